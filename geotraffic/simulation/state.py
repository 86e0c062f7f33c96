"""The records of the simulation. Times are seconds from its start, and lengths are metres.

A segment is a stretch of road whose lanes stay the same: a link, the part of one before or beside
its pockets, the place within a junction where an opposed turn waits, or the queue of those who have
yet to enter a link. A passage leads from one segment to the next.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.kernels import by_reference
from geotraffic.model.arrays import Floats, Indices, Ints, Records

EXIT, ENTRY, WITHIN = range(3)
"""The passages out of the network and into it; then one from each segment, then the movements'."""

# What a lane's first vehicle is doing.
EMPTY, MOVING, AT_RED, FOR_GAP, FOR_STORAGE = range(5)

SEGMENT = np.dtype(
    [
        ("first_lane", np.int32),
        ("lane_count", np.int32),
        ("waiting", np.int32),  # the first of the lanes that wait for storage in it, or -1
        ("link", np.int32),
        ("time", np.float64),  # at the free speed
        ("speed", np.float64),  # m/s
        ("storage", np.float64),  # of each lane; infinite for a point queue
        ("wave_time", np.float64),  # for storage freed at the stop line to reach the entry
        ("entry_headway", np.float64),  # of each lane
        ("lost", np.float64),  # person-seconds of delay
        ("slowness", np.float64),  # the share of its vehicles that have lately been standing
    ],
    align=True,
)

LANE = np.dtype(
    [
        ("segment", np.int32),
        ("head", np.int32),  # vehicles
        ("tail", np.int32),
        ("count", np.int32),
        ("state", np.int32),
        ("passage", np.int32),  # of its first vehicle
        ("next_waiting", np.int32),
        ("ring", np.int32),  # where its waves begin
        ("ring_mask", np.int32),
        ("waves_sent", np.int32),
        ("waves_arrived", np.int32),
        ("released", np.int32),  # 1 if its first vehicle is to be lifted out of a lock-up
        ("used", np.float64),  # metres, by its vehicles and by those whose waves are on their way
        ("due", np.float64),  # when its first vehicle next tries to leave
        ("since", np.float64),  # when that one first tried
        ("last_left", np.float64),
        ("entry_at", np.float64),  # when the next vehicle may enter
        ("tail_ready", np.float64),
    ],
    align=True,
)

WAVE = np.dtype([("time", np.float64), ("storage", np.float64)], align=True)

PASSAGE = np.dtype(
    [
        ("segment", np.int32),  # that it leaves
        ("first_rival", np.int32),
        ("last_rival", np.int32),
        ("lanes", np.int32),  # that it leaves from, bit 0 farthest from the kerb; 0 for a bay
        ("signalled", np.bool_),
        ("on_red", np.bool_),
        ("all_way", np.bool_),
        ("metered", np.bool_),
        ("crawls", np.bool_),  # whether the last to pass was in a queue
        ("headway", np.float64),  # of a car
        ("time", np.float64),  # to cross, with no loss
        ("braking", np.float64),  # seconds lost before the line, and after it
        ("pulling_away", np.float64),
        ("spill", np.float64),  # the junction's length, which holds a queue that moves
        ("follow_up", np.float64),
        ("drop", np.float64),  # the share of a merge's capacity that a queue takes away
        ("go_from", np.float64),
        ("go_until", np.float64),
        ("protected_until", np.float64),
        ("passed", np.float64),
        ("passed_at_kerb", np.float64),
        ("protected", np.int64),  # stages, as bits
        ("permitted", np.int64),
        ("start_up", np.float64),  # by which the effective green lags the one that is shown
        ("extension", np.float64),  # and by which it outlasts that
    ],
    align=True,
)

RIVAL = np.dtype(
    [
        ("passage", np.int32),
        ("kerb_only", np.bool_),
        ("critical_gap", np.float64),  # in its traffic
    ],
    align=True,
)

STEP = np.dtype(
    [
        ("segment", np.int32),  # -1 after a route's end
        ("passage", np.int32),
        ("lanes", np.int32),  # those that suit the way ahead; bit 0 is farthest from the kerb
        ("preferred", np.int32),  # those that suit it farther ahead
        ("dwell", np.float32),
    ],
    align=True,
)

VEHICLE = np.dtype(
    [
        ("step", np.int32),
        ("behind", np.int32),  # in its lane
        ("insists", np.int32),  # 1 if its driver takes none but the preferred lanes
        ("route", np.int32),
        ("other_routes", np.int32),  # after that one, among which it chooses as it departs
        ("log", np.int64),  # the place in the log of its first step, less that step
        ("ready", np.float64),  # when it reaches its segment's end; at first, its departure
        ("ideal", np.float64),  # the same, had it lost no time since it entered the segment
        ("spacing", np.float32),  # in a queue
        ("headway", np.float32),  # over a car's
        ("speed_factor", np.float32),
        ("max_speed", np.float32),  # m/s
        ("speed_loss", np.float32),
        ("weight", np.float32),  # of its delay: the people on board
        ("start_loss", np.float32),  # seconds, in getting up to speed where it enters
        ("start_headway", np.float32),  # after it, where all enter by one lane
    ],
    align=True,
)

LOCK_UP = np.dtype([("time", np.float64), ("segment", np.int64)], align=True)


@by_reference
class Roads(NamedTuple):
    """The records of the roads: empty, or a copy with traffic on it."""

    segments: Records
    lanes: Records
    passages: Records
    rivals: Records
    signal_start: Ints
    """By junction: where its passages begin in `signalled`. A controller's first has them all."""
    signalled: Indices


@by_reference
class Agenda(NamedTuple):
    """Lanes and controllers that are due, in a list for each short slot of time."""

    first: Indices
    """By slot: the first item of its list, or -1."""
    following: Indices
    """By lane, then by controller: the next item of the list that it is on, or -1."""


class Tally(NamedTuple):
    """One run's delay, unfinished vehicles, lock-ups and log."""

    lost: Floats
    """By segment: the person-seconds of delay on it, or in waiting to enter it."""
    unfinished: int
    lock_ups: Records
    """`LOCK_UP` records: when and where each began."""
    log: Floats
    """If asked for, by vehicle and step: when it left the segment, or NaN."""
