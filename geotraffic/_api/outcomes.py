"""What the analyses return."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import folium
import geopandas as gpd
import pandas as pd

from geotraffic.equilibrium import analyses
from geotraffic.equilibrium.results import solution
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.maps.interactive import traffic_map
from geotraffic.maps.notebook import summary_card
from geotraffic.model.deferred import deferred
from geotraffic.model.errors import InputError
from geotraffic.model.solution import PeakSolution, Solution
from geotraffic.model.study import Study
from geotraffic.model.uses import USES
from geotraffic.model.wording import counted
from geotraffic.planning.count_advice import count_next
from geotraffic.planning.uncertainty import is_uncertain, volume_ranges


@dataclass(frozen=True, eq=False, repr=False)
class Result(Solution):
    """A study's traffic at equilibrium, for one hour, as `assign` and `calibrate` return it.

    Units are metres, km/h, seconds and vehicles an hour.

    Attributes
    ----------
    study : Study
        The study as it was solved, with any timings and demand that had to be assumed.
    nodes : geopandas.GeoDataFrame
        The study's nodes, with entering volume, mean control delay and level of service.
    links : geopandas.GeoDataFrame
        The study's links, with volume, running time, speed, v/c and level of service.
    movements : geopandas.GeoDataFrame
        The study's movements, with volume, control delay, queue, v/c and level of service.
    lane_groups : pandas.DataFrame
        The flow rate, capacity, delay and 95th-percentile queue of each junction's lane groups.
    mean_greens : pandas.DataFrame
        The green that each phase of an actuated controller is expected to show, s.
    ramp_meters : geopandas.GeoDataFrame
        The study's on-ramps, with each meter's volume, delay and queue.
    reserved_lanes : geopandas.GeoDataFrame
        The study's reserved lanes, with their vehicles, people and speed.
    transit_lines : geopandas.GeoDataFrame
        The study's bus and tram lines, with their length, running time and speed.
    mode_split : pandas.DataFrame
        For person trips: the share, people, vehicles and time of each zone pair and mode.
    counts : pandas.DataFrame
        The study's counts, each with its modelled volume and GEH.
    count_next : geopandas.GeoDataFrame
        With synthetic or calibrated trips: the ten places whose counts would most narrow the ranges
        ``links.volume_low`` to ``links.volume_high``, or in a plan the range of its gain.
    summary : dict
        Network totals, trips assigned and unassigned, and the relative gap.
    convergence : pandas.DataFrame
        The relative gap and the seconds spent at each sweep.

    Examples
    --------
    >>> import geotraffic as gt
    >>> result = gt.assign(gt.example("tan-2"))
    >>> result.summary["converged"]
    True
    >>> round(result.links.set_index("link_id").loc["1-4", "volume"])
    800
    """

    _equilibrium: Equilibrium

    @classmethod
    def _of(cls, study: Study, equilibrium: Equilibrium, gap: float) -> "Result":
        """Tabulate an equilibrium, with volume ranges if its demand is synthetic or calibrated."""
        if not is_uncertain(study):
            return cls(**vars(solution(study, equilibrium, gap)), _equilibrium=equilibrium)
        ranges = partial(volume_ranges, study, equilibrium.network)
        found = solution(study, equilibrium, gap, ranges)
        advice = {"count_next": deferred(count_next, found)}
        return cls(**vars(found) | advice, _equilibrium=equilibrium)

    def skims(self, mode: str = "car") -> pd.DataFrame:
        """Measure the route that costs a driver least, between every two zones.

        Parameters
        ----------
        mode
            The vehicle class: ``"car"``, ``"carpool"``, ``"bus"`` or ``"truck"``.

        Returns
        -------
        pandas.DataFrame
            A row for each ``o_zone_id`` and ``d_zone_id``, with ``time`` (s), ``distance`` (m),
            ``toll`` (money) and generalised ``cost`` (s). They are NaN where there is no route.

        Examples
        --------
        >>> import geotraffic as gt
        >>> skims = gt.assign(gt.example("tan-1")).skims()
        >>> round(skims.set_index(["o_zone_id", "d_zone_id"]).loc[(1, 2), "time"] / 60)
        84
        """
        if mode not in USES:
            raise InputError(f"there is no mode {mode!r}; choose from {', '.join(USES)}")
        return analyses.skims(self._equilibrium, USES.index(mode))

    def routes(self, origin: Any, destination: Any) -> gpd.GeoDataFrame:
        """List the routes in use between two zones, the busiest first.

        An equilibrium fixes the volume on each link, but other route volumes may give the same.

        Parameters
        ----------
        origin, destination
            Each is a ``zone_id``.

        Returns
        -------
        geopandas.GeoDataFrame
            A line for each route, with its class, volume (veh/h), time (s), distance (m),
            generalised cost (s) and links.

        Examples
        --------
        >>> import geotraffic as gt
        >>> gt.assign(gt.example("tan-1")).routes(1, 2)["volume"].round().tolist()
        [480.0, 60.0, 60.0]
        """
        return analyses.pair_routes(self._equilibrium, origin, destination)

    def select_link(self, *link_ids: Any) -> "Result":
        """Trace the traffic that uses any of some links through the network.

        Parameters
        ----------
        *link_ids
            The ``link_id`` of each selected link.

        Returns
        -------
        Result
            A copy with the column ``links.selected_volume``, veh/h, which its map has as a layer.

        Examples
        --------
        >>> import geotraffic as gt
        >>> traced = gt.assign(gt.example("tan-1")).select_link("3-4")
        >>> traced.links["selected_volume"].round().tolist()
        [480.0, 480.0, 480.0, 0.0, 0.0]
        """
        volumes = analyses.selected_volumes(self._equilibrium, link_ids)
        summary = self.summary | {"selected_links": [str(link) for link in link_ids]}
        return replace(self, links=self.links.assign(selected_volume=volumes), summary=summary)

    def explore(self) -> folium.Map:
        """Draw an interactive map of level of service, speed, volume and v/c.

        Returns
        -------
        folium.Map
            It shows itself in a notebook, and its ``save`` writes a page.

        Examples
        --------
        >>> import geotraffic as gt
        >>> gt.assign(gt.example("tan-2")).explore()  # doctest: +ELLIPSIS
        <folium.folium.Map object at ...>
        """
        return traffic_map(self)

    def _repr_html_(self) -> str:
        return summary_card(self)

    def __repr__(self) -> str:
        return (
            f"<Result {self.study.settings.name!r}: "
            f"{self.summary['total_vehicle_hours']:,.1f} vehicle-hours of "
            f"{self.summary['demand_source']} demand, gap {self.summary['relative_gap']:.1e}>"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Peak(PeakSolution):
    """A peak period's traffic, with its queues in time, as `peak` returns it.

    Units are metres, km/h, seconds and vehicles an hour.

    Attributes
    ----------
    study : Study
        The study as it was solved.
    link_slices : geopandas.GeoDataFrame
        Flow, queue, speed and level of service for each link and time slice.
    signal_slices : pandas.DataFrame
        The green of each stage or phase in each time slice, s.
    bottlenecks : geopandas.GeoDataFrame
        The ten links with the most queueing, and when each queue forms and clears.
    nodes, links, movements, lane_groups : pandas.DataFrame
        As in a `Result`, with means over the period. A movement's ``queue`` is its longest.
    ramp_meters, reserved_lanes, transit_lines, counts : pandas.DataFrame
        With the columns that they have in a `Result`.
    mode_split, mean_greens, count_next : pandas.DataFrame
        With the columns that they have in a `Result`. They may have no rows.
    summary : dict
        The totals for the whole period, with its times, queueing and unfinished vehicles under
        ``"peak"``.
    convergence : pandas.DataFrame
        The relative gap at each round of route choice.

    Examples
    --------
    >>> import geotraffic as gt
    >>> peak = gt.peak(gt.example("ghali-bottlenecks"))
    >>> round(peak.bottlenecks["queue_hours"].sum())
    14
    """

    def explore(self) -> folium.Map:
        """Draw an interactive map of flows and queues, with a time slider.

        Returns
        -------
        folium.Map
            It shows itself in a notebook, and its ``save`` writes a page.

        Examples
        --------
        >>> import geotraffic as gt
        >>> gt.peak(gt.example("ghali-bottlenecks")).explore()  # doctest: +ELLIPSIS
        <folium.folium.Map object at ...>
        """
        return traffic_map(self)

    def _repr_html_(self) -> str:
        return summary_card(self)

    def __repr__(self) -> str:
        return (
            f"<Peak {self.study.settings.name!r}: "
            f"{self.summary['total_vehicle_hours']:,.1f} vehicle-hours of "
            f"{self.summary['demand_source']} demand, gap {self.summary['relative_gap']:.1%}>"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Recommended changes, with the traffic before and after them, as `plan` returns it.

    Attributes
    ----------
    before : Result
        Today's traffic.
    after : Result
        The traffic once the changes are made and drivers have responded.
    changes : geopandas.GeoDataFrame
        A row for each change, by benefit over cost: its ``action``, ``place`` and the person-hours
        that it saves, ``hours_saved``.
    levers : tuple of str
        The levers that were tried.
    leads : geopandas.GeoDataFrame
        Up to ten street changes that looked good but are not in the plan, each with ``why``.
    summary : dict
        Both results' summaries as ``"before"`` and ``"after"``, each lever's number of
        ``"changes"`` and its ``"hours_saved"``, and what the searches found.

    Examples
    --------
    >>> import geotraffic as gt
    >>> gt.plan(gt.example("tan-1"))
    <Plan 'Tan, example 1': 1 change, 840.0 to 800.0 vehicle-hours of given demand>
    """

    before: Result
    after: Result
    changes: gpd.GeoDataFrame
    levers: tuple[str, ...]
    _findings: dict[str, Any]
    leads: gpd.GeoDataFrame = field(default_factory=gpd.GeoDataFrame)

    @property
    def summary(self) -> dict[str, Any]:
        """Both results' summaries, each lever's number of changes, and what else it found."""
        counts = {lever: int((self.changes["lever"] == lever).sum()) for lever in self.levers}
        return {
            "before": self.before.summary,
            "after": self.after.summary,
            "changes": counts,
            **self._findings,
        }

    def explore(self) -> folium.Map:
        """Draw an interactive map of the traffic before and after, and of the changes.

        Returns
        -------
        folium.Map
            It shows itself in a notebook, and its ``save`` writes a page.

        Examples
        --------
        >>> import geotraffic as gt
        >>> gt.plan(gt.example("tan-1")).explore()  # doctest: +ELLIPSIS
        <folium.folium.Map object at ...>
        """
        return traffic_map(self.after, self.before, self.changes)

    def _repr_html_(self) -> str:
        return summary_card(self.after, self.before, self.changes, self._findings)

    def __repr__(self) -> str:
        before, after = (r.summary["total_vehicle_hours"] for r in (self.before, self.after))
        return (
            f"<Plan {self.after.study.settings.name!r}: {counted(len(self.changes), 'change')}, "
            f"{before:,.1f} to {after:,.1f} vehicle-hours of "
            f"{self.after.summary['demand_source']} demand>"
        )


@dataclass(frozen=True, eq=False)
class Comparison:
    """Two results side by side, as `compare` returns them.

    Attributes
    ----------
    links : geopandas.GeoDataFrame
        Every link of either, matched by id. Its ``status`` is ``kept``, ``added`` or ``removed``.
        Its ``volume`` (veh/h), ``speed`` (km/h) and ``vc_ratio`` each have a column that ends in
        ``_before``, ``_after`` and ``_change``, and ``los`` has the first two.
    summary : dict
        Both results' summaries, as ``"before"`` and ``"after"``.

    Examples
    --------
    >>> import geotraffic as gt
    >>> study = gt.example("tan-1")
    >>> uses = study.links["allowed_uses"].mask(study.links["link_id"] == "3-4", "")
    >>> closed = study.replace(links=study.links.assign(allowed_uses=uses))
    >>> gt.compare(study, closed).links["volume_change"].round().tolist()
    [-240.0, -480.0, -240.0, 240.0, 240.0]
    """

    links: gpd.GeoDataFrame = field(repr=False)
    _before: Solution = field(repr=False)
    _after: Solution = field(repr=False)

    @property
    def summary(self) -> dict[str, Any]:
        """Both results' summaries."""
        return {"before": self._before.summary, "after": self._after.summary}

    def explore(self) -> folium.Map:
        """Draw an interactive map of both sides, and of the change in volume.

        Returns
        -------
        folium.Map
            It shows itself in a notebook, and its ``save`` writes a page.

        Examples
        --------
        >>> import geotraffic as gt
        >>> gt.compare(gt.example("tan-2"), gt.example("tan-3")).explore()  # doctest: +ELLIPSIS
        <folium.folium.Map object at ...>
        """
        return traffic_map(self._after, self._before)

    def _repr_html_(self) -> str:
        return summary_card(self._after, self._before)
