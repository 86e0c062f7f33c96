"""Fitting a newly opened turn into a signal's stages, so that its timing need not change."""

import numpy as np

from geotraffic.junctions.layout import Layout
from geotraffic.junctions.turns import OPPOSED, THRU
from geotraffic.model.arrays import Ints
from geotraffic.model.errors import InputError
from geotraffic.model.geometry import turn_angle
from geotraffic.model.study import Study
from geotraffic.signals.timing import Timing
from geotraffic.signals.timing_tables import assumed_signals, signal_values, untimed_signals


def serve_new_turns(study: Study, layout: Layout, timing: Timing) -> Ints:
    """Let turns with no green go with the rest of their approach, where that is safe.

    An opposed turn may be permitted against oncoming traffic; any other must have no conflict.
    `timing` is changed in place, and the signals at which a turn was added are returned.
    """
    turns, (start, rival, _) = layout.turns, layout.conflicts
    served = []
    for junction in untimed_signals(study, layout, timing):
        own = np.arange(*layout.start[junction : junction + 2])
        for turn in own[(timing.protected[own] | timing.permitted[own]) == 0]:
            green = timing.protected | timing.permitted
            beside = own[turns["approach"][own] == turns["approach"][turn]]
            ahead = beside[(turns["kind"][beside] == THRU) & (green[beside] > 0)]
            stages = np.bitwise_or.reduce(green[ahead if len(ahead) else beside])
            rivals = rival[start[turn] : start[turn + 1]]
            oncoming = (
                np.abs(turn_angle(turns["entry_angle"][rivals], turns["entry_angle"][turn])) > 2
            )
            oncoming &= turns["kind"][turn] <= OPPOSED
            stages &= ~np.bitwise_or.reduce(green[rivals[~oncoming]])
            opposed = np.bitwise_or.reduce(green[rivals[oncoming]])
            timing.protected[turn], timing.permitted[turn] = stages & ~opposed, stages & opposed
            served += [junction] if stages else []
    return np.unique(np.array(served, dtype=np.int64))


def keep_typed_stages(study: Study, layout: Layout, timing: Timing) -> Ints:
    """At signals whose stages were typed in, make the turns that still have no green permitted.

    They go with their approach, or else in the stage with the fewest conflicts. A signal with only
    one stage for the others, or with no turn in any, needs new stages; if it is locked, that is an
    error. `timing` is changed in place, and the signals kept are returned.
    """
    turns, (start, rival, _) = layout.turns, layout.conflicts
    untimed = untimed_signals(study, layout, timing)
    untimed = untimed[np.diff(timing.start)[untimed] > 0]
    if not len(untimed):
        return untimed
    kept, green = [], timing.protected | timing.permitted
    for junction in np.setdiff1d(untimed, assumed_signals(study, layout)):
        own = np.arange(*layout.start[junction : junction + 2])
        own = own[turns["bypass"][own] == 0]
        seconds = timing.green[slice(*timing.start[junction : junction + 2])]
        stages = {}
        for turn in own[green[own] == 0]:
            beside = own[turns["approach"][own] == turns["approach"][turn]]
            stages[turn] = np.bitwise_or.reduce(green[beside])
            if not stages[turn] and len(seconds) > 1 and green[own].any():
                rivals = np.concatenate([rival[start[t] : start[t + 1]] for t in beside])
                met = (green[rivals, None] >> np.arange(len(seconds)) & 1).sum(axis=0)
                stages[turn] = 1 << np.lexsort((-seconds, met, seconds <= 0))[0]
        if all(stages.values()):
            timing.permitted[list(stages)] = list(stages.values())
            kept.append(junction)
        elif signal_values(study, layout, np.array([junction]), "locked")[0] > 0:
            turn = next(turn for turn, found in stages.items() if not found)
            movement = study.movements[layout.movement_turn == turn].iloc[0]
            raise InputError(
                f"signal {movement['node_id']} is locked, but none of its stages can serve the "
                f"turn from link {movement['ib_link_id']} to link {movement['ob_link_id']}; add a "
                "stage to its protected_stages, ban the turn, or unlock the signal"
            )
    return np.array(kept, dtype=np.int64)
