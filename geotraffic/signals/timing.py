"""Signal timings as arrays.

A stage here is either a whole junction's stage or one phase of a ring. Stages proper are the case
of one ring, with a barrier after each. The rings of a barrier always add up to the same time.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from geotraffic.junctions.layout import Layout
from geotraffic.kernels import by_reference, lean_kernel
from geotraffic.model.arrays import Flags, Floats, Ints, Records, ranges, starts
from geotraffic.signals.stages import Stage

PRETIMED, ACTUATED, COORDINATED = range(3)
NO_RECALL, MIN_RECALL, PED_RECALL, MAX_RECALL = range(4)

PHASE = np.dtype(
    [
        ("number", np.int64),  # 0 for a stage proper, which has 0 in every other field too
        # A junction's phases are sorted by barrier, then by ring. These count from its own row.
        ("ring_before", np.int64),  # those of its ring and barrier that are stored before it
        ("ring_after", np.int64),
        ("barrier_before", np.int64),
        ("barrier_after", np.int64),
        ("yellow", np.float64),
        ("initial", np.float64),  # the controller's minimum green; all these times are seconds
        ("passage_time", np.float64),
        ("crossing_time", np.float64),  # walk and flashing don't-walk
        ("ped_calls", np.float64),  # an hour
        ("recall", np.int64),
        ("dual_entry", np.bool_),
        ("coordinated", np.bool_),
    ],
    align=True,
)

CONTROLLER = np.dtype(
    [
        ("row", np.int64),  # in `controllers`; -1 for a junction that runs stages
        ("operation", np.int64),
        ("fixed_force_off", np.bool_),
        ("master", np.int64),  # the first of the junctions that it runs, whose times count
        ("next", np.int64),  # the next of them, or -1
    ],
    align=True,
)


@by_reference
class Timing(NamedTuple):
    """The stages of every junction in a layout. A junction with no signal has none."""

    start: Ints
    """By junction: where its stages begin."""
    green: Floats
    """By stage: the programmed green in seconds, which for an actuated phase is its maximum."""
    clearance: Floats
    """By stage: the yellow and the all-red, in seconds."""
    min_green: Floats
    """By stage: the least green that a plan may give, in seconds."""
    protected: Ints
    """By turn: a bit for each of its junction's stages in which it has right of way."""
    permitted: Ints
    """By turn: a bit for each stage in which it goes in gaps."""
    offset: Floats
    """By junction: the second of a common clock at which its first barrier begins; NaN if free."""
    position: Ints
    """By stage: its place in its ring and barrier, from 0."""
    phases: Records
    """By stage: a `PHASE` record."""
    controllers: Records
    """By junction: a `CONTROLLER` record."""

    @classmethod
    def empty(cls, layout: Layout) -> "Timing":
        """A timing with no stages anywhere."""
        count, none = len(layout.node), np.zeros(0)
        controllers = np.zeros(count, dtype=CONTROLLER)
        controllers["row"] = -1
        protected, permitted = np.zeros((2, len(layout.turns)), dtype=np.int64)
        return cls(
            np.zeros(count + 1, dtype=np.int64),
            *(none, none, none, protected, permitted),
            np.full(count, np.nan),
            none.astype(np.int64),
            np.zeros(0, dtype=PHASE),
            linked(controllers),
        )

    def copy(self) -> "Timing":
        """A copy whose greens, offsets and sequences can change without touching these."""
        return self._replace(
            green=self.green.copy(), offset=self.offset.copy(), position=self.position.copy()
        )

    def taking(self, stages: Ints, junctions: Ints, count: int) -> "Timing":
        """The timing with only some stages, which now belong to `junctions`, of `count` in all."""
        order = np.argsort(junctions, kind="stable")
        own = {name: getattr(self, name)[stages[order]] for name in _BY_STAGE}
        return self._replace(start=starts(junctions, count), **own)

    def adding(self, junctions: Ints, **by_stage: Floats | Ints | Records) -> "Timing":
        """The timing with one more stage for each of `junctions`. What is not given is 0."""
        whole = {}
        for name in _BY_STAGE:
            old = getattr(self, name)
            whole[name] = np.concatenate(
                [old, np.zeros(len(junctions), old.dtype)], dtype=old.dtype
            )
            if name in by_stage:
                whole[name][len(old) :] = by_stage[name]
        owner = np.concatenate([stage_junctions(self), junctions]).astype(np.int64)
        return self._replace(**whole).taking(np.arange(len(owner)), owner, len(self.offset))


_BY_STAGE = ("green", "clearance", "min_green", "position", "phases")


def linked(controllers: Records) -> Records:
    """A copy in which the junctions that share a controller point at one another."""
    own = controllers.copy()
    last: dict[int, int] = {}
    own["master"], own["next"] = np.arange(len(own)), -1
    for junction in np.flatnonzero(own["row"] >= 0).tolist():
        if (row := own["row"][junction]) in last:
            own["master"][junction], own["next"][last[row]] = own["master"][last[row]], junction
        last[row] = junction
    return own


def is_phased(timing: Timing) -> Flags:
    """By junction: whether a ring-and-barrier controller runs it."""
    return np.asarray(timing.controllers["row"] >= 0)


@lean_kernel
def follow(timing: Timing, master: int) -> None:
    """Give a controller's other junctions the times of its first. An actuated one runs free."""
    if timing.controllers[master].operation == ACTUATED:
        timing.offset[master] = np.nan
    other, first = timing.controllers[master].next, timing.start[master]
    while other >= 0:
        timing.offset[other] = timing.offset[master]
        for stage in range(timing.start[master + 1] - first):
            timing.green[timing.start[other] + stage] = timing.green[first + stage]
            timing.position[timing.start[other] + stage] = timing.position[first + stage]
        other = timing.controllers[other].next


@lean_kernel
def follow_all(timing: Timing) -> None:
    """Give every controller's other junctions the times of its first."""
    for junction in range(len(timing.offset)):
        if timing.controllers[junction].master == junction:
            follow(timing, junction)


@lean_kernel
def cycle_of(timing: Timing, junction: int) -> float:
    """One junction's programmed cycle, in seconds."""
    cycle = 0.0
    for stage in range(timing.start[junction], timing.start[junction + 1]):
        if timing.phases[stage].ring_before == timing.phases[stage].barrier_before:
            cycle += timing.green[stage] + timing.clearance[stage]
    return cycle


@lean_kernel
def are_coordinated(timing: Timing, one: int, other: int) -> bool:
    """Whether two signals have offsets, and equal cycles or one of half the other. -1 is none."""
    if one < 0 or np.isnan(timing.offset[one] + timing.offset[other]):
        return False
    ratio = cycle_of(timing, one) / cycle_of(timing, other)
    return min(abs(ratio - 1), abs(ratio - 2), abs(ratio - 0.5)) < 1e-7


def stage_junctions(timing: Timing) -> Ints:
    """By stage: its junction."""
    return np.repeat(np.arange(len(timing.start) - 1), np.diff(timing.start))


def stages_of(timing: Timing, signals: Ints) -> Ints:
    """The stages of some junctions."""
    return ranges(timing.start[signals], np.diff(timing.start)[signals])


def cycles(timing: Timing) -> Floats:
    """By junction: its programmed cycle in seconds, or 0 if it has no signal."""
    first_ring = timing.phases["ring_before"] == timing.phases["barrier_before"]
    lengths = (timing.green + timing.clearance) * first_ring
    total = np.bincount(stage_junctions(timing), lengths, len(timing.start) - 1).astype(np.float64)
    return np.where(is_phased(timing), np.round(total, 6), total)


def mixed(timing: Timing, other: Timing, taken: Flags) -> Timing:
    """`timing` with the times and sequences of `other` at the junctions that are `taken`."""
    by_stage = taken[stage_junctions(timing)]
    return timing._replace(
        green=np.where(by_stage, other.green, timing.green),
        position=np.where(by_stage, other.position, timing.position),
        offset=np.where(taken, other.offset, timing.offset),
    )


def restaged(timing: Timing, layout: Layout, plans: Mapping[int, list[Stage]]) -> Timing:
    """`timing` with new stages, each at its minimum green, for the junctions in `plans`."""
    owner = stage_junctions(timing)
    kept = np.flatnonzero(~np.isin(owner, list(plans)))
    protected, permitted = timing.protected.copy(), timing.permitted.copy()
    rows = []
    for junction, stages in plans.items():
        first, end = layout.start[junction : junction + 2]
        protected[first:end] = permitted[first:end] = 0
        for number, stage in enumerate(stages):
            protected[[first + turn for turn in stage.protected]] |= 1 << number
            permitted[[first + turn for turn in stage.permitted]] |= 1 << number
            rows.append((junction, stage.clearance, stage.min_green))
    junctions, clearance, least = np.reshape(rows, (-1, 3)).T
    offset, controllers = timing.offset.copy(), timing.controllers.copy()
    offset[list(plans)] = np.nan
    controllers["row"][list(plans)], controllers["operation"][list(plans)] = -1, PRETIMED
    return (
        timing.taking(kept, owner[kept], len(offset))
        .adding(junctions.astype(np.int64), green=least, clearance=clearance, min_green=least)
        ._replace(
            protected=protected[layout.turns["twin"]],
            permitted=permitted[layout.turns["twin"]],
            offset=offset,
            controllers=linked(controllers),
        )
    )
