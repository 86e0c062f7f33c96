"""A scenario's own NEMA program, with a controller's times and order."""

import math
from xml.etree.ElementTree import Element, SubElement

from geotraffic.model.controllers import Controller, Phase, barriers, cycle_start, schedule
from geotraffic.model.errors import InputError
from geotraffic.model.sumo.interstages import SHORTEST_GREEN
from geotraffic.model.sumo.records import Original

_Barrier = list[list[Phase]]


def retimed_nema(logic: Element, controller: Controller, original: Original) -> list[str]:
    """Give `logic` a controller's timing, and return remarks. Its states and detectors stay."""
    _refuse_shorter_clearances(logic.attrib["id"], controller, original)
    main, side = _two_barriers(controller, original)
    held = [p for ring in main for p in ring[:-1] if p.phase in controller.reference_phases]
    held = held if controller.operation == "coordinated" else []
    _set_phase_times(logic, controller, original, main, side)
    _set_parameters(logic, controller, main, side, held)
    _set_offset(logic, controller, main)
    return ["a phase that lags a coordinated one runs its whole split in every cycle"] * bool(held)


def _refuse_shorter_clearances(name: str, controller: Controller, original: Original) -> None:
    for phase in controller.phases:
        shown = original.phases[phase.phase]
        if phase.yellow < shown.yellow or phase.yellow + phase.all_red < sum(shown[2:4]) - 1e-6:
            raise InputError(
                f"phase {phase.phase} of controller {name} has a shorter yellow or all-red than in "
                f"its SUMO program; give it at least {shown.yellow:g} s and {shown.all_red:g} s"
            )


def _set_phase_times(
    logic: Element, controller: Controller, original: Original, main: _Barrier, side: _Barrier
) -> None:
    """Set each phase's greens and clearance, and remove the phases that no longer run."""
    phases = controller.phases
    intervals, _ = schedule(phases)
    # SUMO holds both rings for the longer clearance at a barrier. It would then skip a phase whose
    # minimum no longer fits, so the shorter one gets more all-red here.
    clearances = {
        ring[-1].phase: max(other[-1].yellow + other[-1].all_red for other in rings)
        for rings in (main, side)
        for ring in rings
        if controller.operation != "actuated"
    }
    for element in logic.findall("phase"):
        own = next((p for p in phases if str(p.phase) == element.get("name")), None)
        if own is not None:
            green = intervals[own.phase].yellow - intervals[own.phase].start
            extra = clearances.get(own.phase, 0) - own.yellow - own.all_red
            extra = max(min(extra, green - SHORTEST_GREEN), 0)
            green, own = green - extra, own._replace(all_red=own.all_red + extra)
            least = float(element.get("minDur", 0)) if math.isnan(own.min_green) else own.min_green
            times = {"minDur": min(least, green), "maxDur": green, "vehext": own.passage_time}
            times |= {"yellow": own.yellow, "red": own.all_red}
            element.attrib |= {key: f"{round(seconds, 3):g}" for key, seconds in times.items()}
        elif int(element.get("name", 0)) in original.phases:
            logic.remove(element)


def _set_parameters(
    logic: Element, controller: Controller, main: _Barrier, side: _Barrier, held: list[Phase]
) -> None:
    """Set the cycle, rings, barriers and recalls. The `held` phases run their whole splits."""

    def listed(own: list[Phase], width: int = 0) -> str:
        return ",".join(["0"] * (width - len(own)) + [str(phase.phase) for phase in own])

    phases, cycle = controller.phases, schedule(controller.phases)[1]
    is_fixed, ends = controller.operation == "pretimed", [main[0][-1], main[-1][-1]]
    values = {
        "coordinate-mode": str(controller.operation != "actuated").lower(),
        "total-cycle-length": f"{round(cycle, 3):g}",
        "ring1": f"{listed(main[0], 2)},{listed(side[0], 2)}",
        "ring2": f"{listed(main[-1], 2)},{listed(side[-1], 2)}",
        "barrierPhases": listed([side[0][-1], side[-1][-1]]),
        "barrier2Phases": listed(ends),
        "coordinatePhases": listed(ends),
        "minRecall": listed([p for p in phases if p.recall != "none" or is_fixed or p in held]),
        "maxRecall": listed([p for p in phases if p.recall == "max" or is_fixed or p in held]),
        "fixForceOff": str(controller.force_off == "fixed" or bool(held)).lower(),
    }
    parameters = {own.get("key", ""): own for own in logic.iter("param")}
    for key, value in values.items():
        if key not in parameters:
            parameters[key] = SubElement(logic, "param", key=key)
        parameters[key].set("value", value)


def _set_offset(logic: Element, controller: Controller, main: _Barrier) -> None:
    """Set the offset: to the coordinated phases' end in a Type 170, and else to their start."""
    if math.isnan(start := cycle_start(controller)):
        return
    parameters = {own.get("key"): own.get("value", "") for own in logic.iter("param")}
    is_type_170 = parameters.get("controllerType", "").lower() == "type170"
    intervals, cycle = schedule(controller.phases)
    marks = [intervals[ring[-1].phase] for ring in main]
    mark = min(own.end if is_type_170 else own.start for own in marks)
    logic.set("offset", f"{round((start + mark) % cycle, 3):g}")


def _two_barriers(controller: Controller, original: Original) -> tuple[_Barrier, _Barrier]:
    """The barrier of the coordinated phases, and the other, each as its rings."""
    nested = barriers(controller.phases)
    served = {link for p in controller.phases for link in _greens(original.phases[p.phase].state)}
    lost = {link for own in original.phases.values() for link in _greens(own.state)} - served
    if len(nested) != 2 or lost or any(len(rings) > 2 for rings in nested):
        raise InputError(
            f"controller {controller.controller_id} no longer fits its NEMA program in SUMO; keep "
            "two barriers, at most two rings, and a green for every link"
        )
    is_second = any(p.phase in controller.reference_phases for ring in nested[1] for p in ring)
    return (nested[1], nested[0]) if is_second else (nested[0], nested[1])


def _greens(state: str) -> list[int]:
    return [link for link, letter in enumerate(state) if letter in "Gg"]
