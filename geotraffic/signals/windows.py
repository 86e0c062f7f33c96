"""Green windows: when each stage or phase shows green, and so when a turn has it.

Times are seconds from the start of the junction's first barrier. A turn keeps its green through
a clearance if it has green in a stage that follows that one.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from geotraffic.kernels import lean_kernel
from geotraffic.model.arrays import Floats, Ints, Record, Records
from geotraffic.signals.timing import Timing

RED, PERMITTED, PROTECTED = range(3)

SHOWN = np.dtype(
    [
        ("begin", np.float64),
        ("green", np.float64),
        ("clearance", np.float64),
        ("after", np.int64),  # a bit for each stage that begins as its clearance ends
        ("beside", np.int64),  # and for each that can be green with it, itself among them
    ],
    align=True,
)

AMBER = 3.0  # seconds of a stage's clearance that are yellow
_INSTANT = 1e-6


@lean_kernel
def in_place(timing: Timing, ring: int, position: int) -> int:
    """The stage that runs at a position of the ring whose stages begin at `ring`."""
    stage = ring
    while timing.position[stage] != position:
        stage += 1
    return stage


@lean_kernel
def programme(timing: Timing, junction: int, shown: Records) -> float:
    """Put a junction's programmed greens into `shown`, which has its stages. Returns the cycle."""
    first, end, phases = timing.start[junction], timing.start[junction + 1], timing.phases
    barrier, time = first, 0.0
    while barrier < end:
        following = barrier + phases[barrier].barrier_after + 1
        opening, leaders = following if following < end else first, 0
        for stage in range(opening, opening + phases[opening].barrier_after + 1):
            leaders |= (timing.position[stage] == 0) << stage - first
        ring, begins = barrier, time
        while ring < following:
            count, time = phases[ring].ring_after + 1, begins
            others = (1 << following - first) - (1 << barrier - first)
            others -= (1 << count) - 1 << ring - first
            for position in range(count):
                stage = in_place(timing, ring, position)
                it, bit = shown[stage - first], 1 << stage - first
                it.begin, it.green, it.clearance = (
                    time,
                    timing.green[stage],
                    timing.clearance[stage],
                )
                it.after, it.beside = leaders & ~bit, others | bit
                if position + 1 < count:
                    it.after = 1 << in_place(timing, ring, position + 1) - first
                time += it.green + it.clearance
            ring += count
        barrier = following
    return time


@lean_kernel
def effective_green(it: Record, lost_time: float) -> float:
    """A stage's effective green in seconds: its split less `lost_time`, or its green if NaN."""
    if np.isnan(lost_time):
        return float(it.green)
    return float(max(it.green + it.clearance - lost_time, 0.1 * it.green))


@lean_kernel
def window_length(it: Record, stages: int, lost_time: float) -> float:
    """The seconds of a stage's split that are effective green for a turn served in `stages`."""
    return float(it.green + it.clearance if it.after & stages else effective_green(it, lost_time))


@lean_kernel
def since(time: float, begin: float, cycle: float) -> float:
    """The seconds from the last time that the cycle passed `begin`."""
    passed = time - begin
    while passed < 0:
        passed += cycle
    while passed >= cycle:
        passed -= cycle
    return passed


@lean_kernel
def light(
    shown: Records, protected: int, permitted: int, lost_time: float, time: float, cycle: float
) -> int:
    """The indication that a turn has at a time: RED, PERMITTED or PROTECTED."""
    best, stages = RED, protected | permitted
    for stage in range(len(shown)):
        if stages >> stage & 1:
            it = shown[stage]
            passed = since(time, it.begin, cycle)
            if protected >> stage & 1 and passed < window_length(it, protected, lost_time):
                return PROTECTED
            if passed < window_length(it, stages, lost_time):
                best = PERMITTED
    return best


@lean_kernel
def green_time(shown: Records, stages: int, lost_time: float, cycle: float) -> float:
    """Seconds of effective green in a set of stages."""
    total = 0.0
    for stage in range(len(shown)):
        if stages >> stage & 1:
            it, twice = shown[stage], 0.0
            length = window_length(it, stages, lost_time)
            for earlier in range(stage):
                if (stages & it.beside) >> earlier & 1:
                    other = shown[earlier]
                    end = other.begin + window_length(other, stages, lost_time)
                    twice += max(min(it.begin + length, end) - max(it.begin, other.begin), 0.0)
            total += max(length - twice, 0.0)
    return min(total, cycle)


@lean_kernel
def openers(shown: Records, stages: int) -> int:
    """The stages of a set, as bits, that begin a green and do not carry one on."""
    begins = stages
    for stage in range(len(shown)):
        if stages >> stage & 1:
            begins &= ~shown[stage].after
    return begins


@lean_kernel
def green_start(shown: Records, stages: int) -> float:
    """When the first green of a set of stages begins; 0 if it never ends."""
    begins, time = openers(shown, stages), np.inf
    for stage in range(len(shown)):
        if begins >> stage & 1:
            time = min(time, shown[stage].begin)
    return time if begins else 0.0


def programmed(timing: Timing, junction: int) -> tuple[Records, float]:
    """A junction's stages as `SHOWN` records, and its cycle in seconds."""
    shown = np.zeros(timing.start[junction + 1] - timing.start[junction], dtype=SHOWN)
    return shown, programme(timing, int(junction), shown)


class Window(NamedTuple):
    """A spell of one kind of green. `end` may lie in the next cycle."""

    start: float
    end: float
    kind: int
    yellow: float
    """Seconds of yellow after it: 0 where it runs on with as much right of way."""


def turn_windows(timing: Timing, junction: int, turn: int) -> list[Window]:
    """A turn's programmed greens in order of their start, as drivers see them."""
    shown, cycle = programmed(timing, junction)
    protected, permitted = int(timing.protected[turn]), int(timing.permitted[turn])
    ends, phases = shown["begin"] + shown["green"], timing.phases[timing.start[junction] :]
    edges = np.concatenate([shown["begin"], ends, ends + shown["clearance"], [0, cycle]])
    spells: list[Window] = []
    for start, end in pairwise(np.unique(np.round(edges, 6)).tolist()):
        kind = light(shown, protected, permitted, np.nan, (start + end) / 2, cycle)
        if spells and spells[-1].kind == kind:
            start = spells.pop().start
        spells.append(Window(start, end, kind, 0.0))
    if len(spells) > 1 and spells[0].kind == spells[-1].kind:
        opening = spells.pop(0)
        spells[-1] = spells[-1]._replace(end=spells[-1].end + opening.end)
    windows = []
    for spell, following in zip(spells, spells[1:] + spells[:1], strict=True):
        yellows = [
            phases["yellow"][stage] if phases["number"][stage] else min(AMBER, clearance)
            for stage, clearance in enumerate(shown["clearance"])
            if (protected | permitted) >> stage & 1
            and abs((ends[stage] - spell.end + _INSTANT) % cycle) < 3 * _INSTANT
        ]
        if spell.kind != RED:
            yellow = max(yellows, default=0.0) if following.kind < spell.kind else 0.0
            windows.append(spell._replace(yellow=float(yellow)))
    return windows


def ending_clearances(timing: Timing, turn_start: Ints) -> Floats:
    """By turn: the mean clearance after its greens, in seconds; NaN if no green ends."""
    junction = np.repeat(np.arange(len(turn_start) - 1), np.diff(turn_start))
    stages, (total, count) = timing.protected | timing.permitted, np.zeros((2, len(junction)))
    first, size = timing.start[junction], np.diff(timing.start)[junction]
    in_rings = timing.phases["barrier_before"] + timing.phases["barrier_after"] > 0
    for place in range(int(size.max(initial=0))):
        has = np.flatnonzero((stages >> place & 1 > 0) & (place < size))
        stage = first[has] + place
        ends = in_rings[stage] | (stages[has] >> (place + 1) % size[has] & 1 == 0)
        total[has] += timing.clearance[stage] * ends
        count[has] += ends
    return np.asarray(total / np.where(count > 0, count, np.nan))
