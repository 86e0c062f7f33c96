"""Telling what was done to each link in a GIS: which ends were moved, renamed or cut."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from scipy.spatial import KDTree

from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.as_written import AsWritten
from geotraffic.model.drawing import Drawing, measured
from geotraffic.model.geometry import line_lengths
from geotraffic.model.tables import as_ids, rows_of

ENDS = ("from_node_id", "to_node_id")
TURN_ENDS = ("ob_link_id", "ib_link_id")
"""The columns of `movements` that name a link by its start, and by its end."""
REACH = 15.0
"""Metres from a drawn end to the node that it joins."""
SNAPPED = 2.0
"""Metres from a line or a node, for an end that was put on it."""
TOUCH = 0.5
"""Metres within which two points are one."""

_ARROW_REACH = 13.0  # metres from a turning arrow's tip to the end of its link
_ALIKE = 0.005  # of a length
_ROUNDING = 0.006  # metres


class Changes(NamedTuple):
    """What an edit did to each link. Arrays are by link, then by start and end, unless stated."""

    drawing: Drawing
    named: Ints
    """The row in `nodes` of the node that the end names, or -1."""
    moved: Flags
    """The line's end is in a new place, away from the node that it names."""
    left: Flags
    """The line's end is where it was, but its node was moved, or another was typed in."""
    renamed: Flags
    """The end names another node than it did."""
    cut: Flags
    """The end is where a link was cut in two."""
    is_new: Flags
    """By link: whether it was drawn afresh."""
    parent: pd.Series
    """By link: the id that it had in the file, or that the link had from which it was cut."""
    chains: list[list[int]]
    """The pieces of each link that was cut, in order."""
    was_drawn: Floats
    """By link: the metres of its parent's line, or NaN."""
    was_length: Floats
    """By link: its parent's `length` in metres, or NaN."""

    @property
    def reshaped(self) -> Flags:
        """By link: whether its line is known to have another length."""
        return np.asarray(np.abs(self.drawing.length - self.was_drawn) > TOUCH)


class _Differences(NamedTuple):
    """The fields of `Changes` that come from comparing each link with its parent."""

    moved: Flags
    left: Flags
    renamed: Flags
    is_new: Flags
    was_drawn: Floats
    was_length: Floats


def numbers(table: pd.DataFrame, column: str) -> Floats:
    """A column that has not been checked yet, with NaN for all that is no number."""
    values = table.get(column, pd.Series(np.nan, table.index))
    return np.array(pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan))


def alike(one: Floats, other: Floats) -> Flags:
    """By element: whether two lengths in metres agree, to 0.5% or half a metre."""
    return np.asarray(np.abs(one - other) <= np.maximum(_ALIKE * other, TOUCH))


def arrow_tips(movements: pd.DataFrame, drawing: Drawing) -> Floats:
    """By movement: where its arrow meets the link that it enters, and the one that it leaves."""
    if not isinstance(movements, gpd.GeoDataFrame):
        return np.full((len(movements), 2, 2), np.nan)
    return measured(movements.geometry.array, drawing.plane)[0][:, ::-1]


def changes(
    nodes: gpd.GeoDataFrame,
    links: gpd.GeoDataFrame,
    movements: pd.DataFrame,
    written: AsWritten | None,
) -> Changes:
    """Find the edits, against the file's record of its links, or else against their turns."""
    named = np.column_stack([rows_of(links[end], nodes["node_id"]) for end in ENDS])
    drawing = Drawing.of(nodes, links, named[:, 0], named[:, 1])
    parent = links["link_id"].copy() if written is None else _former_ids(links, written)

    def compared() -> _Differences:
        if written is None:
            return _against_arrows(links, parent, drawing, movements)
        return _against_record(links, parent, drawing, written)

    moved, left, renamed, is_new, was_drawn, was_length = compared()
    is_loose = moved | is_new[:, None] | parent.duplicated(keep=False).to_numpy()[:, None]
    chains = _chains(links, drawing, is_loose | (drawing.gaps > TOUCH) & (written is None))
    cut = np.zeros_like(moved)
    for chain in chains:
        parent.iloc[chain] = parent.iloc[min(chain, key=lambda row: (is_new[row], row))]
        cut[chain[1:], 0] = cut[chain[:-1], 1] = True
    if chains:
        moved, left, renamed, is_new, was_drawn, was_length = compared()
    is_away = ~(drawing.gaps <= TOUCH) & ~np.isnan(drawing.length)[:, None]
    moved, left = (moved | is_new[:, None]) & is_away & ~cut, left & is_away & ~cut
    return Changes(
        drawing, named, moved, left, renamed, cut, is_new, parent, chains, was_drawn, was_length
    )


def _former_ids(links: gpd.GeoDataFrame, written: AsWritten) -> pd.Series:
    """By link: its id when the file was written.

    A link with an unknown id was renumbered, if the one that ran between its nodes is gone.
    """
    ids, was = links["link_id"], written.ids
    is_unknown = (rows_of(ids, was["link_id"]) < 0) & (ids.notna() & ~ids.duplicated()).to_numpy()
    if not is_unknown.any():
        return ids.copy()
    now, before = (
        own[ENDS[0]].astype("str") + "\n" + own[ENDS[1]].astype("str") for own in (links, was)
    )
    is_gone = ~before.isin(before[was["link_id"].astype("str").isin(ids.astype("str"))])
    gone = before[is_gone].drop_duplicates()
    former = now.map(pd.Series(was["link_id"][gone.index].to_numpy(object), gone))
    return as_ids(ids.astype(object).mask(is_unknown & former.notna() & ~now.duplicated(), former))


def differ(one: pd.Series, other: pd.Series) -> Flags:
    """By row: whether two columns of ids differ."""
    if one.dtype != other.dtype:
        one, other = one.astype("str"), other.astype("str")
    return np.asarray(one.to_numpy(object, na_value="") != other.to_numpy(object, na_value=""))


def _against_record(
    links: gpd.GeoDataFrame, parent: pd.Series, drawing: Drawing, written: AsWritten
) -> _Differences:
    """Compare each link with its parent, as the file recorded it when it was written."""
    row = rows_of(parent, written.ids["link_id"])
    is_new = row < 0
    was = drawing.plane.metres(written.ends[row])
    was_drawn = np.where(is_new, np.nan, written.drawn[row])
    shift, slack = np.linalg.norm(drawing.ends - was, axis=2), np.full(was.shape[:2], TOUCH)
    if written.crs and links.crs and not links.crs.equals(written.crs) and not is_new.all():
        to_here = pyproj.Transformer.from_crs(written.crs, links.crs, always_xy=True)
        was = drawing.plane.metres(np.stack(to_here.transform(*written.ends[row].T)).T)
        # A system that was only assigned, and not transformed to, leaves the numbers as they were.
        shift = np.fmin(shift, np.linalg.norm(drawing.ends - was, axis=2))
        scale = pd.Series(drawing.length / np.maximum(was_drawn, 1e-9)).median()
        is_same = np.abs(drawing.length - scale * was_drawn) < 0.02 * drawing.length
        was_drawn = np.where(is_same, drawing.length, scale * was_drawn)
        slack += (abs(scale - 1) + 0.02) * written.gaps[row]
    moved = (shift > TOUCH) & ~is_new[:, None]
    renamed = np.column_stack([differ(links[end], written.ids[end].iloc[row]) for end in ENDS])
    renamed &= ~is_new[:, None]
    left = ~moved & ~is_new[:, None] & (renamed | (drawing.gaps > written.gaps[row] + slack))
    return _Differences(
        moved, left, renamed, is_new, was_drawn, np.where(is_new, np.nan, written.length[row])
    )


def _against_arrows(
    links: gpd.GeoDataFrame, parent: pd.Series, drawing: Drawing, movements: pd.DataFrame
) -> _Differences:
    """Compare each link with its turns, in a file with no record of how it was written.

    An end has stayed if a turning arrow is still by it. A network may have come with gaps.
    """
    tips = arrow_tips(movements, drawing)
    has_arrow, stayed, renamed = np.zeros((3, len(links), 2), dtype=bool)
    for side, column in enumerate(TURN_ENDS):
        ids = movements[column].dropna().drop_duplicates()
        if len(ids):
            turn = ids.index.to_numpy()[rows := rows_of(parent, ids)]
            away = np.linalg.norm(tips[turn, side] - drawing.ends[:, side], axis=1)
            has_arrow[:, side] = (rows >= 0) & ~np.isnan(away)
            stayed[:, side] = has_arrow[:, side] & (away <= _ARROW_REACH)
            was = movements["node_id"].iloc[turn]
            renamed[:, side] = (rows >= 0) & differ(links[ENDS[side]], was)
    is_away = drawing.gaps > TOUCH
    to_node = np.full(stayed.shape, np.inf)
    to_node[is_away] = KDTree(drawing.points).query(drawing.ends[is_away])[0]
    is_whole = alike(numbers(links, "length"), drawing.length)[:, None]
    on_node = to_node <= np.where(is_whole, SNAPPED, REACH)
    is_pasted = parent.duplicated(keep=False).to_numpy()[:, None]
    stayed |= (is_whole | ~has_arrow) & ~on_node & ~is_pasted
    stayed |= ~has_arrow & (drawing.gaps <= REACH)
    ends = pd.DataFrame(drawing.ends.reshape(-1, 2)).assign(gap=drawing.gaps.ravel())
    ends["is_whole"] = np.repeat(is_whole[:, 0], 2).astype(float)
    by_node = ends.groupby(links[list(ENDS)].astype("str").to_numpy().ravel(), dropna=False)
    least = by_node.transform("min")
    is_together = ((by_node.transform("max") - least)[[0, 1]] <= TOUCH).all(axis=1)
    is_true = by_node["is_whole"].transform("max") > 0
    node_moved = (is_together & is_true & (least["gap"] > REACH)).to_numpy().reshape(-1, 2)
    left = stayed & (renamed | node_moved)
    is_new = (parent.isna() | links[list(ENDS)].isna().all(axis=1)).to_numpy()
    return _Differences(
        ~stayed & ~(drawing.gaps <= TOUCH),
        left,
        renamed,
        is_new,
        *_once_straight(links, drawing),
    )


def _once_straight(links: gpd.GeoDataFrame, drawing: Drawing) -> tuple[Floats, Floats]:
    """The former line and length of links that were bent, or NaN.

    Where lengths come from the lines, one that is exactly as long as the way between its ends
    was straight.
    """
    length, is_bent = numbers(links, "length"), np.zeros(len(links), dtype=bool)
    straight = np.linalg.norm(drawing.ends[:, 1] - drawing.ends[:, 0], axis=1)
    is_whole = alike(length, drawing.length)
    rows = np.flatnonzero(~is_whole & alike(length, straight))
    if len(rows):
        lines = line_lengths(links.geometry.array, links.crs)
        chords = shapely.linestrings(drawing.plane.native(drawing.ends[rows]))
        is_bent[rows] = np.abs(line_lengths(chords, links.crs) - length[rows]) < _ROUNDING
        is_bent &= np.mean(np.abs(lines - length) < _ROUNDING) > 0.5
    return np.where(is_bent, straight, np.nan), np.where(is_bent, length, np.nan)


def _chains(links: gpd.GeoDataFrame, drawing: Drawing, is_loose: Flags) -> list[list[int]]:
    """Lines that run on from one another, and still have what a cut copies to every piece."""
    is_loose = is_loose & ~np.isnan(drawing.length)[:, None]
    after, before = (np.flatnonzero(is_loose[:, side]) for side in (0, 1))
    if not len(after) or not len(before):
        return []
    ids, start, end = (as_ids(links[column]).astype("str") for column in ("link_id", *ENDS))
    length = numbers(links, "length")
    keys = [pd.factorize(values)[0] for values in (ids, start + "\n" + end)]

    def are_pieces(first: int, second: int) -> bool:
        if np.hypot(*(drawing.ends[second, 1] - drawing.ends[first, 0])) <= TOUCH:
            return False  # the two directions of a street
        together = drawing.length[[first, second]].sum()
        has_both = length[first] == length[second] and alike(length[first], together)
        return bool(has_both) or any(key[first] == key[second] >= 0 for key in keys)

    near = KDTree(drawing.ends[after, 0]).query_ball_point(drawing.ends[before, 1], TOUCH)
    following: dict[int, int] = {}
    taken: set[int] = set()
    for row, found in zip(before.tolist(), near, strict=True):
        for other in after[found].tolist():
            if other not in taken and other != row and are_pieces(row, other):
                following[row] = other
                taken.add(other)
                break
    chains = [[row] for row in following if row not in taken]
    for chain in chains:
        while chain[-1] in following:
            chain.append(following[chain[-1]])
    return chains
