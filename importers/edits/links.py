"""Joining edited links to their nodes. Of a line and its node ids, the one that changed counts."""

from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.ops import substring

from geotraffic.importers.edits.detection import (
    ENDS,
    REACH,
    SNAPPED,
    TOUCH,
    Changes,
    alike,
    changes,
    differ,
    numbers,
)
from geotraffic.model.arrays import Flags, Floats
from geotraffic.model.as_written import AsWritten
from geotraffic.model.drawing import measured
from geotraffic.model.facilities import CONNECTOR
from geotraffic.model.geometry import line_lengths
from geotraffic.model.schema import ALL_USES
from geotraffic.model.study import Note
from geotraffic.model.tables import as_ids, new_ids, stacked
from geotraffic.model.wording import some_of

_SAME_CUT = 5.0  # metres between the cuts of a street's two directions
_SHARED = ("length", "free_time", "toll", "hold", "max_hold", "capacity_cost")
_AT_THE_END = ("turn_lanes", "sign", "approach_grade", "platoon_length")


class Rejoined(NamedTuple):
    """The nodes and the roads, once every line and its node ids agree."""

    nodes: gpd.GeoDataFrame
    links: gpd.GeoDataFrame
    parent: pd.Series
    """By link: the id that it had in the file, or that the link had from which it was cut."""
    pieces: dict[str, list[int]]
    """By such an id: the rows that it was cut into, in order, or the row that was renumbered."""
    joined: Flags
    """By link, then by start and end: whether that is new at its node."""
    edited: Flags
    """By link: whether anything about its line, its ends or its id has changed."""
    notes: list[Note]


def note_with_ids(topic: str, text: str, ids: Any) -> Note:
    """A note that ends with the first few of some ids."""
    names = list(map(str, ids))
    return Note(topic, len(names), f"{text}: {some_of(names, 6)}.")


def with_new_ids(ids: pd.Series, spare: Any, taken: pd.Series) -> pd.Series:
    """`ids`, with ids that are not `taken` in the `spare` rows."""
    ids = as_ids(ids).copy()
    fresh = new_ids(taken, int(np.sum(spare)))
    ids[spare] = fresh.astype("int64" if pd.api.types.is_integer_dtype(ids) else "str").array
    return as_ids(ids)


def rejoined(
    nodes: gpd.GeoDataFrame,
    links: gpd.GeoDataFrame,
    movements: pd.DataFrame,
    written: AsWritten | None,
    taken: pd.Series,
) -> Rejoined:
    """Join each edited link to its nodes, making nodes and cutting roads where that is needed.

    `links` are the roads alone, without copies and reserved lanes. `taken` holds all the link ids
    that the file names.
    """
    found = changes(nodes, links, movements, written)
    is_loose = found.moved | found.left | found.cut | found.renamed | (found.named < 0)
    is_pasted = links["link_id"].duplicated(keep=False) | links["link_id"].isna()
    edited = is_loose.any(axis=1) | found.reshaped | found.is_new | is_pasted.to_numpy()
    edited |= differ(found.parent, links["link_id"])
    if not edited.any():
        return Rejoined(nodes, links, found.parent, {}, is_loose, edited, [])
    joining = _Joining(nodes, links, found)
    if len(crossed := joining.cut_where_met()) > len(links):
        links, found = crossed, changes(nodes, crossed, movements, written)
        joining = _Joining(nodes, links, found)
    return joining.network(taken)


class _Joining:
    """Finds the node of every link end. A node is a row of `points`, which grows."""

    def __init__(self, nodes: gpd.GeoDataFrame, links: gpd.GeoDataFrame, found: Changes) -> None:
        self.nodes, self.links, self.found = nodes, links, found
        self.points, self.ids = found.drawing.points.copy(), nodes["node_id"].tolist()
        self.node, self.ends = found.named.copy(), found.drawing.ends
        self.is_bare = np.bincount(found.named.ravel() + 1, minlength=len(nodes) + 1)[1:] == 0
        self.moved, self.left = found.moved.copy(), found.left.copy()
        self.restored: list[int] = []
        self._obey_typed_directions()
        self.followed = self._move_nodes()
        is_drawn = ~np.isnan(found.drawing.length)[:, None]
        is_lost = (found.named < 0) & is_drawn & ~found.cut
        is_lost &= links[list(ENDS)].notna().to_numpy() & ~found.is_new[:, None]
        for row, side in np.argwhere(is_lost):
            self._restore(row, side)
        for row, side in np.argwhere(found.cut):
            self.node[row, side] = self._at_cut(self.ends[row, side])
        self.first_drawn = len(self.points)
        for row, side in np.argwhere((self.moved | (self.node < 0)) & is_drawn & ~is_lost):
            self.node[row, side] = self._at_drawn_end(row, side)

    def _obey_typed_directions(self) -> None:
        """A new line whose typed ids run against it follows them, unless they were pasted."""
        pairs = pd.DataFrame(self.found.named)
        backwards = (self.found.drawing.reversed_gaps <= REACH).all(axis=1) & self.found.is_new
        backwards &= self.moved.all(axis=1) & ~pairs.duplicated(keep=False).to_numpy()
        self.moved[backwards], self.left[backwards] = False, True

    def _distances(self, point: Floats) -> Floats:
        """By node: the metres to a point."""
        return np.asarray(np.hypot(*(self.points - point).T))

    def _add_node(self, point: Floats, node_id: Any = None) -> int:
        """Add a node, and return its row."""
        self.points, self.ids = np.vstack([self.points, point]), [*self.ids, node_id]
        self.is_bare = np.append(self.is_bare, False)
        return len(self.ids) - 1

    def _move_nodes(self) -> list[int]:
        """A node goes with its links' ends, if all were dragged to one empty place."""
        named, followed = self.found.named, []
        counts = ~self.found.cut & (named >= 0)
        for node in np.setdiff1d(named[self.moved & counts], named[~self.moved & counts]):
            own = (named == node) & counts
            ends = self.ends[own]
            if np.ptp(ends, axis=0).max() <= SNAPPED and self._distances(ends[0]).min() > REACH:
                self.points[node], self.moved[own] = ends[0], False
                followed.append(int(node))
        return followed

    def _snapped(self, point: Floats) -> int | None:
        """A node at that very place, or one near it that no link names."""
        away = self._distances(point)
        away[away > np.where(self.is_bare, REACH, SNAPPED)] = np.inf
        return int(away.argmin()) if np.isfinite(away.min()) else None

    def _restore(self, row: int, side: int) -> None:
        """Find or remake the node of an end whose own was deleted, or given another id."""
        node_id, point = self.links[ENDS[side]].iloc[row], self.ends[row, side]
        again = [own for own in self.restored if self.ids[own] == node_id]
        is_dragged = self.moved[row, side] and self._distances(point).min() <= REACH
        node = int(self._distances(point).argmin()) if is_dragged else self._snapped(point)
        if node is None and not again:
            self.restored.append(self._add_node(point, node_id))
        self.node[row, side] = (again or self.restored)[-1] if node is None else node

    def _at_cut(self, point: Floats) -> int:
        """The node at a cut. The two directions of a street share one, if cut near each other."""
        if (node := self._snapped(point)) is not None:
            return node
        away = self._distances(point)[len(self.nodes) :]
        is_near = away.min(initial=np.inf) <= _SAME_CUT
        return len(self.nodes) + int(away.argmin()) if is_near else self._add_node(point)

    def _at_drawn_end(self, row: int, side: int) -> int:
        """The node of an end that was drawn or dragged: its own, the nearest, or a new one."""
        point, own, other = self.ends[row, side], self.node[row, side], self.node[row, 1 - side]
        away = self._distances(point)
        is_settled = side == 1 or not self.moved[row, 1]
        if other >= 0 and is_settled and away[other] > SNAPPED:
            away[other] = np.inf  # a short link is no loop
        if own >= 0 and away[own] <= REACH and not away.min() < min(SNAPPED, away[own] - TOUCH):
            return int(own)
        return int(away.argmin()) if away.min() <= REACH else self._add_node(point)

    def cut_where_met(self) -> gpd.GeoDataFrame:
        """The links, with any road cut in two on which a drawn link ends."""
        plane, links = self.found.drawing.plane, self.links
        points = shapely.points(self.points[self.first_drawn :])
        if not len(points):
            return links
        lines = shapely.transform(links.geometry.array, plane.metres)
        point, row = shapely.STRtree(lines).query(points, "dwithin", SNAPPED)
        along = pd.Series(shapely.line_locate_point(lines[row], points[point]), row)
        is_inside = (along > _SAME_CUT) & (along < self.found.drawing.length[row] - _SAME_CUT)
        is_road = links.get("facility_type", pd.Series("", links.index)).to_numpy() != CONNECTOR
        shapes = pd.Series([[line] for line in links.geometry.array])
        for own, cuts in along[is_inside & is_road[row]].groupby(level=0):
            stops = [0, *sorted(cuts), lines[own].length]
            pieces = [substring(lines[own], *stops[n : n + 2]) for n in range(len(stops) - 1)]
            shapes[own] = list(shapely.transform(pieces, plane.native))
        shapes = shapes.explode()
        cut = links.iloc[shapes.index].reset_index(drop=True)
        return cut.set_geometry(gpd.GeoSeries(shapes.to_numpy(), crs=links.crs))

    def _lines(self) -> Any:
        """The lines, drawn on to the nodes that have left them."""
        lines, plane = np.array(self.links.geometry.array), self.found.drawing.plane
        for row in np.flatnonzero((self.left & (self.found.named >= 0)).any(axis=1)):
            if self.left[row].all() and self.found.drawing.reversed_gaps[row].max() <= REACH:
                lines[row] = lines[row].reverse()
                continue
            points = shapely.get_coordinates(lines[row], include_z=lines[row].has_z)
            for side in np.flatnonzero(self.left[row]):
                points[-side, :2] = plane.native(self.points[self.node[row, side]])
            lines[row] = shapely.LineString(points)
        return lines

    def _nodes(self) -> gpd.GeoDataFrame:
        """The layer of nodes, with those that were moved or made."""
        nodes, count = self.nodes.copy(), len(self.nodes)
        shapes = shapely.points(self.found.drawing.plane.native(self.points))
        nodes.loc[self.followed, "geometry"] = shapes[self.followed]
        if len(shapes) > count:
            made = gpd.GeoDataFrame(geometry=shapes[count:], crs=nodes.crs)
            nodes = stacked(nodes, made)
        ids = as_ids(pd.Series(self.ids, dtype=object))
        return nodes.assign(node_id=with_new_ids(ids, ids.isna(), ids))

    def _node_notes(self, node_id: pd.Series) -> list[Note]:
        made = np.setdiff1d(np.arange(len(self.nodes), len(node_id)), self.restored)
        return [
            note_with_ids("drawn_nodes", _MADE, node_id.iloc[made]),
            note_with_ids("drawn_nodes_moved", _FOLLOWED, node_id.iloc[self.followed]),
            note_with_ids("drawn_nodes_restored", _RESTORED, node_id.iloc[self.restored]),
        ]

    def network(self, taken: pd.Series) -> Rejoined:
        """The network, with ids for new links and nodes, and lengths, times and tolls to match."""
        found, nodes = self.found, self._nodes()
        links = self.links.set_geometry(gpd.GeoSeries(self._lines(), crs=self.links.crs))
        for side, end in enumerate(ENDS):
            ids = nodes["node_id"].to_numpy(object)[self.node[:, side]]
            links[end] = as_ids(links[end].astype(object).mask(self.node[:, side] >= 0, ids))
        joined = (self.node != found.named) | found.renamed | found.cut
        # Of the rows that share an id, one that is still between its nodes keeps it.
        order = np.argsort((joined & ~found.cut).sum(axis=1), kind="stable")
        spare = links["link_id"].iloc[order].duplicated().sort_index() | links["link_id"].isna()
        links["link_id"] = with_new_ids(links["link_id"], spare, taken)
        is_piece = found.cut.any(axis=1)
        is_new = (found.is_new | spare.to_numpy()) & ~is_piece
        is_blank = is_new & (found.named < 0).all(axis=1)
        if "allowed_uses" in links:
            uses = links["allowed_uses"].astype("str")
            links["allowed_uses"] = uses.mask(is_blank & uses.isna(), ALL_USES)
        has_left = ((self.node != found.named) & (found.named >= 0) & ~found.cut).any(axis=1)
        is_backwards = (found.drawing.reversed_gaps <= REACH).all(axis=1)
        is_reversed = (self.node[:, ::-1] == found.named).all(axis=1) & has_left
        remeasured = _remeasure(links, found, (has_left | self.left.any(axis=1)) & ~is_backwards)
        _share_out(links, found)
        is_other_end = (self.node[:, 1] != found.named[:, 1]) & (found.named[:, 1] >= 0)
        _empty(links, _AT_THE_END, found.cut[:, 1] | is_other_end)

        link_id = links["link_id"]
        is_redrawn = self.left.any(axis=1) & ~is_new
        notes = [
            note_with_ids(topic, text, ids)
            for topic, text, ids in (
                ("drawn_links", _DRAWN, link_id[is_new]),
                ("drawn_cuts", _CUT, found.parent.iloc[[own[0] for own in found.chains]].dropna()),
                ("drawn_ends", _DRAGGED, link_id[has_left & ~is_reversed & ~is_new]),
                ("drawn_backwards", _REVERSED, link_id[is_reversed & ~is_new]),
                ("drawn_on", _REDRAWN, link_id[is_redrawn]),
                ("drawn_lengths", _REMEASURED, link_id[remeasured & ~is_new]),
            )
        ] + self._node_notes(nodes["node_id"])
        is_renumbered = differ(found.parent, self.links["link_id"])
        heirs = [*np.flatnonzero(is_renumbered & ~is_piece)[:, None].tolist(), *found.chains]
        pieces = {str(found.parent.iloc[own[0]]): own for own in heirs}
        joined |= is_new[:, None]
        edited = joined.any(axis=1) | (self.left | found.moved).any(axis=1) | found.reshaped
        return Rejoined(nodes, links, found.parent, pieces, joined, edited | is_renumbered, notes)


_DRAWN = "New links were joined to the nodes at their ends, and each runs one way"
_CUT = "Links were cut, and their pieces share their length, time and toll"
_DRAGGED = "Links were joined to other nodes, where their ends are now drawn"
_REVERSED = "Links run the other way, as they are now drawn"
_REDRAWN = "Links were drawn on to nodes that were moved, or whose ids were typed in"
_REMEASURED = "Links' lengths and times follow their new lines"
_MADE = "Nodes were made where links end at none"
_FOLLOWED = "Nodes were moved with the ends of their links"
_RESTORED = "Nodes were deleted without their links, and are back with no control or zone"


def _set(links: gpd.GeoDataFrame, column: str, rows: Any, values: Floats) -> None:
    """Set some rows of a numeric column, unless it holds text that the checks must report."""
    given = numbers(links, column)
    if column in links and (np.isnan(given) == links[column].isna()).all():
        given[rows] = values
        links[column] = given


def _empty(links: gpd.GeoDataFrame, columns: tuple[str, ...], rows: Flags) -> None:
    """Empty some rows of those `columns` that the links have."""
    for column in links.columns.intersection(columns) if rows.any() else ():
        links[column] = links[column].mask(rows)


def _remeasure(links: gpd.GeoDataFrame, found: Changes, has_new_end: Flags) -> Flags:
    """Scale the length and the time of each line that changed, unless a length was typed in."""
    rows = np.flatnonzero(has_new_end | found.reshaped | found.moved.any(axis=1))
    rows = rows[~found.cut[rows].any(axis=1)]
    if not len(rows):
        return np.zeros(len(links), dtype=bool)
    lines, length = links.geometry.array[rows], numbers(links, "length")[rows]
    on_ground, drawn = line_lengths(lines, links.crs), measured(lines, found.drawing.plane)[1]
    was_drawn, was_length = found.was_drawn[rows], found.was_length[rows]
    is_known = was_drawn > 0
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = np.where(is_known, drawn / was_drawn, on_ground / length)
    is_stale = np.where(is_known, length == was_length, has_new_end[rows])
    changed = np.isfinite(ratio) & (ratio > 0) & ~alike(ratio * length, length)
    is_updated = is_known & alike(length, on_ground)
    for column, own in (("length", is_stale), ("free_time", is_stale | is_updated)):
        own = rows[own & changed]
        _set(links, column, own, numbers(links, column)[own] * ratio[np.isin(rows, own)])
    return np.isin(np.arange(len(links)), rows[is_stale & changed])


def _share_out(links: gpd.GeoDataFrame, found: Changes) -> None:
    """Give each piece its part of what the cut copied to them all."""
    for chain in found.chains:
        drawn = found.drawing.length[chain]
        for column in _SHARED:
            values = numbers(links, column)[chain]
            is_copied = (values == values[0]).all() and drawn.sum() > 0
            if column == "length":
                was = found.was_length[chain[0]]
                is_copied &= not alike(values, drawn).all() if np.isnan(was) else values[0] == was
            if is_copied:
                _set(links, column, chain, values * drawn / drawn.sum())
