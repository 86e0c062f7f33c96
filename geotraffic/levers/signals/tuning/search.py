"""The analytic model proposes timings, and the simulation chooses among them and improves them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.levers.evaluator import DECIDING, afresh, simulated
from geotraffic.levers.lever import SearchOptions
from geotraffic.levers.signals.limits import Limits
from geotraffic.levers.signals.tuning.climb import Climb, Freedom
from geotraffic.levers.signals.tuning.evaluator import IDLE_STEPS, Effort, TuningEvaluator
from geotraffic.levers.signals.tuning.moves import SettingMoves
from geotraffic.levers.signals.tuning.orders import find_orders
from geotraffic.levers.signals.tuning.spillback import improve_large
from geotraffic.levers.signals.tuning.tables import equilibrium_under
from geotraffic.model import progress
from geotraffic.signals.timing import ACTUATED, PRETIMED, Timing
from geotraffic.simulation.programmes import Setting

# Unless the settings give a number of runs: how many a controller gets, and the most steps of
# vehicles over segments in all. The second pair is for signals alone, with a time limit.
_USUAL, _THOROUGH = (1000, 6e8), (20_000, math.inf)
_STEPS_A_SECOND = 2e7  # about
_SWEEP = 25  # runs for each of up to `_AT_ONCE` controllers, in which each has one round
_AT_ONCE = 8
_RACE = 0.4  # of the effort, for the starts
_MOST_STARTS = 16
_TURNS = 6  # after each of which drivers choose their routes again
_FIXED_FIRST = 0.45  # of the effort, where a plan is to be actuated
_GAP, _SWEEPS = 2e-4, 60

Proposer = Callable[[float], Timing | None]
"""Gives a timing with one cycle for all, if there is time."""


def tuned(
    plan: Equilibrium, today: Timing, proposer: Proposer, limits: Limits, options: SearchOptions
) -> tuple[Equilibrium, dict[str, Any]]:
    """The best plan that was found, at its own equilibrium, and what the summary should say.

    `plan` is the analytic one, and its study holds its timing. `today` has the same stages.
    """
    with progress.task("Tuning the signals in the simulation") as update:
        search = _Tuning(plan, limits, options, update)
        first = _FIXED_FIRST if options.signal_control == "actuated" else 1.0
        climb = search.raced(search.starts(today, proposer), search.freedom, _RACE * first)
        search.settle(climb, first)
        if options.signal_control == "actuated":
            freedom = search.freedom._replace(detectors=True, pretimed=search.best_setting.copy())
            starts = [search.actuated(skips=False), search.actuated(skips=True)]
            climb = search.raced(
                [*starts, search.best_setting.copy()], freedom, (1 + 2 * first) / 3
            )
            search.settle(climb, 1.0)
    finished = search.effort.made >= search.effort.runs or (
        options.thorough and not options.stop.asked
    )
    return search.best, {"simulations": round(search.effort.made), "finished": finished}


def usual_runs(controllers: int, steps: int, options: SearchOptions) -> int:
    """The runs that a tuning makes if nothing stops it, where one run takes so many `steps`."""
    each, in_all = _THOROUGH if options.thorough else _USUAL
    return int(min(each * controllers, in_all / steps))


class _Tuning:
    """One tuning of a plan's signals. `best` is the best equilibrium so far."""

    def __init__(
        self, plan: Equilibrium, limits: Limits, options: SearchOptions, update: progress.Update
    ) -> None:
        settings = plan.network.study.settings
        self._base, self._limits, self._options, self._update = plan, limits, options, update
        self._random, self._orders = (
            np.random.default_rng(options.seed),
            find_orders(plan, limits.signals),
        )
        self._moves = SettingMoves(self._orders, limits, settings.min_cycle, self._random)
        self._min_cycle, self._turn, self._routes = settings.min_cycle, 0, plan
        self._evaluator = TuningEvaluator(plan, self._orders.programmes, options, 0)
        steps = self._evaluator.steps + IDLE_STEPS
        runs = settings.search.simulations or usual_runs(len(limits.signals), steps, options)
        self.effort = Effort(max(runs // (4 if options.revisit else 1), 1), options)
        affordable = min(self.effort.runs, options.seconds_left() * _STEPS_A_SECOND / steps)
        sweeps = affordable / (_SWEEP * min(len(limits.signals), _AT_ONCE))
        self._runners = 1 if options.revisit else int(np.clip(sweeps * _RACE / 10, 1, _MOST_STARTS))
        self.freedom = Freedom(limits.half_cycles, limits.cycle_saving)
        self.best_setting = self._own(plan.costs.timing)
        self.best, self._least = plan, math.inf

    def _own(self, timing: Timing) -> Setting:
        """A timing of the same stages, in each controller's first programme."""
        programmes = self._orders.programmes
        plan = programmes.setting(timing, programmes.junctions)
        for number, choices in self._orders.choices.items():
            own = plan.of(number)
            if self._options.signal_control == "fixed":
                own.heads["operation"] = PRETIMED
            if choices[0] != own.heads["programme"]:
                own = self._moves.in_order(own, choices[0]) or programmes.setting(
                    programmes.timing, np.array(choices[:1])
                ).of(0)
            plan.heads[number], plan.stages[number] = own
        return plan

    def _each(self, plan: Setting, change: Callable[[int, Setting], Setting | None]) -> Setting:
        """A copy of a plan with `change` applied to each free controller, where it is allowed."""
        new = plan.copy()
        for number in self._orders.choices:
            if own := change(number, plan.of(number)):
                new.heads[number], new.stages[number] = own
        return new

    def starts(self, today: Timing, proposer: Proposer) -> list[Setting]:
        """The analytic plan, today's, and plans for a range of cycles with all stages or fewest."""
        found, moves = [self.best_setting.copy(), self._own(today)], self._moves
        sizes = np.diff(self._orders.programmes.timing.start)
        leanest = {n: min(own, key=sizes.item) for n, own in self._orders.choices.items()}
        longest = self._limits.longest[self._limits.signals].min()
        count = 0 if self._options.revisit else min(4 + self._runners, 12)
        cycles = np.unique(2 * np.ceil(np.geomspace(self._min_cycle, longest, count) / 2 - 1e-6))
        for cycle in self._random.permutation(np.minimum(cycles, longest)).tolist():
            if (timing := proposer(cycle)) is None:
                break

            def lean(number: int, own: Setting, cycle: float = cycle) -> Setting | None:
                new = moves.in_order(own, leanest[number])
                return (
                    new
                    if not new or new.heads["operation"] == ACTUATED
                    else moves.fitted(new, cycle)
                )

            found.append(self._own(timing))
            if any(sizes[leanest[n]] < sizes[own[0]] for n, own in self._orders.choices.items()):
                found.append(self._each(found[-1], lean))
        return found

    def actuated(self, *, skips: bool) -> Setting:
        """The best plan so far, with every pretimed controller running free."""
        return self._each(
            self.best_setting,
            lambda _, own: (
                self._moves.actuated(own, skips=skips)
                if own.heads["operation"] == PRETIMED
                else own
            ),
        )

    def raced(self, starts: list[Setting], freedom: Freedom, until: float) -> Climb:
        """Improve the better half, again and again, until a share of the effort is used."""
        climbs = self._ranked([Climb(own, self._moves, freedom, self._random) for own in starts])
        climbs = climbs[: self._runners]
        while len(climbs) > 1:
            begun = self.effort.used()
            each = (until - begun) / math.ceil(math.log2(len(climbs))) / len(climbs)
            for done, climb in enumerate(climbs, 1):
                climb.improve(self._evaluator, self.effort, begun + done * each, climb.free)
                self._update(self.effort.used(), "")
            climbs = self._ranked(climbs)[: -(-len(climbs) // 2)]
        return climbs[0]

    def _ranked(self, climbs: list[Climb]) -> list[Climb]:
        edits = [{n: own.plan.of(n) for n in self._orders.choices} for own in climbs]
        lost = (
            self._evaluator.losses(climbs[0].plan, edits, 4, self.effort).sum(axis=2).mean(axis=0)
        )
        lost += [
            own.own_cost(edit, self._evaluator) for own, edit in zip(climbs, edits, strict=True)
        ]
        return [climbs[place] for place in np.argsort(lost, kind="stable")]

    def settle(self, climb: Climb, until: float) -> None:
        """Let drivers respond and improve the plan in turn, and keep the best such pair."""
        begun = self.effort.used()
        for turn in range(1, _TURNS + 2):
            self._routes = equilibrium_under(self._base, self._orders, climb.plan, self._routes)
            self._routes.solve(_GAP, _SWEEPS)
            judged = (
                afresh(self._routes, self._options.gap)
                if self._evaluator.is_large
                else self._routes
            )
            found = simulated(judged, DECIDING, self._options.workers)
            hours = found.hours.mean() - judged.costs.pedestrian_seconds() / 3600
            hours += (
                sum(self._moves.pedestrian_wait(climb.plan.of(n)) for n in self._orders.choices)
                / 3600
            )
            if hours < self._least:
                self.best, self.best_setting, self._least = judged, climb.plan.copy(), hours
            self._update(self.effort.used(), f"{self._least:,.0f} hours")
            if turn > _TURNS or self.effort.used() >= until:
                return
            traffic, self._turn = self._base.copy(), self._turn + 1
            traffic.pairs, traffic.routes = self._routes.pairs, self._routes.routes
            self._evaluator = TuningEvaluator(
                traffic, self._orders.programmes, self._options, self._turn
            )
            end = begun + (until - begun) * turn / _TURNS
            if self._evaluator.is_large:
                improve_large(
                    climb, self._evaluator, self.effort, end, 3600 * found.lost_hours.mean()
                )
            else:
                climb.improve(self._evaluator, self.effort, end, climb.free)
