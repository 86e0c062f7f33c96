"""Gradient projection: moving each pair's trips from its slower routes to its quickest."""

from typing import NamedTuple

import numpy as np

from geotraffic.costs.resources import evaluate
from geotraffic.equilibrium.choices import Choices
from geotraffic.kernels import inlined_kernel, lean_kernel
from geotraffic.model.arrays import Floats, Ints, Records

_MOST_DILUTION = 20.0  # the most that one shift lowers the log of a flow
_VANISHED = 1e-200


class Scratch(NamedTuple):
    """What one shift does to each resource that it touches. All zero between shifts."""

    slot: Ints
    """By resource: its place in the other arrays, counted from 1."""
    resource: Ints
    crossings: Floats
    """How many more times the quicker route uses the resource than the slower one."""
    weight: Floats
    """The change in its load for each car moved."""

    @classmethod
    def sized(cls, resources: int) -> "Scratch":
        """Scratch space for a network with this many resources."""
        size = resources + 1
        return cls(
            np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size), np.zeros(size)
        )


@lean_kernel
def _logit_shift(slower: float, quicker: float, lead: float, slope: float, spread: float) -> float:
    """The flow to move between two routes that uses up `lead`, logarithms included.

    The unknown is the fall z in the log of the ratio of their flows, which keeps both above zero.
    """
    low, high = 0.0, min(lead / spread, _MOST_DILUTION)
    fall = moved = 0.0
    for _ in range(30):
        kept = np.exp(-fall)
        moved = -np.expm1(-fall) * slower * quicker / (quicker + slower * kept)
        left = lead - slope * moved - spread * fall
        if abs(left) < 1e-3 * lead or high - low < 1e-3 * high:
            break
        low, high = (fall, high) if left > 0 else (low, fall)
        rate = (slower - moved) * (quicker + moved) / (slower + quicker)
        fall += left / (slope * rate + spread)
        fall = fall if low < fall <= high else 0.5 * (low + high)
    return moved if slower > _VANISHED else 0.0


@lean_kernel
def measure_excess(choices: Choices, arc_cost: Floats, excess: Floats) -> float:
    """Put into `excess` the seconds that each pair's trips would save on its cheapest option.

    Returns their sum. It reads far less memory than a pass of `shift_pairs`.
    """
    option_start, arc_start, arcs = choices.option_start, choices.arc_start, choices.arcs
    total = 0.0
    for pair in range(len(excess)):
        least, spent, trips = np.inf, 0.0, 0.0
        for option in range(option_start[pair], option_start[pair + 1]):
            cost, flow = choices.fixed[option], choices.flow[option]
            for a in range(arc_start[option], arc_start[option + 1]):
                cost += arc_cost[np.uint32(arcs[np.uint64(a)])]
            least, spent, trips = min(least, cost), spent + flow * cost, trips + flow
        excess[pair] = spent - trips * least
        total += excess[pair]
    return total


@lean_kernel
def shift_pairs(
    choices: Choices,
    pairs: Ints,
    arcs: Records,
    resources: Records,
    scratch: Scratch,
    excess: Floats,
    spread: float,
    trifle: float,
) -> float:
    """Make one Newton shift for each of `pairs`, and return the excess cost that they had.

    Costs are updated in place, so each pair sees the shifts before it. `excess` gets each
    pair's own share. For logit choice, `spread` is 1/θ and a route's cost includes its
    `spread`·ln(flow), so that equal costs mean logit shares; otherwise it is 0. A route
    whose excess cost is no more than `trifle` is left alone.
    """
    option_start, flow, touched = choices.option_start, choices.flow, scratch.resource
    total_excess = 0.0
    for pair in pairs:
        first, end = option_start[pair], option_start[pair + 1]
        best, least, spent, trips, reference = (
            first,
            0.0,
            0.0,
            flow[first],
            _cost(choices, arcs, resources, spread, first),
        )
        for option in range(first + 1, end):
            cost = _cost(choices, arcs, resources, spread, option) - reference
            spent, trips = spent + flow[option] * cost, trips + flow[option]
            if cost < least:
                best, least = option, cost
        excess[pair] = spent - trips * least
        total_excess += excess[pair]
        if excess[pair] <= trifle:
            continue
        for option in range(first, end):
            if option == best or flow[option] <= 0:
                continue
            two = end - first == 2
            lead = (
                excess[pair] / flow[option]
                if two
                else _cost(choices, arcs, resources, spread, option)
                - _cost(choices, arcs, resources, spread, best)
            )
            if lead * flow[option] <= trifle:
                continue
            count = _gather(choices, arcs, scratch, option, -1.0, 0)
            count = _gather(choices, arcs, scratch, best, 1.0, count)
            slope = 0.0
            for place in range(1, count + 1):
                scratch.slot[touched[place]] = 0
                curve = resources[touched[place]]
                slope += scratch.crossings[place] * scratch.weight[place] * curve.slope
            size = choices.car_equivalent[pair]
            if spread:
                moved = _logit_shift(flow[option], flow[best], lead, slope * size, spread)
                lead -= spread * (np.log1p(moved / flow[best]) - np.log1p(-moved / flow[option]))
                lead = max(lead, spread)
            else:
                moved = min(flow[option], lead / (slope * size)) if slope > 0 else flow[option]
            narrowed = _load(resources, scratch, moved * size, count)
            # A curve that steepens ahead makes Newton's step overshoot; come back by secants.
            for _ in range(8):
                if narrowed <= 1.5 * lead:
                    break
                back = moved * min(1 - lead / narrowed, 0.7)
                narrowed += _load(resources, scratch, -back * size, count)
                moved -= back
            _carry(choices, arcs, option, -moved, -moved * size)
            _carry(choices, arcs, best, moved, moved * size)
    return total_excess


@inlined_kernel
def _cost(choices: Choices, arcs: Records, resources: Records, spread: float, option: int) -> float:
    """An option's seconds on the arcs that set it apart from its pair's others."""
    total = choices.fixed[option] + (spread * np.log(choices.flow[option]) if spread else 0.0)
    option_arcs = choices.arcs
    for a in range(choices.arc_start[option], choices.arc_start[option + 1]):
        arc = arcs[np.uint32(option_arcs[np.uint64(a)])]
        total += arc.fixed + resources[np.uint64(arc.resource)].cost
    return float(total)


@inlined_kernel
def _gather(
    choices: Choices, arcs: Records, scratch: Scratch, option: int, sign: float, count: int
) -> int:
    """Add an option's resources to the `count` in `scratch`, and return their new number."""
    slot, touched, crossings, weight = scratch
    option_arcs = choices.arcs
    for a in range(choices.arc_start[option], choices.arc_start[option + 1]):
        arc = arcs[np.uint32(option_arcs[np.uint64(a)])]
        place = slot[np.uint64(arc.resource)]
        if place == 0:
            count += 1
            slot[arc.resource], touched[count] = count, arc.resource
            crossings[count], weight[count] = sign, sign * arc.weight
        else:
            crossings[place] += sign
            weight[place] += sign * arc.weight
    return count


@inlined_kernel
def _load(resources: Records, scratch: Scratch, cars: float, count: int) -> float:
    """Move `cars` an hour to the quicker route. Returns the seconds by which its lead narrows."""
    _, touched, crossings, weight = scratch
    narrowed = 0.0
    for place in range(1, count + 1):
        if weight[place] != 0:
            resource = resources[np.uint64(touched[place])]
            before = resource.cost
            resource.load += cars * weight[place]
            evaluate(resource)
            narrowed += crossings[place] * (resource.cost - before)
    return narrowed


@inlined_kernel
def _carry(choices: Choices, arcs: Records, option: int, vehicles: float, cars: float) -> None:
    """Add `vehicles` an hour to an option, and their car equivalents to its arcs."""
    choices.flow[option] += vehicles
    option_arcs = choices.arcs
    for a in range(choices.arc_start[option], choices.arc_start[option + 1]):
        arcs[np.uint32(option_arcs[np.uint64(a)])].flow += cars
