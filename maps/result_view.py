"""A result with the junction layout, timing sheets and turn arrows that its pages share."""

from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from geotraffic.junctions.codes import turn_codes, turn_junctions, turn_movements
from geotraffic.junctions.layout import Layout, junction_layout
from geotraffic.junctions.turns import UTURN
from geotraffic.maps.junction_table import junction_table
from geotraffic.maps.scales import IN_USE
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.geometry import Lines, Plane, direction
from geotraffic.model.solution import Solution
from geotraffic.model.topology import Topology, place_names
from geotraffic.planning.timing_sheets import Served, Sheet, timing_sheets
from geotraffic.signals.timing import cycles
from geotraffic.signals.timing_tables import read_timing

_RADIUS, _ASIDE, _HEAD = 26, 4.5, 6  # in a diagram that is 60 wide
_FLARE, _LEG = 40.0, 45.0  # metres


class ResultView:
    """A result, with what its map and its report both need worked out once.

    Nodes and links go by their ids as text.
    """

    def __init__(self, solution: Solution) -> None:
        self.solution, study = solution, solution.study
        self.topology = Topology.of(study)
        solved = getattr(solution, "_equilibrium", None)  # a result that is read back has none
        layout = solved.network.layout if solved else junction_layout(study, self.topology)
        self.layout: Layout = layout
        self.timing = read_timing(study, layout)
        nodes = study.nodes[["node_id", "name"]].iloc[layout.node]
        self.ids = nodes["node_id"].astype("str").to_numpy()
        """By junction: its node's id."""
        self.places = place_names(nodes).to_numpy()
        """By junction: its name."""
        self.cycle = cycles(self.timing)
        """By junction: seconds, or 0 if it has no signal."""
        self.volume = np.bincount(
            layout.movement_turn + 1, solution.movements["volume"], len(layout.turns) + 1
        )[1:].astype(float)
        """By turn: vehicles an hour."""
        self.turn_junction = turn_junctions(layout)
        self.sheets = self._timing_sheets()
        self.sheet_of = {node: sheet for sheet in self.sheets for node in sheet.nodes}
        self._mirror = 1 if study.settings.drive_on == "right" else -1
        self._arrows: dict[int, str] = {}

    @cached_property
    def link_ids(self) -> pd.Index:
        """By link: its id."""
        return pd.Index(self.solution.links["link_id"].astype("str").array)

    @cached_property
    def junction_table(self) -> gpd.GeoDataFrame:
        """A row for each controlled node, with its volume, delay and grade."""
        return junction_table(self.solution)

    def _timing_sheets(self) -> list[Sheet]:
        """A sheet for each controller, from the signalised junctions alone, for speed."""
        study = self.solution.study
        has_signal = study.nodes["node_id"].isin(study.signals["node_id"]).to_numpy()
        part, turns = _some_junctions(self.layout, has_signal[self.layout.node])
        return [
            sheet._replace(
                served=[Served(*(turns[own].tolist() for own in phase)) for phase in sheet.served]
            )
            for sheet in timing_sheets(self.solution, part)
        ]

    def turn_codes(self, turns: Ints) -> NDArray[Any]:
        """The names of some turns, as in `NBL`."""
        if not len(turns):
            return np.empty(0, dtype=object)
        is_wanted = np.bincount(self.turn_junction[turns], minlength=len(self.ids)) > 0
        part, rows = _some_junctions(self.layout, is_wanted)
        return turn_codes(self.solution.study, part)[np.searchsorted(rows, turns)]

    @cached_property
    def turn_movement(self) -> Ints:
        """By turn: the row of its first movement."""
        return turn_movements(self.layout)

    @cached_property
    def bearings(self) -> Floats:
        """By end and then start, and by link: its direction away from there, in radians from east.

        A short first step is passed over, as a carriageway takes it to a wide junction's node.
        """
        nodes, links = self.solution.study.nodes, self.solution.study.links
        plane = Plane.around(shapely.get_coordinates(nodes.geometry.array), nodes.crs)
        lines, found = Lines(links.geometry.array, plane), []
        ends = (lines.before_end, lines.last_step), (lines.after_start, lines.first_step)
        for point, step in ends:
            near = step * (step < np.minimum(_FLARE, lines.length - 3))
            found.append(direction(point(near + _LEG) - point(near)))
        return np.array(found)

    @cached_property
    def _turn_keys(self) -> pd.Index:
        links, turns = self.link_ids, self.layout.turns
        reserved = turns["twin"] != np.arange(len(turns))
        return pd.MultiIndex.from_arrays([links[turns["approach"]], links[turns["exit"]], reserved])

    def same_turns(self, other: "ResultView", turns: Ints) -> Ints:
        """Its own turns between the same links as some of another result's; -1 for none."""
        if other is self:
            return turns
        return np.asarray(self._turn_keys.get_indexer(other._turn_keys[turns]))

    def arrows(self, served: Served, node: str | None = None) -> tuple[str, str]:
        """SVG paths about 0, 0 with north up: the protected turns, and the permitted ones."""
        protected, permitted = (
            "".join(
                dict.fromkeys(
                    self._arrow(t) for t in turns if node in (None, self.ids[self.turn_junction[t]])
                )
            )
            for turns in served
        )
        return protected, permitted

    def _arrow(self, number: int) -> str:
        turn = self.layout.turns[number]
        if turn["kind"] == UTURN and self.volume[number] < IN_USE:
            return ""
        if number not in self._arrows:
            inward, outward = np.exp(
                1j * self._mirror * self.bearings[[0, 1], [turn["approach"], turn["exit"]]]
            )
            start, end = (_RADIUS + 1j * _ASIDE) * inward, (_RADIUS - 1j * _ASIDE) * outward
            barbs = end - _HEAD * outward * np.exp([0.5j, -0.5j])
            bends = start - 0.75 * _RADIUS * inward, end - 0.75 * _RADIUS * outward
            points = [start, *bends, end, barbs[0], end, barbs[1]]
            self._arrows[number] = "M{}C{} {} {}M{}L{} {}".format(
                *(f"{round(p.real)},{round(-self._mirror * p.imag)}" for p in points)
            )
        return self._arrows[number]


def _some_junctions(layout: Layout, is_kept: Flags) -> tuple[Layout, Ints]:
    """A layout of some junctions' turns alone, and the number of each turn in the whole layout.

    It serves to name turns. Its conflicts, upstream links and crosswalks are not renumbered.
    """
    rows = np.flatnonzero(is_kept[turn_junctions(layout)])
    number = np.full(len(layout.turns) + 1, -1)
    number[rows] = np.arange(len(rows))
    turns = layout.turns[rows]
    turns["twin"] = number[turns["twin"]]
    part = layout._replace(
        node=layout.node[is_kept],
        start=np.append(0, np.diff(layout.start)[is_kept].cumsum()),
        turns=turns,
        movement_turn=number[layout.movement_turn],
    )
    return part, rows
