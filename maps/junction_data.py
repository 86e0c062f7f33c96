"""The map's data for its diagram of each junction: lanes, turning volumes and timing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from geotraffic.junctions.turns import ALL_STOP, ROUNDABOUT, SIGNAL, STOP, UTURN, YIELD
from geotraffic.maps.packing import packed
from geotraffic.maps.scales import IN_USE, grade_numbers
from geotraffic.maps.signals import Signals
from geotraffic.model.arrays import Ints

_NO_LINE, _GIVE_WAY_LINE, _STOP_LINE = range(3)


def junction_data(
    sides: Sequence[Signals], junctions: pd.Index, links: pd.Index
) -> list[dict[str, Any]]:
    """For each result: columns by turn, junction after junction, and the signals' timings.

    A later result leaves out whatever is just as in the first.
    """
    first, *others = (_side(signals, junctions, links) for signals in sides)
    return [first, *({k: v for k, v in own.items() if v != first[k]} for own in others)]


def _side(signals: Signals, junctions: pd.Index, links: pd.Index) -> dict[str, Any]:
    junction = junctions.get_indexer(signals.ids)
    columns, codes = _turn_columns(signals, junction, len(junctions), links)
    nodes = signals.solution.nodes
    walking = nodes.reindex(columns=["pedestrian_volume", "pedestrian_delay"])
    walking = walking.set_axis(nodes["node_id"].astype("str").array).reindex(junctions)
    columns |= {"walkers": walking["pedestrian_volume"], "wait": walking["pedestrian_delay"]}
    cards, arrows = signals.cards()
    return {name: packed(values) for name, values in columns.items()} | {
        "codes": codes,
        "arrows": arrows,
        "timing": {
            int(row): card
            for row, card in zip(junctions.get_indexer(list(cards)), cards.values(), strict=True)
            if row >= 0
        },
    }


def _turn_columns(
    signals: Signals, drawn_as: Ints, drawn_count: int, links: pd.Index
) -> tuple[dict[str, Any], list[str]]:
    """The columns of the turns that are shown, and the names that `code` indexes.

    `drawn_as` is by junction of the layout: its place among the drawn ones, or -1. Bearings are in
    steps of 3°.
    """
    solution, turns = signals.solution, signals.layout.turns
    junction = drawn_as[signals.turn_junction]
    volume = np.bincount(turns["twin"], signals.volume, len(turns))
    shown = np.flatnonzero(
        (junction >= 0)
        & (turns["twin"] == np.arange(len(turns)))
        & ((turns["kind"] != UTURN) | (volume >= IN_USE))
    )
    shown = shown[np.argsort(junction[shown], kind="stable")]
    own, movement = turns[shown], signals.turn_movement[shown]
    link = links.get_indexer(signals.link_ids)
    entry, exit_ = np.degrees(signals.bearings)
    code, codes = pd.factorize(signals.turn_codes(shown))
    line = np.select(
        [
            np.isin(own["control"], (SIGNAL, STOP, ALL_STOP)),
            np.isin(own["control"], (YIELD, ROUNDABOUT)),
        ],
        [_STOP_LINE, _GIVE_WAY_LINE],
        _NO_LINE,
    )
    columns = {
        "count": np.bincount(junction[shown], minlength=drawn_count),
        "fromStep": np.diff(link[own["approach"]], prepend=0),
        "toStep": link[own["exit"]] - link[own["approach"]],
        "entry": entry[own["approach"]] / 3,
        "exit": exit_[own["exit"]] / 3,
        "kind": own["kind"],
        "lanes": own["marked_lanes"],
        "reserved": solution.links["lanes_reserved"].to_numpy()[own["approach"]],
        "line": line,
        "code": code,
        "volume": volume[shown],
        "delay": solution.movements["delay"].iloc[movement],
        "grade": grade_numbers(solution.movements["los"].iloc[movement]),
    }
    return columns, codes.tolist()
