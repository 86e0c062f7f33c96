"""Who has right of way where there is no signal."""

import numpy as np
import pandas as pd

from geotraffic.junctions import turns as codes
from geotraffic.junctions.conflicts import SAME_LEG
from geotraffic.model.arrays import Flags, Ints, Records, distinct, looked_up
from geotraffic.model.facilities import facility_values
from geotraffic.model.geometry import turn_angle

_WHOLE_JUNCTION = {
    "signal": codes.SIGNAL,
    "ped_signal": codes.SIGNAL,
    "4_stop": codes.ALL_STOP,
    "merge": codes.MERGE,
    "roundabout": codes.ROUNDABOUT,
    "stop": codes.STOP,
    "yield": codes.YIELD,
}


def turn_controls(
    turns: Records, junction: Ints, ctrl_type: pd.Series, links: pd.DataFrame
) -> Ints:
    """Each turn's control, from its junction's `ctrl_type` and the signs on the approaches.

    Where a stop or give-way junction has no signs, the road classes decide. A roundabout with
    no signs is a whole roundabout in one node; with signs it is one entry to a ring. A bypass
    passes the sign.
    """
    control = looked_up(ctrl_type, _WHOLE_JUNCTION)[junction]
    sign = looked_up(links["sign"], {"": 0, "yield": 1, "stop": 2})[turns["approach"]]
    stops, signed = sign == 2, sign > 0
    has_signs = (np.bincount(junction, signed) > 0)[junction]
    all_signed = (np.bincount(junction, ~signed) == 0)[junction]
    alone = (np.bincount(junction, np.diff(turns["approach"], prepend=-1) != 0) == 1)[junction]

    two_way = (control == codes.STOP) | (control == codes.YIELD)
    by_signs = has_signs & (~all_signed | alone)
    major = np.where(by_signs, ~signed, _on_main_road(turns, junction, links, stops))
    control[two_way & signed] = np.where(stops, codes.STOP, codes.YIELD)[two_way & signed]
    control[two_way & major] = codes.MAJOR
    control[(control == codes.ROUNDABOUT) & has_signs & ~signed] = codes.FREE
    joined = np.bincount(turns["exit"])[turns["exit"]] > 1
    control[(control == codes.MERGE) & ~joined] = codes.FREE
    has_bypasses = (control != codes.SIGNAL) & (control != codes.MERGE)
    control[has_bypasses & (turns["bypass"] == codes.FREE_BYPASS)] = codes.FREE
    control[np.isin(control, (codes.STOP, codes.ALL_STOP)) & (turns["bypass"] > 0)] = codes.YIELD
    return control


def _on_main_road(turns: Records, junction: Ints, links: pd.DataFrame, stops: Flags) -> Flags:
    """Whether each turn's approach is on the most important road through its junction."""
    rank = facility_values(links["facility_type"], "rank")
    name, names = distinct(links["name"])
    approach, exit_ = turns["approach"], turns["exit"]
    bend = np.abs(turn_angle(turns["entry_angle"] + np.pi, turns["exit_angle"]))
    keeps_name = (name[approach] == name[exit_]) & (np.array(names) != "")[name[approach]]
    # Each term outweighs all those after it.
    merit = -1e6 * stops + 1e4 * rank[approach] - 1e3 * (turns["kind"] == codes.UTURN)
    merit += 10 * rank[exit_] + (keeps_name + 0.1 * turns["approach_lanes"] - bend)
    first = np.flatnonzero(np.diff(junction, prepend=-1))
    tops = np.flatnonzero(merit == np.maximum.reduceat(merit, first)[junction])
    main = tops[np.searchsorted(tops, first)][junction]
    facing = np.abs(turn_angle(turns["entry_angle"], turns["exit_angle"][main])) < SAME_LEG
    as_important = rank[approach] >= rank[exit_[main]]
    return np.asarray((approach == approach[main]) | (facing & as_important))
