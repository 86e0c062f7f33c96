"""The junctions that carry traffic, as the map and the report list them."""

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.maps.scales import CONTROL_NAMES
from geotraffic.model.solution import Solution
from geotraffic.model.topology import place_names


def junction_table(solution: Solution) -> gpd.GeoDataFrame:
    """A row for each controlled node, by its id as text.

    A junction at which only some approaches wait has no grade as a whole, so `grade` is that of
    its worst movement in use.
    """
    nodes, movements = solution.nodes, solution.movements
    used = movements[movements["volume"] >= 0.5]
    grade = pd.Series(pd.Categorical(used["los"], categories=list("ABCDEF")).codes, used.index)
    by_node = used[["vc_ratio", "storage_ratio"]].assign(worst=grade).groupby(used["node_id"])
    worst = by_node.max().reindex(nodes["node_id"]).reset_index(drop=True)
    letters = np.array([*"ABCDEF", None])[worst["worst"].fillna(-1).astype(int)]
    cycle = solution.study.signals.set_index("node_id")["cycle"]
    table = nodes.assign(
        place=place_names(nodes),
        control=nodes["ctrl_type"].map(CONTROL_NAMES),
        grade=nodes["los"].fillna(pd.Series(letters, dtype="str")),
        vc_ratio=worst["vc_ratio"],
        storage_ratio=worst["storage_ratio"],
        cycle=nodes["node_id"].map(cycle).where(nodes["ctrl_type"] == "signal"),
        hours=nodes["volume"] * nodes["delay"] / 3600,
    )
    return table[table["control"].notna()].pipe(
        lambda rows: rows.set_axis(rows["node_id"].astype("str").array)
    )
