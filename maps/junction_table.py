"""The junctions that carry traffic, as the map and the report list them."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.costs.level_of_service import GRADES
from geotraffic.maps.scales import CONTROL_NAMES, IN_USE, grade_numbers
from geotraffic.model.arrays import Floats
from geotraffic.model.solution import Solution
from geotraffic.model.tables import rows_of
from geotraffic.model.topology import place_names


def junction_table(solution: Solution) -> gpd.GeoDataFrame:
    """A row for each controlled node, by its id as text.

    A junction at which only some approaches wait has no grade as a whole, so `grade` is that of
    its worst movement in use.
    """
    nodes, movements = solution.nodes, solution.movements
    used = (movements["volume"] >= IN_USE).to_numpy()
    node = rows_of(movements["node_id"], nodes["node_id"])[used]

    def highest(by_movement: Any) -> Floats:
        """By node: the highest value among its movements in use; NaN if there is none."""
        found = np.full(len(nodes), np.nan)
        np.fmax.at(found, node, np.asarray(by_movement, dtype=float)[used])
        return found

    worst = np.nan_to_num(highest(grade_numbers(movements["los"])), nan=-1).astype(int)
    cycle = solution.study.signals.set_index("node_id")["cycle"]
    table = nodes.assign(
        place=place_names(nodes),
        control=nodes["ctrl_type"].map(CONTROL_NAMES),
        grade=nodes["los"].fillna(pd.Series(np.array([*GRADES, None])[worst], dtype="str")),
        vc_ratio=highest(movements["vc_ratio"]),
        storage_ratio=highest(movements["storage_ratio"]),
        cycle=nodes["node_id"].map(cycle).where(nodes["ctrl_type"] == "signal"),
        hours=nodes["volume"] * nodes["delay"] / 3600,
    )
    table = table[table["control"].notna()]
    return table.set_axis(table["node_id"].astype("str").array)
