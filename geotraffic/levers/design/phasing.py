"""Other phasing for a turn across oncoming traffic: a leading arrow, or leave to go in gaps too."""

import numpy as np

from geotraffic.junctions.layout import Layout
from geotraffic.junctions.turns import OPPOSED, THRU
from geotraffic.model.arrays import Ints
from geotraffic.model.controllers import MAX_PHASES
from geotraffic.model.geometry import turn_angle
from geotraffic.model.study import Study
from geotraffic.model.tables import stacked
from geotraffic.signals.splits import fit_cycle, shortest_cycles
from geotraffic.signals.timing import Timing, cycles, is_phased, stage_junctions

PROTECT, PERMIT = "protect", "permit"

_ONCOMING = 2.0  # radians between two approaches
_MOST_LANES, _FASTEST = 2, 73.0  # of oncoming traffic in whose gaps a turn may go; km/h, or 45 mph


def other_phasing(study: Study, layout: Layout, timing: Timing, turn: int) -> str:
    """`PROTECT` for a turn that only goes in gaps, `PERMIT` for one that never does, or nothing."""
    if layout.turns["bypass"][turn] or not len(oncoming := _oncoming(layout, turn)):
        return ""
    if not timing.protected[turn]:
        return PROTECT if with_arrow(study, layout, timing, turn) else ""
    theirs = layout.turns[oncoming]
    is_safe = np.bitwise_count(theirs["marked_lanes"]).max() <= _MOST_LANES
    is_safe &= study.links["free_speed"].to_numpy()[theirs["approach"]].max() <= _FASTEST
    is_alone = (layout.turns["group"] == layout.turns["group"][turn]).sum() == 1
    is_alone &= np.bitwise_count(layout.turns["marked_lanes"][turn]) == 1
    is_new = not timing.permitted[turn] and with_gaps(layout, timing, turn)
    return PERMIT if is_safe and is_alone and is_new else ""


def _junction(layout: Layout, turn: int) -> int:
    return int(np.searchsorted(layout.start, turn, side="right") - 1)


def _rivals(layout: Layout, turn: int) -> Ints:
    return layout.conflicts.rival[slice(*layout.conflicts.start[turn : turn + 2])]


def _oncoming(layout: Layout, turn: int) -> Ints:
    """The oncoming turns that an opposed turn would wait for."""
    rivals, angle = _rivals(layout, turn), layout.turns["entry_angle"]
    facing = np.abs(turn_angle(angle[rivals], angle[turn])) > _ONCOMING
    return np.asarray(rivals[facing & (layout.turns["kind"][rivals] > OPPOSED)])


def with_gaps(layout: Layout, timing: Timing, turn: int) -> Timing | None:
    """The turn also goes in gaps, for as long as oncoming traffic has green: no yellow trap."""
    green, oncoming = timing.protected | timing.permitted, _oncoming(layout, turn)
    rivals, turns = _rivals(layout, turn), layout.turns
    ahead = oncoming[turns["kind"][oncoming] == THRU]
    stages = np.bitwise_or.reduce(green[ahead]) & ~timing.protected[turn]
    crossing = rivals[~np.isin(turns["approach"][rivals], turns["approach"][oncoming])]
    crossing = crossing[(turns["bypass"][crossing] == 0) & (turns["kind"][crossing] <= THRU)]
    if not stages or (green[crossing] & stages).any():
        return None
    permitted = timing.permitted.copy()
    permitted[turn] = stages
    return timing._replace(permitted=permitted)


def with_arrow(study: Study, layout: Layout, timing: Timing, turn: int) -> Timing | None:
    """With a stage or phase that protects the turn just before oncoming traffic starts.

    The cycle stays, so there is none if the other minimum greens leave no time for it.
    """
    junction, turns = _junction(layout, turn), layout.turns
    first, end = timing.start[junction : junction + 2].tolist()
    own = np.arange(*layout.start[junction : junction + 2])
    green, is_ring = timing.protected | timing.permitted, bool(is_phased(timing)[junction])
    oncoming = _oncoming(layout, turn)
    opposed = int(np.bitwise_or.reduce(green[oncoming[turns["kind"][oncoming] == THRU]]))
    if opposed.bit_count() != 1 or not timing.permitted[turn] or end - first >= MAX_PHASES:
        return None
    stage = opposed.bit_length() - 1
    beside = own[(turns["approach"][own] == turns["approach"][turn]) & (turns["bypass"][own] == 0)]
    if is_ring and not _has_room_in_ring(timing, layout, junction, stage, beside):
        return None
    if not is_ring and not timing.permitted[turn] & opposed:
        return None

    new = _with_stage(timing, junction, stage, study.settings.min_green)
    for masks in (new.protected, new.permitted):
        masks[own] = masks[own] & (1 << stage) - 1 | masks[own] >> stage << stage + 1
    # A phase runs beside the other ring. In a stage, the whole approach starts early.
    served = [turn] if is_ring else beside[green[beside] & opposed > 0]
    new.protected[served] |= 1 << stage
    new.permitted[own[turns["bypass"][own] > 0]] |= 1 << stage
    cycle, step = cycles(timing)[junction], float(study.settings.timing_step)
    if shortest_cycles(new, step)[junction] > cycle:
        return None
    if is_ring:  # it takes its time from the oncoming phase, if that can spare it
        spare = new.green[first + stage + 1] - new.min_green[first + stage + 1]
        if spare >= (split := new.green[first + stage] + new.clearance[first + stage]):
            new.green[first + stage + 1] -= split
            return new
    fit_cycle(new, junction, cycle, step)
    return new


def _has_room_in_ring(
    timing: Timing, layout: Layout, junction: int, stage: int, beside: Ints
) -> bool:
    """Whether the oncoming phase is alone in its ring, and the approach alone in the other."""
    controller, first = timing.controllers[junction], timing.start[junction]
    phase = timing.phases[first + stage]
    if controller["master"] != junction or controller["next"] >= 0:
        return False
    if phase["ring_before"] or phase["ring_after"]:
        return False
    barrier = (1 << stage + phase["barrier_after"] + 1) - (1 << stage - phase["barrier_before"])
    green, others = timing.protected | timing.permitted, barrier & ~(1 << stage)
    turn = beside[layout.turns["kind"][beside] == OPPOSED]
    rivals = np.concatenate([_rivals(layout, own) for own in turn])
    return bool(
        others and not (timing.protected[rivals] & others).any() and (green[beside] & others).any()
    )


def _with_stage(timing: Timing, junction: int, stage: int, min_green: float) -> Timing:
    """A copy with a shortest stage before one of a junction's. No turn's bits have moved yet."""
    row = timing.start[junction] + stage
    rows = np.insert(np.arange(len(timing.green)), row, row)
    new = timing.taking(rows, stage_junctions(timing)[rows], len(timing.offset))._replace(
        protected=timing.protected.copy(),
        permitted=timing.permitted.copy(),
        offset=timing.offset.copy(),
    )
    new.green[row] = new.min_green[row] = min_green
    phases, old = new.phases, timing.phases[row]
    if old["number"]:
        phases["barrier_after"][row - old["barrier_before"] : row + 1] += 1
        phases["barrier_before"][row + 1 : row + old["barrier_after"] + 2] += 1
        phases["ring_after"][row] = phases["ring_before"][row + 1] = new.position[row + 1] = 1
        taken = timing.phases["number"][slice(*timing.start[junction : junction + 2])]
        usual = old["number"] - 1  # NEMA's odd phase before each even one
        phases["number"][row] = taken.max() + 1 if usual < 1 or usual in taken else usual
        phases["initial"][row] = min_green
        for field in ("crossing_time", "ped_calls", "recall", "dual_entry", "coordinated"):
            phases[field][row] = 0
    return new


def leading_stages(layout: Layout, timing: Timing, junction: int) -> list[int]:
    """Those of a junction's stages whose turns all go on in the next, as rows of `timing`."""
    green = (timing.protected | timing.permitted)[slice(*layout.start[junction : junction + 2])]
    first, end = timing.start[junction : junction + 2].tolist()
    ends, runs = (int(np.bitwise_or.reduce(own)) for own in (green & ~(green >> 1), green))
    return [first + stage for stage in range(end - first) if (runs & ~ends) >> stage & 1]


def with_new_phases(study: Study, layout: Layout, timing: Timing, turns: Ints) -> Study:
    """The study with the phase lists of some rephased turns, and rows for any new phases."""
    movements, phases = study.movements.copy(), study.phases
    for turn in turns.tolist():
        junction = _junction(layout, turn)
        if (controller := timing.controllers["row"][junction]) < 0:
            continue
        own = slice(*timing.start[junction : junction + 2])
        numbers = timing.phases["number"][own].tolist()
        for kind, masks in (("protected", timing.protected), ("permitted", timing.permitted)):
            listed = ",".join(str(n) for bit, n in enumerate(numbers) if masks[turn] >> bit & 1)
            movements.loc[layout.movement_turn == turn, f"{kind}_phases"] = listed
        key = str(study.controllers["controller_id"].iloc[controller])
        is_own = phases["controller_id"].astype("str") == key
        stage = int(timing.protected[turn]).bit_length() - 1
        if numbers[stage] not in phases["phase"][is_own].array:
            oncoming = is_own & (phases["phase"] == numbers[stage + 1])
            kept = ["controller_id", "ring", "barrier", "position", "yellow", "all_red"]
            added = phases[oncoming][[*kept, "passage_time"]].assign(
                phase=numbers[stage],
                green=timing.green[own][stage],
                min_green=timing.min_green[own][stage],
            )
            phases = stacked(phases.assign(position=phases["position"] + oncoming), added)
        for number, green in zip(numbers, timing.green[own], strict=True):
            is_own = (phases["controller_id"].astype("str") == key) & (phases["phase"] == number)
            phases = phases.assign(green=phases["green"].mask(is_own, green))
    return study.replace(movements=movements, phases=phases) if len(phases) else study
