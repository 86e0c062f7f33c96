"""Building a paper's network from a few lists."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import geopandas as gpd
import pandas as pd
import shapely

from geotraffic.junctions.movements import with_movements
from geotraffic.model.schema import ALL_USES
from geotraffic.model.study import Note, Study, noted


class Stage(NamedTuple):
    """A stage's times in seconds, and the upstream nodes of the approaches that it serves."""

    behind: Sequence[int]
    green: float
    clearance: float
    min_green: float
    min_clearance: float | None = None


def sketched(
    points: Mapping[int, tuple[float, float]],
    links: Mapping[tuple[int, int], Mapping[str, Any]],
    trips: Mapping[tuple[int, int], float],
    source: str,
    settings: Mapping[str, Any],
    controls: Mapping[int, str] | None = None,
) -> Study:
    """A study whose zones are its nodes. `source` says where it is from, and what was assumed."""
    zones = {node for pair in trips for node in pair}
    nodes = gpd.GeoDataFrame(
        {
            "node_id": list(points),
            "zone_id": [node if node in zones else None for node in points],
            "ctrl_type": [(controls or {}).get(node) for node in points],
        },
        geometry=shapely.points(list(points.values())),
    )
    rows = [
        {"link_id": f"{a}-{b}", "from_node_id": a, "to_node_id": b, "allowed_uses": ALL_USES, **own}
        for (a, b), own in links.items()
    ]
    study = Study(
        nodes=nodes,
        links=pd.DataFrame(rows),
        demand=pd.DataFrame(
            [(*pair, volume) for pair, volume in trips.items()],
            columns=["o_zone_id", "d_zone_id", "volume"],
        ),
        notes=noted(None, [Note("generated", None, source)]),
        settings={"through_centroids": True, "pedestrians": 0, "levers": "signals"}
        | {"queues": "point", **settings},
    )
    return with_movements(study)


def with_signals(
    study: Study,
    stages: Mapping[int, Sequence[Stage]],
    saturation_flows: Mapping[tuple[int, int], float],
    offsets: Mapping[int, float] | None = None,
) -> Study:
    """The study with signals at some nodes, from their stages and offsets in seconds.

    `saturation_flows` is by the two nodes of an approach, in veh/h a lane, for all its turns.
    """
    movements = study.movements
    behind = movements["ib_link_id"].map(study.links.set_index("link_id")["from_node_id"])
    approaches = list(zip(behind, movements["node_id"], strict=True))
    number = {
        (node, signal): str(n)
        for signal, own in stages.items()
        for n, stage in enumerate(own, 1)
        for node in stage.behind
    }
    rows = [
        {"node_id": signal, "stage": n, **stage._asdict()}
        for signal, own in stages.items()
        for n, stage in enumerate(own, 1)
    ]
    signalled = study.nodes["node_id"].isin(list(stages))
    signals = study.nodes.loc[signalled, ["node_id", "geometry"]]
    table = pd.DataFrame(rows).drop(columns="behind")
    cycle = (table["green"] + table["clearance"]).groupby(table["node_id"]).sum().round(6)
    return study.replace(
        nodes=study.nodes.assign(ctrl_type=study.nodes["ctrl_type"].mask(signalled, "signal")),
        movements=movements.assign(
            protected_stages=[number.get(approach, "") for approach in approaches],
            saturation_flow=[saturation_flows.get(approach) for approach in approaches],
        ),
        signals=signals.assign(
            cycle=signals["node_id"].map(cycle), offset=signals["node_id"].map(offsets or {})
        ),
        stages=table,
    )
