"""Improving a plan by trial. Many changes run with one seed, and the best of them with others.

In a large network, controllers that are not neighbours change in the same runs, and each is judged
by the time lost around it.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.levers.signals.tuning.evaluator import Edit, Effort, TuningEvaluator
from geotraffic.levers.signals.tuning.moves import SettingMoves
from geotraffic.model.arrays import Floats
from geotraffic.signals.timing import ACTUATED, PRETIMED
from geotraffic.simulation.programmes import Setting

_TRIED, _FINALISTS, _SEEDS = 11, 2, 4
_SURE = 0.7  # standard errors by which a change must gain
_TOGETHER = 0.2  # the share of the rounds of a few controllers that change several
_ATTEMPTS = 8


class Freedom(NamedTuple):
    """What may change beside splits, offsets and orders."""

    half_cycles: bool
    cycle_saving: float
    """The share of its loss that a signal must save by a cycle that its neighbours do not share."""
    detectors: bool = False
    """Whether minimum greens, passage times and recalls may change."""
    pretimed: Setting | None = None
    """If given, its pretimed controllers may become actuated, and go back."""


class Climb:
    """A stochastic hill climb from one plan, which it edits in place."""

    def __init__(
        self, plan: Setting, moves: SettingMoves, freedom: Freedom, random: np.random.Generator
    ) -> None:
        self.plan, self._moves, self._freedom, self._random = plan, moves, freedom, random
        self.free = list(moves.orders.choices)
        """The controllers that may change."""
        self._cycles = np.array([moves.cycle(plan.of(n)) for n in range(len(plan.heads))])
        self._lost = np.ones(len(plan.heads) + 1)
        self._rested = np.ones(len(plan.heads))

    def improve(
        self, evaluator: TuningEvaluator, effort: Effort, until: float, controllers: list[int]
    ) -> None:
        """Change some controllers, until a share of the effort is used."""
        while controllers and effort.used() < until:
            if (
                len(controllers) > 1
                and not evaluator.is_large
                and self._random.random() < _TOGETHER
            ):
                groups = {-1: [self._together(controllers, evaluator) for _ in range(_TRIED)]}
            else:
                groups = {
                    number: [self._alone(number, evaluator) for _ in range(_TRIED)]
                    for number in self._chosen(controllers, evaluator)
                }
            self._round(groups, evaluator, effort)

    def own_cost(self, edit: Edit, evaluator: TuningEvaluator) -> float:
        """The person-seconds that the simulation does not count, for an edit's controllers.

        They are the pedestrians' waits, and a price on a cycle that no neighbour shares.
        """
        total, cycles = 0.0, self._cycles.copy()
        cycles[list(edit)] = [self._moves.cycle(own) for own in edit.values()]
        for number, own in edit.items():
            total += self._moves.pedestrian_wait(own)
            ratios = cycles[self._partners(number, evaluator)] / cycles[number]
            if len(ratios) and own.heads["operation"] != ACTUATED:
                fits = np.isin(np.round(ratios, 6), (0.5, 1, 2)).any()
                total += 0 if fits else self._freedom.cycle_saving * self._lost[number]
        return total

    def _partners(self, number: int, evaluator: TuningEvaluator) -> list[int]:
        """The neighbours that keep an offset."""
        offset = self.plan.heads["offset"]
        return [other for other in evaluator.neighbours[number] if not np.isnan(offset[other])]

    def _chosen(self, controllers: list[int], evaluator: TuningEvaluator) -> list[int]:
        """The controllers to change in one round, of which no two are neighbours.

        Those with much loss and a long rest come first.
        """
        self._rested += 1
        claim = np.sqrt(self._lost[controllers] + 1) * self._rested[controllers]
        order = np.argsort(self._random.exponential(size=len(claim)) / claim)
        chosen, barred = [], set()
        for number in (controllers[place] for place in order):
            if number not in barred:
                chosen.append(number)
                barred.update(evaluator.neighbours[number])
        chosen = chosen if evaluator.is_large else chosen[:1]
        self._rested[chosen] = 0
        return chosen

    def _round(
        self, groups: dict[int, list[Edit]], evaluator: TuningEvaluator, effort: Effort
    ) -> None:
        """Try each group's edits, and keep its best if that surely gains.

        A group has edits of one controller, or of several if it is the only group.
        """
        gains = self._gains(groups, evaluator, effort, 1)
        groups = {
            key: [edits[place] for place in np.argsort(-gains[key][0])[:_FINALISTS]]
            for key, edits in groups.items()
            if gains[key].max() > 0
        }
        if not groups:
            return
        for key, gain in self._gains(groups, evaluator, effort, _SEEDS).items():
            sure = gain.mean(axis=0) - _SURE * gain.std(axis=0, ddof=1) / np.sqrt(_SEEDS)
            if sure.max() > 0:
                for number, own in groups[key][sure.argmax()].items():
                    self.plan.heads[number], self.plan.stages[number] = own
                    self._cycles[number] = self._moves.cycle(own)

    def _gains(
        self, groups: dict[int, list[Edit]], evaluator: TuningEvaluator, effort: Effort, seeds: int
    ) -> dict[int, Floats]:
        """By group, seed and edit: the person-seconds saved."""
        edits: list[Edit] = [{}]
        for beside in zip(*groups.values(), strict=True):
            edits.append({number: own for edit in beside for number, own in edit.items()})
        lost = evaluator.losses(self.plan, edits, seeds, effort)
        self._lost, saved, gains = lost[:, 0].mean(axis=0), lost[:, :1] - lost[:, 1:], {}
        for key, own in groups.items():
            around = [key, *evaluator.neighbours[key]] if evaluator.is_large else slice(None)
            now = {
                some: self.own_cost({n: self.plan.of(n) for n in some}, evaluator)
                for some in {*map(tuple, own)}
            }
            price = [self.own_cost(e, evaluator) - now[tuple(e)] if e else np.inf for e in own]
            gains[key] = np.maximum(saved[:, :, around].sum(axis=2) - price, -1e12)
        return gains

    def _alone(self, number: int, evaluator: TuningEvaluator) -> Edit:
        """A random edit of one controller; empty if no attempt changed it."""
        was = self.plan.of(number)
        for _ in range(_ATTEMPTS):
            own = self._changed(number, was, evaluator)
            if own and any(a.tobytes() != b.tobytes() for a, b in zip(own, was, strict=True)):
                return {number: own}
        return {}

    def _changed(self, number: int, was: Setting, evaluator: TuningEvaluator) -> Setting | None:
        """A controller's setting after one random move, or None if that move is not allowed."""
        moves, freedom, draw = self._moves, self._freedom, self._random.random()
        operation, cycle = was.heads["operation"], self._cycles[number]
        pretimed = freedom.pretimed and freedom.pretimed.of(number)
        if pretimed and pretimed.heads["operation"] == PRETIMED and self._random.random() < 0.1:
            skips = self._random.random() < 0.5
            return pretimed if operation == ACTUATED else moves.actuated(was, skips=skips)
        if freedom.detectors and operation != PRETIMED and self._random.random() < 0.5:
            return moves.with_other_actuation(was)
        if draw < 0.15:
            return moves.reordered(was, moves.orders.choices[number])
        if draw < 0.55:
            return moves.transferred(was)
        partners = self._partners(number, evaluator)
        if operation == ACTUATED or (operation == PRETIMED and draw > (0.92 if partners else 0.65)):
            if self._random.random() < 0.6:
                return moves.stretched(was)
            return moves.fitted(was, cycle * np.exp(0.15 * self._random.standard_normal()))
        if draw < 0.86 and not np.isnan(was.heads["offset"]):
            return moves.shifted(was, moves.shift(cycle))
        if not partners:
            return None
        factor = self._random.choice((0.5, 1, 2)) if freedom.half_cycles else 1
        wanted = factor * self._cycles[self._random.choice(partners)]
        own = moves.fitted(was, wanted)
        if not own or abs(moves.cycle(own) - wanted) > 1e-6:
            return None
        own.heads["offset"] = 0
        return moves.shifted(own, float(self._random.integers(int(wanted))))

    def _together(self, controllers: list[int], evaluator: TuningEvaluator) -> Edit:
        """Another cycle for all that share one, or one shift for several neighbours."""
        moves, offset = self._moves, self.plan.heads["offset"]
        timed = [number for number in controllers if not np.isnan(offset[number])]
        if not timed:
            return {}
        group, edit = [timed[self._random.integers(len(timed))]], {}
        cycle = self._cycles[group[0]]
        if self._random.random() < 0.4:
            ratios = np.round(self._cycles / cycle, 6)
            group = [number for number in timed if ratios[number] in (0.5, 1, 2)]
            change = self._random.choice((-4, -2, -1, 1, 2, 4)) / ratios[group].min()
            for number in group:
                wanted = (cycle + change) * ratios[number]
                edit[number] = own = moves.fitted(self.plan.of(number), wanted)
                if not own or abs(moves.cycle(own) - wanted) > 1e-6:
                    return {}
        else:
            for _ in range(self._random.integers(1, len(timed) + 1)):
                near = [n for own in group for n in evaluator.neighbours[own] if n in timed]
                near = [number for number in near if number not in group]
                group += [near[self._random.integers(len(near))]] if near else []
            seconds = moves.shift(cycle)
            edit = {number: moves.shifted(self.plan.of(number), seconds) for number in group}
        return {number: own for number, own in edit.items() if own}
