"""Trials: what a design costs once its signals are retimed and drivers have responded.

A trial is a pure function of the bench and of a few numbers, so any worker gives the same answer.
"""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geotraffic.costs.objective import Objective
from geotraffic.equilibrium.network import Network
from geotraffic.equilibrium.routes import pair_costs
from geotraffic.equilibrium.sensitivity import sensitivity
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.warm_start import carried_over
from geotraffic.levers.design.access import Access
from geotraffic.levers.design.detours import residential_volumes
from geotraffic.levers.design.edits import Edits
from geotraffic.levers.design.lane_rules import LaneFaults
from geotraffic.levers.design.phasing import PERMIT, PROTECT, leading_stages, with_arrow, with_gaps
from geotraffic.levers.design.sites import Design, Move, Site, Turn, moved
from geotraffic.levers.design.staging import joinable_stages, joined, split_lanes, transferred
from geotraffic.levers.hybrid import is_small, trial_gap
from geotraffic.levers.signals.controls import Timings
from geotraffic.levers.signals.limits import Limits, unlocked_signals
from geotraffic.levers.signals.local_search import improve
from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.uses import BUS, CAR
from geotraffic.signals.new_turns import serve_new_turns
from geotraffic.signals.timing import Timing, cycles

_SWEEPS = 25
_STILL_USEFUL = 3e-5  # a trial that ends with a wider gap than this, and than was asked, is void
_MOVED = 40.0  # vehicles an hour on one turn, for which a signal is retimed
_REACH, _WIDE_REACH = 3.0, 16.0  # seconds: at such a signal, and at one that a move changes
_LOOK_AHEAD = 0.3

_REMEMBERED = 3  # anchors

_SOLVING = threading.Lock()

Times = tuple[tuple[int, tuple[float, ...], float | None], ...]
"""The signals that were retimed, in order: each one's node row, greens and offset."""


class State(NamedTuple):
    """A design with its signal timing."""

    design: Design = ()
    times: Times = ()


class Trial(NamedTuple):
    """A trial's state and objective. That is infinite if it breaks a rule."""

    cost: float
    state: State
    hours: float = np.nan
    """Person-hours."""
    total: float = np.nan
    """The objective, whatever limits the traffic breaks."""
    residential: float = np.nan
    """The most vehicles an hour that a residential street has lost by the trial's moves."""


class Incumbent(NamedTuple):
    """A state's equilibrium, from which its neighbours' trials set out."""

    equilibrium: Equilibrium
    cost: float
    response: Floats
    """By arc: what drivers' rerouting adds to the weight of a second."""


class DesignEvaluator:
    """Today's equilibrium, with optimised signals, and the sites.

    `quiet` holds the residential volumes before any change to the streets, if not today's.
    """

    def __init__(
        self,
        today: Equilibrium,
        sites: Sequence[Site],
        objective: Objective,
        gap: float,
        quiet: Floats | None = None,
    ) -> None:
        self.today, self.sites, self.objective = today, sites, objective
        self.gap = trial_gap(today, 0.3 * gap)
        self._loosest = max(3 * gap, 3 * today.gaps[-1], _STILL_USEFUL)
        self._small, network = is_small(today), today.network
        self._unlocked = network.layout.node[unlocked_signals(network.study, network.layout)]
        uses = sorted({CAR, BUS} | {1 << use for use in today.edge_flow})
        self._access = {use: Access.of(network.topology, use) for use in uses}
        self._split = np.zeros(len(network.study.nodes), dtype=np.int64)
        self._split[network.layout.node] = split_lanes(today.costs.timing, network.layout)
        self._stages = np.zeros_like(self._split)
        self._stages[network.layout.node] = np.diff(today.costs.timing.start)
        self._pair_costs = _pair_costs(today)
        self._quiet = residential_volumes(today) if quiet is None else quiet
        self._lanes = network.study.links["lanes"].to_numpy()
        self._faults = LaneFaults.of(today, self._lanes)
        self._incumbents: dict[State, Incumbent] = {}

    def incumbent(self, state: State) -> Incumbent:
        """Solved from nothing, as the plan will be."""
        with _SOLVING:
            if state not in self._incumbents:
                equilibrium = self._afresh(self.built(state, self.today))
                direct = self.objective.weights(equilibrium.costs, equilibrium.vehicles())
                weights = (
                    sensitivity(equilibrium, self.objective, _LOOK_AHEAD, 1).weights
                    if len(self._unlocked)
                    else direct
                )
                is_sound = self._allowed(equilibrium) and self._keeps_limits(equilibrium)
                cost = self.total(equilibrium) if is_sound else np.inf
                self._incumbents[state] = Incumbent(equilibrium, cost, weights.delay - direct.delay)
            found = self._incumbents[state] = self._incumbents.pop(state)
            if len(self._incumbents) > _REMEMBERED:
                del self._incumbents[next(iter(self._incumbents))]
            return found

    def trial(self, job: tuple[State, tuple[Move, ...]]) -> Trial:
        """Make some moves from a state, retime the signals that they affect, and solve.

        There may be several equilibria. So a small network is then solved from nothing, as the plan
        will be. In a city, two such solves differ by more than a change saves, so it starts warm.
        """
        state, moves = job
        incumbent, new = self.incumbent(state), state._replace(design=moved(state.design, *moves))
        trial = self.built(new, incumbent.equilibrium)
        if not self._allowed(trial):
            return Trial(np.inf, new)
        limits = self.limits(trial)
        if len(limits.signals) or not self._small:
            self._start(trial, incumbent.equilibrium)
        if len(limits.signals):
            retimed = self._retime(trial, incumbent, limits, self.nodes(moves))
            new = new._replace(times=_with_times(new.times, trial, retimed))
        if self._small:
            trial = self._afresh(Equilibrium(trial.network, trial.costs.timing))
        else:
            trial.solve(self.gap, _SWEEPS)
        relief = residential_volumes(incumbent.equilibrium) - residential_volumes(trial)
        total = self.total(trial)
        cost = total if self._keeps_limits(trial) else np.inf
        return Trial(cost, new, trial.person_hours, total, float(relief.max()))

    def built(self, state: State, near: Equilibrium) -> Equilibrium:
        """A state's network and signals, with no traffic yet."""
        today = self.today.network
        edits = Edits.of(today.study, today.topology, self.sites, state.design)
        network = Network(*edits.for_trial(today.study, today.topology), near.network)
        layout, old = network.layout, self.today.costs.timing
        timing = transferred(old, today.layout, layout)
        if ((timing.protected | timing.permitted)[layout.upstream_links.row >= 0] == 0).any():
            serve_new_turns(network.study, layout, timing)
        changed = np.intersect1d(self.nodes(state.design), self._unlocked)
        for junction in np.flatnonzero(np.isin(layout.node, changed)).tolist():
            # Stages that could have been joined before are no gain of the design's.
            if not joinable_stages(
                old, today.layout, int(np.searchsorted(today.layout.node, layout.node[junction]))
            ):
                while stages := joinable_stages(timing, layout, junction):
                    timing = joined(timing, layout, junction, stages[0])
                    timing.offset[junction] %= cycles(timing)[junction]
        timing = self._rephased(network, timing, state.design)
        for node, greens, offset in state.times:
            junction = int(np.searchsorted(layout.node, node))
            own = slice(*timing.start[junction : junction + 2]) if node in layout.node else slice(0)
            if len(timing.green[own]) == len(greens) and (timing.min_green[own] <= greens).all():
                timing.green[own] = greens
                timing.offset[junction] = np.nan if offset is None else offset
        return Equilibrium(network, timing)

    def rephased_turns(self, network: Network, design: Design) -> dict[int, str]:
        """The turns of a design's network that get other phasing, and which."""
        found: dict[int, str] = {}
        for index, choice in design:
            site = self.sites[index]
            if isinstance(site, Turn) and site.options[choice - 1] in (PROTECT, PERMIT):
                turn = int(network.layout.movement_turn[list(site.movements)].max())
                found |= {turn: site.options[choice - 1]} if turn >= 0 else {}
        return found

    def _rephased(self, network: Network, timing: Timing, design: Design) -> Timing:
        study, layout = network.study, network.layout
        for turn, option in self.rephased_turns(network, design).items():
            if option == PROTECT:
                timing = with_arrow(study, layout, timing, turn) or timing
            else:
                timing = with_gaps(layout, timing, turn) or timing
        return timing

    def limits(self, equilibrium: Equilibrium) -> Limits:
        """Those of the signals that may be retimed. A new arrow keeps only real people waiting."""
        network, timing = equilibrium.network, equilibrium.costs.timing
        layout, settings = network.layout, network.study.settings
        signals = np.flatnonzero(np.isin(layout.node, self._unlocked))
        limits = Limits.of(settings, layout, timing, signals, self.objective.time)
        for junction in np.flatnonzero(np.diff(timing.start) > self._stages[layout.node]).tolist():
            leading = leading_stages(layout, timing, junction)
            limits.walks["weight"][leading] = limits.pedestrian_weights[leading]
        return limits

    def nodes(self, moves: Sequence[Move]) -> Ints:
        """Those that some moves touch."""
        return np.array(
            [node for site, _ in moves for node in self.sites[site].nodes], dtype=np.int64
        )

    def _afresh(self, equilibrium: Equilibrium) -> Equilibrium:

        equilibrium.start(self.today.pairs, modes=self.today.modes)
        equilibrium.solve(self.gap, 3 * _SWEEPS)
        return equilibrium

    def _start(self, trial: Equilibrium, near: Equilibrium) -> None:
        """Trips that have lost their routes take the quickest at the flows of `near`."""
        trial.costs.set_flows(
            by_new_arc(near.costs.junctions.arcs["flow"] - near.costs.background, near, trial)
        )
        routes = carried_over(near, trial.network, near.pairs)
        trial.start(near.pairs, routes, modes=near.modes, loaded=True)

    def _retime(
        self, trial: Equilibrium, incumbent: Incumbent, limits: Limits, nodes: Ints
    ) -> Ints:
        """Retime the signals at `nodes`; let drivers respond; then also those whose flows moved."""
        costs, layout, near = trial.costs, trial.network.layout, incumbent.equilibrium
        response = by_new_arc(incumbent.response, near, trial)

        def adjust(signals: Ints, reach: float) -> None:
            direct = self.objective.weights(costs, trial.vehicles())
            delay = direct.delay + np.clip(response, -direct.delay, direct.delay)
            own = limits._replace(signals=signals)
            improve(costs, direct._replace(delay=delay), own, reach=reach, passes=1)

        touched = np.isin(layout.node[limits.signals], nodes)
        adjust(limits.signals[touched], _WIDE_REACH)
        trial.advance(self.gap)
        before = by_new_arc(near.costs.junctions.arcs["flow"], near, trial)
        change = np.abs(costs.junctions.arcs["flow"] - before)[: costs.first_link]
        touched |= np.maximum.reduceat(change, layout.start[:-1])[limits.signals] > _MOVED
        adjust(limits.signals[touched], _REACH)
        return np.asarray(limits.signals[touched])

    def _allowed(self, trial: Equilibrium) -> bool:
        """Nothing is cut off, lanes join up, every turn has a green, and shared lanes have one."""
        layout, topology, timing = trial.network.layout, trial.network.topology, trial.costs.timing
        if ((timing.protected | timing.permitted)[layout.upstream_links.row >= 0] == 0).any():
            return False
        if not LaneFaults.of(trial, self._lanes).within(self._faults):
            return False
        closed = topology.link_uses == 0
        return bool((split_lanes(timing, layout) <= self._split[layout.node]).all()) and all(
            before.kept_by(Access.of(topology, use), closed) for use, before in self._access.items()
        )

    def _keeps_limits(self, trial: Equilibrium) -> bool:
        """It has settled, and no trip's detour or residential street's new traffic is too great."""
        served, settings = np.isfinite(self._pair_costs[0]), trial.network.study.settings
        longer = _pair_costs(trial)[:, served] - self._pair_costs[:, served]
        detour = longer.min(axis=0).max(initial=0)
        added = (residential_volumes(trial) - self._quiet).max()
        return bool(
            detour <= settings.max_detour
            and added <= settings.max_residential_increase
            and trial.gaps[-1] <= self._loosest
        )

    def total(self, trial: Equilibrium) -> float:
        """The objective, with the signals' own costs."""
        own = Timings(self.limits(trial), trial.costs.timing).own_cost(trial.costs)
        return trial.total(self.objective) + own


def _pair_costs(equilibrium: Equilibrium) -> Floats:
    """By pair: its least cost; and under route bias, in a second row, its mean time.

    That time jumps between routes that drivers like equally, so a detour must show in both.
    """
    costs = {use: equilibrium.edge_costs(use) for use in equilibrium.edge_flow}
    least = [
        pair_costs(routes, costs[batch.use])
        for batch, routes in zip(equilibrium.pairs, equilibrium.routes, strict=True)
    ]
    times = [equilibrium.pair_times(charges=True)] if equilibrium.costs.biased else []
    return np.array([np.concatenate(least), *times])


def by_new_arc(values: Floats, old: Equilibrium, new: Equilibrium) -> Floats:
    """Values by the arcs of one design, by those of another. A new turn's is 0."""
    found = np.zeros(new.costs.idle_arc + 1)
    turns = old.network.layout.movement_turn, new.network.layout.movement_turn
    both = (turns[0] >= 0) & (turns[1] >= 0)
    found[turns[1][both]] = values[turns[0][both]]
    found[new.costs.first_link :] = values[old.costs.first_link :]
    return found


def _with_times(times: Times, trial: Equilibrium, signals: Ints) -> Times:
    timing, known = trial.costs.timing, {own[0]: own for own in times}
    for junction, node in zip(signals, trial.network.layout.node[signals].tolist(), strict=True):
        greens = timing.green[slice(*timing.start[junction : junction + 2])]
        offset = float(timing.offset[junction])
        known[node] = node, tuple(greens.tolist()), None if np.isnan(offset) else offset
    return tuple(sorted(known.values()))
