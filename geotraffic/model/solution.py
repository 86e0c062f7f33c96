"""A study with its traffic."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import pandas as pd

from geotraffic.model.study import Study


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The study as it was solved, and four of its layers with their result columns added."""

    study: Study
    nodes: gpd.GeoDataFrame
    links: gpd.GeoDataFrame
    movements: gpd.GeoDataFrame
    counts: pd.DataFrame
    summary: dict[str, Any]
    convergence: pd.DataFrame
