"""A generated town: a grid of signalised streets, of which every other one is a main road."""

from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.model.study import Note, Study, noted

_BLOCK = 250.0


def grid_town(size: int = 5) -> Study:
    """`size` streets each way, with gateways at the ends of the main roads. It has no demand."""
    side = size + 2  # the outermost ring holds the streets' ends
    rows = []
    for street in range(1, size + 1):
        main = street % 2 == 0
        road = {"facility_type": "primary" if main else "tertiary", "lanes": 2 if main else 1}
        road["turn_lanes"] = "left|through|through;right" if main else ""
        for name, nodes in (
            (f"Street {street}", street * side + np.arange(side)),
            (
                f"Avenue {chr(64 + street) if size <= 26 else street}",
                street + side * np.arange(side),
            ),
        ):
            for one, other in pairwise(nodes.tolist()):
                for tail, head in ((one, other), (other, one)):
                    rows.append({"from_node_id": tail, "to_node_id": head, "name": name, **road})
    links = pd.DataFrame(rows).assign(link_id=np.arange(1, len(rows) + 1))

    ids = np.unique(links["from_node_id"])
    y, x = np.divmod(ids, side)
    inner = (x % (side - 1) > 0) & (y % (side - 1) > 0)
    on_main_road = ids[:, None] == links["from_node_id"][links["lanes"] > 1].unique()
    names = links.groupby("from_node_id")["name"].agg(lambda own: " & ".join(sorted(set(own))))
    nodes = gpd.GeoDataFrame(
        {
            "node_id": ids,
            "name": names.to_numpy(),
            "ctrl_type": np.where(inner, "signal", "none"),
            "node_type": np.where(~inner & on_main_road.any(axis=1), "gateway", ""),
        },
        geometry=shapely.points(x * _BLOCK, y * _BLOCK),
    )
    note = Note("generated", None, "The town is generated, and is no real place.")
    return Study(
        nodes=nodes, links=links, notes=noted(None, [note]), settings={"name": "Grid town"}
    )
