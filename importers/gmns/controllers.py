"""A GMNS timing plan as a ring-and-barrier controller."""

import math
from collections.abc import Collection

import pandas as pd

from geotraffic.importers.gmns.timing_plans import TimingPlan
from geotraffic.model.controllers import (
    MAX_PHASES,
    Controller,
    Phase,
    barriers,
    fitted,
    in_order,
    reference_time,
    schedule,
)
from geotraffic.model.errors import InputError
from geotraffic.model.uses import split_list

ASSUMPTIONS = {
    "ring_order": "Signals have rings that do not add up to their cycle, so the usual order of "
    "phases 1 to 8 was taken.",
    "phase_numbers": "Controllers have phases with no number, with 0, or with another's. Those "
    "were given the next free numbers.",
    "yellow": "GMNS gives yellow and all-red as one clearance. Up to 4 s was taken as yellow.",
    "no_clearance": "Controllers have phases with no clearance, which was taken as 0 s.",
    "no_rings": "Controllers have phases with no ring or barrier, which was taken as the first.",
    "no_reference": "Offsets have no coord_ref_to, and mark the start of green; or no coord_phase, "
    "and mark the start of the first barrier.",
    "idle_offsets": "Actuated controllers have an offset but no cycle_length, so they run free.",
}
_YELLOW = 4.0
_NEAR_ENOUGH = 1.0  # seconds by which rings that fit their cycle may miss it


def phase_numbers(plan: TimingPlan) -> dict[str, int]:
    """By `timing_phase_id`: a number that no other phase of the plan has."""
    given = plan.phases["signal_phase_num"]
    lacking = ~(given > 0) | given.duplicated()
    numbers = given.mask(lacking, given.fillna(0).max() + lacking.cumsum())
    return dict(zip(plan.phases["timing_phase_id"], map(int, numbers), strict=True))


def controller_of(plan: TimingPlan, through: Collection[int]) -> tuple[Controller, set[str]]:
    """A plan's controller, and the keys of the `ASSUMPTIONS` that were made for it.

    `through` has the numbers of the phases that serve through movements.
    """
    cells, rows, cycle = plan.cells, plan.phases, plan.cells["cycle_length"]
    if len(rows) > MAX_PHASES:
        raise InputError(
            f"signal_timing_phase.csv: plan {cells['timing_plan_id']} has {len(rows)} phases; give "
            f"it up to {MAX_PHASES}"
        )
    operation = cells["opt_operation"]
    if not operation:
        extends = (rows["green"] > rows["min_green"]).any()
        operation = "pretimed" if not extends else "coordinated" if cycle > 0 else "actuated"
    phases = _phases(plan, operation)
    has_offset, point = not math.isnan(cells["offset"]), cells["point"] or "first_green"
    found = {
        "phase_numbers": [p.phase for p in phases] != rows["signal_phase_num"].tolist(),
        "yellow": rows["opt_yellow"].hasnans,
        "no_clearance": rows["clearance"].hasnans,
        "no_rings": rows["ring"].hasnans or rows["barrier"].hasnans,
        "no_reference": has_offset and not (cells["coord_phase"] > 0 and cells["point"]),
        "idle_offsets": has_offset and operation == "actuated",
    }
    if abs(schedule(phases)[1] - cycle) > _NEAR_ENOUGH and not cells["opt_operation"]:
        usual = _in_usual_order(phases)
        if max(p.phase for p in usual) <= 8 and abs(schedule(usual)[1] - cycle) <= _NEAR_ENOUGH:
            phases, found["ring_order"] = usual, True

    marked = (int(cells["coord_phase"]),) if cells["coord_phase"] > 0 else ()
    ours = split_list(cells["opt_reference_phases"])
    if not {*map(str, marked), *ours} <= {str(phase.phase) for phase in phases}:
        raise InputError(
            f"signal_coordination.csv: plan {cells['timing_plan_id']} of controller "
            f"{plan.controller_id} is coordinated on a phase that it does not run; correct its "
            "coord_phase"
        )
    coordinated = tuple(map(int, ours))
    if not cells["opt_operation"]:
        coordinated = _coordinated(phases, marked, through)
    controller = Controller(
        plan.controller_id,
        operation,
        cycle,
        cells["offset"],
        coordinated,
        cells["opt_reference_point"] or point,
        cells["opt_force_off"] or "floating",
        in_order(phases),
    )
    controller = _with_own_reference(controller, marked, point if marked else "first_green")
    if not has_offset and operation == "actuated":
        controller = controller._replace(offset=cells["opt_offset"])
    return controller, {topic for topic, applies in found.items() if applies}


def _phases(plan: TimingPlan, operation: str) -> list[Phase]:
    """A timing plan's phases, in seconds, with rings, barriers and positions counted from 1."""
    rows = plan.phases
    clearance = rows["clearance"].fillna(0)
    yellow = rows["opt_yellow"].fillna(_YELLOW).clip(upper=clearance)
    # Where a green cannot be extended, `min_green` is the green, and says nothing of a minimum.
    fixed = ~(rows["green"] > rows["min_green"]) & (plan.cells["opt_operation"] == "")
    recall = pd.Series("none", rows.index).mask(fixed & (operation != "pretimed"), "max")
    ring, barrier = (rows[name].fillna(1) + (rows[name].min() == 0) for name in ("ring", "barrier"))
    position = rows["position"].fillna(rows["signal_phase_num"]).fillna(1)
    table = pd.DataFrame(
        {
            "phase": list(phase_numbers(plan).values()),
            "ring": ring.astype(int),
            "barrier": barrier.astype(int),
            "position": (position + max(1 - position.min(), 0)).astype(int),
            "green": rows["green"],
            "yellow": yellow,
            "all_red": (clearance - yellow).round(6),
            "min_green": rows["opt_min_green"].fillna(
                rows["min_green"].mask(fixed | (operation == "pretimed"))
            ),
            "min_split": rows["opt_min_split"],
            "walk": rows["walk_time"],
            "ped_clearance": rows["ped_clearance"],
            "ped_calls": rows["opt_ped_calls"],
            "passage_time": rows["extension"].fillna(rows["opt_passage_time"]),
            "recall": rows["opt_recall"].where(rows["opt_recall"] != "", recall),
            "dual_entry": rows["opt_dual_entry"],
        }
    ).fillna(Phase._field_defaults)
    return [Phase(**row) for row in table.to_dict("records")]


def _in_usual_order(phases: list[Phase]) -> list[Phase]:
    """The phases in NEMA's order: rings 1 to 4 and 5 to 8, with a barrier after 2 and 6."""
    return [
        phase._replace(ring=n // 4 + 1, barrier=n % 4 // 2 + 1, position=n % 2 + 1)
        for phase in phases
        for n in [phase.phase - 1]
    ]


def _coordinated(
    phases: list[Phase], marked: tuple[int, ...], through: Collection[int]
) -> tuple[int, ...]:
    """The coordinated phases: the `marked` one, and its through partner in each other ring."""

    def merit(phase: Phase) -> tuple[bool, bool, bool, float]:
        faces = any(abs(phase.phase - number) == 4 for number in marked)
        return phase.phase in marked, phase.phase in through, faces, phase.green

    rings = max(barriers(phases), key=lambda rings: max(merit(p) for ring in rings for p in ring))
    return tuple(sorted(max(ring, key=merit).phase for ring in rings))


def _with_own_reference(controller: Controller, marked: tuple[int, ...], point: str) -> Controller:
    """The controller, with its offset moved from a `point` of the `marked` phase to its own."""
    try:
        running = fitted(controller)
    except InputError as error:
        raise InputError(f"signal_timing_phase.csv: {error}") from None
    if math.isnan(controller.offset):
        return controller
    given = reference_time(running._replace(reference_phases=marked, reference_point=point))
    for own in (controller.reference_point, "last_green"):  # one that keeps the number as typed
        if abs(reference_time(running._replace(reference_point=own)) - given) < 1e-6:
            return controller._replace(
                reference_point=own, offset=controller.offset % running.cycle
            )
        if own != "first_green":
            break
    offset = controller.offset + reference_time(running) - given
    return controller._replace(offset=round(offset, 6) % running.cycle)
