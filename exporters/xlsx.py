"""A workbook of timing sheets, lane groups and changes."""

from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl.workbook import Workbook
from openpyxl.worksheet.pagebreak import Break
from openpyxl.worksheet.worksheet import Worksheet

from geotraffic.exporters.workbook import (
    BOLD,
    CENTRED,
    CHANGED,
    HEADING,
    LEFT,
    QUIET,
    RULE,
    SheetColumn,
    new_sheet,
    put,
    table_sheet,
)
from geotraffic.model.caveats import assumptions, caveats
from geotraffic.model.outputs import TEST_PERCENTS
from geotraffic.model.solution import Solution, StoredSolution
from geotraffic.model.study import Study
from geotraffic.model.topology import place_names
from geotraffic.model.units import FOOT
from geotraffic.model.wording import counted
from geotraffic.planning.before_after import BEFORE, junctions_of, side_by_side, timings_of
from geotraffic.planning.timing_sheets import ROW_LABELS, SHOWN_LABELS

_Rows = list[dict[str, Any]]

_MOST_BREAKS = 1000  # Excel refuses a worksheet with many more
_HEAD = {
    "operation": "Operation",
    "cycle": "Cycle, s",
    "offset": "Offset, s",
    "reference": "Offset marks the",
    "force_offs": "Force-offs",
    "sequence": "Sequence",
}
_READING = (
    "Timing: a split is green, yellow and all-red together. An actuated phase’s green is its "
    "maximum. Starts and force-offs count from the point that the offset marks. In a sequence, | "
    "is a barrier. A shaded cell differs from the one before.",
    "Lane groups: the figures are HCM-based. A shared lane counts under its through movement. "
    "Flow rates are car equivalents, and a queue is that of one lane.",
)


def write_xlsx(what: Study | Solution, folder: Path) -> None:
    """Write `timing.xlsx`. A plan or a comparison has both its sides, and a study only timings."""
    study = what if isinstance(what, Study) else what.study
    stored = what.outputs if isinstance(what, StoredSolution) else {}
    book = Workbook()
    book.remove(book.worksheets[0])
    book.properties.creator = "geotraffic"
    if len(timings := timings_of(what)):
        _timing(book, timings, stored.get("timings_before"))
    if isinstance(what, Solution) and len(what.lane_groups):
        _junctions(book, what, stored.get("junctions_before"))
        _lane_groups(book, what, stored.get("lane_groups_before"))
    if len(stored.get("changes", ())):
        _changes(book, stored["changes"])
    _notes(book, what, study, stored.get("timings_before"))
    book.save(folder / "timing.xlsx")


def _by_signal(timings: pd.DataFrame) -> dict[str, _Rows]:
    found: dict[str, _Rows] = {}
    for row in timings.astype(object).fillna("").to_dict("records"):
        found.setdefault(row["nodes"], []).append(row)
    return found


def _timing(book: Workbook, timings: pd.DataFrame, before: pd.DataFrame | None) -> None:
    """A block for each controller, with its phases across. Each prints on a page of its own."""
    new, old = _by_signal(timings), {} if before is None else _by_signal(before)
    widest = max(map(len, [*new.values(), *old.values()]))
    sheet, row = new_sheet(book, "Timing", [24, 7, *[13] * max(widest, 8)]), 1
    sheet.sheet_view.showGridLines = False
    for nodes, rows in new.items():
        row = _block(sheet, row, rows, old.get(nodes)) + 1
        if len(new) <= _MOST_BREAKS:
            sheet.row_breaks.append(Break(row - 1))


def _block(sheet: Worksheet, row: int, new: _Rows, old: _Rows | None) -> int:
    """Write one controller from `row` on, and return the row after it."""
    head = new[0]
    put(sheet, row, 1, head["place"], font=BOLD)
    about = [f"controller {head['controller_id']}"] * bool(head["controller_id"])
    about += [f"node {head['nodes']}", head["status"], "unchanged" * (_same(old, new))]
    if old and old[0]["status"] == "assumed" and not head["status"]:
        about.append("the timing before was assumed")
    put(sheet, row + 1, 1, ", ".join(filter(None, about)), font=QUIET)
    row += 2
    for name, label in _HEAD.items():
        now, was = ([_head_value(side[0], name)] for side in (new, old or new))
        row = _line(sheet, row, label, now, was, alignment=LEFT)
    if old and bool(old[0]["controller_id"]) != bool(head["controller_id"]):
        old = None  # phases and stages do not match by number
    numbers = sorted({own["number"] for own in [*new, *(old or ())]})
    titles = ["Phase" if head["controller_id"] else "Stage", "", *numbers]
    for column, title in enumerate(titles, 1):
        style = {"alignment": CENTRED} if column > 2 else {}
        put(sheet, row, column, title, font=BOLD, fill=HEADING, **style)
    row += 1
    sides = [{own["number"]: own for own in side} for side in (new, old or new)]
    for name, label in SHOWN_LABELS.items():
        now, was = ([side.get(n, {}).get(name, "") for n in numbers] for side in sides)
        row = _line(sheet, row, label, now, was, alignment=CENTRED, border=RULE)
    return row


def _same(old: _Rows | None, new: _Rows) -> bool:
    def keyed(rows: _Rows) -> list[list[Any]]:
        return [[row[name] for name in (*_HEAD, *ROW_LABELS)] for row in rows]

    return old is not None and keyed(old) == keyed(new)


def _head_value(head: dict[str, Any], name: str) -> Any:
    return "runs free" if name == "offset" and head[name] == "" else head[name]


def _line(
    sheet: Worksheet, row: int, label: str, now: list[Any], was: list[Any], **style: Any
) -> int:
    """Write a row, or two if it has changed, or none if it is empty. Returns the next."""
    if all(value == "" for value in now + was):
        return row
    put(sheet, row, 1, label)
    if now != was:
        put(sheet, row, 2, "before", font=QUIET)
        for column, value in enumerate(was, 3):
            put(sheet, row, column, value, font=QUIET, alignment=style["alignment"])
        row += 1
        put(sheet, row, 2, "after")
    for column, (value, earlier) in enumerate(zip(now, was, strict=True), 3):
        put(sheet, row, column, value, **style, **({} if value == earlier else {"fill": CHANGED}))
    return row + 1


def _compared(table: pd.DataFrame, *columns: tuple[str, str, int | None]) -> list[SheetColumn]:
    """The fields of some (column, title, decimals), each with its value before if there is one."""
    fields = []
    for name, title, digits in columns:
        if name + BEFORE in table:
            fields.append(SheetColumn(f"{title}, before", table[name + BEFORE], 11, digits))
            title += ", after"
        fields.append(SheetColumn(title, table[name], 11, digits))
    return fields


def _places(solution: Solution, table: pd.DataFrame) -> list[SheetColumn]:
    nodes = solution.nodes.set_axis(solution.nodes["node_id"].astype("str").array)
    ids = table["node_id"].astype("str")
    return [
        SheetColumn("Node", ids, 12),
        SheetColumn("Junction", ids.map(place_names(nodes)), 40),
        SheetColumn("Control", ids.map(nodes["ctrl_type"]), 11),
    ]


def _junctions(book: Workbook, solution: Solution, before: pd.DataFrame | None) -> None:
    table = junctions_of(solution)
    table = table if before is None else side_by_side(table, before, ["node_id"])
    figures = _compared(
        table,
        ("volume", "Volume, veh/h", 0),
        ("critical_vc_ratio", "Critical v/c", 2),
        ("delay", "Delay, s", 1),
        ("los", "LOS", None),
    )
    table_sheet(book, "Junctions", _places(solution, table) + figures)


def _lane_groups(book: Workbook, solution: Solution, before: pd.DataFrame | None) -> None:
    table = solution.lane_groups
    table = table if before is None else side_by_side(table, before, ["node_id", "name"])
    unit, metres = ("ft", FOOT) if solution.study.settings.units == "us" else ("m", 1)
    for name in ("lanes", "storage", "saturation_flow"):  # which a plan seldom changes
        if name + BEFORE in table and table[name].round().equals(table[name + BEFORE].round()):
            table = table.drop(columns=name + BEFORE)
    table = table.assign(**table.filter(like="storage") / metres)
    figures = _compared(
        table,
        ("lanes", "Lanes", 0),
        ("storage", f"Storage, {unit}", 0),
        ("flow_rate", "Flow rate, veh/h", 0),
        ("saturation_flow", "Saturation flow, veh/h", 0),
        ("capacity", "Capacity, veh/h", 0),
        ("vc_ratio", "v/c", 2),
        ("delay", "Delay, s", 1),
        ("los", "LOS", None),
        ("queue_95", "95% queue, veh", 1),
    )
    names = SheetColumn("Lane group", table["name"])
    table_sheet(book, "Lane groups", [*_places(solution, table), names, *figures])


def _changes(book: Workbook, changes: pd.DataFrame) -> None:
    tests = [(f"hours_saved_{p}", f"Hours saved at {p}% of the demand", 2) for p in TEST_PERCENTS]
    savings = [("hours_saved", "Hours saved", 2), ("litres_saved", "Litres saved", 1), *tests]
    savings += [
        ("cost", "Cost", 0),
        ("yearly_hours", "Hours saved a year", 0),
        ("yearly_benefit", "Benefit a year", 0),
        ("benefit_cost_ratio", "Benefit over cost", 1),
    ]
    savings = [own for own in savings if own[0] in changes]
    fields = [
        SheetColumn("Lever", changes["lever"]),
        SheetColumn("Change", changes["action"], 55),
        SheetColumn("Before", changes["from"], 50),
        SheetColumn("After", changes["to"], 50),
        *_compared(changes, *(own for own in savings if changes[own[0]].notna().any())),
    ]
    table_sheet(book, "Changes", fields)


def _notes(
    book: Workbook, what: Study | Solution, study: Study, before: pd.DataFrame | None
) -> None:
    if isinstance(what, Study):
        said = ["This is a study, with no traffic. Export its result to get the lane groups."]
    else:
        said = caveats(what)
    if before is not None and (count := before["nodes"][before["status"] == "assumed"].nunique()):
        said.append(
            f"The timings before, at {counted(count, 'signal')}, were assumed and not data."
        )
    said = [f"Study: {study.settings.name}", *said, *_READING]
    said += [f"Data {study.settings.attribution}"] * bool(study.settings.attribution)
    rows = [(None, text) for text in said]
    counts, texts = zip(*rows, *(n for n in assumptions(study) if n[1] not in said), strict=True)
    table_sheet(book, "Notes", [SheetColumn("Count", counts), SheetColumn("Note", texts, 130)])
