"""Signal timings as arrays."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from geotraffic.junctions.layout import Layout
from geotraffic.model.arrays import (
    Flags,
    Floats,
    Ints,
    lean_kernel,
    ranges,
    starts,
)
from geotraffic.signals.stages import Stage


class Timing(NamedTuple):
    """The stages of every junction in a layout. A junction with no signal has none."""

    start: Ints
    """By junction: where its stages begin."""
    green: Floats
    """By stage."""
    clearance: Floats
    min_green: Floats
    protected: Ints
    """By turn: a bit for each of its junction's stages in which it has right of way."""
    permitted: Ints
    """By turn: likewise, the stages in which it goes in gaps."""
    offset: Floats
    """By junction: when its first stage begins, on a common clock; NaN if it runs free."""

    def copy(self) -> "Timing":
        """One whose times can change without touching these."""
        return self._replace(green=self.green.copy(), offset=self.offset.copy())


@lean_kernel
def cycle_of(timing: Timing, junction: int) -> float:
    """One junction's cycle."""
    cycle = 0.0
    for stage in range(timing.start[junction], timing.start[junction + 1]):
        cycle += timing.green[stage] + timing.clearance[stage]
    return cycle


@lean_kernel
def runs_on(stages: int, stage: int, count: int) -> bool:
    """Whether a turn with green in a set of stages keeps it through the clearance after one."""
    return count > 1 and stages >> stage & stages >> (stage + 1) % count & 1 > 0


@lean_kernel
def green_time(stages: int, timing: Timing, junction: int) -> float:
    """Seconds of green in a set of stages, with the clearance between any that follow on."""
    first = timing.start[junction]
    count = timing.start[junction + 1] - first
    total = 0.0
    for stage in range(count):
        if stages >> stage & 1:
            total += timing.green[first + stage]
            if runs_on(stages, stage, count):
                total += timing.clearance[first + stage]
    return total


@lean_kernel
def in_step(timing: Timing, one: int, other: int) -> bool:
    """Whether two signals have offsets, and equal cycles or one of half the other. -1 is none."""
    if one < 0 or np.isnan(timing.offset[one] + timing.offset[other]):
        return False
    ratio = cycle_of(timing, one) / cycle_of(timing, other)
    return min(abs(ratio - 1), abs(ratio - 2), abs(ratio - 0.5)) < 1e-9


def stage_junctions(timing: Timing) -> Ints:
    """By stage: its junction."""
    return np.repeat(np.arange(len(timing.start) - 1), np.diff(timing.start))


def stages_of(timing: Timing, signals: Ints) -> Ints:
    """The stages of some junctions."""
    return ranges(timing.start[signals], np.diff(timing.start)[signals])


def cycles(timing: Timing) -> Floats:
    """By junction: its cycle, or 0."""
    lengths = timing.green + timing.clearance
    return np.bincount(stage_junctions(timing), lengths, len(timing.start) - 1).astype(np.float64)


def mixed(timing: Timing, other: Timing, taken: Flags) -> Timing:
    """`timing` with the greens and offsets of `other` at the junctions that are `taken`."""
    return timing._replace(
        green=np.where(taken[stage_junctions(timing)], other.green, timing.green),
        offset=np.where(taken, other.offset, timing.offset),
    )


def restaged(timing: Timing, layout: Layout, plans: Mapping[int, list[Stage]]) -> Timing:
    """`timing` with new stages, each at its minimum green, for the junctions in `plans`."""
    owner = stage_junctions(timing)
    kept = ~np.isin(owner, list(plans))
    protected, permitted = timing.protected.copy(), timing.permitted.copy()
    rows = []
    for junction, stages in plans.items():
        first, end = layout.start[junction : junction + 2]
        protected[first:end] = permitted[first:end] = 0
        for number, stage in enumerate(stages):
            protected[[first + turn for turn in stage.protected]] |= 1 << number
            permitted[[first + turn for turn in stage.permitted]] |= 1 << number
            rows.append((junction, stage.min_green, stage.clearance, stage.min_green))
    protected, permitted = protected[layout.turns["twin"]], permitted[layout.turns["twin"]]
    old = np.column_stack([owner, timing.green, timing.clearance, timing.min_green])
    table = np.vstack([old[kept], np.reshape(rows, (-1, 4))])
    junctions, green, clearance, min_green = table[np.argsort(table[:, 0], kind="stable")].T.copy()
    start = starts(junctions.astype(np.int64), len(layout.node))
    offset = timing.offset.copy()
    offset[list(plans)] = np.nan
    return Timing(start, green, clearance, min_green, protected, permitted, offset)
