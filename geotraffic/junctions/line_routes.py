"""The routes of bus and tram lines as rows of `links`, and the lanes that a fixed route takes."""

import functools
from typing import NamedTuple

import numpy as np
import pandas as pd

from geotraffic.model.arrays import Flags, Floats, Ints, equal_to, pair_rows
from geotraffic.model.settings import Transit
from geotraffic.model.study import Study
from geotraffic.model.tables import first_rows_of, rows_of
from geotraffic.model.topology import Topology
from geotraffic.model.transit_layers import GAP
from geotraffic.model.uses import USES

BUS_USE = USES.index("bus")


class LineRoutes(NamedTuple):
    """A step is one link of a line. A line's steps are together, and in order."""

    line: Ints
    """By step: its row in `transit_lines`."""
    link: Ints
    """By step: its row in `links`, or -1 if there is none."""
    begins: Flags
    """By step: whether the line joins the modelled streets with it."""


class Lines(NamedTuple):
    """The bus and tram lines, with their routes, trips an hour, riders and dwell times."""

    routes: LineRoutes
    """In any reserved lanes that they may use."""
    movement: Ints
    """By step: the row in `movements` that leads into it, or -1."""
    dwell: Floats
    """By step: seconds at stops."""
    trips: Floats
    """By line: vehicles an hour; 0 if it has no route."""
    riders: Floats
    """By line: people in each vehicle."""

    def by_line(self, by_step: Floats) -> Floats:
        """The sums of a value over each line's steps."""
        return np.bincount(self.routes.line, by_step, len(self.trips)).astype(float)


@functools.lru_cache(maxsize=4)
def _parsed(texts: tuple[str, ...]) -> tuple[Ints, Ints, Flags, pd.Series]:
    """By step: its line, its place among the distinct ids, and whether it begins a piece."""
    pieces = [(n, part.split()) for n, text in enumerate(texts) for part in text.split(GAP)]
    line = np.array([n for n, ids in pieces for _ in ids], dtype=np.int64)
    begins = np.array([not place for _, ids in pieces for place in range(len(ids))], dtype=bool)
    code, ids = pd.Series([own for _, ids in pieces for own in ids], dtype="str").factorize()
    return line, code, begins, pd.Series(ids, dtype="str")


def line_routes(study: Study) -> LineRoutes:
    """Look up the links of every line."""
    line, code, begins, ids = _parsed(tuple(study.transit_lines["route"].tolist()))
    return LineRoutes(line, rows_of(ids, study.links["link_id"])[code], begins)


def joining_movements(topology: Topology, before: Ints, after: Ints, use: Ints | int) -> Ints:
    """The movement from each link to another that is open to a class, or -1."""
    row = pair_rows((topology.inbound, topology.outbound), (before, after))
    return np.where(np.append(topology.movement_uses, 0)[row] >> use & 1 > 0, row, -1)


def in_reserved_lanes(topology: Topology, link: Ints, begins: Flags, use: Ints | int) -> Ints:
    """Fixed routes' links, each replaced by its reserved lane wherever the route can use that."""
    lanes = np.flatnonzero(topology.is_lane)
    lane = np.arange(len(topology.tail))
    lane[topology.street[lanes]] = lanes
    taken = np.where(topology.link_uses[lane[link]] >> use & 1 > 0, lane[link], link)
    while (in_lane := taken != link).any():
        behind = np.roll(taken, 1)
        is_cut = ~begins & (in_lane | np.roll(in_lane, 1))
        is_cut &= joining_movements(topology, behind, taken, use) < 0
        if not is_cut.any():
            break
        # Leave the lane before a turn that it does not allow, or else stay out of the next.
        enters = joining_movements(topology, np.roll(link, 1), taken, use) >= 0
        leaves = joining_movements(topology, behind, link, use) >= 0
        stays_out = is_cut & ~enters
        taken = np.where(stays_out | np.roll(is_cut & (enters | ~leaves), -1), link, taken)
    return np.asarray(taken)


def broken_steps(routes: LineRoutes, topology: Topology) -> Flags:
    """By step: whether its link is gone or closed to buses, or the turn into it is."""
    is_open = np.append(topology.link_uses, 0)[routes.link] >> BUS_USE & 1 > 0
    turn = joining_movements(topology, np.roll(routes.link, 1), routes.link, BUS_USE)
    return np.asarray(~is_open | (~routes.begins & (turn < 0)))


def riders_on_board(lines: pd.DataFrame, assumed: Transit) -> Floats:
    """By line: the people in each vehicle. Where `riders` is empty, the setting for its mode."""
    usual = np.where(equal_to(lines["mode"], "tram"), assumed.tram_riders, assumed.bus_riders)
    return np.where(lines["riders"].isna(), usual, lines["riders"])


def running_lines(study: Study, topology: Topology) -> Lines | None:
    """The study's lines, if it has any. They skip a link that is gone."""
    table, stops, assumed = study.transit_lines, study.transit_stops, study.settings.transit
    if not len(table) or not (is_known := (routes := line_routes(study)).link >= 0).any():
        return None
    begins = routes.begins | ~np.roll(is_known, 1)
    routes = LineRoutes(routes.line[is_known], routes.link[is_known], begins[is_known])
    link = in_reserved_lanes(topology, routes.link, routes.begins, BUS_USE)
    movement = joining_movements(topology, np.roll(link, 1), link, BUS_USE)
    stop_link = np.append(topology.street, -1)[rows_of(stops["link_id"], study.links["link_id"])]
    step = first_rows_of(
        [rows_of(stops["line_id"], table["line_id"]), stop_link],
        [routes.line, topology.street[link]],
    )
    dwell = np.bincount(step + 1, stops["dwell"].fillna(assumed.dwell), len(link) + 1)[1:]
    return Lines(
        routes._replace(link=link),
        np.where(routes.begins, -1, movement),
        dwell.astype(float),
        table["trips"].to_numpy() * (np.bincount(routes.line, minlength=len(table)) > 0),
        riders_on_board(table, assumed),
    )
