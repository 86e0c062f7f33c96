"""A study's signals as UTDF's `[Timeplans]` and `[Phases]`."""

import math
from collections import defaultdict
from itertools import product
from typing import Any

import pandas as pd

from geotraffic.exporters.utdf_draft import UtdfDraft
from geotraffic.model.controllers import (
    Controller,
    Phase,
    controllers_of,
    fitted,
    reference_time,
    schedule,
)
from geotraffic.model.errors import InputError
from geotraffic.model.utdf import timeplans as codes
from geotraffic.model.utdf.records import SIGNAL, Block
from geotraffic.signals.timing_tables import assumed_nodes

_YELLOW = 3.0  # seconds of a stage's clearance
_PER_BARRIER = 4  # stages
_RESTS = (2, 3, 4)  # the codes of Recall with which a phase holds its walk


def write_controllers(draft: UtdfDraft) -> None:
    """Write the controllers that differ from the original's, and set `draft.controllers`."""
    before = {str(own.controller_id): own for own in draft.original_controllers.values()}
    written = set()
    for controller, nodes, locked in _controllers(draft):
        intid = str(controller.controller_id)
        if intid not in nodes and (intid not in before or intid in draft.controllers):
            intid = nodes[0]
        controller = controller._replace(controller_id=int(intid))
        draft.controllers |= dict.fromkeys(nodes, controller)
        written.add(intid)
        plan, phases = draft.block("Timeplans", intid), draft.block("Phases", intid)
        plan.put("Lock Timings", "DATA", int(locked))
        if intid not in before or set(codes.controlled_nodes(plan)) != set(nodes):
            _write_nodes(plan, nodes)
        controller, old = _with_utdf_reference(controller), before.get(intid)
        if old is None or _rounded(fitted(old)) != _rounded(controller):
            _drop_lost_phases(draft, controller, nodes)
            _write_plan(plan, controller, old)
            _write_phases(phases, controller, old, draft.study.settings.min_green)
            draft.retimed |= set(nodes)
            if draft.original:
                draft.remark("retimed", intid)
            if controller.operation == "pretimed" and math.isnan(controller.offset):
                draft.remark("free_running", intid)
    for intid, section in product(before.keys() - written, ("Timeplans", "Phases")):
        del draft.records[section].blocks[intid]


def _write_nodes(plan: Block, nodes: list[str]) -> None:
    """List the nodes that a controller runs. A 0 ends the list."""
    plan.rows = {r: cells for r, cells in plan.rows.items() if not r.startswith("Node ")}
    for place, node in enumerate([*nodes, "0"]):
        plan.put(f"Node {place}", "DATA", node)


def _with_utdf_reference(controller: Controller) -> Controller:
    """The same timing, with an offset to the start of red referred to its end, as UTDF needs."""
    if controller.reference_point != "red":
        return controller
    ending = controller._replace(reference_point="end")
    offset = controller.offset + reference_time(ending) - reference_time(controller)
    return ending._replace(offset=round(offset, 6) % controller.cycle)


def _drop_lost_phases(draft: UtdfDraft, controller: Controller, nodes: list[str]) -> None:
    """Clear the cells of `PED` and `HOLD` whose phases are gone, or have become stages."""
    movements = draft.study.movements
    own = movements[movements["node_id"].astype("str").isin(nodes)]
    is_phased = (own["protected_phases"] + own["permitted_phases"] != "").any()
    kept = {str(phase.phase) for phase in controller.phases if is_phased}
    for node, column in product(nodes, ("PED", "HOLD")):
        for cells in draft.records["Lanes"][node].rows.values():
            if cells.get(column) not in kept:
                cells.pop(column, None)


def _rounded(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_rounded, value))
    return value if isinstance(value, str) else None if math.isnan(value) else round(value, 3)


def _controllers(draft: UtdfDraft) -> list[tuple[Controller, list[str], bool]]:
    """Each controller with its nodes, and whether it is locked. Stages become one of their own."""
    study = draft.study
    ids = study.nodes["node_id"].astype("str")
    signals = {str(row.node_id): row for row in study.signals.itertuples()}
    stages = dict(list(study.stages.groupby(study.stages["node_id"].astype("str"))))
    assumed = set(assumed_nodes(study).astype("str"))
    staged, members = [], defaultdict(list)
    for node, intid in zip(ids, draft.intids, strict=True):
        if draft.records["Nodes"][intid].number("", "TYPE") != SIGNAL:
            continue
        if node not in stages:
            draft.remark("untimed", intid)
        elif pd.notna((signal := signals[node]).controller_id):
            members[str(signal.controller_id)].append((intid, signal.locked > 0))
        else:
            staged.append(
                (_one_ring(intid, stages[node], signal.offset), [intid], signal.locked > 0)
            )
            draft.remark("staged", intid)
        if node in assumed:
            draft.remark("assumed_timing", intid)
    return staged + [
        (own, [node for node, _ in nodes], any(locked for _, locked in nodes))
        for own in controllers_of(study.controllers, study.phases)
        if (nodes := members.get(str(own.controller_id)))
    ]


def _one_ring(intid: str, stages: pd.DataFrame, offset: float) -> Controller:
    """A signal's stages as the phases of a pretimed controller with one ring."""
    phases = []
    for stage in stages.sort_values("stage").itertuples():
        barrier, position = divmod(stage.stage - 1, _PER_BARRIER)
        yellow = min(_YELLOW, stage.clearance)
        times = stage.green, yellow, stage.clearance - yellow, min(stage.min_green, stage.green)
        phases.append(Phase(stage.stage, 1, barrier + 1, position + 1, *times, recall="max"))
    cycle = schedule(phases)[1]
    return Controller(intid, "pretimed", cycle, offset, (1,), "first_green", "fixed", tuple(phases))


def _put_code(block: Block, record: str, column: str, names: tuple[str, ...], name: str) -> None:
    """Write the code of a name, unless the cell has another code that means the same."""
    held = block.code(record, column, range(-1, len(names)), -1)
    if held < 0 or names[held] != name:
        block.put(record, column, names.index(name))


def _write_plan(plan: Block, controller: Controller, old: Controller | None) -> None:
    _put_code(plan, "Control Type", "DATA", codes.OPERATIONS, controller.operation)
    _put_code(plan, "Referenced To", "DATA", codes.REFERENCE_POINTS, controller.reference_point)
    plan.put("Cycle Length", "DATA", controller.cycle)
    plan.put("Offset", "DATA", codes.written_offset(controller))
    if old is None or old.reference_phases != controller.reference_phases:
        *first, last = controller.reference_phases or (controller.phases[0].phase,)
        if len(first) > 1:
            raise InputError(
                f"controller {plan.intid} has {len(first) + 1} reference_phases, and UTDF holds "
                "two; list two"
            )
        plan.put("Reference Phase", "DATA", 100 * sum(first) + last)
    for record in ("Master", "Yield"):
        plan.put(record, "DATA", plan.text(record) or "0")


def _write_phases(
    block: Block, controller: Controller, old: Controller | None, min_green: float
) -> None:
    before = {phase.phase: phase for phase in old.phases} if old else {}
    for number in before.keys() - {phase.phase for phase in controller.phases}:
        block.drop(f"D{number}")
    _write_order(block, controller)
    for phase in controller.phases:
        column, was = f"D{phase.phase}", before.get(phase.phase)
        if was is None:
            phase = _with_minimums(phase, min_green)
            block.put("MinGap", column, phase.passage_time)
            block.put("TimeBeforeReduce", column, 0)
            block.put("TimeToReduce", column, 0)
        for name, record in codes.PHASE_RECORDS.items():
            if was is None or _rounded(getattr(was, name)) != _rounded(getattr(phase, name)):
                block.put(record, column, getattr(phase, name))
        if not phase.crossing_time and not phase.ped_calls:
            block.put("PedCalls", column, "")
        _put_code(block, "Recall", column, codes.RECALLS, phase.recall)
        if was is None or old is None or old.force_off != controller.force_off:
            block.put("InhibitMax", column, int(controller.force_off == "fixed"))
    for number, times in _phase_times(block, controller).items():
        for record, time in times.items():
            block.put(record, f"D{number}", time)


def _with_minimums(phase: Phase, min_green: float) -> Phase:
    if math.isnan(phase.min_green):
        phase = phase._replace(min_green=min(min_green, phase.green))
    if math.isnan(phase.min_split):
        phase = phase._replace(min_split=phase.split - phase.green + phase.least_green(min_green))
    return phase


def _write_order(block: Block, controller: Controller) -> None:
    """Write `BRP`: a barrier, ring and position of its own for each phase, used or not."""
    places = {f"D{p.phase}": f"{p.barrier}{p.ring}{p.position}" for p in controller.phases}
    if max(map(len, places.values())) > 3 or len(set(places.values())) < len(places):
        raise InputError(
            f"controller {block.intid}: UTDF needs each phase to have a place of its own; number "
            "its barriers, rings and positions from 1 to 9"
        )
    held = block.rows.get("BRP", {})
    last = max(8, *(phase.phase for phase in controller.phases))
    unused = [c for c in {**held, **{f"D{n}": "" for n in range(1, last + 1)}} if c not in places]
    places |= {c: held[c] for c in unused if c in held and held[c] not in places.values()}
    usual = sorted(map("".join, product("123456789", "12", "1234")), key=lambda p: (p[2] > "2", p))
    for column in unused:
        places.setdefault(column, next(place for place in usual if place not in places.values()))
    block.rows["BRP"] = places


def _phase_times(block: Block, controller: Controller) -> dict[int, dict[str, float]]:
    """By phase: the rows that Synchro works out from the splits, their order and the offset."""
    offset, cycle, times = codes.written_offset(controller), controller.cycle, {}
    clock = codes.clock_times(controller)
    for phase in controller.phases:
        start, yellow, end = clock[phase.phase]
        rests = block.number("Recall", f"D{phase.phase}") in _RESTS or (
            controller.operation == "coordinated" and phase.phase in controller.reference_phases
        )
        flashing = phase.ped_clearance if rests and phase.ped_clearance > 0 else 0
        own = {"Start": start, "Yield": yellow, "Yield170": yellow - flashing}
        own |= {f"Local{record}": time - offset for record, time in own.items()} | {"End": end}
        times[phase.phase] = {r: round(round(t, 3) % cycle, 3) % cycle for r, t in own.items()}
    return times
