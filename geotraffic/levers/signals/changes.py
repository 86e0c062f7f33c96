"""From a planned timing to a changed study, and a row for each change."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.junctions.timing import Timing, cycles, stage_junctions, with_timing
from geotraffic.levers.signals.controls import held_links, holds
from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.study import Study
from geotraffic.model.topology import place_names


def proposed(study: Study, today: Equilibrium, plan: Equilibrium) -> tuple[Study, gpd.GeoDataFrame]:
    """A change's `hours_saved` is the fall in its own delay, for the mean of the two flows."""
    layout, old, new = today.network.layout, today.costs.timing, plan.costs.timing
    restaged = stage_junctions(old)[(old.green != new.green) | (old.clearance != new.clearance)]
    changed = np.union1d(
        restaged, np.flatnonzero(~np.isclose(old.offset, new.offset, equal_nan=True))
    )
    flow = sum(sum(own.vehicles().values()) for own in (today, plan)) / 2
    saved = flow * (today.costs.times() - plan.costs.times()) / 3600
    at_junction = np.diff(np.concatenate([[0], np.cumsum(saved)])[layout.start])
    nodes = study.nodes.iloc[layout.node[changed]].reset_index(drop=True)
    changes = gpd.GeoDataFrame(
        {
            "lever": "signals",
            "place": place_names(nodes),
            "node_id": nodes["node_id"],
            "from": _described(old, changed),
            "to": _described(new, changed),
            "hours_saved": at_junction[changed],
        },
        geometry=nodes.geometry,
    )
    planned = with_timing(study, layout, new, changed, assumed=False)
    if len(held_links(today.network)):
        controls = holds(today.network, today.costs)
        planned, more = _with_holds(planned, today, np.round(controls.get(plan.costs), 2))
        changes = pd.concat([changes, more], ignore_index=True) if len(changes) else more
    return planned, changes


def _described(timing: Timing, junctions: Ints) -> list[str]:
    greens, texts = np.split(timing.green, timing.start[1:-1]), []
    for junction, cycle in zip(junctions, cycles(timing)[junctions], strict=True):
        offset = (
            "" if np.isnan(timing.offset[junction]) else f", offset {timing.offset[junction]:g} s"
        )
        listed = "/".join(f"{green:g}" for green in greens[junction])
        texts.append(f"cycle {cycle:g} s, greens {listed}{offset}")
    return texts


def _with_holds(
    study: Study, today: Equilibrium, seconds: Floats
) -> tuple[Study, gpd.GeoDataFrame]:
    """A hold saves nothing where it stands. It gets its hours when the gain is shared out."""
    rows, hold = held_links(today.network), np.array(study.links["hold"].fillna(0))
    differs = seconds != hold[rows]
    links = study.links.iloc[rows[differs]].reset_index(drop=True)
    changes = gpd.GeoDataFrame(
        {
            "lever": "signals",
            "place": links["name"].where(
                links["name"] != "", "Link " + links["link_id"].astype("str")
            ),
            "node_id": links["to_node_id"],
            "from": [f"hold {value:g} s" for value in hold[rows[differs]]],
            "to": [f"hold {value:g} s" for value in seconds[differs]],
            "hours_saved": 0.0,
        },
        geometry=gpd.GeoSeries(shapely.get_point(links.geometry.array, -1), crs=links.crs),
    )
    column = study.links["hold"].copy()
    column.iloc[rows] = seconds
    return study.replace(links=study.links.assign(hold=column)), changes
