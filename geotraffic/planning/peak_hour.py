"""Synthetic demand: a gravity model, scaled to a peak hour that is busy but still works."""

import numpy as np
import pandas as pd

from geotraffic.demand.gravity import gravity_trips
from geotraffic.demand.zones import with_external_zones, with_zones
from geotraffic.equilibrium.analyses import least_costs
from geotraffic.equilibrium.network import Network
from geotraffic.equilibrium.routes import route_pairs, route_peaks
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.threads import in_parallel
from geotraffic.equilibrium.trips import batched
from geotraffic.model import progress
from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.study import Note, Study, noted
from geotraffic.model.topology import Topology
from geotraffic.planning.baseline import Baseline
from geotraffic.signals.timing_tables import read_timing, untimed_signals

_ROUNDS = 7
_SEARCH_IN = (0, 1, 3, 5)  # the rounds that look for new routes
_FIRST_SCALE = 0.5  # starting light keeps the first flows from being absurd
_WORKING = 0.97  # the v/c past which the trips through a bottleneck are thinned
_JAMMED = 1.5  # the v/c at which a connector counts as a full street
_ROUGH_GAP = 1e-2


def with_synthetic_demand(study: Study) -> Study:
    """Add zones, connectors and trips. A network too small to hold a trip comes back as it is."""
    with progress.task("Making up a peak hour") as update:
        zoning = with_zones(study)
        if len(zoning.origins) < 2:
            return study
        network = Network(zoning.study, Topology.of(zoning.study))
        timing = read_timing(zoning.study, network.layout)
        equilibrium = Equilibrium(network, timing)
        baseline = Baseline(equilibrium, untimed_signals(zoning.study, network.layout, timing))
        baseline.restage()
        trips = gravity_trips(zoning, least_costs(equilibrium, use=0))
        if not trips.any():
            return study
        origin, destination = np.nonzero(trips)
        prior = trips[origin, destination]
        equilibrium.start(batched(np.zeros_like(origin), origin, destination, _FIRST_SCALE * prior))
        volume = _scaled(equilibrium, baseline, prior, update)

    note = (
        f"The demand is synthetic, not observed: a gravity model over "
        f"{(~zoning.is_gateway).sum()} zones and {zoning.is_gateway.sum()} gateways, scaled to a "
        f"busy peak hour. {zoning.building_share:.0%} of the local pattern comes from buildings "
        "and amenities, and the rest from street length."
    )
    return _with_trips(zoning.study, origin, destination, volume, note)


def with_land_use_demand(study: Study) -> Study:
    """Add trips between zones that have households and jobs, and to and from the gateways."""
    zoning = with_external_zones(study)
    study = zoning.study
    # The times are those of free flow, with no junctions, as signals may have no timings yet.
    free = study.replace(nodes=study.nodes.assign(ctrl_type="none"))
    network = Network(free, Topology.of(free))
    trips = gravity_trips(
        zoning, least_costs(Equilibrium(network, read_timing(free, network.layout)), use=0)
    )
    text = (
        "The demand is synthetic, not observed: a gravity model of the zones' households and "
        "jobs at "
        f"assumed trip rates, with {zoning.is_gateway.sum()} external stations."
    )
    origin, destination = np.nonzero(trips)
    return _with_trips(study, origin, destination, trips[trips > 0], text)


def _with_trips(study: Study, origin: Ints, destination: Ints, hourly: Floats, note: str) -> Study:
    ids, volume = study.zones["zone_id"].array, (hourly * study.settings.hours).round(3)
    demand = pd.DataFrame(
        {"o_zone_id": ids[origin], "d_zone_id": ids[destination], "volume": volume}
    )
    return study.replace(
        demand=demand[volume > 0],
        notes=noted(study.notes, [Note("synthetic_demand", None, note)]),
        settings={"demand_source": "synthetic"},
    )


def _scaled(
    equilibrium: Equilibrium, baseline: Baseline, prior: Floats, update: progress.Update
) -> Floats:
    """By pair: the prior trips, scaled until the median one meets a busy place on its way.

    Pairs that overload a bottleneck are thinned, so that the guess makes no jams of its own.
    """
    busy = equilibrium.network.study.settings.busy_vc_ratio
    cuts = np.cumsum([len(batch.demand) for batch in equilibrium.pairs])[:-1]
    scale, kept = _FIRST_SCALE, np.ones(len(prior))
    for done in range(_ROUNDS):
        if done in _SEARCH_IN:
            equilibrium.advance(_ROUGH_GAP)
        else:
            equilibrium.rebalance(_ROUGH_GAP)
        baseline.restage()
        worst = np.maximum(_worst_loads(equilibrium), 1e-6)
        median = np.quantile(worst, 0.5, weights=prior * kept, method="inverted_cdf")
        step = float(np.clip(busy / median, 0.5, 2))
        scale *= step
        kept = np.minimum(kept * np.clip(_WORKING / (worst * step), 0.5, 2), 1)
        equilibrium.set_demand(np.split(prior * scale * kept, cuts))
        update((done + 1) / _ROUNDS, f"{scale * prior @ kept:,.0f} trips")
    return prior * scale * kept


def _worst_loads(equilibrium: Equilibrium) -> Floats:
    """By pair: the highest v/c that its trips meet, averaged over its routes."""
    network, costs = equilibrium.network, equilibrium.costs
    loads = costs.loads()
    connectors = costs.link_arcs(np.flatnonzero(network.topology.is_connector))
    loads[connectors] = np.where(loads[connectors] > _JAMMED, loads[connectors] / _JAMMED, 0)
    by_edge = np.maximum(*loads[equilibrium.edge_arcs.T])
    means = in_parallel(
        lambda batch, routes: (
            np.bincount(
                route_pairs(routes), routes.flow * route_peaks(routes, by_edge), len(batch.demand)
            )
            / batch.demand
        ),
        equilibrium.pairs,
        equilibrium.routes,
    )
    return np.concatenate(means)
