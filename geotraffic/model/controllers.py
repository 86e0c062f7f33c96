"""Ring-and-barrier controllers, as their tables describe them. Times are seconds."""

import math
import zlib
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from geotraffic.model.errors import InputError
from geotraffic.model.uses import split_list

MAX_PHASES = 32
_SLACK = 0.011


class Phase(NamedTuple):
    """A row of `phases`. An empty cell is NaN."""

    phase: int
    ring: int
    barrier: int
    position: int
    green: float
    yellow: float = 4
    all_red: float = 1
    min_green: float = math.nan
    min_split: float = math.nan
    walk: float = math.nan
    ped_clearance: float = math.nan
    ped_calls: float = 0
    passage_time: float = 3
    recall: str = "none"
    dual_entry: int = 0

    @property
    def split(self) -> float:
        """The phase's split: its green, yellow and all-red together."""
        return self.green + self.yellow + self.all_red

    @property
    def crossing_time(self) -> float:
        """Its walk and flashing don't-walk together; 0 with no crossing."""
        return sum(time for time in (self.walk, self.ped_clearance) if not math.isnan(time))

    def least_green(self, default: float) -> float:
        """The shortest green that a plan may give, where `default` is the minimum if none is set.

        It serves the crossing and the minimum split. One that falls short today is not cut further.
        """
        own = default if math.isnan(self.min_green) else self.min_green
        split = 0 if math.isnan(self.min_split) else self.min_split - self.yellow - self.all_red
        return min(max(own, split, self.crossing_time), self.green)


class Controller(NamedTuple):
    """A row of `controllers`, with its phases in order of barrier, ring and position."""

    controller_id: Any
    operation: str
    cycle: float
    offset: float
    reference_phases: tuple[int, ...]
    reference_point: str
    force_off: str
    phases: tuple[Phase, ...]


class Interval(NamedTuple):
    """The starts of a phase's green and yellow, and the end of its all-red.

    All are seconds from the start of the first barrier.
    """

    start: float
    yellow: float
    end: float


def in_order(phases: Iterable[Phase]) -> tuple[Phase, ...]:
    """The phases, sorted by barrier, ring and position."""
    return tuple(sorted(phases, key=lambda p: (p.barrier, p.ring, p.position, p.phase)))


def controllers_of(controllers: pd.DataFrame, phases: pd.DataFrame) -> list[Controller]:
    """The controllers in a study's tables `controllers` and `phases`."""
    by_controller: dict[str, list[Phase]] = {}
    for key, *cells in zip(*(phases[c] for c in ("controller_id", *Phase._fields)), strict=True):
        by_controller.setdefault(str(key), []).append(Phase(*cells))
    found = []
    for head in zip(*(controllers[c] for c in Controller._fields[:-1]), strict=True):
        row = dict(zip(Controller._fields, head, strict=False))
        own = in_order(by_controller.get(str(row["controller_id"]), []))
        listed = split_list(row["reference_phases"])
        if not 0 < len(own) <= MAX_PHASES:
            raise InputError(
                f"controller {row['controller_id']} has {len(own)} rows in phases; give it 1 to "
                f"{MAX_PHASES}"
            )
        if not set(listed) <= {str(phase.phase) for phase in own}:
            raise InputError(
                f"controller {row['controller_id']}: reference_phases is "
                f"{row['reference_phases']!r}; list phases that it has"
            )
        row |= {"reference_phases": tuple(map(int, listed)), "phases": own}
        found.append(Controller(**row))
    return found


def tables_of(controllers: Sequence[Controller]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Some controllers as the tables `controllers` and `phases`."""
    heads = pd.DataFrame([c[:-1] for c in controllers], columns=Controller._fields[:-1])
    heads["reference_phases"] = [",".join(map(str, c.reference_phases)) for c in controllers]
    rows = [(c.controller_id, *phase) for c in controllers for phase in c.phases]
    return heads, pd.DataFrame(rows, columns=["controller_id", *Phase._fields])


def digest(controller: Controller) -> str:
    """Eight characters that change with any value of a controller or its phases."""
    cells = [*controller[1:-1], *(cell for phase in controller.phases for cell in phase)]
    texts = [str(cell) if isinstance(cell, str | tuple) else f"{cell:.3f}" for cell in cells]
    return f"{zlib.crc32(' '.join(texts).encode()):08x}"


def barriers(phases: Iterable[Phase]) -> list[list[list[Phase]]]:
    """By barrier, then by ring: the phases in the order in which they run."""
    nested: dict[int, dict[int, list[Phase]]] = {}
    for phase in in_order(phases):
        nested.setdefault(phase.barrier, {}).setdefault(phase.ring, []).append(phase)
    return [list(rings.values()) for rings in nested.values()]


def _length(rings: list[list[Phase]]) -> float:
    """The seconds between two barriers: the splits of the longest ring there."""
    return max(sum(phase.split for phase in ring) for ring in rings)


def schedule(phases: Iterable[Phase]) -> tuple[dict[int, Interval], float]:
    """Each phase's interval, and the cycle. A short ring's last phase rests until the barrier."""
    intervals, begins = {}, 0.0
    for rings in barriers(phases):
        ends = begins + _length(rings)
        for ring in rings:
            time = begins
            for phase in ring:
                end = ends if phase is ring[-1] else time + phase.split
                intervals[phase.phase] = Interval(time, end - phase.yellow - phase.all_red, end)
                time = end
        begins = ends
    return intervals, begins


def reference_time(controller: Controller) -> float:
    """The seconds from the start of the first barrier to the offset's reference point."""
    intervals, _ = schedule(controller.phases)
    marked = [p for p in controller.phases if p.phase in controller.reference_phases]
    point, times = controller.reference_point, []
    for phase in marked or controller.phases[:1]:
        start, yellow, end = intervals[phase.phase]
        flashing = 0 if math.isnan(phase.ped_clearance) else phase.ped_clearance
        ends = {"yellow": yellow, "red": yellow + phase.yellow, "dont_walk": yellow - flashing}
        times.append((ends | {"end": end}).get(point, start))
    return max(times) if point == "last_green" else min(times)


def cycle_start(controller: Controller) -> float:
    """When the first barrier starts on the common clock; NaN if the controller runs free."""
    if controller.operation == "actuated":
        return math.nan
    return (controller.offset - reference_time(controller)) % schedule(controller.phases)[1]


def fitted(controller: Controller) -> Controller:
    """The controller with splits that fill its cycle.

    Spare time goes to the barrier of the coordinated phases, and within it to those phases. If the
    splits are too long, each gives up the same share of what it has above its minimum.
    """
    total = schedule(controller.phases)[1]
    if total <= 0:
        raise InputError(
            f"controller {controller.controller_id}: its phases have no time; add some"
        )
    if controller.operation == "actuated" or math.isnan(controller.cycle):
        return controller._replace(cycle=round(total, 6))
    if abs(total - controller.cycle) < _SLACK:
        return controller
    nested = barriers(controller.phases)
    if total < controller.cycle:
        phases = _lengthened(nested, controller.reference_phases, controller.cycle - total)
    else:
        phases = _shortened(nested, controller)
    return controller._replace(phases=in_order(phases))


def _lengthened(
    nested: list[list[list[Phase]]], coordinated: tuple[int, ...], spare: float
) -> list[Phase]:
    """The phases, with `spare` seconds added to the coordinated ones, or else the longest."""
    main = next(
        (rings for rings in nested if any(p.phase in coordinated for ring in rings for p in ring)),
        max(nested, key=_length),
    )
    gains = {}
    for ring in main:
        taker = max(ring, key=lambda phase: (phase.phase in coordinated, phase.green))
        gains[taker.phase] = _length(main) + spare - sum(phase.split for phase in ring)
    return [
        phase._replace(green=round(phase.green + gains.get(phase.phase, 0), 6))
        for rings in nested
        for ring in rings
        for phase in ring
    ]


def _shortened(nested: list[list[list[Phase]]], controller: Controller) -> list[Phase]:
    """The phases, cut to the cycle in proportion to what each has above its minimum."""

    def slack(phase: Phase) -> float:
        return phase.green - phase.least_green(1)

    longest = [_length(rings) for rings in nested]
    least = [max(sum(p.split - slack(p) for p in ring) for ring in rings) for rings in nested]
    if sum(least) > controller.cycle + _SLACK:
        raise InputError(
            f"controller {controller.controller_id}: its rings need {sum(least):g} s for their "
            f"minimum greens, crossings and clearances, but its cycle is {controller.cycle:g} s; "
            "lengthen the cycle or shorten those"
        )
    share = (sum(longest) - controller.cycle) / (sum(longest) - sum(least))
    phases = []
    for rings, most, floor in zip(nested, longest, least, strict=True):
        for ring in rings:
            over = max(sum(p.split for p in ring) - (most - share * (most - floor)), 0)
            cut = over and over / max(sum(map(slack, ring)), 1e-9)
            phases += [p._replace(green=round(p.green - cut * slack(p), 6)) for p in ring]
    return phases
