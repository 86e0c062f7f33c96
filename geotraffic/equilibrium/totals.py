"""A solution's summary."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from geotraffic.costs.fuel import CONSUMED
from geotraffic.costs.junction_delay import queues
from geotraffic.equilibrium.people_results import pedestrian_totals, transit_totals
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.junctions.counted import counts_only
from geotraffic.model.geometry import free_times
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.uses import USES
from geotraffic.model.vehicles import curve_points
from geotraffic.signals.timing_tables import assumed_nodes


def totals(study: Study, equilibrium: Equilibrium, gap: float) -> dict[str, Any]:
    """Totals for one hour, and the means of Sun's §5.3.2. Background volumes count in none."""
    network, costs = equilibrium.network, equilibrium.costs
    edge_times, length = equilibrium.edge_times(), network.edge_values("length")
    delay = costs.times()
    delay[costs.first_link : costs.idle_arc] -= free_times(study.links)
    delay_hours, modes, metres = np.zeros(len(delay)), {}, 0.0
    consumed = dict.fromkeys(CONSUMED, 0.0)
    roads, given = slice(costs.first_link, costs.idle_arc), _given(study)
    for use, by_arc in equilibrium.vehicles().items():
        vehicle = costs.classes[use]
        own = 0.0
        if use in equilibrium.edge_flow:
            flow = equilibrium.edge_flow[use]
            own, metres = (flow * edge_times).sum() / 3600, metres + (flow * length).sum()
        if use in costs.fixed:
            own += (costs.fixed[use] * costs.times()).sum() / 3600
            metres += (costs.fixed[use][roads] * study.links["length"]).sum()
        for name, amount in costs.consumption(use, by_arc).items():
            consumed[name] += amount
        delay_hours += by_arc * delay / 3600
        batches = zip(equilibrium.pairs, equilibrium.routes, strict=True)
        vehicles = float(sum(routes.flow.sum() for batch, routes in batches if batch.use == use))
        vehicles += given.get(USES[use], 0) / study.settings.hours
        modes[USES[use]] = {
            "vehicles": vehicles,
            "persons": vehicles * vehicle.occupancy,
            "vehicle_hours": float(own),
            "person_hours": float(own * vehicle.occupancy),
        }
    others = transit_totals(equilibrium) | pedestrian_totals(equilibrium)
    if lines := others.get("transit"):
        buses = modes["bus"]
        buses["vehicles"] += lines["trips"]
        buses["persons"] += lines["riders"]
        buses["vehicle_hours"] += costs.at_stops[0] / 3600
        buses["person_hours"] += (
            float(costs.extra_riders @ costs.times() + costs.at_stops[1]) / 3600
        )
    hourly, persons, hours, people = (
        sum(mode[name] for mode in modes.values())
        for name in ("vehicles", "persons", "vehicle_hours", "person_hours")
    )
    spills = (queues(costs.junctions)[1] > 1) & (
        costs.junctions.arcs["flow"][: costs.first_link] >= 0.5
    )
    figures = {
        "total_vehicle_hours": hours,
        "total_person_hours": people + costs.pedestrian_seconds() / 3600,
        "total_delay_hours": delay_hours.sum(),
        "junction_delay_hours": delay_hours[: costs.first_link].sum(),
        "vehicle_km": metres / 1000,
        **consumed,
        "mean_trip_distance": metres / hourly if hourly else 0,
        "mean_trip_time": 3600 * hours / hourly if hourly else 0,
        "mean_speed": metres / 1000 / hours if hours else 0,
        "relative_gap": equilibrium.gaps[-1],
    }
    return {name: float(value) for name, value in figures.items()} | {
        "converged": bool(equilibrium.settled(gap)),
        "principle": equilibrium.principle,
        "trips": _trips(study, equilibrium),
        "modes": {
            name: own | {"share": own["persons"] / persons if persons else 0.0}
            for name, own in modes.items()
        },
        "mode_choice": equilibrium.modes is not None,
        "mode_share_error": equilibrium.mode_error,
        "demand_source": study.settings.demand_source,
        "counts_only": counts_only(study),
        "spillback_signals": len(
            np.unique(np.searchsorted(network.layout.start, np.flatnonzero(spills), "right"))
        ),
        "assumed_signals": len(assumed_nodes(study)),
        **others,
    }


def _given(study: Study) -> dict[str, int]:
    """By class: the vehicles of the whole period whose routes are given."""
    if not len(study.vehicles):
        return {}
    types, routed = study.vehicle_types, study.vehicles[study.vehicles["route"] != ""]
    return Counter(types["mode"].to_numpy()[rows_of(routed["type_id"], types["type_id"])])


def _trips(study: Study, equilibrium: Equilibrium) -> dict[str, float]:
    """The period's trips: those asked for, assigned, within one zone and with no route."""
    demand, zones, hours = study.demand, study.zones["zone_id"], study.settings.hours
    within = rows_of(demand["o_zone_id"], zones) == rows_of(demand["d_zone_id"], zones)
    routed = np.concatenate([[], *(np.diff(own.pair_start) > 0 for own in equilibrium.routes)]) > 0
    trips = np.concatenate([[], *(batch.demand for batch in equilibrium.pairs)])
    if split := equilibrium.modes:  # count people, and not their vehicles
        people = split.travellers.persons[:, None] * split.shares
        trips = (
            split.vehicles + np.bincount(split.pair.ravel() + 1, people.ravel(), len(trips) + 1)[1:]
        )
    given = sum(_given(study).values())
    return {
        "requested": float(demand["volume"].sum() + given),
        "assigned": float(hours * trips[routed].sum() + given),
        "intrazonal": float(demand["volume"][within].sum()),
        "unreachable": float(hours * trips[~routed].sum()),
    }


def emissions(study: Study, links: Mapping[str, Any]) -> dict[str, float]:
    """Kilograms of each pollutant that has a curve, from the links' volumes and mean speeds."""
    found: dict[str, float] = {}
    for use in USES:
        km = links[f"volume_{use}"] * study.links["length"].to_numpy() / 1000
        for name, curve in getattr(study.settings, use).emissions.items():
            per_km = np.interp(links["speed"], *curve_points(curve)) if curve else 0.0
            found[name] = found.get(name, 0.0) + float((km * per_km).sum()) / 1000
    return found
