"""Moving vehicles from stop line to stop line, by Newell's simplified kinematic waves.

A lane is first in, first out. Its first vehicle leaves when its running time has passed, a headway
has gone by, it has green or a gap, and there is storage ahead. The storage that it frees reaches
the lane's entry one backward wave later. So the work is about one event for each vehicle and
segment.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.kernels import by_reference, inlined_kernel, lean_kernel
from geotraffic.model.arrays import Floats, Ints, Record, Records
from geotraffic.simulation.agenda import SLOTS_A_SECOND, chance, schedule
from geotraffic.simulation.controllers import Signals, switch, switch_on
from geotraffic.simulation.departures import SURVEY, choose_route, survey
from geotraffic.simulation.state import (
    AT_RED,
    EMPTY,
    FOR_GAP,
    FOR_STORAGE,
    MOVING,
    WITHIN,
    Agenda,
    Roads,
)

LOCKED_FOR = 300.0
"""Seconds after which a vehicle is lifted out of a lock-up."""

_WATCH = 30  # seconds between searches for lock-ups
_SUSPECT = 30.0  # seconds for which a loop of blocked lanes must have been closed
_LOOK_AHEAD = 1.5  # seconds of a critical gap; the rest is counted from the last rival to pass
_PATIENCE, _IMPATIENT = 60.0, 180.0  # seconds of waiting, between which the gap falls to nothing
_RESTART = 1.5  # seconds lost by a vehicle that had to stop for a gap
_CRAWLING = 4.0  # seconds of delay from which traffic crawls, and a gap in it that is enough
_RELUCTANCE = 8.0  # seconds of queue that a driver accepts, to be in a preferred lane
_JOSTLE = 0.4  # seconds, at random, so that lanes take turns for storage
_BROKEN_DOWN = 20.0  # seconds of delay, beyond which a merge has lost its share of capacity
_LONGEST_LOOP = 200  # lanes
_SOON = 1e-3  # a tolerance, in seconds or metres


@by_reference
class RunState(NamedTuple):
    """The vehicles of a run, their routes, and what the run records of them."""

    vehicles: Records
    """In order of departure."""
    steps: Records
    route_start: Ints
    """By route: its first step. Empty if no vehicle chooses its route."""
    waves: Records
    lock_ups: Records
    log: Floats
    """By vehicle and step: when it left the segment, in seconds. Empty if no log is wanted."""
    blocking: bool
    """Whether queues spill back. If not, a full lane holds up only those on its own link."""
    overflow_price: float
    """The seconds that are charged for joining a queue that reaches into the junction behind."""


@lean_kernel
def drive(
    roads: Roads, signals: Signals, traffic: RunState, agenda: Agenda, clock: float
) -> tuple[int, int]:
    """Run to the end of the agenda. Returns the numbers of unfinished vehicles and of lock-ups.

    `roads` must be empty, and time 0 is `clock` seconds from midnight.
    """
    lanes, controllers, lock_ups = roads.lanes, signals.controllers, 0
    agenda.first[:] = -1
    for number in range(len(controllers)):
        switch_on(signals, controllers[number], clock)
        while controllers[number].due < 0:
            switch(signals, controllers[number], roads, agenda)
        schedule(agenda, len(lanes) + number, controllers[number].due)
    for number in range(len(traffic.vehicles)):
        step = traffic.steps[traffic.vehicles[number].step]
        _join(
            roads.segments[step.segment].first_lane, number, step, lanes, traffic.vehicles, agenda
        )
    for slot in range(len(agenda.first)):
        while agenda.first[slot] >= 0:
            item = agenda.first[slot]
            agenda.first[slot] = agenda.following[np.uint64(item)]
            if item < len(lanes):
                _try_to_leave(item, roads, traffic, agenda)
            else:
                controller = controllers[item - len(lanes)]
                switch(signals, controller, roads, agenda)
                schedule(agenda, item, controller.due)
        if len(traffic.route_start) and slot % (SURVEY * SLOTS_A_SECOND) == 0:
            survey(slot / SLOTS_A_SECOND, roads, traffic.vehicles)
        if slot % (_WATCH * SLOTS_A_SECOND) == 0:
            lock_ups = _break_lock_ups(
                (slot + 1) / SLOTS_A_SECOND, lock_ups, roads, traffic, agenda
            )
    return _count_unfinished(len(agenda.first) / SLOTS_A_SECOND, roads, traffic), lock_ups


@inlined_kernel
def _join(
    own: int, number: int, step: Record, lanes: Records, vehicles: Records, agenda: Agenda
) -> None:
    """Put a vehicle at the back of a lane."""
    lane, vehicle = lanes[np.uint64(own)], vehicles[np.uint64(number)]
    vehicle.behind, lane.tail_ready = -1, max(lane.tail_ready, vehicle.ready)
    if lane.count:
        vehicles[np.uint64(lane.tail)].behind = number
    else:
        lane.head, lane.state, lane.passage = number, MOVING, step.passage
        lane.since = lane.due = max(vehicle.ready, lane.due)
        schedule(agenda, own, lane.due)
    lane.tail, lane.count = number, lane.count + 1


@inlined_kernel
def _try_to_leave(own: int, roads: Roads, traffic: RunState, agenda: Agenda) -> None:
    """Move a lane's first vehicle on, or set what it waits for."""
    segments, lanes, vehicles, steps = roads.segments, roads.lanes, traffic.vehicles, traffic.steps
    lane = lanes[np.uint64(own)]
    time, number, passage = lane.due, lane.head, roads.passages[np.uint64(lane.passage)]
    vehicle, segment = vehicles[np.uint64(number)], segments[np.uint64(lane.segment)]
    gives_way = passage.first_rival < passage.last_rival
    if passage.signalled and not lane.released:
        if passage.go_from <= time < passage.go_until:
            gives_way &= time >= passage.protected_until
        elif time < passage.go_from:
            lane.state, lane.due = MOVING, passage.go_from + 0.5 * passage.headway
            schedule(agenda, own, lane.due)
            return
        elif not passage.on_red and lane.state != FOR_GAP:  # one who waits inside clears
            lane.state = AT_RED
            return
    if gives_way and not lane.released:
        gap_at = _next_gap(passage, time, time - lane.since, roads)
        if gap_at > time:
            lane.state, lane.due = FOR_GAP, gap_at
            schedule(agenda, own, gap_at)
            return

    if vehicle.other_routes:
        segment.lost += vehicle.weight * choose_route(vehicle, traffic.route_start, steps, roads)
    place, chosen, skipped = vehicle.step + 1, -1, 0.0
    while steps[np.uint64(place)].segment >= 0:
        step = steps[np.uint64(place)]
        ahead = segments[np.uint64(step.segment)]
        suited = step.preferred if vehicle.insists else step.lanes, step.preferred
        is_bay = not roads.passages[np.uint64(step.passage)].lanes and step.passage > 0
        is_pocket = lane.passage == lane.segment + WITHIN and segment.storage < np.inf
        spill = passage.spill if traffic.blocking or is_bay or is_pocket else np.inf
        chosen, retry = _lane_ahead(ahead, suited, spill, time, lanes, traffic.waves)
        if chosen >= 0:
            if traffic.overflow_price and passage.segment >= 0 and not (is_bay or is_pocket):
                is_full = lanes[np.uint64(chosen)].used >= ahead.storage + passage.spill / 2
                is_full |= lane.state == FOR_STORAGE
                ahead.lost += traffic.overflow_price * is_full
            break
        if not lane.released:
            if retry < np.inf:
                lane.due = retry + _JOSTLE * chance(number, int(time * 16))
                lane.state = MOVING if retry < time + passage.headway else FOR_STORAGE
                schedule(agenda, own, lane.due)
            else:
                lane.state, lane.next_waiting, ahead.waiting = FOR_STORAGE, ahead.waiting, own
                lane.due = -time - 1  # so that it is known to be on no agenda
            return
        place, skipped = place + 1, skipped + ahead.time

    segment.lost += vehicle.weight * (time - vehicle.ideal)
    if len(traffic.log):
        for passed in range(vehicle.step, place):
            traffic.log[vehicle.log + passed] = time
    passage.passed = time
    passage.crawls = not passage.signalled and time - vehicle.ready > _CRAWLING
    if passage.lanes >> own - segment.first_lane == 1:
        passage.passed_at_kerb = time
    headway = (passage.follow_up if gives_way else passage.headway) * vehicle.headway
    if passage.metered:  # its clock runs on while a vehicle merges
        headway = max(passage.headway - (time - lane.since), 0.5 * passage.headway)
    late = passage.pulling_away + _RESTART * (lane.state == FOR_GAP)
    if passage.segment < 0:  # it enters the network
        headway, late = vehicle.start_headway, vehicle.start_loss
    queued = time - vehicle.ready > _BROKEN_DOWN
    _leave(own, time, headway, roads, traffic, agenda)
    vehicle.step = place
    if chosen >= 0:
        step = steps[np.uint64(place)]
        ahead, entered = segments[np.uint64(step.segment)], lanes[np.uint64(chosen)]
        wanted = min(vehicle.max_speed, ahead.speed * vehicle.speed_factor)
        driven = max(wanted - vehicle.speed_loss, 0.5 * wanted)
        start, length = time + passage.time + skipped + step.dwell, ahead.time * ahead.speed
        vehicle.ideal = start + length / wanted
        vehicle.ready = start + length / driven + late
        vehicle.ready += roads.passages[np.uint64(step.passage)].braking
        entered.used += vehicle.spacing
        entry_headway = ahead.entry_headway * vehicle.headway
        entered.entry_at = time + (entry_headway / (1 - passage.drop) if queued else entry_headway)
        _join(chosen, number, step, lanes, vehicles, agenda)


@inlined_kernel
def _next_gap(passage: Record, time: float, waited: float, roads: Roads) -> float:
    """The earliest time at which a vehicle that has `waited` some seconds might have a gap.

    Most of the critical gap is counted from the last rival to pass and not to the next to come,
    which gives the same capacity, and needs no sight beyond the rivals' own segments.
    """
    patience = min(max((_IMPATIENT - waited) / (_IMPATIENT - _PATIENCE), 0.0), 1.0)
    ahead = 0.0 if passage.all_way else _LOOK_AHEAD * patience
    later = 0.5 / (1 + 0.1 * waited) if passage.all_way else -ahead  # the first come goes first
    earliest = time
    for index in range(passage.first_rival, passage.last_rival):
        rival = roads.rivals[np.uint64(index)]
        other = roads.passages[np.uint64(rival.passage)]
        passed = other.passed_at_kerb if rival.kerb_only else other.passed
        gap = min(rival.critical_gap, _CRAWLING) if other.crawls else rival.critical_gap
        behind = gap * patience + later
        if passed + behind > time + _SOON:
            earliest = max(earliest, passed + behind)
    if earliest > time or not ahead:
        return earliest
    for index in range(passage.first_rival, passage.last_rival):
        rival = roads.rivals[np.uint64(index)]
        other = roads.passages[np.uint64(rival.passage)]
        segment = roads.segments[np.uint64(other.segment)]
        for place in range(segment.lane_count):
            lane = roads.lanes[np.uint64(segment.first_lane + place)]
            if lane.state != MOVING or lane.passage != rival.passage or lane.due >= time + ahead:
                continue
            stops = other.signalled and lane.due >= other.go_until
            if not stops and (not rival.kerb_only or other.lanes >> place == 1):
                behind = rival.critical_gap * patience + later
                earliest = max(earliest, max(lane.due, time) + behind)
    return earliest


@inlined_kernel
def _lane_ahead(
    segment: Record,
    suited: tuple[int, int],
    spill: float,
    time: float,
    lanes: Records,
    waves: Records,
) -> tuple[int, float]:
    """The emptiest suitable lane with storage; else -1, and when to try again if that is known.

    `suited` has the lanes that will do, and those that are preferred.
    """
    chosen, least, retry = -1, np.inf, np.inf
    for place in range(segment.lane_count):
        if not suited[0] >> place & 1:
            continue
        lane = lanes[np.uint64(segment.first_lane + place)]
        arrives = np.inf
        while lane.waves_arrived != lane.waves_sent:
            wave = waves[np.uint64(lane.ring + (lane.waves_arrived & lane.ring_mask))]
            if wave.time > time:
                arrives = wave.time
                break
            lane.used -= wave.storage
            lane.waves_arrived += 1
        storage = segment.storage + (spill if lane.state <= MOVING or spill == np.inf else 0.0)
        if lane.used >= storage - _SOON:
            retry = min(retry, arrives)
        elif lane.entry_at > time:
            retry = min(retry, lane.entry_at)
        else:
            wait = 2.0 * lane.count + max(lane.tail_ready - time - segment.time, 0.0)
            wait += _RELUCTANCE * (not suited[1] >> place & 1)
            if wait <= least:
                chosen, least = segment.first_lane + place, wait
    return chosen, retry


@inlined_kernel
def _leave(
    own: int, time: float, headway: float, roads: Roads, traffic: RunState, agenda: Agenda
) -> None:
    """Take a lane's first vehicle away, and send the storage that it frees upstream."""
    lane = roads.lanes[np.uint64(own)]
    vehicle, segment = (
        traffic.vehicles[np.uint64(lane.head)],
        roads.segments[np.uint64(lane.segment)],
    )
    if segment.storage < np.inf:
        wave = traffic.waves[np.uint64(lane.ring + (lane.waves_sent & lane.ring_mask))]
        if lane.waves_sent - lane.waves_arrived > lane.ring_mask:  # the lane was overfull
            lane.used, lane.waves_arrived = lane.used - wave.storage, lane.waves_arrived + 1
        wave.time, wave.storage = time + segment.wave_time, vehicle.spacing
        lane.waves_sent += 1
        if segment.waiting >= 0:
            _wake(segment, wave.time, roads.lanes, agenda)
    lane.count, lane.head, lane.last_left, lane.released = lane.count - 1, vehicle.behind, time, 0
    lane.state, lane.due = EMPTY, time + headway
    if lane.count:
        following = traffic.vehicles[np.uint64(lane.head)]
        lane.state, lane.passage = MOVING, traffic.steps[np.uint64(following.step)].passage
        lane.since = lane.due = max(lane.due, following.ready)
        schedule(agenda, own, lane.due)


@inlined_kernel
def _wake(segment: Record, time: float, lanes: Records, agenda: Agenda) -> None:
    """Let the lanes that wait for a segment's storage try again at `time`."""
    while segment.waiting >= 0:
        lane = lanes[np.uint64(segment.waiting)]
        lane.due = time + _JOSTLE * chance(lane.head, int(time * 16))
        schedule(agenda, segment.waiting, lane.due)
        segment.waiting = lane.next_waiting


@lean_kernel
def _blocker(own: int, roads: Roads, traffic: RunState) -> int:
    """A lane that this one waits for, if all that it could enter wait for storage too; or -1."""
    lane = roads.lanes[own]
    if lane.state != FOR_STORAGE or lane.due >= 0:
        return -1
    vehicle = traffic.vehicles[lane.head]
    step = traffic.steps[vehicle.step + 1]
    segment, found = roads.segments[step.segment], -1
    for place in range(segment.lane_count):
        if (step.preferred if vehicle.insists else step.lanes) >> place & 1:
            found = segment.first_lane + place
            if roads.lanes[found].state != FOR_STORAGE or roads.lanes[found].due >= 0:
                return -1
    return found


@lean_kernel
def _break_lock_ups(
    time: float, found: int, roads: Roads, traffic: RunState, agenda: Agenda
) -> int:
    """Break loops of lanes that wait for one another. Returns how many have been broken so far.

    A loop began where the vehicle that has waited longest stands. That one is lifted to the next
    place on its route that has storage.
    """
    for own in range(len(roads.lanes)):
        lane = roads.lanes[own]
        if lane.state != FOR_STORAGE or time - lane.since < LOCKED_FOR:
            continue
        other, closed = _blocker(own, roads, traffic), lane.since
        for _ in range(_LONGEST_LOOP):
            if other < 0 or other == own or roads.lanes[other].since < lane.since:
                break
            closed = max(closed, -roads.lanes[other].due - 1)
            other = _blocker(other, roads, traffic)
        if other == own and time - closed >= _SUSPECT:
            if found < len(traffic.lock_ups):
                traffic.lock_ups[found].time = closed
                traffic.lock_ups[found].segment = lane.segment
            lane.released, found = 1, found + 1
            ahead = traffic.steps[traffic.vehicles[lane.head].step + 1].segment
            _wake(roads.segments[ahead], time, roads.lanes, agenda)
    return found


@lean_kernel
def _count_unfinished(end: float, roads: Roads, traffic: RunState) -> int:
    """The number of vehicles still on their way. Their delay so far is added to `lost`."""
    count = 0
    for own in range(len(roads.lanes)):
        lane = roads.lanes[own]
        number = lane.head
        for _ in range(lane.count):
            vehicle = traffic.vehicles[number]
            roads.segments[lane.segment].lost += vehicle.weight * max(end - vehicle.ideal, 0.0)
            number, count = vehicle.behind, count + 1
    return count
