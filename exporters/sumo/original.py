"""`signals.add.xml`: a study's timings as programs for the SUMO network that it came from."""

import math
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, fromstring, indent

from geotraffic.exporters.sumo.original_actuated import actuated_program
from geotraffic.exporters.sumo.original_controllers import controllers_by_program
from geotraffic.exporters.sumo.original_nema import retimed_nema
from geotraffic.exporters.sumo.original_states import cycle_steps
from geotraffic.model.controllers import Controller, Phase, barriers, cycle_start, digest
from geotraffic.model.errors import InputError
from geotraffic.model.study import Study
from geotraffic.model.sumo.interstages import SHORTEST_GREEN, Interstages
from geotraffic.model.sumo.records import Original, read_records, streets_digest

SIGNALS_FILE = "signals.add.xml"

_PROGRAM_ID = "geotraffic"
_OTHER_CHANGES = (
    f"{SIGNALS_FILE} holds signal timings alone. This study's streets or traffic also differ from "
    "the original scenario's; those changes are only in scenario.sumocfg."
)


def has_original_streets(study: Study) -> bool:
    """Whether nothing but timings has changed since a study was read from SUMO."""
    return read_records(study.sumo_records)[0].streets == streets_digest(study)


def write_signals(study: Study, folder: Path) -> list[str]:
    """Write the file, and return notes on whatever does not run as the study has it."""
    originals, root = read_records(study.sumo_records)[1], Element("additional")
    remarks: dict[str, list[str]] = {}
    for name, controller in controllers_by_program(study, originals).items():
        original, said = originals[name], list[str]()
        logic = fromstring(original.xml)
        if digest(controller) != original.timing:
            if original.kind == "NEMA":
                said = retimed_nema(logic, controller, original)
            else:
                said = _retime(logic, controller, original, study.settings.min_green, root)
        earlier = logic.get("programID", "")
        logic.set("programID", earlier + "+" if earlier.startswith(_PROGRAM_ID) else _PROGRAM_ID)
        root.append(logic)
        for remark in said:
            remarks.setdefault(remark, []).append(name)
    indent(root)
    ElementTree(root).write(folder / SIGNALS_FILE, encoding="utf-8", xml_declaration=True)
    notes = [
        f"{SIGNALS_FILE}: {text}. Programs: {', '.join(ids)}." for text, ids in remarks.items()
    ]
    return notes + [_OTHER_CHANGES] * (not has_original_streets(study))


def _retime(
    logic: Element, controller: Controller, original: Original, min_green: float, root: Element
) -> list[str]:
    """Make `logic` run a controller's phases. Any detectors go into `root`."""
    name, rules = logic.attrib["id"], Interstages(original)
    if any(len(rings) > 1 for rings in barriers(controller.phases)):
        raise InputError(
            f"controller {name} has rings side by side, which would show greens together that its "
            "SUMO program did not; give all its phases ring 1"
        )
    if links := rules.unserved([phase.phase for phase in controller.phases]):
        raise InputError(
            f"controller {name} no longer gives green to link {links[0]} of its SUMO program; put "
            "back a phase that does"
        )
    is_actuated, said = controller.operation == "actuated", []
    phases = [_with_minimum(phase, min_green, is_actuated) for phase in controller.phases]
    least = [phase.min_green if is_actuated else phase.green for phase in phases]
    safe = rules.cleared(phases, least)
    if any(new.split > old.split + 1e-6 for new, old in zip(safe, phases, strict=True)):
        said.append("ambers or all-reds were lengthened to those of the original program")
        if not is_actuated:
            safe = _within_cycle(safe, controller.cycle, rules)
            least = [phase.green for phase in safe]
            if sum(phase.split for phase in safe) > controller.cycle + 1e-6:
                said.append("the cycle was lengthened to make room for those")
    if rules.cut_short(safe, least):
        said.append(f"a link has under {SHORTEST_GREEN:g} s of green")
    if controller.operation == "coordinated":
        said.append("coordinated actuation runs as fixed times")
    program_id = logic.get("programID", "")
    logic.clear()
    logic.attrib = {"id": name, "type": "static", "programID": program_id}
    if is_actuated:
        actuated_program(logic, rules.recalled(safe), rules, root)
        return said
    start = cycle_start(controller)
    logic.set("offset", f"{0 if math.isnan(start) else round(start, 3):g}")
    for green, clearance in cycle_steps(safe, least, rules):
        for state, seconds in green + clearance:
            SubElement(logic, "phase", duration=f"{seconds:g}", state=state)
    return said


def _with_minimum(phase: Phase, default: float, is_actuated: bool) -> Phase:
    least = min(default if math.isnan(phase.min_green) else phase.min_green, phase.green)
    if is_actuated:  # SUMO looks at its detectors once a second
        least = phase.green if phase.recall == "max" else least
        least = max(least, phase.crossing_time * (phase.recall == "ped"), 1)
    return phase._replace(min_green=least, green=max(phase.green, least))


def _within_cycle(phases: Sequence[Phase], cycle: float, rules: Interstages) -> list[Phase]:
    """Take the excess from the greens that have most to spare, a second at a time."""
    found = list(phases)
    while (excess := round(sum(phase.split for phase in found) - cycle, 6)) > 0:
        spare = [phase.green - max(phase.min_green, SHORTEST_GREEN) for phase in found]
        if max(spare) <= 1e-6:
            break
        n = spare.index(max(spare))
        found[n] = found[n]._replace(green=round(found[n].green - min(excess, spare[n], 1), 6))
        found = rules.cleared(found, [phase.green for phase in found])
    return found
