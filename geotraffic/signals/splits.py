"""Sharing a cycle among stages, or among phases whose rings must meet at every barrier."""

import numpy as np

from geotraffic.kernels import kernel, lean_kernel
from geotraffic.model.arrays import Floats, Ints
from geotraffic.signals.timing import MAX_RECALL, Timing

_SLACK = 1e-6
_MOST_BUNDLES = 16  # in one barrier
_FINER = 0.1
_NEWTON_STEPS = 40


@lean_kernel
def _least_green(timing: Timing, stage: int, step: float) -> float:
    """The shortest green that can be keyed in, in seconds.

    A stage's green is in whole steps, and so is a phase's split.
    """
    if not step:
        return float(timing.min_green[stage])
    counted = timing.clearance[stage] if timing.phases[stage].number else 0.0
    if not timing.min_green[stage] and timing.phases[stage].recall == MAX_RECALL:
        return float(np.ceil(counted / step - _SLACK) * step - counted)  # part of an interstage
    steps = np.ceil((max(timing.min_green[stage], 2 * _SLACK) + counted) / step - _SLACK)
    return float(max(steps, 1) * step - counted)


@lean_kernel
def _length(
    timing: Timing, first: int, end: int, weights: Floats, rate: float, step: float
) -> tuple[float, float]:
    """The seconds that stages `first` to `end` need, and the slope of that in `rate`.

    They are whole barriers or one ring. Each gets `rate` seconds of green for each unit of its
    weight, or its minimum. `weights` begin with stage `first`.
    """
    total = slope = longest = steepest = length = rise = 0.0
    for stage in range(first, end):
        wanted, least = rate * weights[stage - first], _least_green(timing, stage, step)
        length += max(wanted, least) + timing.clearance[stage]
        rise += weights[stage - first] if wanted > least else 0.0
        if timing.phases[stage].ring_after == 0:
            if length > longest:
                longest, steepest = length, rise
            length = rise = 0.0
            if timing.phases[stage].barrier_after == 0 or stage == end - 1:
                total, slope, longest, steepest = total + longest, slope + steepest, 0.0, 0.0
    return total, slope


@lean_kernel
def _rate(timing: Timing, first: int, end: int, weights: Floats, time: float, step: float) -> float:
    """The seconds of green for each unit of weight at which some stages fill `time` seconds.

    Their length is convex in the rate, so Newton's method converges.
    """
    rate = 0.0
    for stage in range(end - first):
        rate = max(rate, time / weights[stage])
    for _ in range(_NEWTON_STEPS):
        length, slope = _length(timing, first, end, weights, rate, step)
        if length < time + 1e-10 or slope <= 0:
            break
        rate -= (length - time) / slope
    return rate


@lean_kernel
def share_cycle(
    timing: Timing, junction: int, weights: Floats, cycle: float, step: float, green: Floats
) -> None:
    """Put into `green` greens that fill a cycle, in proportion to `weights` or at their minimum.

    Both arrays hold the junction's stages, and may be the same. Running totals are rounded to
    `step`, so that the errors do not add up; 0 rounds nothing.
    """
    first, end, phases = timing.start[junction], timing.start[junction + 1], timing.phases
    lightest = 1e-9
    for stage in range(end - first):
        lightest = max(lightest, 1e-4 * weights[stage])
    for stage in range(end - first):
        green[stage] = max(weights[stage], lightest)
    rate = _rate(timing, first, end, green, cycle, step)
    barrier, exact, given = first, 0.0, 0.0
    while barrier < end:
        following = barrier + phases[barrier].barrier_after + 1
        uncounted = 0.0 if phases[barrier].number else timing.clearance[barrier]
        exact += _length(timing, barrier, following, green[barrier - first :], rate, step)[0]
        exact -= uncounted
        time = _rounded(exact, step) - given
        given += time
        ring = barrier
        while ring < following:
            last = ring + phases[ring].ring_after + 1
            _share_ring(timing, ring, last, green[ring - first :], time + uncounted, step)
            ring = last
        barrier = following


@lean_kernel
def _share_ring(
    timing: Timing, first: int, end: int, green: Floats, time: float, step: float
) -> None:
    """Turn the weights in `green` into greens with which one ring fills `time` seconds."""
    rate, exact, given = _rate(timing, first, end, green, time, step), 0.0, 0.0
    for stage in range(first, end):
        exact += max(rate * green[stage - first], _least_green(timing, stage, step))
        exact += timing.clearance[stage]
        split = (_rounded(exact, step) if stage < end - 1 else time) - given
        given += split
        green[stage - first] = split - timing.clearance[stage]
        if step:
            green[stage - first] = np.round(green[stage - first], 6)


@lean_kernel
def _rounded(time: float, step: float) -> float:
    return float(np.floor(time / step + 0.5 + 1e-9) * step) if step else time


@lean_kernel
def fit_cycle(timing: Timing, junction: int, cycle: float, step: float) -> None:
    """Scale one signal's greens to fill a cycle, in whole steps and none below its minimum.

    Phases that fit the cycle only in tenths of a step get those.
    """
    first, end = timing.start[junction], timing.start[junction + 1]
    green = timing.green[first:end]
    if (
        timing.phases[first].number
        and _length(timing, first, end, green, 0.0, step)[0] > cycle + _SLACK
    ):
        step *= _FINER
    share_cycle(timing, junction, green, cycle, step, green)


@kernel
def shortest_cycles(timing: Timing, step: float) -> Floats:
    """By junction: the cycle that its minimum greens and clearances need, in seconds."""
    needed = np.zeros(len(timing.offset))
    for junction in range(len(needed)):
        first, end = timing.start[junction], timing.start[junction + 1]
        grain = step * _FINER if timing.controllers[junction].row >= 0 else step
        needed[junction] = _length(timing, first, end, timing.green[first:], 0.0, grain)[0]
    return needed


@kernel
def critical(timing: Timing, junction: int, ratios: Floats, cycle: float) -> Floats:
    """By stage: 1 on the critical path, and else 0.

    In each barrier that is the ring which needs most of a `cycle` for its flow `ratios`, v/s.
    """
    first, end, phases = timing.start[junction], timing.start[junction + 1], timing.phases
    flags, most, needed = np.zeros(end - first), -1.0, 0.0
    for stage in range(first, end):
        own = stage - first
        needed += ratios[own] * cycle + timing.clearance[stage]
        if phases[stage].ring_after == 0:
            if needed > most:
                flags[own - phases[stage].barrier_before : own] = 0
                flags[own - phases[stage].ring_before : own + 1] = 1
                most = needed
            needed, most = 0.0, most if phases[stage].barrier_after else -1.0
    return flags


@lean_kernel
def path_sum(path: Floats, by_stage: Floats) -> float:
    """The sum of a value over the stages of a `critical` path."""
    total = 0.0
    for stage in range(len(path)):
        total += path[stage] * by_stage[stage]
    return total


@kernel
def bundles(timing: Timing, junction: int) -> Ints:
    """Sets of stages, as bits, that grow or shrink together: one from each ring of a barrier."""
    first, end, phases = timing.start[junction], timing.start[junction + 1], timing.phases
    found, count, barrier = np.zeros((end - first) * _MOST_BUNDLES, np.int64), 0, first
    while barrier < end:
        following = barrier + phases[barrier].barrier_after + 1
        for number in range(_MOST_BUNDLES):
            ring, left, bits = barrier, number, 0
            while ring < following:
                size = phases[ring].ring_after + 1
                bits |= 1 << ring + left % size - first
                ring, left = ring + size, left // size
            if not left:
                found[count] = bits
                count += 1
        barrier = following
    return found[:count]


def members(bundle: int, first: int) -> list[int]:
    """The stages of a bundle, at a junction whose stages begin at `first`."""
    return [first + stage for stage in range(int(bundle).bit_length()) if bundle >> stage & 1]
