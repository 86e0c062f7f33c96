"""Cutting a design down to the changes that really gain, and do no harm in the other peak."""

from typing import Any

import numpy as np

from geotraffic.levers.confirmation import NO_TIME, Confirmation, Verdict
from geotraffic.levers.design.annealing import together
from geotraffic.levers.design.building import State
from geotraffic.levers.design.evaluator import DesignEvaluator
from geotraffic.levers.design.pruning import Pruned
from geotraffic.levers.design.sites import BAN, Move, Turn
from geotraffic.levers.lever import SearchOptions
from geotraffic.levers.other_peak import described, in_other_peak, with_harm

_GOOD_ENOUGH = 0.5  # of a ban's gain, with which other phasing takes its place


def is_ban(evaluator: DesignEvaluator, move: Move) -> bool:
    """Whether a change bans a turn."""
    site = evaluator.sites[move[0]]
    return isinstance(site, Turn) and site.options[move[1] - 1] == BAN


def with_phasing_first(
    evaluator: DesignEvaluator, options: SearchOptions, best: Pruned, least: float
) -> tuple[State, set[Move]]:
    """Other phasing in place of each ban, where it saves enough; and the bans that beat it."""
    state, beaten = best.state, set()
    for ban in best.state.design:
        if (
            is_ban(evaluator, ban)
            and evaluator.sites[ban[0]].alternatives > 1
            and options.seconds_left() > 0
        ):
            neither, phased = (evaluator.trial((state, ((ban[0], choice),))) for choice in (0, 2))
            gain = neither.total - evaluator.incumbent(state).cost
            is_enough = neither.total - phased.cost >= max(_GOOD_ENOUGH * gain, least)
            if is_enough and np.isfinite(evaluator.incumbent(phased.state).cost):
                state = phased.state
            else:
                beaten.add(ban)
    return state, beaten


class Vetting:
    """The verdicts on one search's changes. Each is undone alone, with its signals retimed."""

    def __init__(self, evaluator: DesignEvaluator, options: SearchOptions) -> None:
        self._evaluator, self._options = evaluator, options
        self.verdicts: dict[Move, Verdict] = {}
        self.findings: dict[str, Any] = {}
        self._other: DesignEvaluator | None = None

    def judge(self, best: Pruned) -> list[Move]:
        """Test the changes that have no verdict, the strongest first. Returns those that fail.

        One that cannot be undone, as another rests on it, gets none.
        """
        evaluator, incumbent = self._evaluator, self._evaluator.incumbent(best.state)
        tests, later = Confirmation(incumbent.equilibrium, evaluator.total, self._options), None
        new = [move for move in best.state.design if move not in self.verdicts]
        for move in sorted(new, key=lambda own: -np.nan_to_num(best.hours.get(own, 0))):
            undone = best.undone.get(move)
            if self._options.stop.asked or (undone and np.isnan(undone.total)):
                continue
            verdict = tests.by_size(best.hours[move]) if undone else Verdict()
            if not verdict.why and (not undone or self._options.seconds_left() <= 0):
                verdict = Verdict(NO_TIME)
            if undone and not verdict.why:
                if (
                    undone.residential
                    > evaluator.today.network.study.settings.max_residential_increase
                ):
                    why = f"It adds {undone.residential:.0f} veh/h to a residential street"
                    verdict = Verdict(why)
                else:
                    without = evaluator.incumbent(undone.state).equilibrium
                    verdict = tests.verdict(without, evaluator.builder.nodes([move]))
            if not verdict.why and (other := self._other_evaluator()):
                later = later or other.trial((State(), best.state.design)).state
                verdict = self._in_other_peak(other, later, move, verdict)
            self.verdicts[move] = verdict
        for move in set(best.state.design).difference(new):  # with others gone, it may save less
            if move in best.hours and (verdict := tests.by_size(best.hours[move])).why:
                self.verdicts[move] = verdict
        return [move for move in best.state.design if self.verdicts.get(move, Verdict()).why]

    def _other_evaluator(self) -> DesignEvaluator | None:
        evaluator, options = self._evaluator, self._options
        if "other_peak" not in self.findings:
            other = in_other_peak(evaluator.today, options)
            self.findings["other_peak"] = described(other)
            if other is not None:
                self._other = DesignEvaluator(
                    other, evaluator.sites, options.objective, options.gap
                )
        return self._other

    def _in_other_peak(
        self, other: DesignEvaluator, state: State, move: Move, verdict: Verdict
    ) -> Verdict:
        """Its signals are retimed both with the change and without it, so that is not its gain."""
        made, undone = (other.trial((state, (own,))) for own in (move, (move[0], 0)))
        site = other.sites[move[0]]
        return with_harm(
            verdict,
            other.today,
            self._options,
            gain=undone.total - made.total,
            hours=undone.hours - made.hours,
            residential=undone.residential,
            is_signed=isinstance(site, Turn),
        )

    def without(self, best: Pruned, failed: list[Move], least: float) -> State:
        """The state with some changes undone, and with any that cannot stand without them.

        Signals that were retimed only for those go back to their timings, unless that costs more.
        """
        evaluator = self._evaluator
        kept = [move for move in best.state.design if move not in failed]
        if not kept:
            return State()
        undone = [
            ((own[0], 0), best.undone[own].state if own in best.undone else best.state)
            for own in failed
        ]
        states = evaluator.trial((State(), tuple(kept))).state, together(best.state, undone)
        afresh, cut = (evaluator.incumbent(state).cost for state in states)
        if np.isfinite(min(afresh, cut)):
            return states[0] if afresh <= cut + least else states[1]
        state = State()
        for move in sorted(kept, key=lambda own: -np.nan_to_num(best.hours.get(own, 0))):
            if np.isfinite(
                evaluator.incumbent(more := evaluator.trial((state, (move,))).state).cost
            ):
                state = more
            else:
                self.verdicts[move] = Verdict("It needs another change that is only a lead")
        return state
