"""The report's sheet for each junction: its timing and its lane groups, before and after."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from geotraffic.junctions.codes import travel_headings, turn_codes, turn_movements
from geotraffic.maps.ring_barrier import ring_diagram
from geotraffic.maps.signals import Signals
from geotraffic.model.geometry import heading
from geotraffic.planning.timing_sheets import ROW_LABELS, SHOWN_LABELS, Sheet

_MOST_UNSIGNALISED = 100
_IN_USE = 0.5  # vehicles an hour
_COMPARED = ("operation", "cycle", "offset", "reference", "sequence")

_Groups = dict[str, dict[str, dict[str, Any]]]


class JunctionSheets:
    """`sides` has one result, or the one before and the one after, by their labels."""

    def __init__(self, sides: Mapping[str, Signals]) -> None:
        self._sides = sides
        *_, self._last = sides.values()
        self._groups = [_lane_groups(signals) for signals in sides.values()]
        self._totals = [_totals(signals) for signals in sides.values()]

    def signals(self, corridor: list[str]) -> list[dict[str, Any]]:
        """One for each controller: by place, or along the nodes of a `corridor` that has most."""
        sheets, along = self._last.sheets, {node: place for place, node in enumerate(corridor)}
        if 2 * len(corridor) > len(sheets):
            sheets = sorted(sheets, key=lambda sheet: along.get(sheet.nodes[0], len(along)))
        return [self._signal(sheet) | {"number": n} for n, sheet in enumerate(sheets, 1)]

    def others(self) -> tuple[list[dict[str, Any]], int]:
        """Those with the most delay of the junctions that have no signal, and the count of all."""
        totals, signals = self._totals[-1], self._last.sheet_of
        hours = {
            node: totals[node]["volume"] * totals[node]["delay"]
            for node, groups in self._groups[-1].items()
            if node not in signals and any(g["flow_rate"] >= _IN_USE for g in groups.values())
        }
        worst = sorted(hours, key=hours.__getitem__, reverse=True)[:_MOST_UNSIGNALISED]
        return [self._junction(node) for node in worst], len(hours)

    def _signal(self, sheet: Sheet) -> dict[str, Any]:
        """A side is left out if it has no signal there, or the very same timing as the last."""
        sheets = {
            label: own
            for label, signals in self._sides.items()
            if (own := signals.sheet_of.get(sheet.nodes[0])) is not None
        }
        *earlier, _ = sheets
        unchanged = bool(earlier) and _keyed(sheets[earlier[0]]) == _keyed(sheet)
        phased = [own for own in sheets.values() if own.controller]
        if unchanged:
            del sheets[earlier[0]]
        longest = max(own.head["cycle"] for own in sheets.values())
        return {
            "head": sheet.head,
            "heads": [own.head for own in sheets.values()],
            "unchanged": unchanged,
            "sides": [
                {"label": label * (len(sheets) > 1), "head": own.head}
                | _drawn(self._sides[label], own, longest)
                for label, own in sheets.items()
            ],
            "phases": _table(phased, list(SHOWN_LABELS)) if sheet.controller else None,
            "junctions": [self._junction(node) for node in sheet.nodes],
        }

    def _junction(self, node: str) -> dict[str, Any]:
        """Each row has an item for each side that has it."""
        groups = [own.get(node, {}) for own in self._groups]
        names = dict.fromkeys(name for own in groups[::-1] for name in own)
        return {
            "id": node,
            "totals": [own[node] for own in self._totals if node in own],
            "groups": [[own[name] for own in groups if name in own] for name in names],
        }


def _keyed(sheet: Sheet) -> str:
    rows = [[row.get(name) for name in ROW_LABELS] for row in sheet.rows]
    return repr([[sheet.head[name] for name in _COMPARED], rows])


def _drawn(signals: Signals, sheet: Sheet, longest: float) -> dict[str, Any]:
    if sheet.controller:
        return {"rings": ring_diagram(signals, sheet, longest)}
    times = _table([sheet], ["start", "green", "clearance", "min_green"])
    return {"rings": None, "stages": times, "arrows": list(map(signals.arrows, sheet.served))}


def _table(sheets: list[Sheet], names: list[str]) -> dict[str, Any]:
    """Rows of a label and a cell for each phase or stage. A cell that changes shows both values."""
    sides = [{row["number"]: row for row in sheet.rows} for sheet in sheets]
    numbers, rows = sorted({number for side in sides for number in side}), []
    for name in names:
        cells = [
            list(dict.fromkeys(_text(side.get(number, {}).get(name, "")) for side in sides))
            for number in numbers
        ]
        if any(map(any, cells)):
            rows.append((SHOWN_LABELS[name], cells))
    return {"numbers": numbers, "rows": rows}


def _text(value: str | float) -> str:
    return value if isinstance(value, str) else "" if np.isnan(value) else f"{round(value, 2):g}"


def _totals(signals: Signals) -> dict[str, dict[str, Any]]:
    nodes = pd.DataFrame(signals.solution.nodes).iloc[signals.layout.node]
    columns = ["ctrl_type", "volume", "delay", "critical_vc_ratio", "los"]
    nodes = nodes.reindex(columns=columns).fillna({"los": ""}).assign(place=signals.places)
    return dict(zip(signals.ids, nodes.to_dict("records"), strict=True))


def _lane_groups(signals: Signals) -> _Groups:
    """By node and name: the layer's row, with the approach that it is on."""
    solution, layout = signals.solution, signals.layout
    ratios = solution.movements.reindex(columns=["storage_ratio"]).to_numpy()[:, 0]
    turns = pd.DataFrame(
        {
            "node_id": signals.ids[signals.turn_junction],
            "name": turn_codes(solution.study, layout),
            "street": solution.links["name"].to_numpy()[layout.turns["approach"]],
            "heading": heading(travel_headings(solution.study, layout)),
            "spills_back": ratios[turn_movements(layout)] > 1,
        }
    )
    keys = {"node_id": "str", "name": "str"}
    groups = solution.lane_groups.astype(keys).merge(turns.astype(keys), on=list(keys))
    found: _Groups = {}
    for row in groups.to_dict("records"):
        found.setdefault(row["node_id"], {})[row["name"]] = row
    return found
