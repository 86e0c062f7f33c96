"""What the analyses return."""

from dataclasses import dataclass
from typing import Any

import folium
import geopandas as gpd

from geotraffic.maps.interactive import traffic_map
from geotraffic.model.solution import Solution


class Result(Solution):
    """A study's traffic at equilibrium.

    Attributes
    ----------
    links, movements, nodes : geopandas.GeoDataFrame
        The study's layers, with volumes, delays and levels of service added.
    summary : dict
        The totals for one hour, the trip accounts and the relative gap.
    study : Study
        The study as it was solved, with any timings and demand that had to be assumed.
    """

    def explore(self) -> folium.Map:
        """An interactive map of speed, level of service, volume and v/c."""
        return traffic_map(self)

    def __repr__(self) -> str:
        return (
            f"<Result {self.study.settings.name!r}: "
            f"{self.summary['total_vehicle_hours']:,.1f} vehicle-hours of "
            f"{self.summary['demand_source']} demand, gap {self.summary['relative_gap']:.1e}>"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Recommended changes, with the traffic before and after them.

    Attributes
    ----------
    before, after : Result
    changes : geopandas.GeoDataFrame
        A row for each change, the most valuable first.
    levers : tuple of str
        The levers that were tried.
    """

    before: Result
    after: Result
    changes: gpd.GeoDataFrame
    levers: tuple[str, ...]

    @property
    def summary(self) -> dict[str, Any]:
        """Both results' summaries, and the number of changes for each lever."""
        counts = {lever: int((self.changes["lever"] == lever).sum()) for lever in self.levers}
        return {"before": self.before.summary, "after": self.after.summary, "changes": counts}

    def explore(self) -> folium.Map:
        """An interactive map of the traffic before and after, and of the changes."""
        return traffic_map(self.after, self.before, self.changes)

    def __repr__(self) -> str:
        before, after = (r.summary["total_vehicle_hours"] for r in (self.before, self.after))
        return (
            f"<Plan {self.after.study.settings.name!r}: {len(self.changes)} changes, "
            f"{before:,.1f} to {after:,.1f} vehicle-hours of "
            f"{self.after.summary['demand_source']} demand>"
        )
