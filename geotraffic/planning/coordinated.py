"""The timings of a competent city: common cycles, green for main roads, and plain progression."""

import numpy as np
import pandas as pd
from scipy import sparse

from geotraffic.costs.flow_ratios import critical_vc_ratios
from geotraffic.costs.network_costs import NetworkCosts
from geotraffic.costs.objective import Objective
from geotraffic.equilibrium.network import Network
from geotraffic.junctions.turns import OPPOSED, THRU
from geotraffic.levers.signals.limits import Limits, rounded
from geotraffic.levers.signals.offsets import Streets, best_offsets
from geotraffic.levers.signals.policies import webster
from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.typical_volumes import typical_volumes
from geotraffic.signals.timing import Timing, cycles, stage_junctions

_NEIGHBOURS = 450.0  # metres between two signals of one group, at most
_COVERED = 0.9  # the share of a group's signals whose own cycles the common one covers
_SHORTEST, _ROUND = 60.0, 10.0  # seconds: a common cycle, and what it is a multiple of
_RESERVE, _USUAL_LONGEST = 1.1, 90.0  # a factor on that cycle, and the seconds that it stops at
_FULLEST = 0.92  # the v/c up to which a stage gives up green to an emptier, wider road
_AHEAD = 8.0  # times as likely as a turn into a road of the same size
_SHORT_BLOCK = 100.0  # metres of a block whose delay counts double, as its queue soon blocks
_PASSES = 10  # over the streets; a plan makes six times as many, on a finer grain
_GRAIN = 3.0  # seconds between the offsets that are tried


class CityTiming:
    """Times some signals of a network as its engineers would, without optimising them."""

    def __init__(self, network: Network, limits: Limits) -> None:
        turns, approaches = network.layout.turns, network.layout.upstream_links.approaches
        self._typical = typical_volumes(network.study, network.topology)
        self._approach = turns["approach"]
        pull = self._typical[turns["exit"]] * np.where(turns["kind"] == THRU, _AHEAD, 1)
        pull = pull * (turns["kind"] >= OPPOSED) * (self._typical[self._approach] > 0)
        self._share = pull / np.maximum(self._by_approach(pull), 1e-9)

        size = len(limits.shortest)
        is_free = np.isin(np.arange(size), limits.signals) & (limits.shortest < limits.longest)
        near = approaches[(approaches["upstream"] >= 0) & (approaches["distance"] <= _NEIGHBOURS)]
        near = near[is_free[near["upstream"]] & is_free[near["junction"]]]
        ends = near["upstream"], near["junction"]
        graph = sparse.coo_array((np.ones(len(near)), ends), (size, size))
        self._group: Ints = sparse.csgraph.connected_components(graph, directed=False)[1]

    def greens(self, costs: NetworkCosts, limits: Limits) -> tuple[Timing, Ints]:
        """A timing for the limits' signals, and those of them that share a cycle.

        The cycles suit the present flows, and the splits suit at least the typical ones.
        """
        wanted = cycles(costs.timing._replace(green=webster(costs, None, limits)))
        common = pd.Series(wanted).groupby(self._group).transform("quantile", _COVERED).to_numpy()
        common = np.maximum(common, np.minimum(_RESERVE * common, _USUAL_LONGEST))
        common = np.maximum(np.round(common / _ROUND) * _ROUND, _SHORTEST)
        common = np.minimum(
            common, pd.Series(limits.longest).groupby(self._group).transform("min").to_numpy()
        )
        shares = (np.bincount(self._group)[self._group] > 1) & (limits.shortest <= common)
        cycle = np.clip(np.where(shares, common, wanted.round()), limits.shortest, limits.longest)

        held = limits._replace(shortest=cycle, longest=cycle)
        timing = rounded(costs.timing._replace(green=self._splits(costs, held)), held)
        return timing, np.flatnonzero(shares)

    def _splits(self, costs: NetworkCosts, held: Limits) -> Floats:
        """By stage: Webster's green, moved towards that for typical volumes as capacity allows."""
        probe, flow = costs.copy(), costs.junctions.arcs["flow"] - costs.background
        even = webster(probe, None, held)
        probe.retime(probe.timing._replace(green=even), settled=False)
        probe.coordinated = False  # platoons change no flow ratio
        junction = stage_junctions(probe.timing)
        spare = even * np.maximum(1 - critical_vc_ratios(probe.junctions)[junction] / _FULLEST, 0)
        turning = costs.junctions.arcs["flow"][: costs.first_link]
        lack = self._typical[self._approach] - self._by_approach(turning)
        flow[: costs.first_link] += np.maximum(lack, 0) * self._share
        probe.set_flows(flow)
        change = webster(probe, None, held) - even
        part = np.ones(len(held.shortest))
        allowed = np.where(change < -spare, spare / np.maximum(-change, 1e-9), 1)
        np.minimum.at(part, junction, allowed)
        return np.asarray(even + part[junction] * change)

    def _by_approach(self, by_turn: Floats) -> Floats:
        """By turn: the sum over its approach."""
        return np.asarray(np.bincount(self._approach, by_turn)[self._approach], float)


def progression(costs: NetworkCosts, signals: Ints) -> Floats:
    """By junction: offsets in seconds, new at `signals`, for busy streets and short blocks."""
    probe, timing = costs.copy(), costs.timing.copy()
    is_fixed = np.isfinite(timing.offset)
    is_fixed[signals], timing.offset[signals] = False, 0
    probe.retime(timing, settled=False)
    flow, upstream_links = probe.junctions.arcs["flow"].copy(), probe.platoons.upstream_links
    distance = np.append(upstream_links.approaches["distance"], np.inf)[upstream_links.approach]
    flow[: probe.first_link] *= 1 + (_SHORT_BLOCK / np.maximum(distance, 25)) ** 2
    weights = Objective().weights(probe, {0: flow})
    streets = Streets.of(probe, weights, _GRAIN, even=True)
    grains = np.round(np.nan_to_num(timing.offset) / _GRAIN).astype(np.int64)
    grains = best_offsets(streets, grains, is_fixed, np.random.default_rng(0), _PASSES)
    timing.offset[signals] = (grains * _GRAIN)[signals] % cycles(timing)[signals]
    return timing.offset
