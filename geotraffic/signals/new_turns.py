"""Fitting a newly opened turn into a signal's stages, so that its timing need not change."""

import numpy as np

from geotraffic.junctions.layout import Layout
from geotraffic.junctions.turns import FAR, THRU
from geotraffic.model.arrays import Ints
from geotraffic.model.geometry import turn_angle
from geotraffic.model.study import Study
from geotraffic.signals.timing import Timing
from geotraffic.signals.timing_tables import untimed_signals


def serve_new_turns(study: Study, layout: Layout, timing: Timing) -> Ints:
    """Let turns with no green go with the rest of their approach, where that is safe.

    A far turn may give way to oncoming traffic, and any other must meet nobody. `timing` is
    changed in place, and the signals at which a turn was added are returned.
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
            oncoming &= turns["kind"][turn] <= FAR
            stages &= ~np.bitwise_or.reduce(green[rivals[~oncoming]])
            disputed = np.bitwise_or.reduce(green[rivals[oncoming]])
            timing.protected[turn], timing.permitted[turn] = stages & ~disputed, stages & disputed
            served += [junction] if stages else []
    return np.unique(np.array(served, dtype=np.int64))
