"""Bringing the movements into line with links that were edited."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.importers.edits.detection import ENDS, TURN_ENDS
from geotraffic.importers.edits.links import Rejoined, note_with_ids, with_new_ids
from geotraffic.junctions.movements import meeting_links, movement_table
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.drawing import measured
from geotraffic.model.geometry import Plane
from geotraffic.model.study import Note
from geotraffic.model.tables import as_ids, rows_of, stacked

_BESIDE = 6.0  # metres from the tip of a turning arrow to its link
_GREENS = ("protected_stages", "permitted_stages", "protected_phases", "permitted_phases")


class Turns:
    """The movements of an edited network.

    A movement stays with the link that now lies where its own did, whatever that one's id.
    """

    def __init__(self, movements: gpd.GeoDataFrame, network: Rejoined, drive_on: str) -> None:
        self.movements, self.network, self.drive_on = movements, network, drive_on
        nodes, links = network.nodes, network.links
        self.plane = Plane.around(shapely.get_coordinates(nodes.geometry.array), nodes.crs)
        self.tips = shapely.points(measured(movements.geometry.array, self.plane)[0][:, ::-1])
        self.end = np.column_stack([rows_of(links[end], nodes["node_id"]) for end in ENDS])
        self.was_at = rows_of(movements["node_id"], nodes["node_id"])
        self.link = np.column_stack([rows_of(movements[c], links["link_id"]) for c in TURN_ENDS])
        """By movement: the rows of the links that it enters and leaves, or -1."""
        self.successors: dict[str, int] = {}
        """By the id of a link that is no more: the row of a new one in its place."""
        self.is_edited = np.asarray(np.append(network.edited, True)[self.link].any(axis=1))
        for side in (0, 1):
            self._follow_pieces(side)
        self.is_renumbered = self.was_at < 0
        self.was_at[self.is_renumbered] = np.maximum(*map(self._node, (0, 1)))[self.is_renumbered]
        is_lost = self.is_edited & ~self._meet()
        for side in (0, 1):
            self._follow_arrows(side, is_lost)
        self.kept: Flags = self._meet() | ~self.is_edited

    def _node(self, side: int) -> Ints:
        """By movement: the node at which its outbound (0) or inbound (1) link meets it, or -1."""
        return np.asarray(np.append(self.end[:, side], -1)[self.link[:, side]])

    def _meet(self) -> Flags:
        """By movement: whether its two links meet at one node."""
        return np.asarray((self._node(0) == self._node(1)) & (self._node(0) >= 0))

    def _distances(self, turns: Ints | int, side: int, links: Ints) -> Floats:
        """The metres from the tips of some turns' arrows to some links."""
        lines = shapely.transform(self.network.links.geometry.array[links], self.plane.metres)
        with np.errstate(invalid="ignore"):
            return np.asarray(shapely.distance(self.tips[turns, side], lines))

    def _follow_pieces(self, side: int) -> None:
        """Move each turn of a link that was cut to the piece at its junction."""
        ids = self.movements[TURN_ENDS[side]][self.is_edited].astype("str")
        for turn, link_id in ids[ids.isin(self.network.pieces)].items():
            self.link[turn, side] = self.network.pieces[link_id][-side]

    def _follow_arrows(self, side: int, is_lost: Flags) -> None:
        """Move each lost turn to a link beside its arrow that has no turn there of its own."""
        is_there = (self._node(side) == self.was_at) & (self.was_at >= 0)
        is_free = ~np.isin(np.arange(len(self.end)), self.link[is_there | ~is_lost, side])
        known = pd.concat([self.movements[column].astype("str") for column in TURN_ENDS])
        is_new = ~self.network.links["link_id"].astype("str").isin(known).to_numpy()
        free = np.flatnonzero(is_free)
        at_node = pd.Series(free).groupby(self.end[free, side]).indices
        for turn in np.flatnonzero(is_lost & ~is_there & np.isin(self.was_at, list(at_node))):
            candidates = free[at_node[self.was_at[turn]]]
            away = self._distances(int(turn), side, candidates)
            if away.min() <= _BESIDE:
                successor = candidates[away.argmin()]
                if self.link[turn, side] < 0 and is_new[successor]:
                    self.successors[str(self.movements[TURN_ENDS[side]].iloc[turn])] = successor
                self.link[turn, side] = successor

    def table(self, taken: pd.Series) -> tuple[gpd.GeoDataFrame, list[Note]]:
        """The movements that are still possible, then the new ones, and a note on those dropped.

        The new ones get ids that are not `taken`.
        """
        nodes, links = self.network.nodes, self.network.links
        pairs = pd.DataFrame(self.link)
        kept: Flags = self.kept & ~(self.is_edited & pairs.duplicated().to_numpy())
        dropped = self.movements["mvmt_id"][~kept]
        movements, link = self.movements[kept].reset_index(drop=True), self.link[kept]
        is_edited, node = self.is_edited[kept], self.end[link[:, 1], 1]
        was_at = pd.factorize(movements["node_id"])[0]
        is_merged = pd.Series(was_at).groupby(node).transform("nunique").to_numpy() > 1
        is_elsewhere = (node != self.was_at[kept]) | (is_merged & self.is_renumbered[kept])
        has_moved = is_edited & is_elsewhere
        for column in movements.columns.intersection(_GREENS) if has_moved.any() else ():
            movements[column] = movements[column].mask(has_moved)
        for column, ids, rows in (
            ("node_id", nodes["node_id"], node),
            *((column, links["link_id"], link[:, side]) for side, column in enumerate(TURN_ENDS)),
        ):
            new = ids.to_numpy(object)[rows]
            movements[column] = as_ids(movements[column].astype(object).mask(is_edited, new))
        added = self._new_pairs(link, was_at)
        both = np.vstack([link, added])
        is_stale = np.zeros(len(link), dtype=bool)
        for side in (0, 1):
            own = np.flatnonzero(self.network.edited[link[:, side]])
            is_stale[own] |= (
                self._distances(np.flatnonzero(kept)[own], side, link[own, side]) > _BESIDE
            )
        movements = self._drawn(movements, both, np.append(is_stale, np.ones(len(added), bool)))
        is_added = np.arange(len(movements)) >= len(link)
        movements["mvmt_id"] = with_new_ids(movements["mvmt_id"], is_added, taken)
        text = "Turns were dropped, as their links were deleted or no longer meet"
        return movements, [note_with_ids("orphaned movements of links", text, dropped)]

    def _new_pairs(self, link: Ints, was_at: Ints) -> Ints:
        """The links that meet now, and did not before. U-turns are for dead ends."""
        nodes, links, (tail, head) = self.network.nodes, self.network.links, self.end.T
        if (self.end < 0).any():
            return np.empty((0, 2), np.int64)  # the study's own checks will say so
        came_from = np.full(self.end.shape, -1)
        for side in (0, 1):
            came_from[link[:, side], side] = was_at
        is_fresh = (came_from < 0) & self.network.joined
        inbound, outbound = meeting_links(tail, head)
        before, after = came_from[inbound, 1], came_from[outbound, 0]
        wanted = is_fresh[inbound, 1] | is_fresh[outbound, 0]
        wanted |= (before != after) & (before >= 0) & (after >= 0)
        reverses = head[outbound] == tail[inbound]
        wanted &= ~(reverses & (np.bincount(inbound[~reverses], minlength=len(tail)) > 0)[inbound])
        has_turns = np.isin(np.arange(len(nodes)), head[link[:, 1]])
        wanted &= (nodes.get("zone_id", pd.Series(np.nan, nodes.index)).isna() | has_turns)[
            head[inbound]
        ].to_numpy()
        if "copy_of" in links:  # a copy holds a ban, so it is entered and left only at its ends
            original = rows_of(links["copy_of"], links["link_id"])
            parent = pd.factorize(self.network.parent)[0]
            street = np.where(original < 0, parent, parent[original])
            is_along = (street[inbound] == street[outbound]) & (street[inbound] >= 0)
            wanted &= np.where(
                is_along, parent[inbound] == parent[outbound], original[outbound] < 0
            )
        wanted &= ~np.isin(outbound * len(tail) + inbound, link @ [len(tail), 1])
        return np.column_stack([outbound[wanted], inbound[wanted]])

    def _drawn(self, movements: gpd.GeoDataFrame, link: Ints, wanted: Flags) -> gpd.GeoDataFrame:
        """The movements, with new arrows and types for the `wanted` pairs of links.

        Pairs beyond the table's last row become new movements.
        """
        links = self.network.links
        is_line = (shapely.get_num_coordinates(links.geometry.array) > 1)[link].all(axis=1)
        # Which exit is straight on depends on all those of the approach.
        rows = np.flatnonzero(np.isin(link[:, 1], link[wanted, 1]) & is_line)
        if not len(rows):
            return movements
        drawn = movement_table(links, link[rows, 1], link[rows, 0], self.drive_on).set_axis(rows)
        old = rows[wanted[rows] & (rows < len(movements))]
        movements.loc[old, ["type", "geometry"]] = drawn.loc[old, ["type", "geometry"]]
        added = drawn[rows >= len(movements)]
        return stacked(movements, added) if len(added) else movements
