"""Tan's hybrid problem: the continuous controls that minimise the objective at equilibrium.

The objective has kinks and several minima. So the search takes projected steps from several
starts, checks each with a real equilibrium, and ends with a pattern search.
"""

from collections.abc import Iterable

import numpy as np

from geotraffic.equilibrium.sensitivity import sensitivity
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.system_optimum import SystemOptimum
from geotraffic.levers.controls import Controls
from geotraffic.levers.lever import SearchOptions
from geotraffic.model.arrays import Floats
from geotraffic.model.progress import Update, unwatched

# The trials that a search makes follow from the network's size, so that it is repeatable.
_WORK = 4e6  # edges of routes and turns, over all trials
_TURN_WORK, _TRIAL_WORK = 20, 8000
_FEWEST_TRIALS = 26
_SMALL = 30_000
_TINY, _TINY_GAP = 1500, 1e-9
_TINIEST, _MOST_TRIALS = 400, 900
_TRIAL_SWEEPS = 40
_NOISE = 3  # a gain counts if it is this many times the gap
_LOOK_AHEAD = 0.06  # how far the sensitivities look past kinks, at the widest moves
_STARTS = 20
_BOUND_ROUNDS = 4
_SEARCHING = 0.8  # of the time; the rest is for the bounds


def work_of(equilibrium: Equilibrium) -> int:
    """About how much work a sweep of the solver takes, in edges of routes."""
    routes = sum(len(own.edges) for own in equilibrium.routes)
    return routes + _TURN_WORK * equilibrium.costs.first_link


def is_small(equilibrium: Equilibrium) -> bool:
    """Whether a solve from nothing costs little more than one from a warm start."""
    return work_of(equilibrium) <= _SMALL


def trial_gap(today: Equilibrium, gap: float) -> float:
    """The gap for trials. In a tiny network, next to no gap costs next to nothing."""
    return min(gap, _TINY_GAP) if work_of(today) < _TINY else gap


class Hybrid:
    """One search for the best values of some `controls`, with its allowance of trials."""

    def __init__(
        self,
        controls: Controls,
        options: SearchOptions,
        today: Equilibrium,
        update: Update = unwatched,
    ) -> None:
        self._controls, self._options, self._update = controls, options, update
        size, self.gap = work_of(today), trial_gap(today, options.gap)
        usual = max(int(_WORK / (size + _TRIAL_WORK)), _FEWEST_TRIALS)
        self._allowed = _MOST_TRIALS if size < _TINIEST else usual
        self._made, self._searching = 0, options.share(_SEARCHING)

    def cost(self, equilibrium: Equilibrium) -> float:
        """What the search minimises. An equilibrium that was not reached cannot be trusted."""
        if equilibrium.gaps[-1] > 10 * self._options.gap:
            return np.inf
        return self.paid(equilibrium)

    def paid(self, equilibrium: Equilibrium) -> float:
        """The objective, with the controls' own cost."""
        return equilibrium.total(self._options.objective) + self._controls.own_cost(
            equilibrium.costs
        )

    def solved(self, near: Equilibrium, values: Floats) -> Equilibrium:
        """The equilibrium with other values, from the routes of one that is `near`."""
        trial = near.copy()
        self._controls.put(trial.costs, values)
        trial.solve(self.gap, _TRIAL_SWEEPS)
        self._made += 1
        self._update(min(self._made / self._allowed, 1), f"trial {self._made}")
        return trial

    def search(self, starts: Iterable[Equilibrium]) -> Equilibrium:
        """The best plan found from the best `starts`, and from random ones if trials are left."""
        ranked = sorted(starts, key=self.cost)
        best, random = self.descend(ranked[0]), np.random.default_rng(self._options.seed)
        for index in range(1, len(ranked) + _STARTS):
            if not self._may_try(0.4):
                break
            if index < len(ranked):
                start = ranked[index]
            else:
                start = self.solved(best, self._controls.scattered(best.costs, random))
            best = min(best, self.descend(start), key=self.cost)
        return self._pattern_search(best)

    def polished(self, start: Equilibrium) -> Equilibrium:
        """The best plan found from one more start."""
        return self._pattern_search(self.descend(start))

    def descend(self, best: Equilibrium) -> Equilibrium:
        """Take the best step for the sensitivities, or else its better part, or a shorter one."""
        controls, size, weights = self._controls, self._controls.widest, None
        while size and self._may_try(0.9):
            if weights is None:
                reach = _LOOK_AHEAD * size / controls.widest
                weights = sensitivity(best, self._options.objective, reach, rounds=2).weights
            values, probe = controls.get(best.costs), best.costs.copy()
            promise = controls.respond(probe, weights, size)
            chosen, found = promise > 0, None
            for _ in range(2):
                if found is None and promise[chosen].sum() > self._noise(best):
                    found = self._better(
                        best, np.where(chosen[controls.places], controls.get(probe), values)
                    )
                    chosen = promise > np.quantile(promise[chosen], 0.75)
            size = size // 2 if found is None else min(2 * size, controls.widest)
            if found is not None:
                best, weights = found, None
        return best

    def bounds(self, plan: Equilibrium) -> tuple[Equilibrium, Equilibrium]:
        """Tan's bounds (§6.3), from the plan's routes and controls.

        The lower has the best controls for drivers who take the routes that they are told. The
        upper is the equilibrium with those same controls.
        """
        controls, objective = self._controls, self._options.objective
        optimum = SystemOptimum(plan, objective)
        size, rounds = controls.widest, _BOUND_ROUNDS * self._allowed // _FEWEST_TRIALS
        for _ in range(rounds):
            if not size or self._options.seconds_left() <= 0:
                break
            before = optimum.total(objective)
            optimum.solve(self.gap, 2)
            saved = controls.respond(
                optimum.costs, objective.weights(optimum.costs, optimum.vehicles()), size
            )
            optimum.refresh()
            if max(saved.sum(), before - optimum.total(objective)) <= 10 * self._noise(plan):
                size //= 2
        return optimum, self.solved(plan, controls.get(optimum.costs))

    def optimality(self, plan: Equilibrium) -> dict[str, float]:
        """How near a plan is to Tan's conditions (§4.2). Both figures are 0 where they hold."""
        objective = self._options.objective
        found = sensitivity(plan, objective, rounds=self._allowed // 4)
        promise = self._controls.respond(plan.costs.copy(), found.weights, 1).sum()
        return {
            "pseudo_cost_imbalance": found.imbalance,
            "first_order_saving": float(promise / max(plan.total(objective), 1e-300)),
        }

    def _pattern_search(self, best: Equilibrium) -> Equilibrium:
        """Try one move at a time, the places that promise most first, at ever smaller sizes."""
        controls = self._controls
        if not self._may_try(1):
            return best
        weights = sensitivity(best, self._options.objective, rounds=2).weights
        promise = controls.respond(best.costs.copy(), weights, 1)
        places = [p for p in np.argsort(-promise, kind="stable").tolist() if p in controls.places]
        # Where trials are few, spend them on the smallest moves, which are the likeliest to pay.
        size = min(controls.widest, 2 ** ((self._allowed - self._made) // (8 * len(places))))
        while size and self._may_try(1):
            before = best
            for place in places:
                for values in controls.moves(best.costs, place, size):
                    if self._may_try(1) and (found := self._better(best, values)):
                        best = found
                        break
            size //= 2 if best is before else 1
        return best

    def _better(self, best: Equilibrium, values: Floats) -> Equilibrium | None:
        """The equilibrium with `values` if it beats `best` by more than the noise, or else None."""
        trial = self.solved(best, values)
        return trial if self.cost(trial) < self.cost(best) - self._noise(best) else None

    def _noise(self, equilibrium: Equilibrium) -> float:
        return _NOISE * self.gap * equilibrium.total(self._options.objective)

    def _may_try(self, share: float) -> bool:
        """Whether there is time left, and under a `share` of the allowed trials have been made."""
        return self._made < share * self._allowed and self._searching.seconds_left() > 0
