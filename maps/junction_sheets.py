"""The report's sheet for each junction: its timing and its lane groups, before and after."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from geotraffic.junctions.codes import travel_headings
from geotraffic.maps.result_view import ResultView
from geotraffic.maps.ring_barrier import ring_diagram
from geotraffic.maps.scales import IN_USE
from geotraffic.model.arrays import Flags, Ints
from geotraffic.model.geometry import heading
from geotraffic.model.solution import Solution
from geotraffic.model.tables import rows_of
from geotraffic.planning.timing_sheets import ROW_LABELS, SHOWN_LABELS, Sheet

_MOST_UNSIGNALISED = 100
_COMPARED = ("operation", "cycle", "offset", "reference", "sequence")

_Groups = dict[str, dict[str, dict[str, Any]]]


class JunctionSheets:
    """The sheets of `sides`: by label, one result, or the one before and the one after."""

    def __init__(self, sides: Mapping[str, ResultView]) -> None:
        self._sides = sides
        *_, self._last = sides.values()
        self._unsignalised = _unsignalised(self._last)
        shown = [*self._last.sheet_of, *self._unsignalised[:_MOST_UNSIGNALISED]]
        chosen = [(side, pd.Index(shown).get_indexer(side.ids) >= 0) for side in sides.values()]
        self._groups = [_lane_groups(side, is_shown) for side, is_shown in chosen]
        self._totals = [_totals(side, is_shown) for side, is_shown in chosen]

    def signals(self, corridor: list[str]) -> list[dict[str, Any]]:
        """A sheet for each controller: by place, or along a `corridor` that has most of them."""
        sheets, along = self._last.sheets, {node: place for place, node in enumerate(corridor)}
        if 2 * len(corridor) > len(sheets):
            sheets = sorted(sheets, key=lambda sheet: along.get(sheet.nodes[0], len(along)))
        return [self._signal(sheet) | {"number": n} for n, sheet in enumerate(sheets, 1)]

    def others(self) -> tuple[list[dict[str, Any]], int]:
        """The sheets of the unsignalised junctions with the most delay, and the count of all."""
        worst = self._unsignalised[:_MOST_UNSIGNALISED]
        return [self._junction(node) for node in worst], len(self._unsignalised)

    def _signal(self, sheet: Sheet) -> dict[str, Any]:
        """One controller's sheet. The side before is left out if it has the very same timing."""
        sheets = {
            label: own
            for label, view in self._sides.items()
            if (own := view.sheet_of.get(sheet.nodes[0])) is not None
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
        """A junction's totals and lane groups, each with an item for each side that has it."""
        groups = [own.get(node, {}) for own in self._groups]
        names = dict.fromkeys(name for own in groups[::-1] for name in own)
        return {
            "id": node,
            "totals": [own[node] for own in self._totals if node in own],
            "groups": [[own[name] for own in groups if name in own] for name in names],
        }


def _keyed(sheet: Sheet) -> str:
    """A sheet's timing as a text, to compare with another's."""
    rows = [[row.get(name) for name in ROW_LABELS] for row in sheet.rows]
    return repr([[sheet.head[name] for name in _COMPARED], rows])


def _drawn(view: ResultView, sheet: Sheet, longest: float) -> dict[str, Any]:
    if sheet.controller:
        return {"rings": ring_diagram(view, sheet, longest)}
    times = _table([sheet], ["start", "green", "clearance", "min_green"])
    return {"rings": None, "stages": times, "arrows": list(map(view.arrows, sheet.served))}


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


def _group_nodes(solution: Solution) -> Ints:
    """By lane group: the row of its node."""
    return rows_of(solution.lane_groups["node_id"], solution.nodes["node_id"])


def _unsignalised(view: ResultView) -> list[str]:
    """The junctions that have a lane group in use and no timing sheet, the most delay first."""
    solution, nodes = view.solution, view.solution.nodes
    in_use = pd.unique(_group_nodes(solution)[solution.lane_groups["flow_rate"] >= IN_USE])
    in_use = in_use[np.isin(in_use, view.layout.node)]
    seconds = (nodes["volume"] * nodes["delay"]).to_numpy()[in_use]
    ids = view.ids[np.searchsorted(view.layout.node, in_use)]
    return [id_ for id_ in ids[np.argsort(-seconds, kind="stable")] if id_ not in view.sheet_of]


def _totals(view: ResultView, is_shown: Flags) -> dict[str, dict[str, Any]]:
    """By node: its control, place and results. `is_shown` is by junction."""
    columns = ["ctrl_type", "volume", "delay", "critical_vc_ratio", "los"]
    nodes = view.solution.nodes.reindex(columns=columns).iloc[view.layout.node[is_shown]]
    nodes = nodes.fillna({"los": ""}).assign(place=view.places[is_shown])
    return dict(zip(view.ids[is_shown], nodes.to_dict("records"), strict=True))


def _lane_groups(view: ResultView, is_shown: Flags) -> _Groups:
    """By node and name: the layer's row, with its approach. `is_shown` is by junction."""
    solution, layout = view.solution, view.layout
    shown = np.flatnonzero(is_shown[view.turn_junction])
    ratios = solution.movements.reindex(columns=["storage_ratio"]).to_numpy()[:, 0]
    turns = pd.DataFrame(
        {
            "node_id": view.ids[view.turn_junction[shown]],
            "name": view.turn_codes(shown),
            "street": solution.links["name"].array[layout.turns["approach"][shown]],
            "heading": heading(travel_headings(solution.study, layout)[shown]),
            "spills_back": ratios[view.turn_movement[shown]] > 1,
        }
    )
    groups = solution.lane_groups[np.isin(_group_nodes(solution), layout.node[is_shown])]
    keys = {"node_id": "str", "name": "str"}
    found: _Groups = {}
    for row in groups.astype(keys).merge(turns.astype(keys), on=list(keys)).to_dict("records"):
        found.setdefault(row["node_id"], {})[row["name"]] = row
    return found
