"""The map's data for its diagram of each junction: lanes, turning volumes and timing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from geotraffic.junctions.turns import ALL_STOP, ROUNDABOUT, SIGNAL, STOP, UTURN, YIELD
from geotraffic.maps.packing import packed
from geotraffic.maps.result_view import ResultView
from geotraffic.maps.scales import IN_USE, grade_numbers
from geotraffic.model.arrays import Ints
from geotraffic.model.controllers import in_order, schedule
from geotraffic.planning.timing_sheets import Sheet

_NO_LINE, _GIVE_WAY_LINE, _STOP_LINE = range(3)


def junction_data(
    sides: Sequence[ResultView], junctions: pd.Index, links: pd.Index
) -> list[dict[str, Any]]:
    """For each result: columns by turn, junction after junction, and the signals' timings.

    A later result leaves out whatever is just as in the first.
    """
    first, *others = (_side(view, junctions, links) for view in sides)
    return [first, *({k: v for k, v in own.items() if v != first[k]} for own in others)]


def _side(view: ResultView, junctions: pd.Index, links: pd.Index) -> dict[str, Any]:
    junction = junctions.get_indexer(view.ids)
    columns, codes = _turn_columns(view, junction, len(junctions), links)
    nodes = view.solution.nodes
    walking = nodes.reindex(columns=["pedestrian_volume", "pedestrian_delay"])
    walking = walking.set_axis(nodes["node_id"].astype("str").array).reindex(junctions)
    columns |= {"walkers": walking["pedestrian_volume"], "wait": walking["pedestrian_delay"]}
    cards, arrows = _timing_cards(view)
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
    view: ResultView, drawn_as: Ints, drawn_count: int, links: pd.Index
) -> tuple[dict[str, Any], list[str]]:
    """The columns of the turns that are shown, and the names that `code` indexes.

    `drawn_as` is by junction of the layout: its place among the drawn ones, or -1. Bearings are in
    steps of 3°.
    """
    solution, turns = view.solution, view.layout.turns
    junction = drawn_as[view.turn_junction]
    volume = np.bincount(turns["twin"], view.volume, len(turns))
    shown = np.flatnonzero(
        (junction >= 0)
        & (turns["twin"] == np.arange(len(turns)))
        & ((turns["kind"] != UTURN) | (volume >= IN_USE))
    )
    shown = shown[np.argsort(junction[shown], kind="stable")]
    own, movement = turns[shown], view.turn_movement[shown]
    link = links.get_indexer(view.link_ids)
    entry, exit_ = np.degrees(view.bearings)
    code, codes = pd.factorize(view.turn_codes(shown))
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


def _timing_cards(view: ResultView) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """By signal's node: its cycle, offset and rings; and the SVG paths of all their arrows."""
    paths: dict[str, int] = {}
    cards = {
        node: {
            "cycle": sheet.head["cycle"],
            "offset": None if np.isnan(sheet.head["offset"]) else sheet.head["offset"],
            "rings": _rings(view, sheet, node, paths),
        }
        for node, sheet in view.sheet_of.items()
    }
    return cards, list(paths)


def _rings(view: ResultView, sheet: Sheet, node: str, paths: dict[str, int]) -> list[list[Any]]:
    """A controller's rings, or one ring of a signal's stages. New arrows are added to `paths`.

    A ring has an item for each phase: its number, or None for a stage; its start, green and
    clearance in seconds; and the numbers in `paths` of its protected and its permitted arrows.
    """
    arrows = {
        row["number"]: [paths.setdefault(own, len(paths)) for own in view.arrows(served, node)]
        for row, served in zip(sheet.rows, sheet.served, strict=True)
    }
    if sheet.controller is None:
        return [
            [
                [None, row["start"], row["green"], row["clearance"], *arrows[row["number"]]]
                for row in sheet.rows
            ]
        ]
    rings: dict[int, list[Any]] = {}
    intervals, _ = schedule(sheet.controller.phases)
    for phase in in_order(sheet.controller.phases):
        start, yellow, end = intervals[phase.phase]
        times = [round(time, 2) for time in (start, yellow - start, end - yellow)]
        rings.setdefault(phase.ring, []).append([phase.phase, *times, *arrows[phase.phase]])
    return [rings[ring] for ring in sorted(rings)]
