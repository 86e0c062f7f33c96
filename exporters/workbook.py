"""Worksheets in which text is never a formula."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, Cell
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.workbook import Workbook
from openpyxl.worksheet.worksheet import Worksheet

from geotraffic.exporters.csv import FORMULA_STARTS

BOLD = Font(name="Calibri", size=11, bold=True)
QUIET = Font(name="Calibri", size=11, color="59616B")
HEADING = PatternFill("solid", fgColor="DDE6F1")
CHANGED = PatternFill("solid", fgColor="FFF2CC")
RULE = Border(bottom=Side("thin"))
WRAPPED = Alignment(wrap_text=True, vertical="top")
CENTRED = Alignment(wrap_text=True, vertical="top", horizontal="center")
LEFT = Alignment(horizontal="left")


class SheetColumn(NamedTuple):
    """A column of a worksheet that is one table."""

    title: str
    values: Iterable[Any]
    width: float = 10
    digits: int | None = None
    """The decimals that a number shows. It keeps them all."""


def new_sheet(book: Workbook, title: str, widths: Iterable[float]) -> Worksheet:
    """An empty worksheet, which prints one page wide."""
    sheet: Worksheet = book.create_sheet(title)
    for place, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(place)].width = width
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    return sheet


def put(sheet: Worksheet, row: int, column: int, value: Any, **style: Any) -> Cell:
    """Fill a cell, counting from 1. `style` sets attributes such as `font` and `fill`."""
    cell: Cell = sheet.cell(row, column)
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str):
        cell.value = ILLEGAL_CHARACTERS_RE.sub("\ufffd", value) or None
        if value:
            cell.data_type = "s"
        if value.startswith(FORMULA_STARTS):
            cell.quotePrefix = True  # or Excel would run it as soon as the cell was edited
    elif not pd.isna(value) and math.isfinite(value):
        cell.value = value
    for name, own in style.items():
        setattr(cell, name, own)
    return cell


def table_sheet(book: Workbook, title: str, fields: Sequence[SheetColumn]) -> None:
    """A worksheet with a row of titles that stays in view, and filters."""
    sheet = new_sheet(book, title, (field.width for field in fields))
    for column, field in enumerate(fields, 1):
        put(sheet, 1, column, field.title, font=BOLD, fill=HEADING, alignment=WRAPPED)
        style: dict[str, Any] = {"alignment": WRAPPED} if field.width >= 50 else {}
        if field.digits is not None:
            style["number_format"] = f"{0:.{field.digits}f}"
        for row, value in enumerate(field.values, 2):
            put(sheet, row, column, value, **style)
    sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
    sheet.auto_filter.ref = sheet.dimensions
