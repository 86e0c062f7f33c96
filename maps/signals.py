"""Each signal's timing sheet and stage diagrams, as the map and the report show them."""

from typing import Any

import numpy as np

from geotraffic.junctions.layout import junction_layout
from geotraffic.junctions.turns import UTURN
from geotraffic.model.arrays import Record
from geotraffic.model.geometry import heading
from geotraffic.model.solution import Solution
from geotraffic.model.topology import Topology, place_names
from geotraffic.signals.timing import cycles
from geotraffic.signals.timing_tables import (
    assumed_signals,
    junctions_with,
    read_timing,
    signal_values,
)

_RADIUS, _ASIDE, _HEAD = 26, 4.5, 5  # in a diagram that is 60 wide
_IN_USE = 0.5  # vehicles an hour


class Signals:
    """A result's signals."""

    def __init__(self, solution: Solution) -> None:
        self.solution, study = solution, solution.study
        self.layout = layout = junction_layout(study, Topology.of(study))
        self.timing = read_timing(study, layout)
        signals = junctions_with(study, layout, "signal")
        self.junctions = signals[np.diff(self.timing.start)[signals] > 0]
        self.places = place_names(study.nodes).to_numpy()[layout.node]
        """By junction."""
        self.volume = np.bincount(
            layout.movement_turn + 1, solution.movements["volume"], len(layout.turns) + 1
        )[1:].astype(float)
        """By turn."""
        self._mirror = 1 if study.settings.drive_on == "right" else -1

    def diagrams(self) -> dict[str, dict[str, Any]]:
        """By node id as text: its offset, its stages' times, and its turns' arrows and stages."""
        timing, layout, found = self.timing, self.layout, {}
        ids = self.solution.nodes["node_id"].astype("str").to_numpy()[layout.node]
        for junction in self.junctions:
            stages = slice(*timing.start[junction : junction + 2])
            turns = range(*layout.start[junction : junction + 2])
            offset = float(timing.offset[junction])
            found[ids[junction]] = {
                "offset": None if np.isnan(offset) else offset,
                "green": timing.green[stages].tolist(),
                "clearance": timing.clearance[stages].tolist(),
                "arrows": [
                    (
                        self._arrow(layout.turns[t]),
                        int(timing.protected[t]),
                        int(timing.permitted[t]),
                    )
                    for t in turns
                    if layout.turns["kind"][t] != UTURN or self.volume[t] >= _IN_USE
                ],
            }
        return found

    def sheets(self) -> list[dict[str, Any]]:
        """All that an engineer keys in for each signal, with its turns' traffic, by place."""
        timing, layout, solution = self.timing, self.layout, self.solution
        names, cycle = solution.links["name"].to_numpy(), cycles(timing)
        movement = np.zeros(len(layout.turns) + 1, dtype=np.int64)
        movement[layout.movement_turn] = np.arange(len(layout.movement_turn))
        shown = [
            "type",
            "protected_stages",
            "permitted_stages",
            "delay",
            "queue",
            "vc_ratio",
            "storage_ratio",
            "los",
        ]
        used = np.flatnonzero((self.volume >= _IN_USE) & (layout.feeders.row >= 0))
        rows = solution.movements.reindex(columns=shown).iloc[movement[used]].fillna({"los": ""})
        arriving = self._mirror * layout.turns["entry_angle"][used] + np.pi
        rows = rows.assign(
            volume=self.volume[used],
            street=names[layout.turns["approach"][used]],
            heading=heading(arriving),
        )
        records, bounds = rows.to_dict("records"), np.searchsorted(used, layout.start)
        assumed = assumed_signals(solution.study, layout)
        locked = signal_values(solution.study, layout, self.junctions, "locked") > 0
        sheets = []
        for junction, is_locked, (node_id, diagram) in zip(
            self.junctions, locked, self.diagrams().items(), strict=True
        ):
            stages = slice(*timing.start[junction : junction + 2])
            lengths = (timing.green + timing.clearance)[stages]
            sheets.append(
                diagram
                | {
                    "id": node_id,
                    "place": self.places[junction],
                    "cycle": cycle[junction],
                    "status": "locked" if is_locked else "assumed" if junction in assumed else "",
                    "start": (lengths.cumsum() - lengths).tolist(),
                    "min_green": timing.min_green[stages].tolist(),
                    "turns": records[bounds[junction] : bounds[junction + 1]],
                }
            )
        return sorted(sheets, key=lambda sheet: sheet["place"])

    def _arrow(self, turn: Record) -> str:
        """An SVG path about 0, 0, with north up."""
        inward, outward = (np.exp(1j * turn[name]) for name in ("entry_angle", "exit_angle"))
        start, end = (_RADIUS + 1j * _ASIDE) * inward, (_RADIUS - 1j * _ASIDE) * outward
        barbs = end - _HEAD * outward * np.exp([0.5j, -0.5j])
        points = [
            start,
            start - 0.75 * _RADIUS * inward,
            end - 0.75 * _RADIUS * outward,
            end,
            barbs[0],
            end,
            barbs[1],
        ]
        return "M{}C{} {} {}M{}L{} {}".format(
            *(f"{round(p.real)},{round(-self._mirror * p.imag)}" for p in points)
        )
