"""Ring-and-barrier diagrams, as shapes for the report to draw."""

import math
from typing import Any

from geotraffic.maps.result_view import ResultView
from geotraffic.model.controllers import barriers, reference_time, schedule
from geotraffic.planning.timing_sheets import Sheet

_WIDTH = 780  # pixels for the longest cycle


def ring_diagram(view: ResultView, sheet: Sheet, longest: float) -> dict[str, Any]:
    """A controller's phases to scale, from the start of its first barrier."""
    controller, scale = sheet.controller, _WIDTH / longest
    assert controller is not None
    intervals, cycle = schedule(controller.phases)
    rings = sorted({phase.ring for phase in controller.phases})
    coordinated = not math.isnan(sheet.head["offset"])
    zero, boxes = reference_time(controller), []
    for phase, served in zip(sorted(controller.phases), sheet.served, strict=True):
        start, yellow, end = intervals[phase.phase]
        walk = 0 if math.isnan(phase.walk) else phase.walk
        seconds = {
            "x": start,
            "width": end - start,
            "green": yellow - start,
            "yellow": phase.yellow,
            "walk": min(walk, end - start),
            "crossing": min(phase.crossing_time, end - start),
        }
        boxes.append(
            {name: round(scale * time, 1) for name, time in seconds.items()}
            | {
                "phase": phase,
                "ring": rings.index(phase.ring),
                "is_reference": coordinated and phase.phase in controller.reference_phases,
                "arrows": view.arrows(served),
                "by_node": [view.arrows(served, node) for node in sheet.nodes],
            }
        )
    begins = [intervals[group[0][0].phase].start for group in barriers(controller.phases)]
    local = [round(time - zero * coordinated, 6) % round(cycle, 6) for time in begins]
    return {
        "width": _WIDTH,
        "rings": rings,
        "boxes": boxes,
        "barriers": [
            (round(scale * time, 1), label)
            for time, label in zip([*begins, cycle], [*local, local[0] or cycle], strict=True)
        ],
        "reference": round(scale * zero, 1) if coordinated else None,
    }
