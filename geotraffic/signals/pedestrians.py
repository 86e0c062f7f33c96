"""When pedestrians may cross at signals, and how long they wait.

People arrive evenly, and step off within a window `w` of each cycle `C`. So the mean wait is
(C − w)² / 2C, as in the HCM, and the longest is C − w.
"""

import numpy as np

from geotraffic.junctions.crosswalks import Crosswalks
from geotraffic.junctions.layout import Layout
from geotraffic.junctions.turns import KERBSIDE, OPPOSED, THRU
from geotraffic.model.arrays import Flags, Floats, Ints, Records
from geotraffic.model.settings import Settings
from geotraffic.signals.timing import PRETIMED, Timing, cycles, stage_junctions

_LATE = 4.0  # seconds of flashing don't-walk in which people still step off

WALK = np.dtype(
    [
        ("people", np.float64),  # an hour, who cross in this stage
        ("assumed", np.float64),  # of those, the ones that come from land use
        ("has_crosswalk", np.bool_),
        ("lost", np.float64),  # seconds at the end of its green that are too late to step off in
        ("least", np.float64),  # seconds: bounds on the window
        ("most", np.float64),
        ("weight", np.float64),  # for a search: the worth of a second of the mean wait
        ("limit", np.float64),  # for a search: the longest wait that it may plan, in seconds
    ],
    align=True,
)


def stage_walks(layout: Layout, timing: Timing, settings: Settings) -> Records:
    """By stage: its `WALK` record.

    A phase with more pedestrian calls than counted people has one person for each call.
    """
    walks, junction, phases = (
        np.zeros(len(timing.green), WALK),
        stage_junctions(timing),
        timing.phases,
    )
    if (crosswalks := layout.crosswalks) is not None and len(walks):
        stage = _crossing_stages(crosswalks, layout.turns, timing)
        people, assumed = crosswalks.people[stage >= 0], crosswalks.is_assumed[stage >= 0]
        stage = stage[stage >= 0]
        walks["people"] = np.bincount(stage, people, len(walks))
        walks["assumed"] = np.bincount(stage, people * assumed, len(walks))
        walks["has_crosswalk"][stage] = True
    at_master = np.bincount(master_stages(timing), walks["people"], len(walks))
    is_master = timing.controllers["master"][junction] == junction
    walks["people"] += np.maximum(phases["ped_calls"] - at_master, 0) * is_master
    has_heads = phases["crossing_time"] > 0
    walks["has_crosswalk"] |= (walks["people"] > 0) | has_heads
    walks["least"] = settings.walk_time + _LATE
    needed = np.where(
        phases["number"], phases["crossing_time"] - timing.clearance, timing.min_green
    )
    walks["lost"] = np.maximum(needed - walks["least"], 0) * walks["has_crosswalk"]
    rests = (timing.controllers["operation"][junction] == PRETIMED) | phases["coordinated"]
    is_fixed = (has_heads & ~rests) | (walks["has_crosswalk"] & _is_exclusive(layout, timing))
    walks["most"] = np.where(is_fixed, walks["least"], np.inf)
    walks["limit"] = np.inf
    return walks


def _is_exclusive(layout: Layout, timing: Timing) -> Flags:
    """By stage: whether it is an exclusive pedestrian stage, whose walk is not lengthened."""
    if not len(timing.green):
        return np.zeros(0, bool)
    junction, turns = stage_junctions(timing), timing.protected | timing.permitted
    used = np.bitwise_or.reduceat(turns * (layout.turns["bypass"] == 0), layout.start[:-1])
    place = np.arange(len(junction)) - timing.start[junction]
    return np.asarray((used[junction] >> place & 1 == 0) & (timing.phases["number"] == 0))


def master_stages(timing: Timing) -> Ints:
    """By stage: the same stage at its controller's first junction."""
    junction = stage_junctions(timing)
    shift = timing.start[timing.controllers["master"][junction]] - timing.start[junction]
    return np.asarray(np.arange(len(junction)) + shift)


def _crossing_stages(crosswalks: Crosswalks, turns: Records, timing: Timing) -> Ints:
    """By crosswalk: the stage in which people use it, or -1.

    Only turning traffic, which gives way, may cross it then. A stage with no traffic is the first
    choice, then one with a walk interval, then that of the through traffic alongside.
    """
    at, entry, exit_, own = crosswalks.junction, crosswalks.entry, crosswalks.exit, crosswalks.turns
    kind, count = turns["kind"][own], np.diff(timing.start)[at]
    stages = (timing.protected | timing.permitted)[own] * (turns["bypass"][own] == 0)
    best, chosen = np.zeros(len(at)), np.full(len(at), -1)
    for place in range(count.max()):
        green = stages >> place & 1 > 0
        crossing, turning_in, leaving, against = (
            np.bincount(leg, flags & green, len(at)) > 0
            for leg, flags in (
                (exit_, kind == THRU),
                (exit_, kind == KERBSIDE),
                (entry, kind == KERBSIDE),
                (exit_, (kind == OPPOSED) & (timing.protected[own] >> place & 1 > 0)),
            )
        )
        crossing |= np.bincount(entry, green & (kind != KERBSIDE), len(at)) > 0
        moving = np.bincount(at[entry], green, len(timing.offset))[at]
        ahead = np.bincount(at[entry], green & (kind == THRU), len(timing.offset))[at] > 0
        stage = np.minimum(timing.start[at] + place, len(timing.green) - 1)
        phase = timing.phases[stage]
        merit = 1 + moving + 50 * (~leaving + 1.0 * ~against) + 200 * ahead * (1 + turning_in)
        merit += 1000 * (phase["crossing_time"] > 0) + 2000 * (
            (moving == 0) & (phase["number"] == 0)
        )
        merit *= (place < count) & ~crossing & crosswalks.is_open
        chosen, best = np.where(merit > best, stage, chosen), np.maximum(merit, best)
    return chosen


def longest_waits(walks: Records, green: Floats, cycle: Floats | float) -> Floats:
    """By stage: the seconds of its cycle in which nobody may step off."""
    window = np.maximum(green - walks["lost"], np.minimum(green, walks["least"]))
    return np.asarray(cycle - np.minimum(window, walks["most"]))


def mean_waits(walks: Records, timing: Timing) -> Floats:
    """By stage: its pedestrians' mean delay, (C − w)² / 2C, in seconds."""
    cycle = np.maximum(cycles(timing)[stage_junctions(timing)], 1e-9)
    return np.asarray(longest_waits(walks, timing.green, cycle) ** 2 / (2 * cycle))
