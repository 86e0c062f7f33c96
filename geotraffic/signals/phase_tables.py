"""Ring-and-barrier timings, read from and written to the layers `controllers` and `phases`."""

import math

import numpy as np
import pandas as pd

from geotraffic.junctions.layout import Layout
from geotraffic.model.arrays import Ints
from geotraffic.model.controllers import (
    Controller,
    barriers,
    controllers_of,
    cycle_start,
    in_order,
    reference_time,
    schedule,
)
from geotraffic.model.schema import OPERATIONS, RECALLS
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.uses import split_list
from geotraffic.signals.timing import PHASE, Timing, linked

PHASE_LISTS = ("protected_phases", "permitted_phases")


def controller_rows(study: Study, layout: Layout, signals: Ints) -> Ints:
    """Beside `signals`: the row of its controller in `controllers`, or -1."""
    if not len(study.controllers):
        return np.full(len(signals), -1)
    own = rows_of(study.nodes["node_id"].iloc[layout.node[signals]], study.signals["node_id"])
    rows = rows_of(study.signals["controller_id"], study.controllers["controller_id"])
    return np.asarray(np.append(rows, -1)[own])


def with_phases(timing: Timing, study: Study, layout: Layout, junctions: Ints) -> Timing:
    """`timing` with the phases of some junctions, which have a controller and no stages yet."""
    if not len(junctions):
        return timing
    everyone = controllers_of(study.controllers, study.phases)
    controllers, offset = timing.controllers.copy(), timing.offset.copy()
    owners, times, phases, bits = [], [], [], {}
    for junction, row in zip(junctions, controller_rows(study, layout, junctions), strict=True):
        own = everyone[row]
        operation, fixed = OPERATIONS.index(own.operation), own.force_off == "fixed"
        controllers[junction] = row, operation, fixed, junction, -1
        offset[junction] = round(cycle_start(own), 6)
        for time, phase in stage_rows(own, study.settings.min_green):
            owners.append(junction)
            times.append(time)
            phases.append(phase)
        bits[junction] = {str(phase.phase): 1 << n for n, phase in enumerate(own.phases)}
    masks = [timing.protected.copy(), timing.permitted.copy()]
    junction_of = np.searchsorted(layout.start, layout.movement_turn, side="right") - 1
    rows = np.flatnonzero(np.isin(junction_of, junctions))
    for by_turn, column in zip(masks, PHASE_LISTS, strict=True):
        by_turn[layout.movement_turn[rows]] = 0
        for row, text in zip(rows, study.movements[column].to_numpy()[rows], strict=True):
            for number in split_list(text):
                by_turn[layout.movement_turn[row]] |= bits[junction_of[row]][number]
    green, clearance, min_green, position = np.transpose(times)
    return timing.adding(
        np.array(owners),
        green=green,
        clearance=clearance,
        min_green=min_green,
        position=position,
        phases=np.array(phases, dtype=PHASE),
    )._replace(
        protected=masks[0],
        permitted=masks[1] & ~masks[0],
        offset=offset,
        controllers=linked(controllers),
    )


def stage_rows(
    controller: Controller, min_green: float
) -> list[tuple[tuple[float, ...], tuple[float, ...]]]:
    """By phase: its green, clearance and least green in seconds, its position, and its `PHASE`."""
    intervals = schedule(controller.phases)[0]
    rows: list[tuple[tuple[float, ...], tuple[float, ...]]] = []
    coordinated = controller.reference_phases or (controller.phases[0].phase,)
    for rings in barriers(controller.phases):
        count, before = sum(map(len, rings)), 0
        for ring in rings:
            for position, it in enumerate(ring):
                green = round(intervals[it.phase].yellow - intervals[it.phase].start, 6)
                initial = min(min_green if math.isnan(it.min_green) else it.min_green, green)
                times = green, it.yellow + it.all_red, it.least_green(min_green), position
                place = position, len(ring) - position - 1, before, count - before - 1
                actuation = initial, it.passage_time, it.crossing_time, it.ped_calls
                calls = RECALLS.index(it.recall), it.dual_entry > 0
                holds = controller.operation == "coordinated" and it.phase in coordinated
                rows.append((times, (it.phase, *place, it.yellow, *actuation, *calls, holds)))
                before += 1
    return rows


def retimed_tables(study: Study, timing: Timing, junctions: Ints) -> dict[str, pd.DataFrame]:
    """`controllers` and `phases`, with the timing of those that run some junctions."""
    everyone = controllers_of(study.controllers, study.phases)
    heads, phases = study.controllers.copy(), study.phases.copy()
    keys = zip(phases["controller_id"].astype("str"), phases["phase"], strict=True)
    row_of = {key: row for row, key in enumerate(keys)}
    for junction in np.unique(timing.controllers["master"][junctions]):
        row = timing.controllers["row"][junction]
        own = retimed(everyone[row], timing, junction, study.settings.timing_step)
        heads.loc[row, ["cycle", "offset"]] = own.cycle, own.offset
        rows = [row_of[str(own.controller_id), phase.phase] for phase in own.phases]
        phases.loc[rows, "green"] = [phase.green for phase in own.phases]
        phases.loc[rows, "position"] = [phase.position for phase in own.phases]
    return {"controllers": heads, "phases": phases}


def retimed(controller: Controller, timing: Timing, junction: int, step: float) -> Controller:
    """A controller with a junction's timing, and its offset in whole steps if that has changed."""
    own = slice(*timing.start[junction : junction + 2])
    stage = {number: n for n, number in enumerate(timing.phases["number"][own].tolist())}
    phases = []
    for ring in (ring for rings in barriers(controller.phases) for ring in rings):
        places = [phase.position for phase in ring]
        places = places if len(set(places)) == len(ring) else list(range(1, len(ring) + 1))
        for phase in ring:
            green, position = (
                row[own][stage[phase.phase]] for row in (timing.green, timing.position)
            )
            phases.append(phase._replace(green=round(float(green), 6), position=places[position]))
    cycle = round(schedule(phases)[1], 6)
    new = controller._replace(phases=in_order(phases), cycle=cycle)
    offset = timing.offset[junction] + reference_time(new)
    if math.isnan(offset) and controller.operation != "pretimed":
        offset = controller.offset
    elif abs((offset - controller.offset + 1e-4) % cycle) < 2e-4:
        offset = controller.offset % cycle
    else:
        offset = round(np.round(offset / step) * step % cycle, 5)
    return new._replace(offset=offset)
