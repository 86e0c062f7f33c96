"""What the controllers can run, and the setting of each in one run."""

from typing import NamedTuple

import numpy as np

from geotraffic.kernels import lean_kernel
from geotraffic.model.arrays import Floats, Ints, Record, Records
from geotraffic.signals.timing import Timing

HEAD = np.dtype(
    [
        ("programme", np.int64),  # the junction of the timing whose stages it runs
        ("operation", np.int64),
        ("offset", np.float64),
    ],
    align=True,
)

STAGE = np.dtype(
    [
        ("green", np.float64),
        ("position", np.int64),
        ("initial", np.float64),
        ("passage_time", np.float64),
        ("recall", np.int64),
    ],
    align=True,
)

ACTUATION = ("initial", "passage_time", "recall")
"""The fields that a stage shares with its phase."""


class Setting(NamedTuple):
    """The timing of one controller; with more axes in front, of each controller in each trial."""

    heads: Records
    """`HEAD` records: the programme, the kind of operation, and the offset in seconds."""
    stages: Records
    """`STAGE` records, by place in the programme. Any beyond its last stage mean nothing."""

    def copy(self) -> "Setting":
        """A copy that can be edited."""
        return Setting(self.heads.copy(), self.stages.copy())

    def of(self, controller: int) -> "Setting":
        """A copy of one controller's setting."""
        return Setting(np.array(self.heads[controller]), self.stages[controller].copy())


class Programmes(NamedTuple):
    """A network's timing, and after its junctions any other orders of their stages."""

    timing: Timing
    bit: Ints
    """By stage: its bit in the passages' masks."""
    junctions: Ints
    """By controller: its first junction."""
    greens: Floats = np.zeros((0, 0))
    """By slice and stage: the green in seconds. Empty unless the greens change over time."""
    slice_length: float = np.inf
    """Seconds."""

    @classmethod
    def of(cls, timing: Timing) -> "Programmes":
        """The programmes of a timing, with no other orders of its stages."""
        count = np.diff(timing.start)
        own = np.flatnonzero((count > 0) & (timing.controllers["master"] == np.arange(len(count))))
        place = np.arange(len(timing.green)) - np.repeat(timing.start[:-1], count)
        return cls(timing, 1 << place, own)

    def setting(self, timing: Timing, programmes: Ints) -> Setting:
        """The setting that `timing` has at the junctions in `programmes`."""
        heads = np.zeros(len(programmes), HEAD)
        heads["programme"], heads["offset"] = programmes, timing.offset[programmes]
        heads["operation"] = timing.controllers["operation"][programmes]
        width = np.diff(self.timing.start).max(initial=0)
        rows = np.minimum(timing.start[programmes, None] + np.arange(width), len(timing.green) - 1)
        stages = np.zeros(rows.shape, STAGE)
        stages["green"], stages["position"] = timing.green[rows], timing.position[rows]
        for field in ACTUATION:
            stages[field] = timing.phases[field][rows]
        return Setting(heads, stages)


@lean_kernel
def put(timing: Timing, head: Record, stages: Records) -> None:
    """Give a programme one controller's setting."""
    first = timing.start[head.programme]
    timing.offset[head.programme] = head.offset
    timing.controllers[head.programme].operation = head.operation
    for place in range(timing.start[head.programme + 1] - first):
        own, phase = stages[place], timing.phases[first + place]
        timing.green[first + place], timing.position[first + place] = own.green, own.position
        phase.initial, phase.passage_time, phase.recall = own.initial, own.passage_time, own.recall
