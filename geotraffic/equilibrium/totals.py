"""A solution's summary."""

from typing import Any

import numpy as np

from geotraffic.costs.junction_delay import queues
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.junctions.counted import counts_only
from geotraffic.junctions.timing import assumed_nodes
from geotraffic.model.geometry import free_times
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of


def totals(study: Study, equilibrium: Equilibrium, gap: float) -> dict[str, Any]:
    """Totals for one hour, and the means of Sun's §5.3.2. Background volumes count in none."""
    network, costs = equilibrium.network, equilibrium.costs
    edge_times, length = equilibrium.edge_times(), network.edge_values("length")
    delay = costs.times()
    delay[costs.first_link : costs.idle_arc] -= free_times(study.links)
    hours = people = metres = litres = 0.0
    delay_hours = np.zeros(len(delay))
    for use, flow in equilibrium.edge_flow.items():
        own, by_arc = (flow * edge_times).sum() / 3600, equilibrium.on_arcs(flow)
        hours, people = hours + own, people + own * costs.classes[use].occupancy
        metres += (flow * length).sum()
        litres += (by_arc * costs.fuel(use)).sum()
        delay_hours += by_arc * delay / 3600
    counted, roads = costs.counted, slice(costs.first_link, costs.idle_arc)
    if counted.any():
        hours = (counted * costs.times()).sum() / 3600
        people = hours * costs.classes[0].occupancy
        metres = (counted[roads] * study.links["length"]).sum()
        litres, delay_hours = (counted * costs.fuel(0)).sum(), counted * delay / 3600
    spills = (queues(costs.junctions)[1] > 1) & (
        costs.junctions.arcs["flow"][: costs.first_link] >= 0.5
    )
    trips = _trips(study, equilibrium)
    hourly = trips["assigned"] / study.settings.hours
    figures = {
        "total_vehicle_hours": hours,
        "total_person_hours": people,
        "total_delay_hours": delay_hours.sum(),
        "junction_delay_hours": delay_hours[: costs.first_link].sum(),
        "vehicle_km": metres / 1000,
        "fuel_litres": litres,
        "mean_trip_distance": metres / hourly if hourly else 0,
        "mean_trip_time": 3600 * hours / hourly if hourly else 0,
        "mean_speed": metres / 1000 / hours if hours else 0,
        "relative_gap": equilibrium.gaps[-1],
    }
    return {name: float(value) for name, value in figures.items()} | {
        "converged": bool(equilibrium.gaps[-1] <= gap),
        "principle": equilibrium.principle,
        "trips": trips,
        "demand_source": study.settings.demand_source,
        "counts_only": counts_only(study),
        "spillback_signals": len(
            np.unique(np.searchsorted(network.layout.start, np.flatnonzero(spills), "right"))
        ),
        "assumed_signals": len(assumed_nodes(study)),
    }


def _trips(study: Study, equilibrium: Equilibrium) -> dict[str, float]:
    demand, zones, hours = study.demand, study.zones["zone_id"], study.settings.hours
    within = rows_of(demand["o_zone_id"], zones) == rows_of(demand["d_zone_id"], zones)
    stranded = sum(
        batch.demand[np.diff(routes.pair_start) == 0].sum()
        for batch, routes in zip(equilibrium.pairs, equilibrium.routes, strict=True)
    )
    return {
        "requested": float(demand["volume"].sum()),
        "assigned": float(hours * sum(routes.flow.sum() for routes in equilibrium.routes)),
        "intrazonal": float(demand["volume"][within].sum()),
        "unreachable": float(hours * stranded),
    }
