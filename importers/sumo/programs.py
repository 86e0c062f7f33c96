"""A `<tlLogic>` as a controller, with the state of each of its phases."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from geotraffic.importers.sumo.remarks import ScenarioRemarks
from geotraffic.importers.sumo.stages import ProgramStage, Step, stages_of
from geotraffic.model.controllers import MAX_PHASES, Controller, Phase, in_order
from geotraffic.model.sumo.documents import Element, is_true
from geotraffic.model.sumo.records import right_of_way

KINDS = ("static", "actuated", "delay_based", "NEMA")

_LETTERS = frozenset("rugGyYsoO")
_PLAIN_PARAMETERS = ("max-gap", "show-detectors", "file", "freq")
_MIN_GREEN = 5.0
_MAX_GAP = 3.0  # SUMO's default
_LONGEST_GREEN = 180.0  # of an actuated phase that has no maximum
_WALK_SPEED = 1.2  # m/s


class Program(NamedTuple):
    """A controller, and what SUMO shows when it runs."""

    controller: Controller
    states: dict[int, str]
    """By phase number: SUMO's state during its green."""
    steps: list[Step]
    """SUMO's own phases, from the first green on; empty for a NEMA program."""
    fixed: frozenset[int] = frozenset()
    """The phases that are parts of interstages."""


class LinkIndices(NamedTuple):
    """A program's link indices: the places in its states."""

    ours: set[int]
    """The indices of the connections that belong to movements."""
    crossings: Mapping[int, float]
    """By index of a pedestrian crossing: its length in metres."""
    size: int


def read_program(
    logic: Element, links: LinkIndices, begin: float, remarks: ScenarioRemarks
) -> Program:
    """A `<tlLogic>` as a controller. `begin` is when SUMO's clock starts, in seconds."""
    kind, phases = logic.get("type", "static"), logic.all("phase")
    if kind not in KINDS:
        logic.refuse(f"has the unknown program type {kind!r}; use one of {', '.join(KINDS)}")
    if not phases:
        logic.refuse("has no phases; add some")
    _require_states(logic, max(links.size, len(phases[0].get("state"))))
    offset = begin if logic.get("offset") == "begin" else logic.number("offset", 0, least=-math.inf)
    if kind == "NEMA":
        return _nema(logic, offset)
    branches = any(len(phase.get("next").split()) > 1 for phase in phases)
    ruled = any(phase.get("earlyTarget") or phase.get("finalTarget") for phase in phases)
    ruled |= any(own.get("key") not in _PLAIN_PARAMETERS for own in logic.all("param"))
    if kind == "delay_based" or (kind == "actuated" and (branches or ruled)):
        remarks.add("switching", name=logic.get("id"))
    steps = _cycle(phases, kind != "static", offset, begin)
    stages = stages_of(steps, links.ours)
    if len(stages) > MAX_PHASES:
        logic.refuse(f"has {len(stages)} stages; join some, to leave at most {MAX_PHASES}")
    gap = _parameters(logic).get("max-gap")
    passage_time = gap.number("value") if gap else _MAX_GAP
    rows = [
        _phase(number, stage, kind != "static")._replace(passage_time=passage_time)
        for number, stage in enumerate(stages, 1)
    ]
    cycle = round(sum(row.split for row in rows), 6)
    controller = Controller(
        logic.get("id"),
        "pretimed" if kind == "static" else "actuated",
        cycle,
        round(stages[0].step.begins % cycle, 6) if kind == "static" else math.nan,
        (),
        "first_green",
        "floating",
        _with_other_users(rows, stages, links, kind != "static"),
    )
    first = [step.begins for step in steps].index(stages[0].step.begins)
    return Program(
        controller,
        {number: stage.step.state for number, stage in enumerate(stages, 1)},
        steps[first:] + steps[:first],
        frozenset(number for number, stage in enumerate(stages, 1) if stage.is_fixed),
    )


def _require_states(logic: Element, size: int) -> None:
    """Refuse a program unless each of its states has a known letter for each of `size` links."""
    for phase in logic.all("phase"):
        if len(phase.text("state")) != size or set(phase.get("state")) - _LETTERS:
            phase.refuse(
                f"has state={phase.get('state')!r}; give a letter such as r, y, g or G for each of "
                f"the {size} links of signal {logic.get('id')!r}"
            )


def _parameters(logic: Element) -> dict[str, Element]:
    return {own.get("key"): own for own in logic.all("param") if own.get("value")}


def _cycle(phases: list[Element], is_actuated: bool, offset: float, begin: float) -> list[Step]:
    """The phases that recur, by their `next`, each with a time at which it begins."""
    durations = [phase.number("duration", least=0.001) for phase in phases]
    place, time = 0, begin - (begin - offset) % sum(durations)
    while not is_actuated and place + 1 < len(phases) and time + durations[place] <= begin:
        place, time = place + 1, time + durations[place]
    begins: dict[int, float] = {}
    while place not in begins:
        begins[place], time, phase = time, time + durations[place], phases[place]
        following = (phase.get("next").split() or [str((place + 1) % len(phases))])[0]
        if not following.isdecimal() or int(following) >= len(phases):
            phase.refuse(f"has next={following!r}; give a phase from 0 to {len(phases) - 1}")
        place = int(following)
    order = list(begins)[list(begins).index(place) :]
    first = order.index(min(order))
    steps = []
    for place in order[first:] + order[:first]:
        phase, most, least = phases[place], durations[place], durations[place]
        if is_actuated and "minDur" in phase.attributes:
            least = phase.number("minDur")
            most = max(phase.number("maxDur", max(most, _LONGEST_GREEN)), least, 0.001)
        steps.append(Step(phase.get("state"), most, least, begins[place]))
    return steps


def _phase(number: int, stage: ProgramStage, is_actuated: bool) -> Phase:
    green = stage.step.duration
    phase = Phase(number, 1, number, 1, green, stage.yellow, stage.all_red)
    if stage.is_fixed:
        return phase._replace(min_green=green, recall="max")
    if is_actuated:
        return phase._replace(min_green=stage.step.least, recall="min")
    return phase._replace(min_green=min(_MIN_GREEN, green))


def _with_other_users(
    rows: list[Phase], stages: list[ProgramStage], links: LinkIndices, is_actuated: bool
) -> tuple[Phase, ...]:
    """Recall the stages of pedestrians, trams and cycles, and leave time to cross.

    A link that always shows what one of ours does needs no such care, unless it is a crossing.
    """
    columns = list(zip(*(map(right_of_way, stage.step.state) for stage in stages), strict=True))
    shared = {tuple(map(bool, columns[link])) for link in links.ours}
    others = [
        link
        for link, column in enumerate(columns)
        if not all(column) and (link in links.crossings or tuple(map(bool, column)) not in shared)
    ]
    phases = []
    for n, (row, stage) in enumerate(zip(rows, stages, strict=True)):
        served = [link for link in others if columns[link][n]]
        if served and not stage.is_fixed:
            crossing = max(links.crossings.get(link, 0) for link in served) / _WALK_SPEED
            least = min(max(row.min_green, math.ceil(crossing)), row.green)
            row = row._replace(min_green=row.min_green if is_actuated else least, recall="ped")
        phases.append(row)
    return tuple(phases)


def _listed(logic: Element, key: str, default: str = "") -> list[int]:
    """The phase numbers in a NEMA program's parameter, less the zeros that stand for none."""
    parameter = _parameters(logic).get(key)
    text = parameter.get("value") if parameter else default
    items = text.replace(",", " ").split()
    if parameter and not all(item.isdecimal() for item in items):
        parameter.refuse(f"has {key}={text!r}; list phase numbers, as in 2,6")
    return [int(item) for item in items if int(item)]


def _nema(logic: Element, offset: float) -> Program:
    """A program of the type NEMA as a ring-and-barrier controller."""
    parameters = _parameters(logic)
    texts = {key: own.get("value") for key, own in parameters.items()}
    given = {phase.whole("name", least=1): phase for phase in logic.all("phase")}
    main = _listed(logic, "coordinatePhases") or _listed(logic, "barrier2Phases")
    phases = _nema_phases(logic, given, {*main, *_listed(logic, "barrierPhases")})
    is_coordinated = is_true(texts.get("coordinate-mode", ""))
    cycle = parameters.get("total-cycle-length", parameters.get("cycle-length"))
    controller = Controller(
        logic.get("id"),
        "coordinated" if is_coordinated else "actuated",
        cycle.number("value", least=1) if cycle and is_coordinated else math.nan,
        offset if is_coordinated else math.nan,
        tuple(dict.fromkeys(number for number in main if number in phases)),
        "end" if texts.get("controllerType", "").lower() == "type170" else "first_green",
        "fixed" if is_true(texts.get("fixForceOff", "")) else "floating",
        in_order(phases.values()),
    )
    if offset < 0 < controller.cycle:
        controller = controller._replace(offset=offset % controller.cycle)
    return Program(controller, {number: given[number].get("state") for number in phases}, [])


def _nema_phases(logic: Element, given: Mapping[int, Element], ends: set[int]) -> dict[int, Phase]:
    """By number: the phases of the two rings. One that both list runs in the first alone.

    `ends` are the phases after which a ring meets a barrier.
    """
    recalls = dict.fromkeys(_listed(logic, "minRecall", "1,2,3,4,5,6,7,8"), "min")
    if any(own.get("key") == "minRecall" and not own.get("value") for own in logic.all("param")):
        recalls = {}
    recalls |= dict.fromkeys(_listed(logic, "maxRecall"), "max")
    phases: dict[int, Phase] = {}
    for ring in (1, 2):
        barrier = 1
        for position, number in enumerate(_listed(logic, f"ring{ring}"), 1):
            if number not in given:
                logic.refuse(f"lists phase {number} in ring{ring}; add a phase with that name")
            own = given[number]
            green = own.number("maxDur", own.number("duration", 0))
            phases.setdefault(
                number,
                Phase(number, ring, barrier, position, green)._replace(
                    yellow=own.number("yellow", 0),
                    all_red=own.number("red", 0),
                    min_green=min(own.number("minDur", green), green),
                    passage_time=own.number("vehext", 0),
                    recall=recalls.get(number, "none"),
                    dual_entry=int(number in ends),
                ),
            )
            barrier = barrier % 2 + 1 if number in ends else barrier
    if not phases:
        logic.refuse('has no rings; add <param key="ring1" value="1,2,3,4"/>, and ring2')
    return phases
