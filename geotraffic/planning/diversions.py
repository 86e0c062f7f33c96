"""Diverting the bus lines whose streets or turns an edit has closed."""

from itertools import groupby

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from geotraffic.junctions.line_routes import BUS_USE, broken_steps, line_routes
from geotraffic.model.arrays import Flags, Ints
from geotraffic.model.geometry import free_times
from geotraffic.model.study import Note, Study, noted
from geotraffic.model.topology import Topology
from geotraffic.model.transit_layers import GAP
from geotraffic.model.wording import some_of

_LONGEST = 600.0  # seconds of a diversion, at the free speed
_BACK = 3  # links before and after a break at which a diversion may leave and rejoin the route


def with_diversions(study: Study, topology: Topology) -> Study:
    """The study with each broken line sent the quickest way round, and a note on them."""
    if not len(table := study.transit_lines):
        return study
    routes = line_routes(study)
    is_broken = broken_steps(routes, topology)
    if not is_broken.any():
        return study
    streets, ids = _BusStreets(study, topology), study.links["link_id"].astype("str").to_numpy()
    is_open = np.append(topology.link_uses, 0)[routes.link] >> BUS_USE & 1 > 0
    texts, lines, cut = table["route"].copy(), np.unique(routes.line[is_broken]), []
    for line in lines.tolist():
        own = routes.line == line
        piece = np.cumsum(routes.begins[own])
        pieces = [
            part
            for number in np.unique(piece)
            for part in streets.mended(
                *(values[own][piece == number] for values in (routes.link, is_broken, is_open))
            )
        ]
        texts.iloc[line] = f" {GAP} ".join(" ".join(ids[part]) for part in pieces)
        cut += [line] * bool(len(pieces) != piece[-1])
    notes = [
        Note("replaced_routes", len(lines), _note_text(_DIVERTED, table.iloc[lines])),
        Note("check_routes", len(cut), _note_text(_CUT, table.iloc[cut])),
    ]
    return study.replace(transit_lines=table.assign(route=texts), notes=noted(study.notes, notes))


_DIVERTED = "Streets or turns of these lines are gone or closed to buses, so they are diverted"
_CUT = "These lines have no way round, so a part of them is left out; open one, or edit their route"


def _note_text(text: str, lines: pd.DataFrame) -> str:
    names = lines["name"].where(lines["name"] != "", lines["line_id"].astype("str"))
    return f"{text}: {some_of(names.unique().tolist(), 6)}."


class _BusStreets:
    """The links, joined by the movements that buses may make."""

    def __init__(self, study: Study, topology: Topology) -> None:
        self._time = free_times(study.links) + 1e-3
        is_road = ~topology.is_connector & ~topology.is_lane
        is_open = (topology.movement_uses >> BUS_USE & 1 > 0) & is_road[topology.outbound]
        is_uturn = (study.movements["type"] == "uturn").to_numpy()
        cost = (self._time[topology.outbound] + _LONGEST / 2 * is_uturn)[is_open]
        ends = topology.inbound[is_open], topology.outbound[is_open]
        self._graph = sparse.csr_array((cost, ends), (len(self._time),) * 2)

    def mended(self, links: Ints, is_broken: Flags, is_open: Flags) -> list[list[int]]:
        """A route's links with its breaks bridged: one piece, unless there is no way round."""
        steps = zip(np.cumsum(is_broken)[is_open].tolist(), links[is_open].tolist(), strict=True)
        pieces: list[list[int]] = []
        for _, run in groupby(steps, lambda step: step[0]):
            ahead = [link for _, link in run]
            if pieces and (joined := self._joined(pieces[-1], ahead)):
                pieces[-1] = joined
            else:
                pieces.append(ahead)
        return pieces

    def _joined(self, behind: list[int], ahead: list[int]) -> list[int]:
        """Two pieces of a route joined by the quickest way, or no links if there is none.

        The join may leave out a few links on either side of the break.
        """
        leaving, rejoining = behind[-_BACK:], ahead[:_BACK]
        time, previous = csgraph.dijkstra(
            self._graph, indices=leaving, return_predecessors=True, limit=_LONGEST
        )
        total = time[:, rejoining] + np.cumsum(self._time[leaving])[:, None]
        total -= np.cumsum(self._time[rejoining])
        if not np.isfinite(total).any():
            return []
        off, on = np.unravel_index(total.argmin(), total.shape)
        way = [rejoining[on]]
        while way[-1] != leaving[off]:
            way.append(int(previous[off, way[-1]]))
        return behind[: len(behind) - len(leaving) + off] + way[::-1] + ahead[on + 1 :]
