"""The passes between two sweeps."""

from collections.abc import Callable

import numpy as np

from geotraffic.costs.resources import arc_costs
from geotraffic.equilibrium.choices import Choices
from geotraffic.equilibrium.shifting import Scratch, measure_excess, shift_pairs
from geotraffic.model.arrays import Records

_MAX_ROUNDS = 20  # passes over all the pairs
_ROUND_PASSES = 3  # passes over the pairs with much excess cost, after each of those
_RESTLESS = 0.5  # of the mean excess cost
_TRIFLE = 0.5  # of the excess cost that is allowed, if every route were left with it
_MOVED = 30  # times the excess cost that is allowed: how far the junctions may still move costs
_LOCAL_ROUNDS, _LOCAL_PASSES = 3, 2
_UPSET = 8.0  # times the mean excess cost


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


def balance_locally(
    choices: Choices, arcs: Records, resources: Records, enough: float, relax: Callable[[], float]
) -> list[float]:
    """As `balance`, in a few rounds that shift only the pairs with far more excess cost than most.

    That suits the upset that an edit makes. Returns the excess cost before and after each round.
    """
    scratch, excess = Scratch.sized(len(resources)), np.zeros(len(choices.car_equivalent))
    totals = [measure_excess(choices, arc_costs(arcs, resources), excess)]
    for _ in range(_LOCAL_ROUNDS):
        upset = np.flatnonzero(excess * len(excess) > max(enough, _UPSET * totals[-1]))
        for _ in range(_LOCAL_PASSES):
            shift_pairs(choices, upset, arcs, resources, scratch, excess, 0.0, 0.0)
        relax()
        totals.append(measure_excess(choices, arc_costs(arcs, resources), excess))
        if totals[-1] <= enough:
            break
    return totals
