"""The other peak: paint and signs last all day, but a signal has a timing plan for each peak."""

from functools import partial

import numpy as np
import pandas as pd
import shapely

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.levers.confirmation import Verdict, solved_warm
from geotraffic.levers.lever import SearchOptions, least_saving
from geotraffic.levers.signals.iteration import retime_and_reassign
from geotraffic.levers.signals.limits import Limits, unlocked_signals
from geotraffic.levers.signals.local_search import improve
from geotraffic.model.arrays import Floats, Ints, equal_to
from geotraffic.model.geometry import Plane
from geotraffic.model.modelled_hour import modelled_hour
from geotraffic.model.outputs import MODELLED_PEAK
from geotraffic.model.schema import LAYERS
from geotraffic.model.study import Study
from geotraffic.model.tables import conform, rows_of
from geotraffic.model.topology import Topology
from geotraffic.model.wording import clock_time

_ROUNDS, _ROUGH_GAP = 3, 1e-3  # of retiming, between which drivers respond
_APART = (300, 2000)  # the most metres between a way in and its way out: of any zone, of a gateway
_NEAR = 50  # metres, within which distance matters little
_SHOULDER = 3600  # seconds before and after the modelled period, for which a sign also holds


def other_trips(study: Study, topology: Topology) -> pd.DataFrame:
    """The study's `other_peak`, or else its trips reversed, as a table of demand."""
    if len(study.other_peak):
        return conform("demand", LAYERS["demand"], study.other_peak, None)
    demand, ids = study.demand, study.zones["zone_id"]
    origin, destination = (rows_of(demand[end], ids) for end in ("o_zone_id", "d_zone_id"))
    trips = sum(np.bincount(end, demand["volume"], len(ids)) for end in (origin, destination))
    twin = _twins(study, topology, np.asarray(trips))
    return demand.assign(o_zone_id=ids.array[twin[destination]], d_zone_id=ids.array[twin[origin]])


def _twins(study: Study, topology: Topology, trips: Floats) -> Ints:
    """By zone: itself, or for one that is only a way in or out, the best that is the other.

    Those who came by one carriageway leave by the other, which is near and about as busy.
    """
    zone, size = topology.zone + 1, len(study.zones) + 1
    leaves, enters = (
        np.bincount(zone[end], minlength=size)[1:] > 0 for end in (topology.tail, topology.head)
    )
    points = shapely.get_coordinates(study.nodes.geometry.array)
    points = Plane.around(points, study.nodes.crs).metres(points)
    at = np.zeros(size, complex)
    at[zone] = points @ [1, 1j]
    is_gateway = equal_to(study.nodes["node_type"], "gateway")
    on_edge = is_gateway[topology.tail] | is_gateway[topology.head]
    is_far = np.isin(np.arange(1, size), zone[[topology.tail[on_edge], topology.head[on_edge]]])
    twin = np.arange(size - 1)
    for own in np.flatnonzero(leaves != enters).tolist():
        metres = np.abs(at[1:] - at[own + 1])
        fits = (
            (leaves == enters[own]) & (enters == leaves[own]) & (metres <= _APART[int(is_far[own])])
        )
        unlike = np.exp(2 * np.abs(np.log((trips + 1) / (trips[own] + 1))))
        if fits.any():
            twin[own] = np.where(fits, (metres + _NEAR) * unlike, np.inf).argmin()
    return twin


def in_other_peak(today: Equilibrium, options: SearchOptions) -> Equilibrium | None:
    """The equilibrium of the other peak's trips, with the unlocked signals retimed for them.

    It is None if the other peak is not to be tested, or if none of its trips has a route.
    """
    study, layout = today.network.study, today.network.layout
    if not study.settings.both_peaks:
        return None
    demand = other_trips(study, today.network.topology)
    if not demand["volume"][demand["o_zone_id"] != demand["d_zone_id"]].any():
        return None
    other = solved_warm(today, today, _ROUGH_GAP, demand)
    if not any(own.flow.any() for own in other.routes):
        return None
    limits = Limits.of(
        study.settings,
        layout,
        other.costs.timing,
        unlocked_signals(study, layout),
        options.objective.time,
    )

    def retime(done: int) -> None:
        weights = options.objective.weights(other.costs, other.vehicles())
        improve(other.costs, weights, limits, passes=1)

    if len(limits.signals):
        retime_and_reassign(retime, partial(other.solve, _ROUGH_GAP), _ROUNDS)
    return solved_warm(other, other, options.gap)


def described(other: Equilibrium | None) -> dict[str, str | float]:
    """What the summary says of the other peak."""
    if other is None:
        return {"trips": "none"}
    demand = np.concatenate([batch.demand for batch in other.pairs])
    return {
        "trips": "given" if len(other.network.study.other_peak) else "reversed",
        "person_hours": other.person_hours,
        "unreachable_share": float(demand[np.isinf(other.pair_times())].sum() / demand.sum()),
    }


def with_harm(
    verdict: Verdict,
    other: Equilibrium,
    options: SearchOptions,
    *,
    gain: float,
    hours: float,
    is_signed: bool,
    residential: float = 0.0,
) -> Verdict:
    """A verdict, given what its change saves in the `other` peak and adds to a residential street.

    A change that `is_signed` can be limited to some hours. Any other that does harm is a lead.
    """
    study, verdict = other.network.study, verdict._replace(hours_saved_other_peak=hours)
    if gain < -max(least_saving(other, options), options.gap * other.total(options.objective)):
        why = (
            f"It adds {abs(hours):.1f} h in the other peak"
            if hours < 0
            else "It does harm in the other peak"
        )
    elif residential > study.settings.max_residential_increase:
        why = f"In the other peak it adds {residential:.0f} veh/h to a residential street"
    else:
        return verdict
    return (
        verdict._replace(only_during=stated_hours(study))
        if is_signed
        else verdict._replace(why=why)
    )


def stated_hours(study: Study) -> str:
    """The modelled period with an hour on each side, as in `07:00–10:00`, if it is known."""
    settings, demand = study.settings, study.demand
    hour = modelled_hour(settings.at)
    if demand["start"].notna().all():
        start = float(demand["start"].min())
    elif hour.start is not None or hour.peak or settings.demand_source == "synthetic":
        start = hour.weekday_and_start()[1]
    else:
        return MODELLED_PEAK
    ends = start - _SHOULDER, start + 3600 * settings.hours + _SHOULDER
    return "–".join(clock_time(own % 86400) for own in ends)


def during(hours: str) -> str:
    """The end of an action's sentence that gives its stated hours; empty if it has none."""
    if hours == MODELLED_PEAK:
        return f" in {hours} only"
    return f" from {hours.replace('–', ' to ')} only" if hours else ""
