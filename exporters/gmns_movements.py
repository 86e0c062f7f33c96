"""A study's turns as GMNS movements, with the lanes and pockets that they start from.

GMNS numbers a link's own lanes from 1, outwards from the middle of the road. A pocket on the
inside is -1, and one at the kerb takes the next number.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from geotraffic.junctions import turns as codes
from geotraffic.junctions.lanes import read_arrows
from geotraffic.junctions.layout import junction_layout
from geotraffic.model.arrays import Flags
from geotraffic.model.schema import TURN_TYPES
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.topology import Topology
from geotraffic.model.uses import split_list

_CONTROLS = {
    codes.YIELD: "yield",
    codes.ROUNDABOUT: "yield",
    codes.STOP: "stop",
    codes.ALL_STOP: "stop_4_way",
    codes.SIGNAL: "signal",
}
_GREENS = ["protected_stages", "permitted_stages", "protected_phases", "permitted_phases"]
_SEGMENT = "link_id ref_node_id start_lr end_lr lanes l_lanes_added r_lanes_added".split()


def movement_tables(study: Study) -> dict[str, pd.DataFrame]:
    """The tables of movements and pockets. Banned turns, which GMNS lacks, get their own."""
    movements = pd.DataFrame(study.movements.drop(columns=["geometry", *_GREENS]))
    is_open = (movements["allowed_uses"] != "").to_numpy()
    spans, segments, segment_lanes = _lanes(study, is_open)
    movements = movements.assign(
        ib_lanes=movements["ib_lanes"].str.replace(",", " "),  # no comma to take for a decimal
        ctrl_type=_controls(study),
        **spans,
        opt_complete=1,
    )
    return {
        "movement": movements[is_open],
        "opt_banned_movement": movements[~is_open].assign(allowed_uses="none", ctrl_type=""),
        "segment": segments,
        "segment_lane": segment_lanes,
    }


def _controls(study: Study) -> pd.Series:
    """By movement: the control that the delay model gives it."""
    movements = study.movements
    words = pd.Series("no_control", movements.index)
    if (study.nodes["ctrl_type"] != "none").any():
        layout = junction_layout(study, Topology.of(study))
        control = np.append(layout.turns["control"], codes.FREE)[layout.movement_turn]
        words = pd.Series(control).map(_CONTROLS).fillna(words)
    on_red = (movements["turn_on_red"] > 0) & (movements["type"] == study.settings.drive_on)
    words = words.mask(on_red & (words == "signal"), "signal_with_RTOR")
    return movements["bypass"].map({"free": "no_control", "yield": "yield"}).fillna(words)


def _stop_line(turns: list[Any], arrows: str, drive_on: str) -> list[list[int]]:
    """By turn of one approach: its lanes from 0 at the inside, where the study gives them."""
    marked = read_arrows(arrows, drive_on) if arrows else np.zeros(len(TURN_TYPES), dtype=int)
    lanes = []
    for turn in turns:
        kind = TURN_TYPES.index(turn.type)
        mask = int(marked[kind if drive_on == "right" else -kind % 4])
        listed = sorted(int(lane) - 1 for lane in split_list(turn.ib_lanes))
        lanes.append(listed or [lane for lane in range(mask.bit_length()) if mask >> lane & 1])
    return lanes


def _pockets(
    turns: list[Any], lanes: list[list[int]], extra: int, kerbside: str
) -> tuple[list[float], list[float]]:
    """The lengths of the `extra` lanes on the inside and at the kerb; NaN where none is given."""
    width = max(map(max, filter(None, lanes))) + 1
    users = [[t for t, own in zip(turns, lanes, strict=True) if n in own] for n in range(width)]
    lengths = [pd.Series([t.pocket_length for t in own], dtype=float).max() for own in users]
    inside = next(
        (n for n, own in enumerate(users) if any(t.type in ("thru", kerbside) for t in own)), width
    )
    at_kerb = sum(length > 0 for length in lengths[inside:])
    inside = max(min(inside, extra - at_kerb), min(sum(n > 0 for n in lengths[:inside]), extra))
    return lengths[:inside], lengths[width - extra + inside :]


def _segments(
    road: Any, length_of: dict[int, float], drive_on: str
) -> Iterator[tuple[tuple[Any, ...], list[int]]]:
    """A row of `segment` for each length of a link's pockets, with the lanes that it adds.

    `length_of` has each pocket's metres by its lane number. As in the specification's example, a
    segment adds to the longer ones that it lies in.
    """
    for length in sorted(set(length_of.values()), reverse=True):
        lanes = road.lanes + sum(own >= length for own in length_of.values())
        new = [number for number, own in length_of.items() if own == length]
        inside, at_kerb = sum(n < 0 for n in new), sum(n > 0 for n in new)
        left, right = (inside, at_kerb) if drive_on == "right" else (at_kerb, inside)
        yield (road.link_id, road.to_node_id, 0, length, lanes, left, right), new


def _lanes(study: Study, is_open: Flags) -> tuple[dict[str, Any], pd.DataFrame, pd.DataFrame]:
    """Each movement's first and last lane, and the tables `segment` and `segment_lane`."""
    movements, links, side = study.movements, study.links, study.settings.drive_on
    link = rows_of(movements["ib_link_id"], links["link_id"])
    known = (links["turn_lanes"] != "").to_numpy()[link] | (movements["ib_lanes"] != "").to_numpy()
    approaches: dict[int, list[Any]] = {}
    for turn in movements.loc[is_open & known, ["type", "ib_lanes", "pocket_length"]].itertuples():
        approaches.setdefault(link[turn.Index], []).append(turn)
    first, last = np.full((2, len(movements)), np.nan)
    segments: list[tuple[Any, ...]] = []
    added = []
    for turns, road in zip(
        approaches.values(), links.iloc[list(approaches)].itertuples(), strict=True
    ):
        lanes = _stop_line(turns, road.turn_lanes, side)
        if not any(lanes):
            continue
        extra = max(max(map(max, filter(None, lanes))) + 1 - road.lanes, 0)
        inside, at_kerb = _pockets(turns, lanes, extra, side)
        numbers = [*range(-len(inside), 0), *range(1, road.lanes + len(at_kerb) + 1)]
        for turn, own in zip(turns, lanes, strict=True):
            if own:
                first[turn.Index], last[turn.Index] = numbers[own[0]], numbers[own[-1]]
        ends = [*numbers[: len(inside)], *numbers[len(numbers) - len(at_kerb) :]]
        length_of = dict(zip(ends, np.fmin([*inside, *at_kerb], road.length), strict=True))
        for segment, new in _segments(road, length_of, side):
            segments.append(segment)
            added += [(len(segments), number) for number in new]
    segment_table = pd.DataFrame(segments, columns=_SEGMENT)
    segment_table.insert(0, "segment_id", segment_table.index + 1)
    lane_table = pd.DataFrame(added, columns=["segment_id", "lane_num"])
    lane_table.insert(0, "segment_lane_id", lane_table.index + 1)
    spans = {"start_ib_lane": pd.array(first, "Int64"), "end_ib_lane": pd.array(last, "Int64")}
    return spans, segment_table, lane_table
