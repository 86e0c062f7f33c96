"""Yellow traps and other hazards that new splits or a new sequence must not bring about.

Phases in different rings of one barrier can come to a yellow trap, or to conflicting greens. A
coordinated phase can come to depend on the time that other phases leave unused.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.junctions.conflicts import Conflicts
from geotraffic.junctions.layout import Layout
from geotraffic.junctions.turns import OPPOSED, THRU
from geotraffic.kernels import by_reference, kernel, lean_kernel
from geotraffic.model.arrays import Flags, Floats, Ints, Records
from geotraffic.signals.timing import Timing, cycle_of, cycles, is_phased, stage_junctions
from geotraffic.signals.windows import SHOWN, programme

_SLACK = 1e-4
_ROUNDING = 1.0  # seconds


@by_reference
class Safeguards(NamedTuple):
    """The safe relations among a timing's phases, which a retiming must keep. All are by stage."""

    outlasts: Ints
    """A bit for each phase whose through traffic its permitted turn waits for, and must outlast."""
    apart: Ints
    """A bit for each phase that it must not overlap."""
    swappable: Flags
    """Whether it begins a ring of two phases, in which the turn may lead or lag."""
    least_share: Floats
    """The least share of the cycle that its programmed green must have."""

    @classmethod
    def of(cls, timing: Timing, layout: Layout) -> "Safeguards":
        """The safeguards that a timing meets. A trap or overlap that it has already may stay."""
        count = len(timing.green)
        guards = cls(*(np.zeros(count, kind) for kind in (np.int64, np.int64, bool, float)))
        if is_phased(timing).any():
            shown = np.zeros(count, dtype=SHOWN)
            _find_safeguards(timing, layout.start, layout.turns, layout.conflicts, shown, guards)
        return guards

    def reserve_greens(self, timing: Timing, layout: Layout, flow_ratio: Floats) -> None:
        """Set `least_share`, so that a coordinated phase serves its turns if all others max out.

        A phase that has less today keeps that. `flow_ratio` is v/s by turn.
        """
        master = timing.controllers["master"]
        stages = timing.protected | timing.permitted
        own = np.flatnonzero(np.bitwise_count(stages) == 1)
        junction = master[np.searchsorted(layout.start, own, side="right") - 1]
        stage = timing.start[junction] + np.frexp(stages[own])[1] - 1
        np.maximum.at(self.least_share, stage, flow_ratio[own] * (timing.protected[own] > 0))
        today = timing.green / cycles(timing)[stage_junctions(timing)]
        self.least_share[:] = np.minimum(self.least_share, today) * timing.phases["coordinated"]


@lean_kernel
def _past(shown: Records, one: int, other: int) -> float:
    """The seconds by which the split of phase `other` outlasts that of phase `one`."""
    a, b = shown[one], shown[other]
    return float(b.begin + b.green + b.clearance - a.begin - a.green - a.clearance)


@lean_kernel
def _overlap(shown: Records, one: int, other: int) -> float:
    """The seconds for which two phases' splits overlap; negative if they are apart."""
    a, b = shown[one], shown[other]
    ends = min(a.begin + a.green + a.clearance, b.begin + b.green + b.clearance)
    return float(ends - max(a.begin, b.begin))


@kernel
def _find_safeguards(
    timing: Timing,
    start: Ints,
    turns: Records,
    conflicts: Conflicts,
    every: Records,
    it: Safeguards,
) -> None:
    """Fill in `outlasts`, `apart` and `swappable` of `it`. `every` is scratch space by stage."""
    for junction in range(len(timing.offset)):
        master = timing.controllers[junction].master
        first, end = timing.start[master], timing.start[master + 1]
        if timing.controllers[junction].row < 0:
            continue
        shown, used, through, turning = every[first:end], 0, 0, 0
        programme(timing, master, shown)
        for t in range(start[junction], start[junction + 1]):
            own = 0 if turns[t].bypass else timing.protected[t] | timing.permitted[t]
            used, through = used | own, through | own * (turns[t].kind == THRU)
            turning |= timing.protected[t] * (turns[t].kind <= OPPOSED)
            for c in range(conflicts.start[t], conflicts.start[t + 1]):
                rival = conflicts.rival[c]
                theirs = timing.protected[rival] | timing.permitted[rival]
                waits = (
                    turns[t].kind <= OPPOSED
                    and turns[rival].kind == THRU
                    and conflicts.share[c] > 0
                )
                for one in range(end - first):
                    if waits and (own & timing.permitted[t]) >> one & 1:
                        it.outlasts[first + one] |= theirs & ~own & shown[one].beside
                    if timing.protected[t] >> one & 1:
                        it.apart[first + one] |= timing.protected[rival] & shown[one].beside
        alone = junction == master and timing.controllers[junction].next < 0
        for one in range(end - first):
            if alone and not used >> one & 1:  # it may be the pedestrians'
                it.apart[first + one] |= shown[one].beside
            for other in range(end - first):
                if _overlap(shown, one, other) > _SLACK or one == other:
                    it.apart[first + one] &= ~(1 << other)
                if _past(shown, one, other) > _SLACK:
                    it.outlasts[first + one] &= ~(1 << other)
        for one in range(end - first - 1):
            phase, pair = timing.phases[first + one], 3 << one
            tied = it.outlasts[first + one] | it.outlasts[first + one + 1]
            if alone and phase.ring_before == 0 and phase.ring_after == 1 and not tied:
                it.swappable[first + one] = bool(pair & through and pair & turning & ~through)


@lean_kernel
def hazard(timing: Timing, guards: Safeguards, junction: int, shown: Records) -> float:
    """The seconds of a controller's cycle that break its safeguards. `shown` is scratch space."""
    first, count = timing.start[junction], timing.start[junction + 1] - timing.start[junction]
    tied, total = 0, 0.0
    for one in range(count):
        tied |= guards.outlasts[first + one] | guards.apart[first + one]
        if guards.least_share[first + one]:
            least = guards.least_share[first + one] * cycle_of(timing, junction) - _ROUNDING
            total += max(least - timing.green[first + one], 0.0)
    if tied:
        programme(timing, junction, shown)
        for one in range(count):
            for other in range(count):
                if guards.outlasts[first + one] >> other & 1:
                    total += max(_past(shown, one, other) - _SLACK, 0.0)
                if guards.apart[first + one] >> other & 1:
                    total += max(_overlap(shown, one, other) - _SLACK, 0.0)
    return total


def hazardous(timing: Timing, guards: Safeguards, signals: Ints) -> Flags:
    """By junction: whether it is one of `signals` and breaks its safeguards."""
    found, shown = np.zeros(len(timing.offset), bool), np.zeros(64, dtype=SHOWN)
    for junction in signals[is_phased(timing)[signals]].tolist():
        found[junction] = hazard(timing, guards, junction, shown) > 0
    return found
