"""Synthetic demand: a gravity model, fitted to what the roads were built for, that keeps moving."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from geotraffic.demand.fitting import likeliest
from geotraffic.demand.gravity import gravity_trips
from geotraffic.demand.zones import with_external_zones, with_zones
from geotraffic.equilibrium.analyses import least_costs
from geotraffic.equilibrium.network import Network
from geotraffic.equilibrium.results import movement_volumes
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.trips import batched
from geotraffic.junctions.lane_links import with_lane_links
from geotraffic.junctions.ramps import with_merges
from geotraffic.levers.signals.iteration import retime_and_reassign
from geotraffic.model import progress
from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.settings import Settings
from geotraffic.model.study import Note, Study, noted, unchecked
from geotraffic.model.topology import Topology
from geotraffic.model.typical_volumes import typical_volumes
from geotraffic.planning.baseline import Baseline
from geotraffic.planning.ceilings import usual_ceilings
from geotraffic.planning.evidence import RoadEvidence, present_trips, set_trips
from geotraffic.planning.jams import Jams, jams
from geotraffic.signals.timing_tables import read_timing, untimed_signals


class _FitLength(NamedTuple):
    """How long the fit of synthetic trips goes on."""

    rounds: int
    """Rounds of routes, timings and trips in turn."""
    restage_in: tuple[int, ...]
    """The rounds in which the signals get new stages."""
    steps: int
    """Steps of the estimator in each round."""
    checks: int
    """Runs of the simulation, at most."""
    thinning: float
    """The share of a jam's traffic that a run takes away, for each second that a vehicle lost."""


# By the most links that a network has. The simulation of a region would take too much memory.
_FIT_LENGTHS = {
    10_000: _FitLength(7, (1, 4), 45, 8, 1e-3),
    50_000: _FitLength(4, (1,), 25, 1, 1e-2),
    np.inf: _FitLength(4, (1,), 25, 0, 0),
}
_ROUGH_GAP, _CHECKED_GAP = 1e-2, 2e-3

# The check in the simulation.
_HOURS, _SURGE = 0.5, 1.1  # its length, and its trips over the demand
_MOVING = 1.07  # its time over the static model's, at most
_AVOIDED, _LONGEST_LOSS = 0.3, 100.0  # the share of a jam's loss that becomes bias; its most, s
_MOST_FACTOR = 3.0  # so that nobody shuns a street altogether


def with_synthetic_demand(study: Study) -> Study:
    """Add zones, connectors and trips. A network too small to hold a trip comes back as it is."""
    with progress.task("Making synthetic demand") as update:
        zoning = with_zones(study)
        if len(zoning.origins) < 2:
            return study
        equilibrium, baseline = _unloaded(zoning.study)
        trips = gravity_trips(zoning, least_costs(equilibrium, use=0))
        if not trips.any():
            return study
        origin, destination = np.nonzero(trips)
        equilibrium.start(batched(np.zeros_like(origin), origin, destination, trips[trips > 0]))
        fit = _TripFit(equilibrium)
        fit.fit_to_roads(baseline, update)
        design = movement_volumes(equilibrium).round()
        baseline.design(design)
        fit.ease_jams()

    links, movements = zoning.study.links, zoning.study.movements
    study = unchecked(
        zoning.study,
        links=links.assign(bias_factor=fit.bias_factor[: len(links)].round(2)),
        movements=movements.assign(design_volume=design[: len(movements)]),
    )
    note = (
        f"The demand is synthetic, not observed: a gravity model over "
        f"{(~zoning.is_gateway).sum()} zones and {zoning.is_gateway.sum()} gateways, fitted to the "
        "volumes that are typical of each road's class and lanes, within its capacity. "
        f"{zoning.building_share:.0%} of the local pattern comes from buildings and amenities, and "
        "the rest from street length."
    )
    return _with_trips(study, origin, destination, fit.trips, note)


def _unloaded(study: Study) -> tuple[Equilibrium, Baseline]:
    """A study's network with no trips yet, and first timings at the signals that have none."""
    whole = with_lane_links(with_merges(study))
    network = Network(whole, Topology.of(whole))
    timing = read_timing(whole, network.layout)
    equilibrium = Equilibrium(network, timing)
    baseline = Baseline(equilibrium, untimed_signals(whole, network.layout, timing))
    baseline.restage()
    return equilibrium, baseline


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
    """The study with a synthetic demand of `hourly` vehicles between some rows of `zones`."""
    ids, volume = study.zones["zone_id"].array, (hourly * study.settings.hours).round(3)
    demand = pd.DataFrame(
        {"o_zone_id": ids[origin], "d_zone_id": ids[destination], "volume": volume}
    )
    return study.replace(
        demand=demand[volume > 0],
        notes=noted(study.notes, [Note("synthetic_demand", None, note)]),
        settings={"demand_source": "synthetic"},
    )


class _TripFit:
    """An equilibrium's trips, on their way from the gravity model's to the final ones."""

    def __init__(self, equilibrium: Equilibrium) -> None:
        study = equilibrium.network.study
        self._equilibrium, self._prior = equilibrium, present_trips(equilibrium)
        self._length = next(own for most, own in _FIT_LENGTHS.items() if len(study.links) <= most)
        self._draw = np.zeros(self._prior.terms.shape[1])
        self._level = study.settings.busy_vc_ratio / Settings().busy_vc_ratio
        self._typical = self._level * typical_volumes(study, equilibrium.network.topology)
        self._eased = np.full(equilibrium.costs.idle_arc + 1, np.inf)  # by arc: the v/c at a jam
        self.trips = self._prior.trips
        """By pair: vehicles an hour."""
        self.bias_factor = study.links["bias_factor"].to_numpy().copy()
        """By link."""

    def fit_to_roads(self, baseline: Baseline, update: progress.Update) -> None:
        """Bring the volumes near the typical ones, within capacity. Routes and timings follow."""
        rounds = self._length.rounds

        def retime(done: int) -> None:
            baseline.follow_flows(restage=done in self._length.restage_in)
            self._fit()
            update((done + 1) / rounds, f"{self.trips.sum():,.0f} trips")

        reassign = partial(self._equilibrium.advance, _ROUGH_GAP)
        retime_and_reassign(retime, reassign, rounds, reassign_first=True)

    def ease_jams(self) -> None:
        """Simulate, and take traffic off the links at which jams begin, until it keeps moving."""
        equilibrium = self._equilibrium
        found = None
        for seed in range(self._length.checks):
            equilibrium.solve(_CHECKED_GAP, max_sweeps=3)
            found = jams(equilibrium, _HOURS, _SURGE, seed, found)
            if found.time_ratio < _MOVING:
                return
            self._avoid(found)
            equilibrium.solve(_CHECKED_GAP, max_sweeps=3)
            self._fit()

    def _avoid(self, found: Jams) -> None:
        """Drivers learn of a jam and some go round it. Its link also gets a lower ceiling."""
        costs = self._equilibrium.costs
        arcs = costs.link_arcs(found.causes)
        kept = np.maximum(1 - found.losses * self._length.thinning, 0.75) if costs.biased else 0.9
        self._eased[arcs] = np.minimum(self._eased[arcs], kept * (costs.loads()[arcs] + 1e-3))
        if costs.biased:
            bias = np.maximum(costs.biases()[arcs], 1.0)
            factor = 1 + _AVOIDED * np.minimum(found.losses, _LONGEST_LOSS) / bias
            most = _MOST_FACTOR / np.maximum(self.bias_factor[found.causes], 1e-9)
            factor = np.maximum(np.minimum(factor, most), 1)
            self.bias_factor[found.causes] *= factor
            costs.scale_bias(found.causes, factor)

    def _fit(self) -> None:
        """Estimate the trips again for the present routes, and load them."""
        ceilings = np.minimum(usual_ceilings(self._equilibrium, self._level), self._eased)
        evidence = RoadEvidence(self._equilibrium).of(self._typical, ceilings)
        self._draw = likeliest(self._prior, [evidence], self._draw, self._length.steps)
        self.trips = self._prior.drawn(self._draw)
        set_trips(self._equilibrium, self.trips)
