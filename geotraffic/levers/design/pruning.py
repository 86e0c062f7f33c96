"""Cutting a design down to the changes that are worth making."""

from typing import NamedTuple

import numpy as np

from geotraffic.levers.design.annealing import together
from geotraffic.levers.design.building import State
from geotraffic.levers.design.evaluator import DesignEvaluator, Trial
from geotraffic.levers.design.sites import Move
from geotraffic.levers.lever import SearchOptions

_BATCH = 16  # trials between two looks at the clock
_NOISE = 1e-3  # of the objective: how far two equilibria of much the same design may differ


class Pruned(NamedTuple):
    """A state, and the person-hours that would be lost if each change alone were undone."""

    state: State
    hours: dict[Move, float]
    """It lacks a change that there was never time to undo."""
    measured: bool
    """Whether there was time to undo each in this very state."""
    undone: dict[Move, Trial]
    """The trials that did so."""


def pruned(
    evaluator: DesignEvaluator,
    options: SearchOptions,
    state: State,
    worth: dict[Move, float],
    least: float,
    most: int | None,
) -> Pruned:
    """Undo the changes that save less than `least`, and the weakest beyond the `most` allowed.

    `worth` is the best guess for each, which stands in if the time runs out.
    """
    needed: set[Move] = set()
    hours: dict[Move, float] = {}
    while True:
        cost, undone = evaluator.incumbent(state).cost, _undone(evaluator, options, state)
        worth |= {own: trial.cost - cost for own, trial in undone.items() if own not in needed}
        now = evaluator.incumbent(state).equilibrium.person_hours
        hours |= {own: trial.hours - now for own, trial in undone.items()}
        ranked = sorted(set(state.design) - needed, key=lambda change: (worth[change], change))
        excess = 0 if most is None else len(state.design) - most
        weak = ranked[: max(excess, sum(worth[change] < least for change in ranked))]
        if not weak:
            measured = len(undone) == len(state.design)
            return Pruned(state if excess <= 0 else State(), hours, measured, undone)
        # Two changes may stand in for each other, so only half go before the rest are tried again.
        weak = weak[: (len(weak) + 1) // 2] if options.seconds_left() > 0 else weak
        while weak:
            fewer = together(
                state,
                [((own[0], 0), undone[own].state if own in undone else state) for own in weak],
            )
            lost = evaluator.incumbent(fewer).cost - cost
            if lost < (np.inf if excess > 0 else least * len(weak) + _NOISE * cost):
                state = fewer
                break
            needed.update(weak if len(weak) == 1 else ())
            weak = weak[: len(weak) // 2]


def _undone(evaluator: DesignEvaluator, options: SearchOptions, state: State) -> dict[Move, Trial]:
    """A trial without each change, for as many as there is time for."""
    undone: dict[Move, Trial] = {}
    for first in range(0, len(state.design), _BATCH):
        if options.seconds_left() > 0:
            changes = state.design[first : first + _BATCH]
            found = options.workers.map(
                DesignEvaluator.trial, evaluator, [(state, ((site, 0),)) for site, _ in changes]
            )
            undone |= dict(zip(changes, found, strict=True))
    return undone
