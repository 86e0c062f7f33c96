"""Controllers as they run: pretimed, actuated or coordinated, by stages or in rings.

A controller opens and closes its passages. An actuated green lasts until no vehicle has passed a
detector, two seconds before the stop line, for the passage time.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.kernels import by_reference, inlined_kernel, lean_kernel
from geotraffic.model.arrays import Floats, Ints, Record, Records
from geotraffic.signals.timing import (
    ACTUATED,
    MAX_RECALL,
    NO_RECALL,
    PED_RECALL,
    PRETIMED,
    Timing,
)
from geotraffic.signals.windows import in_place, programme
from geotraffic.simulation.agenda import chance, schedule
from geotraffic.simulation.state import AT_RED, EMPTY, MOVING, Agenda, Roads

DETECTOR_TIME = 2.0
_ON_LOOP, _IN_ZONE = 0.5, 2.0  # seconds on a single ring's short loop, and on a presence detector
_UNSEEN = 3.0  # metres of a lane that is too short for a detector, and so always calls
_INSTANT = 1e-6
_IDLE, _GREEN, _DONE, _CLEARING = range(4)

RUNNING = np.dtype(
    [
        ("junction", np.int64),  # the first that it runs
        ("programme", np.int64),  # the junction of the timing whose stages it runs
        ("barrier", np.int64),  # its first stage
        ("next_barrier", np.int64),  # -1 until it is chosen
        ("leaders", np.int64),  # the stages with which that begins, as bits from its first
        ("wraps", np.bool_),  # whether it begins a new cycle
        ("cycles", np.int64),
        ("green", np.int64),  # as bits of the passages' masks
        ("coming", np.int64),
        ("cycle", np.float64),
        ("cycle_start", np.float64),
        ("due", np.float64),
    ],
    align=True,
)

PHASE_STATE = np.dtype(
    [
        ("state", np.int64),
        ("next", np.int64),  # in its ring, or -1
        ("earliest", np.float64),  # that its green may end
        ("latest", np.float64),
        ("cleared", np.float64),
    ],
    align=True,
)


@by_reference
class Signals(NamedTuple):
    """Programmes with the state of their controllers, in a run."""

    timing: Timing
    bit: Ints
    """By stage: its bit in the passages' masks."""
    controllers: Records
    """By controller: a `RUNNING` record."""
    phases: Records
    """By stage: a `PHASE_STATE` record."""
    shown: Records
    """By stage: its programmed times, as a `SHOWN` record."""
    seed: int
    greens: Floats
    """By slice and stage, or empty. A cycle takes those of the slice in which it begins."""
    slice_length: float
    """Seconds."""


@lean_kernel
def switch_on(signals: Signals, it: Record, clock: float) -> None:
    """Set a controller at the start of a cycle before time 0, which is `clock` s from midnight.

    One that runs free is at a random point of its cycle.
    """
    timing, first = signals.timing, signals.timing.start[it.programme]
    _load_programme(signals, it, 0.0)
    offset = timing.offset[it.programme]
    if np.isnan(offset):
        offset = chance(signals.seed, it.junction) * it.cycle
    it.cycle_start = it.due = (offset - clock) % it.cycle - 2 * it.cycle
    it.green = it.coming = it.cycles = it.leaders = 0
    it.barrier, it.next_barrier, it.wraps = first, first, False
    for stage in range(first, timing.start[it.programme + 1]):
        signals.phases[stage].state = _IDLE
    for stage in range(first, first + timing.phases[first].barrier_after + 1):
        it.leaders |= (timing.position[stage] == 0) << stage - first


@lean_kernel
def _load_programme(signals: Signals, it: Record, time: float) -> None:
    """Work out a controller's programmed greens and its cycle."""
    timing, first = signals.timing, signals.timing.start[it.programme]
    row = min(int(max(time, 0.0) / signals.slice_length), len(signals.greens) - 1)
    for stage in range(first, timing.start[it.programme + 1] if row >= 0 else first):
        timing.green[stage] = signals.greens[row, stage]
    it.cycle = programme(timing, it.programme, signals.shown[first:])


@inlined_kernel
def switch(signals: Signals, it: Record, roads: Roads, agenda: Agenda) -> None:
    """Make every change of phase that a controller has due, and set when it is next due."""
    time, timing, phases = it.due, signals.timing, signals.phases
    while it.due <= time + _INSTANT:
        busy = False
        for stage in range(it.barrier, it.barrier + timing.phases[it.barrier].barrier_after + 1):
            phase = phases[stage]
            if phase.state == _CLEARING and phase.cleared <= time + _INSTANT:
                phase.state = _IDLE
                if phase.next >= 0:
                    _begin(signals, it, phase.next, time, roads, agenda)
                    busy = True
            busy |= phase.state != _IDLE
        if not busy:
            it.barrier, it.next_barrier = it.next_barrier, -1
            it.cycle_start += it.cycle * it.wraps
            it.cycles += it.wraps
            if it.wraps and len(signals.greens):
                _load_programme(signals, it, time)
            for place in range(timing.phases[it.barrier].barrier_after + 1):
                if it.leaders >> place & 1:
                    _begin(signals, it, it.barrier + place, time, roads, agenda)
        it.due = _end_greens(signals, it, time, roads)


@inlined_kernel
def _end_greens(signals: Signals, it: Record, time: float, roads: Roads) -> float:
    """End the greens that gap out, max out or are forced off. Returns when to look again.

    A ring's last phase waits at the barrier for the other rings.
    """
    timing, phases = signals.timing, signals.phases
    end, due, all_done = it.barrier + timing.phases[it.barrier].barrier_after + 1, np.inf, True
    for stage in range(it.barrier, end):
        phase = phases[stage]
        if phase.state == _GREEN:
            until = phase.earliest
            if until <= time + _INSTANT and time < phase.latest - _INSTANT:
                gap_out = _detected(signals, it, stage, time, roads)
                until = min(gap_out + timing.phases[stage].passage_time, phase.latest)
            if until > time + _INSTANT:
                due, all_done = min(due, until), False
            else:
                phase.state = _DONE
        if phase.state == _DONE and it.next_barrier < 0:
            ring = stage - timing.phases[stage].ring_before
            begins = time + timing.clearance[stage]
            called = _called(signals, it, ring, timing.position[stage] + 1, begins, False, roads)
            if called >= 0:
                it.coming |= signals.bit[called]
                _end(signals, it, stage, called, time, roads)
        all_done &= phase.state != _CLEARING or phase.next < 0
    for stage in range(it.barrier, end):
        phase = phases[stage]
        if phase.state == _DONE:
            force_off = _force_off(signals, it, stage, False)
            if all_done or force_off <= time + _INSTANT:
                if it.next_barrier < 0:
                    _choose_barrier(signals, it, time, roads)
                _end(signals, it, stage, -1, time, roads)
            else:
                due = min(due, force_off)
        if phase.state == _CLEARING:
            due = min(due, phase.cleared)
    return due


@inlined_kernel
def _force_off(signals: Signals, it: Record, stage: int, wraps: bool) -> float:
    """The time at which a green must end for its controller to keep its cycle; infinite if free."""
    if signals.timing.controllers[it.programme].operation == ACTUATED:
        return np.inf
    shown = signals.shown[stage]
    return float(it.cycle_start + it.cycle * wraps + shown.begin + shown.green)


@inlined_kernel
def _has_ped_call(signals: Signals, it: Record, stage: int, wraps: bool) -> bool:
    """Whether a phase has a pedestrian call in this cycle, or in the next if it `wraps`."""
    phase = signals.timing.phases[stage]
    if phase.recall == PED_RECALL or not phase.ped_calls:
        return bool(phase.recall == PED_RECALL)
    drawn = chance(signals.seed + 7919 * (it.cycles + wraps), 64 * it.junction + phase.number)
    return bool(drawn > np.exp(-phase.ped_calls * it.cycle / 3600))


@inlined_kernel
def _calling(passage: Record) -> int:
    """The stages that a passage calls, as bits: its protected ones, or else its permitted ones."""
    return int(passage.protected if passage.protected else passage.permitted)


@inlined_kernel
def _called(
    signals: Signals, it: Record, ring: int, position: int, time: float, wraps: bool, roads: Roads
) -> int:
    """The first stage of a ring, from a position on, that has a call and fits; or -1."""
    timing = signals.timing
    for place in range(position, timing.phases[ring].ring_after + 1):
        stage = in_place(timing, ring, place) if timing.phases[ring].ring_after else ring
        phase = timing.phases[stage]
        if timing.controllers[it.programme].operation == PRETIMED or phase.coordinated:
            return stage
        if phase.recall != NO_RECALL:
            return stage
        if time + phase.initial > _force_off(signals, it, stage, wraps) + _INSTANT:
            continue
        if _has_ped_call(signals, it, stage, wraps):
            return stage
        for index in range(roads.signal_start[it.junction], roads.signal_start[it.junction + 1]):
            number = roads.signalled[index]
            passage = roads.passages[number]
            if passage.lanes and _calling(passage) & signals.bit[stage]:
                segment = roads.segments[passage.segment]
                if segment.storage < _UNSEEN:
                    return stage
                for own in range(segment.first_lane, segment.first_lane + segment.lane_count):
                    lane = roads.lanes[own]
                    near = lane.state != MOVING or lane.due <= it.due + DETECTOR_TIME
                    if lane.state != EMPTY and lane.passage == number and near:
                        return stage
    return -1


@inlined_kernel
def _choose_barrier(signals: Signals, it: Record, time: float, roads: Roads) -> None:
    """Choose the next barrier that has a call. With none anywhere, the present phases run again."""
    timing = signals.timing
    first, end = timing.start[it.programme], timing.start[it.programme + 1]
    barrier, it.wraps, it.leaders = it.barrier, False, 0
    while not it.leaders:
        barrier += timing.phases[barrier].barrier_after + 1
        if barrier == end:
            barrier, it.wraps = first, True
        ring, last = barrier, barrier + timing.phases[barrier].barrier_after
        unasked = 0
        while ring <= last:
            stage = _called(signals, it, ring, 0, time, it.wraps, roads)
            following = ring + timing.phases[ring].ring_after + 1
            if stage >= 0:
                it.leaders |= 1 << stage - barrier
            for own in range(ring, following if stage < 0 else ring):
                resting = barrier == it.barrier and signals.phases[own].state == _DONE
                if timing.phases[own].dual_entry or resting:
                    unasked |= 1 << own - barrier
                    break
            ring = following
        if it.leaders or barrier == it.barrier:
            it.leaders |= unasked
    it.next_barrier = barrier
    for place in range(timing.phases[barrier].barrier_after + 1):
        it.coming |= signals.bit[barrier + place] * (it.leaders >> place & 1)


@inlined_kernel
def _begin(
    signals: Signals, it: Record, stage: int, time: float, roads: Roads, agenda: Agenda
) -> None:
    """Start a green, and wake the lanes that wait for it."""
    timing, phase, bit = signals.timing, signals.phases[stage], signals.bit[stage]
    given, controller = timing.phases[stage], timing.controllers[it.programme]
    phase.state, phase.latest = _GREEN, _force_off(signals, it, stage, False)
    phase.earliest = phase.latest
    if controller.operation != PRETIMED and not given.coordinated:
        if controller.operation == ACTUATED or not controller.fixed_force_off:
            phase.latest = min(phase.latest, time + max(timing.green[stage], 1.0))
        least = max(given.initial, 1.0)
        if _has_ped_call(signals, it, stage, False):
            least = max(least, given.crossing_time)
            phase.latest = min(max(phase.latest, time + least), phase.earliest)
        phase.earliest = phase.latest if given.recall == MAX_RECALL else time + least
        phase.earliest = min(phase.earliest, phase.latest)
    it.green, it.coming = it.green | bit, it.coming & ~bit
    for index in range(roads.signal_start[it.junction], roads.signal_start[it.junction + 1]):
        number = roads.signalled[index]
        passage = roads.passages[number]
        if passage.protected & bit:
            passage.protected_until = np.inf
        if (passage.protected | passage.permitted) & bit:
            if passage.go_until < time:
                passage.go_from = time + passage.start_up
            passage.go_until = np.inf
            segment = roads.segments[passage.segment]
            for own in range(segment.first_lane, segment.first_lane + segment.lane_count):
                lane = roads.lanes[own]
                if lane.state == AT_RED and lane.passage == number:
                    lane.state = MOVING
                    lane.due = max(passage.go_from + 0.5 * passage.headway, time)
                    schedule(agenda, own, lane.due)


@inlined_kernel
def _end(signals: Signals, it: Record, stage: int, then: int, time: float, roads: Roads) -> None:
    """End a green. A passage that has one in a stage beside it or after it stays open."""
    phase, bit = signals.phases[stage], signals.bit[stage]
    phase.state, phase.next, phase.cleared = _CLEARING, then, time + signals.timing.clearance[stage]
    it.green &= ~bit
    lasting = it.green | it.coming
    for index in range(roads.signal_start[it.junction], roads.signal_start[it.junction + 1]):
        passage = roads.passages[roads.signalled[index]]
        stages = passage.protected | passage.permitted
        if stages & bit and not stages & lasting:
            passage.go_until = time + passage.extension
        if passage.protected & bit and not passage.protected & lasting:
            passage.protected_until = time + passage.extension


@lean_kernel
def _detected(signals: Signals, it: Record, stage: int, time: float, roads: Roads) -> float:
    """The time at which a vehicle that needs a stage was last on a detector.

    In a single ring, those that do as well in the next stage do not count.
    """
    timing, bit, last = signals.timing, signals.bit[stage], -np.inf
    first, end = timing.start[it.programme], timing.start[it.programme + 1]
    after = stage + 1 if stage + 1 < end else first
    in_turn = timing.phases[stage].barrier_before + timing.phases[stage].barrier_after == 0
    in_turn &= timing.phases[after].barrier_after == 0 and timing.phases[after].recall != NO_RECALL
    occupied = _ON_LOOP if in_turn else _IN_ZONE
    for index in range(roads.signal_start[it.junction], roads.signal_start[it.junction + 1]):
        passage = roads.passages[roads.signalled[index]]
        stages, needs = passage.protected | passage.permitted, _calling(passage) & bit != 0
        if in_turn:
            as_good = passage.protected if passage.protected & bit else stages
            needs = stages & bit != 0 and not as_good & signals.bit[after]
        segment = roads.segments[passage.segment]
        lead = min(DETECTOR_TIME, segment.time)
        for own in range(segment.first_lane, segment.first_lane + segment.lane_count * needs):
            lane = roads.lanes[own]
            if not passage.lanes >> own - segment.first_lane & 1:
                continue
            last = max(last, lane.last_left - lead + occupied)
            if lane.state == EMPTY:
                continue
            if lane.state == MOVING and lane.since - lead > time:
                continue
            # A queue that reaches the detector stands on it, or has yet to pass it.
            standing = lane.state != MOVING or lane.since < lane.due
            covered = standing and lane.count * 7.0 > lead * segment.speed
            last = max(last, (time if covered else lane.since - lead) + occupied)
    return last
