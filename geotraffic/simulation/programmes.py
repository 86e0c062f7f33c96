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
    """Of one controller; or with more axes in front, of each controller, and in each trial."""

    heads: Records
    stages: Records
    """By place in its programme. Any beyond that programme's last mean nothing."""

    def copy(self) -> "Setting":
        """One that can be edited."""
        return Setting(self.heads.copy(), self.stages.copy())

    def of(self, controller: int) -> "Setting":
        """A copy of one controller's."""
        return Setting(np.array(self.heads[controller]), self.stages[controller].copy())


class Programmes(NamedTuple):
    """A network's timing, and after its junctions any other orders of their stages."""

    timing: Timing
    bit: Ints
    """By stage: its bit in the passages' masks."""
    junctions: Ints
    """By controller: its first junction."""
    greens: Floats = np.zeros((0, 0))
    """If they change as time passes: by slice and stage."""
    slice_length: float = np.inf

    @classmethod
    def of(cls, timing: Timing) -> "Programmes":
        """With no other orders."""
        count = np.diff(timing.start)
        own = np.flatnonzero((count > 0) & (timing.controllers["master"] == np.arange(len(count))))
        place = np.arange(len(timing.green)) - np.repeat(timing.start[:-1], count)
        return cls(timing, 1 << place, own)

    def setting(self, timing: Timing, programmes: Ints) -> Setting:
        """As a timing has some of its junctions, which are among these programmes."""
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
