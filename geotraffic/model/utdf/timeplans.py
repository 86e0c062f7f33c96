"""A controller in `[Timeplans]` and `[Phases]`."""

import math
import re

from geotraffic.model.controllers import (
    MAX_PHASES,
    Controller,
    Interval,
    Phase,
    in_order,
    reference_time,
    schedule,
)
from geotraffic.model.utdf.records import Block

OPERATIONS = ("pretimed", "actuated", "actuated", "coordinated")  # by Control Type
REFERENCE_POINTS = ("last_green", "yellow", "end", "first_green", "dont_walk")
"""By `Referenced To`. Synchro's "start of red" is the end of the all-red."""
RECALLS = ("none", "min", "ped", "max", "ped")  # by Recall, of which 4 is rest in walk
PHASE_RECORDS = {
    "min_green": "MinGreen",
    "green": "MaxGreen",
    "passage_time": "VehExt",
    "yellow": "Yellow",
    "all_red": "AllRed",
    "walk": "Walk",
    "ped_clearance": "DontWalk",
    "ped_calls": "PedCalls",
    "min_split": "MinSplit",
    "dual_entry": "DualEntry",
}
_REQUIRED = ("green", "yellow", "all_red")
_LONGEST = 3600


def controlled_nodes(plan: Block) -> list[str]:
    """The nodes that a controller runs."""
    listed = [plan.node(record) for record in plan.rows if re.fullmatch(r"Node \d+", record)]
    return list(dict.fromkeys(filter(None, listed))) or [plan.intid]


def read_controller(plan: Block, phases: Block) -> Controller:
    """A controller from its two blocks. A phase exists where it has a `MaxGreen`."""
    own = in_order(_phase(phases, column) for column in phases.rows.get("MaxGreen", {}))
    if not own:
        phases.refuse("MaxGreen", "", "its controller needs phases, so export the file again")
    marked = divmod(plan.code("Reference Phase", "DATA", range(101 * MAX_PHASES + 1)), 100)
    reference = tuple(n for n in dict.fromkeys(marked) if any(p.phase == n for p in own))
    inhibited = [
        phases.code("InhibitMax", f"D{p.phase}", range(2)) for p in own if p.phase not in reference
    ]
    return Controller(
        controller_id=int(plan.intid),
        operation=OPERATIONS[plan.code("Control Type", "DATA", range(4), None)],
        cycle=plan.number("Cycle Length", default=None, least=1, most=_LONGEST),
        offset=plan.number("Offset", default=None, most=_LONGEST),
        reference_phases=reference,
        reference_point=REFERENCE_POINTS[plan.code("Referenced To", "DATA", range(5))],
        force_off="fixed" if 2 * sum(inhibited) > len(inhibited) else "floating",
        phases=own,
    )


def written_offset(controller: Controller) -> float:
    """A controller's `Offset`; 0 if it runs free."""
    return 0 if math.isnan(controller.offset) else controller.offset


def _phase(phases: Block, column: str) -> Phase:
    """The phase in one column of `[Phases]`, such as `D2`. Its times are in seconds."""
    if not re.fullmatch(r"D[1-9]\d?", column):
        phases.refuse("MaxGreen", column, "name the columns of phases D1, D2 and so on")
    place = phases.text("BRP", column)
    if not re.fullmatch("[1-9]{3}", place):
        phases.refuse("BRP", column, "give three digits: the barrier, ring and position")
    barrier, ring, position = map(int, place)
    values = {
        name: phases.number(
            record,
            column,
            None if name in _REQUIRED else Phase._field_defaults[name],
            most=_LONGEST,
        )
        for name, record in PHASE_RECORDS.items()
        if name != "dual_entry"
    }
    return Phase(
        int(column[1:]),
        ring,
        barrier,
        position,
        recall=RECALLS[phases.code("Recall", column, range(5))],
        dual_entry=phases.code("DualEntry", column, range(2)),
        **values,
    )


def clock_difference(a: float, b: float, cycle: float) -> float:
    """Seconds between two times in a cycle, by the shorter way round."""
    return abs(math.remainder(a - b, cycle))


def clock_times(controller: Controller) -> dict[int, Interval]:
    """By phase: `Start`, `Yield` and `End`, which are on the common clock."""
    intervals, cycle = schedule(controller.phases)
    zero = written_offset(controller) - reference_time(controller)
    return {
        phase: Interval(*(round(round(time + zero, 3) % (cycle or 1), 3) for time in interval))
        for phase, interval in intervals.items()
    }
