"""Tuning a large network, whose few worst groups of signals decide whether it locks up.

A whole run with real blocking is too chaotic to show one signal's part, and one without it misses
the green that a full link wastes. So those groups are cut out, and tuned with real blocking.
"""

import numpy as np

from geotraffic.levers.signals.tuning.climb import Climb
from geotraffic.levers.signals.tuning.evaluator import Effort, TuningEvaluator
from geotraffic.model.arrays import Floats

_GROUPS, _GROUP_SIZE = 3, 4
_LEAST_SHARE = 0.05  # of the network's loss, that a group must have
_FOR_BLOCKING = 2.0  # the groups' share of the effort, over blocking's share of the loss
_MOST_EFFORT = 0.6


def improve_large(
    climb: Climb, evaluator: TuningEvaluator, effort: Effort, until: float, blocked_loss: float
) -> None:
    """Climb at the other controllers, then in each worst group, until a share of the effort.

    `blocked_loss` is the person-seconds that the plan loses with real blocking.
    """
    lost = evaluator.losses(climb.plan, [{}], 2, effort).mean(axis=(0, 1))
    share = min(_FOR_BLOCKING * (1 - lost.sum() / max(blocked_loss, 1)), _MOST_EFFORT)
    groups = worst_groups(lost, evaluator.neighbours, climb.free) if share > 0 else []
    others = sorted(set(climb.free).difference(*groups))
    climb.improve(evaluator, effort, until - share * bool(groups) * (until - effort.used()), others)
    losses = np.array([lost[group].sum() for group in groups])
    for done, group in enumerate(groups):
        if effort.used() < until:
            part, later = evaluator.cut_out(climb.plan, group, effort), losses[done + 1 :].sum()
            left = later / (later + losses[done]) * (until - effort.used())
            climb.improve(part, effort, until - left, group)


def worst_groups(lost: Floats, neighbours: list[list[int]], free: list[int]) -> list[list[int]]:
    """The groups of neighbouring `free` controllers with most loss. `lost` is by controller.

    Each grows from the free controller with most loss, by the neighbour with most.
    """
    left = set(free)
    groups: list[list[int]] = []
    while left and len(groups) < _GROUPS:
        group: list[int] = []
        near = left
        while near and len(group) < _GROUP_SIZE:
            group.append(max(sorted(near), key=lost.item))
            left = left - {*group}
            near = left.intersection(other for own in group for other in neighbours[own])
        groups.append(group)
    return [group for group in groups if lost[group].sum() > _LEAST_SHARE * lost.sum()]
