"""Trials: what a design costs once its signals are retimed and drivers have responded.

A trial is a pure function of the evaluator and of a few numbers, so any worker gives the same
answer. Costs are the objective for one hour, in 3600ths.
"""

import copy
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geotraffic.costs.carried_state import Sources
from geotraffic.costs.objective import Objective
from geotraffic.costs.weighted import Priced, Weights
from geotraffic.equilibrium.sensitivity import sensitivity
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.warm_start import carried_over
from geotraffic.levers.design.building import Builder, State
from geotraffic.levers.design.constraints import Constraints
from geotraffic.levers.design.detours import residential_volumes
from geotraffic.levers.design.sites import Move, Site, moved
from geotraffic.levers.hybrid import is_small, trial_gap
from geotraffic.levers.signals.controls import Timings
from geotraffic.levers.signals.limits import Limits
from geotraffic.levers.signals.local_search import improve
from geotraffic.model.arrays import Flags, Floats, Ints

REACH, WIDE_REACH = 3.0, 16.0
"""The seconds by which a trial retimes a signal whose flows move, and one that a move changes."""

_SWEEPS = 25
_STILL_USEFUL = 3e-5  # a trial that ends with a wider gap than this, and than was asked, is void
_MOVED = 40.0  # vehicles an hour on one turn, for which a signal is retimed
_LOOK_AHEAD = 0.3
_REMEMBERED = 3  # incumbents

_SOLVING = threading.Lock()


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
    limits: Limits
    residential: Floats
    """By link: as `residential_volumes` gives."""
    prices: Floats | None
    """By approach to a signal: those of its platoons, if it is to have quick trials."""


class DesignEvaluator:
    """Today's equilibrium, with optimised signals, and the sites at which the streets can change.

    `residential` has the residential volumes before any change to the streets, if not today's.
    """

    def __init__(
        self,
        today: Equilibrium,
        sites: Sequence[Site],
        objective: Objective,
        gap: float,
        residential: Floats | None = None,
    ) -> None:
        self.today, self.sites, self.objective = today, sites, objective
        self.builder, self.constraints = Builder(today, sites), Constraints(today, residential)
        self.gap = trial_gap(today, 0.3 * gap)
        self._loosest = max(3 * gap, 3 * today.gaps[-1], _STILL_USEFUL)
        self._is_small, self._is_warm = is_small(today), False
        self._incumbents: dict[State, Incumbent] = {}
        self._unchanged: Incumbent | None = None

    def for_search(self) -> "DesignEvaluator":
        """For a city, a twin whose incumbents start from today's routes and have quick trials."""
        if self._is_small:
            return self
        twin = copy.copy(self)
        twin._is_warm, twin._incumbents = True, {}
        twin._unchanged = twin.incumbent(State())
        return twin

    def incumbent(self, state: State) -> Incumbent:
        """A state, solved from nothing as the plan will be, unless this is `for_search`."""
        with _SOLVING:
            found = self._incumbents.pop(state, None) or self._solved(state)
            self._incumbents[state] = found
            if len(self._incumbents) > _REMEMBERED:
                del self._incumbents[next(iter(self._incumbents))]
            return found

    def _solved(self, state: State) -> Incumbent:
        """Solve a state, and work out what its neighbours' trials share."""
        design, today = self.built(state, self.today), self.today
        if self._is_warm:
            _start(design, today)
        else:
            design.start(today.pairs, modes=today.modes)
        design.solve(self.gap, 3 * _SWEEPS)
        costs, limits, residential = design.costs, self.limits(design), residential_volumes(design)
        response, prices = self._response(design), None
        is_sound = self.constraints.is_buildable(design.network, costs.timing, today.network)
        is_sound = is_sound and self._keeps_limits(design, residential)
        cost = self.total(design, limits) if is_sound else np.inf
        if self._is_warm and is_sound and costs.first_link and not design.modes:
            prices = Priced.of(costs.copy(), self.weights(design, response)).prices
        return Incumbent(design, cost, response, limits, residential, prices)

    def _response(self, design: Equilibrium) -> Floats:
        """By arc: what rerouting adds to the weight of a second. A city's search keeps today's."""
        if first := self._unchanged:
            return sources_of(first.equilibrium, design).by_arc(first.response)
        direct = self.objective.weights(design.costs, design.vehicles()).delay
        if not self.builder.is_unlocked.any():
            return np.zeros_like(direct)
        return sensitivity(design, self.objective, _LOOK_AHEAD, 1).weights.delay - direct

    def trial(self, job: tuple[State, tuple[Move, ...]]) -> Trial:
        """Make some moves from a state, retime the signals that they affect, and solve.

        There may be several equilibria. So a small network is then solved from nothing, as the plan
        will be. In a city, two such solves differ by more than a change saves, so it starts warm.
        """
        state, moves = job
        incumbent, new = self.incumbent(state), state._replace(design=moved(state.design, *moves))
        trial = self.built(new, incumbent.equilibrium)
        if not self.constraints.is_buildable(trial.network, trial.costs.timing, None):
            return Trial(np.inf, new)
        limits = self.limits(trial)
        if len(limits.signals) or not self._is_small:
            _start(trial, incumbent.equilibrium)
        if len(limits.signals):
            new = new.retimed(trial, self._retime(trial, incumbent, limits, moves))
        if self._is_small:
            trial = Equilibrium(trial.network, trial.costs.timing)
            trial.start(self.today.pairs, modes=self.today.modes)
        trial.solve(self.gap, 3 * _SWEEPS if self._is_small else _SWEEPS)
        return self.judged(trial, new, incumbent, limits)

    def built(self, state: State, near: Equilibrium) -> Equilibrium:
        """A state's network and signals, with no traffic yet."""
        network, _ = self.builder.network(state.design, near.network)
        return Equilibrium(network, self.builder.timing(state, network))

    def limits(self, design: Equilibrium) -> Limits:
        """The bounds on the signals that may be retimed."""
        return self.builder.limits(design, self.objective.time)

    def weights(self, design: Equilibrium, response: Floats) -> Weights:
        """The objective's weights, with drivers' `response`, which may at most cancel them."""
        direct = self.objective.weights(design.costs, design.vehicles())
        return direct._replace(delay=direct.delay + np.clip(response, -direct.delay, direct.delay))

    def total(self, design: Equilibrium, limits: Limits | None = None) -> float:
        """The objective, with the signals' own costs."""
        timings = Timings(limits or self.limits(design), design.costs.timing)
        return design.total(self.objective) + timings.own_cost(design.costs)

    def judged(
        self, trial: Equilibrium, state: State, incumbent: Incumbent, limits: Limits
    ) -> Trial:
        """The figures of a trial that has been solved."""
        residential, total = residential_volumes(trial), self.total(trial, limits)
        cost = total if self._keeps_limits(trial, residential) else np.inf
        relief = float((incumbent.residential - residential).max())
        return Trial(cost, state, trial.person_hours, total, relief)

    def _keeps_limits(self, design: Equilibrium, residential: Floats) -> bool:
        has_settled = design.gaps[-1] <= self._loosest
        return has_settled and self.constraints.is_tolerable(design, residential)

    def _retime(
        self, trial: Equilibrium, incumbent: Incumbent, limits: Limits, moves: Sequence[Move]
    ) -> Ints:
        """Retime the moves' signals; let drivers respond; then also those whose flows moved."""
        near = incumbent.equilibrium
        sources = sources_of(near, trial)
        response = sources.by_arc(incumbent.response)

        def adjust(signals: Ints, reach: float) -> None:
            own = limits._replace(signals=signals)
            improve(trial.costs, self.weights(trial, response), own, reach=reach, passes=1)

        touched = np.isin(trial.network.layout.node[limits.signals], self.builder.nodes(moves))
        adjust(limits.signals[touched], WIDE_REACH)
        trial.advance(self.gap)
        touched |= have_moved(near, trial, sources)[limits.signals]
        adjust(limits.signals[touched], REACH)
        return np.asarray(limits.signals[touched])


def sources_of(old: Equilibrium, new: Equilibrium) -> Sources:
    """Where the arcs, junctions and approaches of one design are in another."""
    return Sources.of(old.network.layout, new.network.layout)


def have_moved(old: Equilibrium, new: Equilibrium, sources: Sources) -> Flags:
    """By junction of `new`: whether a turn's flow has changed enough for it to be retimed."""
    model = new.costs.junctions
    change = np.abs(model.arcs["flow"] - sources.by_arc(old.costs.junctions.arcs["flow"]))
    return np.maximum.reduceat(change[: new.costs.first_link], model.start[:-1]) > _MOVED


def _start(design: Equilibrium, near: Equilibrium) -> None:
    """Give a design the routes of `near`. Trips that lose theirs take the quickest at its flows."""
    routed = near.costs.junctions.arcs["flow"] - near.costs.background
    design.costs.set_flows(sources_of(near, design).by_arc(routed))
    routes = carried_over(near, design.network, near.pairs)
    design.start(near.pairs, routes, modes=near.modes, loaded=True)
