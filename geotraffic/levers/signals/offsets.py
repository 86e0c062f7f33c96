"""Offsets for a whole network at once, from each street's cost against its relative offset."""

from typing import NamedTuple

import numpy as np

from geotraffic.costs.network_costs import NetworkCosts
from geotraffic.costs.platoons import receive, send
from geotraffic.costs.weighted import Priced, Weights, approach_cost
from geotraffic.kernels import by_reference, kernel, lean_kernel
from geotraffic.model.arrays import Flags, Floats, Ints, starts
from geotraffic.signals.timing import are_coordinated, cycle_of, cycles

_FIRST_TEMPERATURE = 0.25  # over a street's mean range of cost


@by_reference
class Streets(NamedTuple):
    """The link performance functions of the streets between signals that are coordinated."""

    behind: Ints
    """By street: a junction, or the master of its controller."""
    ahead: Ints
    length: Ints
    """By street: the number of grains in the shorter of its two cycles."""
    cost: Floats
    """By street, and by the offset behind less the offset ahead, in grains."""

    @classmethod
    def of(cls, costs: NetworkCosts, weights: Weights, grain: float, *, even: bool) -> "Streets":
        """With `even`, the platoons are those that signals with even arrivals would send."""
        probe = costs.copy()
        if even:
            probe.send_evenly()
        priced = Priced.of(probe, weights, knock_on=not even)
        width = int(np.ceil(cycles(probe.timing).max() / grain)) + 1
        length = np.zeros(len(probe.platoons.stale), dtype=np.int64)
        cost = np.zeros((len(length), width))
        _tabulate(priced, float(grain), length, cost)
        approaches, kept = probe.platoons.upstream_links.approaches, length > 0
        behind, ahead = (
            probe.timing.controllers["master"][approaches[end]] for end in ("upstream", "junction")
        )
        kept &= behind != ahead
        return cls(behind[kept], ahead[kept], length[kept], cost[kept])

    def at(self, offset: Ints) -> Floats:
        """By street: its cost at some offsets in grains, less its mean over all."""
        lag = (offset[self.behind] - offset[self.ahead]) % self.length
        return np.asarray(self.cost[np.arange(len(lag)), lag])


@lean_kernel
def _tabulate(it: Priced, grain: float, length: Ints, cost: Floats) -> None:
    """Fill in `length` and `cost` by approach: its cost at each relative offset, less the mean."""
    timing, arcs = it.model.timing, it.model.arcs
    for index, approach in enumerate(it.platoons.upstream_links.approaches):
        behind, ahead, flow = approach.upstream, approach.junction, 0.0
        for t in range(approach.first, approach.end):
            flow += arcs[t].flow
        if flow > 0 and are_coordinated(timing, behind, ahead):
            cycle = min(cycle_of(timing, behind), cycle_of(timing, ahead))
            length[index] = count = max(round(cycle / grain), 1)
            total = 0.0
            for lag in range(count):
                travel = (
                    send(it.platoons, it.traffic, index)
                    - timing.offset[behind]
                    + timing.offset[ahead]
                )
                receive(it.platoons, index, travel + lag * grain)
                cost[index, lag] = approach_cost(it, index)
                total += cost[index, lag]
            for lag in range(count):
                cost[index, lag] -= total / count


def best_offsets(
    streets: Streets, offset: Ints, fixed: Flags, random: np.random.Generator, passes: int
) -> Ints:
    """Offsets in grains that lower the streets' cost. Those of `fixed` junctions stay.

    A pass joins the junctions into ever larger clusters, along the streets that matter most in a
    slightly random order, and shifts one cluster as a whole at each join. The first pass looks only
    at the streets between the two. Later ones look at all, and anneal.
    """
    if not len(streets.length):
        return offset
    strength = np.ptp(streets.cost, axis=1)
    ends = np.concatenate([streets.behind, streets.ahead])
    at_junction = starts(ends, len(offset)), np.argsort(ends, kind="stable") % len(strength)
    best, present = offset, offset.copy()
    for done in range(passes):
        order = np.argsort(-strength * random.lognormal(0, 1 if done else 0.01, len(strength)))
        temperature = (
            _FIRST_TEMPERATURE
            * strength.mean()
            * max(1 - done / (0.8 * passes), 0) ** 2
            * (done > 0)
        )
        chance = random.random(len(order))
        _shift_clusters(
            streets, *at_junction, fixed, order, chance, temperature, done == 0, present
        )
        if streets.at(present).sum() < streets.at(best).sum():
            best = present.copy()
    return best


@kernel
def _shift_clusters(
    streets: Streets,
    start: Ints,
    listed: Ints,
    fixed: Flags,
    order: Ints,
    chance: Floats,
    temperature: float,
    building: bool,
    offset: Ints,
) -> None:
    """One pass of `best_offsets`: join clusters along the streets in `order`, and edit `offset`.

    `start` and `listed` give the streets at each junction. `building` marks the first pass.
    """
    count, width = len(offset), streets.cost.shape[1]
    cluster, following = np.empty(count, np.int64), np.empty(count, np.int64)
    size, total, root = np.empty(count, np.int64), np.empty(width), -1
    for junction in range(count):  # a cluster is named for its first junction
        cluster[junction], following[junction], size[junction] = junction, -1, 1
        if fixed[junction] and root < 0:
            root, size[junction] = junction, count  # the largest, so that it never moves
        elif fixed[junction]:
            cluster[junction], following[junction], following[root] = (
                root,
                following[root],
                junction,
            )
    for joining in order:
        moving, still = cluster[streets.behind[joining]], cluster[streets.ahead[joining]]
        if moving == still:
            continue
        if size[moving] > size[still]:
            moving, still = still, moving
        total[:] = 0.0
        member, shifts = moving, 1
        while member >= 0:
            for street in listed[start[member] : start[member + 1]]:
                behind, ahead, length = (
                    streets.behind[street],
                    streets.ahead[street],
                    streets.length[street],
                )
                other = cluster[behind + ahead - member]
                if other == still or (other != moving and not building):
                    lag, sign = (
                        (offset[behind] - offset[ahead]) % length,
                        1 if member == behind else -1,
                    )
                    shifts = max(shifts, length)
                    for shift in range(width):
                        total[shift] += streets.cost[street, lag]
                        lag += sign
                        lag = 0 if lag == length else length - 1 if lag < 0 else lag
            member = following[member]
        shift = _drawn(total[:shifts], temperature, chance[joining])
        member = last = moving
        while member >= 0:
            offset[member] += shift
            cluster[member], last, member = still, member, following[member]
        following[last], following[still] = following[still], moving
        size[still] += size[moving]


@lean_kernel
def _drawn(cost: Floats, temperature: float, chance: float) -> int:
    """An index, with odds of exp(−cost / temperature)."""
    best = 0
    for index in range(len(cost)):
        best = index if cost[index] < cost[best] else best
    if temperature <= 0:
        return best
    least, odds = cost[best], 0.0
    for index in range(len(cost)):
        cost[index] = odds = odds + np.exp((least - cost[index]) / temperature)
    for index in range(len(cost)):
        if cost[index] >= chance * odds:
            return index
    return best
