"""The passes between two sweeps."""

from collections.abc import Callable

import numpy as np

from geotraffic.equilibrium.choices import Choices
from geotraffic.equilibrium.shifting import Scratch, shift_pairs
from geotraffic.model.arrays import Records

_MAX_ROUNDS = 20  # passes over all the pairs
_ROUND_PASSES = 3  # passes over the pairs with much excess cost, after each of those
_RESTLESS = 0.5  # of the mean excess cost
_TRIFLE = 0.5  # of the excess cost that is allowed, if every route were left with it
_MOVED = 30  # times the excess cost that is allowed: how far the junctions may still move costs


def balance(
    choices: Choices,
    arcs: Records,
    resources: Records,
    enough: float,
    relax: Callable[[], float] = float,
    spread: float = 0.0,
) -> None:
    """Shift trips until their excess cost is down to `enough`, or the passes run out.

    `relax` updates whatever a pass holds still, and returns how far that moved the total cost.
    """
    scratch = Scratch.sized(len(resources))
    everyone = np.arange(len(choices.car_equivalent))
    excess = np.zeros(len(everyone))
    # Logit shares never settle exactly, so most routes would be shifted for next to nothing.
    trifle = _TRIFLE * enough / max(len(choices.flow), 1) if spread else 0.0
    for _ in range(_MAX_ROUNDS):
        total = shift_pairs(choices, everyone, arcs, resources, scratch, excess, spread, trifle)
        if relax() <= _MOVED * enough and total <= enough:
            return
        restless = np.flatnonzero(excess > _RESTLESS * total / max(len(everyone), 1))
        for _ in range(_ROUND_PASSES):
            shift_pairs(choices, restless, arcs, resources, scratch, excess, spread, trifle)
        relax()
