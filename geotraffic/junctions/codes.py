"""What an engineer calls each turn: its direction of travel and its hand, as in `NBL`."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotraffic.junctions.layout import Layout
from geotraffic.model.arrays import Floats, Ints, distinct
from geotraffic.model.study import Study

_CARDINAL = np.array(["EB", "NB", "WB", "SB"], dtype=object)
_DIAGONAL = np.array(["NE", "NW", "SW", "SE"], dtype=object)
_HANDS = {"right": "ULTR", "left": "URTL"}  # by the side that is driven on, then by kind


def turn_movements(layout: Layout) -> Ints:
    """By turn: the first of its movements."""
    turn, first = np.unique(layout.movement_turn, return_index=True)
    return first[turn >= 0]


def turn_junctions(layout: Layout) -> Ints:
    """By turn: its junction."""
    return np.repeat(np.arange(len(layout.node)), np.diff(layout.start))


def travel_headings(study: Study, layout: Layout) -> Floats:
    """By turn: the direction in which its approach runs, in radians anticlockwise from east."""
    mirror = 1 if study.settings.drive_on == "right" else -1
    return np.asarray(mirror * layout.turns["entry_angle"] + np.pi)


def turn_codes(study: Study, layout: Layout) -> NDArray[Any]:
    """By turn: its `mvmt_code`, or else one from its bearing. None occurs twice at a junction.

    Of two approaches that run the same way, the one that is farther off it is called `NE` and so
    on. A second turn to the same side is `NBL2`, and one from a reserved lane `NBT reserved`.
    """
    turns, junction = layout.turns, turn_junctions(layout)
    _, first, approach = np.unique(turns["approach"], return_index=True, return_inverse=True)
    quarters = travel_headings(study, layout)[first] / (np.pi / 2)
    nearest = np.round(quarters).astype(int) % 4
    order = np.argsort(abs(quarters - np.round(quarters)), kind="stable")
    askew = _repeats((4 * junction[first] + nearest)[order])[np.argsort(order)] > 0
    bound = np.where(askew, _DIAGONAL[np.floor(quarters).astype(int) % 4], _CARDINAL[nearest])
    hand = np.array(list(_HANDS[study.settings.drive_on]), dtype=object)[turns["kind"]]
    given = study.movements["mvmt_code"].array[turn_movements(layout)].to_numpy(dtype=object)
    codes = np.where(given != "", given, bound[approach] + hand)
    reserved = turns["twin"] != np.arange(len(turns))
    codes[reserved] = codes[turns["twin"][reserved]] + " reserved"
    order = np.argsort(given == "", kind="stable")  # a given code keeps its name
    while True:
        number, texts = distinct(pd.Series(codes[order], dtype=object))
        earlier = _repeats(junction[order] * len(texts) + number)
        again = np.flatnonzero(earlier)
        if not len(again):
            return np.asarray(codes)
        codes[order[again]] += (earlier[again] + 1).astype(str).astype(object)


def _repeats(keys: Ints) -> Ints:
    """How many of the keys before each are equal to it."""
    order = np.argsort(keys, kind="stable")
    counts = np.empty(len(keys), dtype=np.int64)
    counts[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return counts
