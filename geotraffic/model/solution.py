"""A study with its traffic."""

from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import pandas as pd

from geotraffic.model.arrays import Floats
from geotraffic.model.columns import Layer
from geotraffic.model.deferred import with_deferred_fields
from geotraffic.model.outputs import COUNT_NEXT, LANE_GROUPS, MEAN_GREENS
from geotraffic.model.schema import LAYERS
from geotraffic.model.study import Study
from geotraffic.model.tables import conform


def no_rows(layer: Layer) -> pd.DataFrame:
    """An empty table with a layer's result columns."""
    return pd.DataFrame(columns=[column.name for column in layer.results])


@with_deferred_fields
@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The study as it was solved, and those of its layers that have result columns."""

    study: Study
    nodes: gpd.GeoDataFrame
    links: gpd.GeoDataFrame
    movements: gpd.GeoDataFrame
    ramp_meters: gpd.GeoDataFrame
    reserved_lanes: gpd.GeoDataFrame
    counts: pd.DataFrame
    mode_split: pd.DataFrame
    summary: dict[str, Any]
    convergence: pd.DataFrame
    lane_groups: pd.DataFrame = field(default_factory=lambda: no_rows(LANE_GROUPS), kw_only=True)
    mean_greens: pd.DataFrame = field(default_factory=lambda: no_rows(MEAN_GREENS), kw_only=True)
    count_next: pd.DataFrame = field(default_factory=lambda: no_rows(COUNT_NEXT), kw_only=True)
    transit_lines: gpd.GeoDataFrame = field(
        default_factory=lambda: conform("transit_lines", LAYERS["transit_lines"], None, None),
        kw_only=True,
    )


@dataclass(frozen=True, eq=False, repr=False)
class PeakSolution(Solution):
    """A peak period: its means, and its slices."""

    link_slices: gpd.GeoDataFrame
    signal_slices: pd.DataFrame
    bottlenecks: gpd.GeoDataFrame
    _curves: Floats
    """By bottleneck, then arrivals and departures, then bin edge: the vehicles so far."""


@dataclass(frozen=True, eq=False, repr=False)
class StoredSolution(Solution):
    """A result as its file holds it."""

    outputs: dict[str, pd.DataFrame]
    """The file's other layers by name, such as a plan's changes or a peak's slices."""

    def __post_init__(self) -> None:
        for name in self.outputs.keys() & {"lane_groups", "mean_greens", "count_next"}:
            object.__setattr__(self, name, self.outputs[name])
