"""CSV and Excel files as people save them."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geotraffic.importers.options import Options
from geotraffic.importers.tables.fields import FIELDS, plain
from geotraffic.importers.tables.layers import text_of
from geotraffic.importers.tables.numbers import decimal_marks
from geotraffic.importers.tables.table import Table
from geotraffic.model.arrays import Flags
from geotraffic.model.errors import InputError

_SAMPLE = 200  # rows in which to look for the header
_TITLE_ROWS = 30
_LARGE = 1_000_000  # characters, above which numbers are parsed as they are read
_GMNS_KEYS = {"longlength", "datasetname", "modetype", "agenttype", "vot", "pce", "demandfile"}
_KNOWN = {name for names in FIELDS.values() for name in names} | _GMNS_KEYS
_NUMBER = re.compile(r"[-+]?[\d.,\s]+")
_TOTAL = re.compile(
    r"((grand|row|column|col|sub)[ -]?)?(totals?|sum|summe|gesamt|totaal|totale|suma)\b.*", re.I
)

_Rows = Sequence[Sequence[Any]]


def is_total(cell: object) -> bool:
    """Whether a cell labels a row or a column of totals."""
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(cell.strip()))


class _CsvLayout(NamedTuple):
    """How a delimited file is laid out, going by its first rows."""

    delimiter: str
    rows: list[list[str]]
    """The first rows, from the top of the file."""
    header: int
    """The header's index in `rows`."""
    width: int
    """The number of columns."""
    decimal_mark: str | None
    """The one that the user gives or that the cells prove, if there is one."""
    has_ambiguous_numbers: bool
    """Whether some cell, such as 1,200, reads as a number with either mark."""


def read_csv(path: Path, options: Options) -> Table:
    """A delimited file's table: the rows below its header, whatever its delimiter."""
    text = text_of(path, options)
    layout = _csv_layout(text, path.name, options)
    frame = _csv_body(text, layout, path.name)
    usual = layout.decimal_mark or ("." if layout.delimiter == "," else None)
    return Table(_tidied(frame, layout.rows[layout.header]), path.name, options, usual_mark=usual)


def _csv_layout(text: str, name: str, options: Options) -> _CsvLayout:
    delimiter, rows = delimited(text[:_LARGE], declared_delimiter(text))
    header = _header_row(rows, name)
    width, named = max(map(len, rows[header:])), len(rows[header])
    if delimiter == "," and any(any(map(str.strip, row[named:])) for row in rows[header:]):
        width = named  # a stray comma, which `_csv_body` reports
    proved, doubt = decimal_marks(cell for row in rows[header + 1 :] for cell in row)
    mark = options.decimal or (proved.pop() if len(proved) == 1 else None)
    return _CsvLayout(delimiter, rows, header, width, mark, doubt)


def _cell_types(text: str, layout: _CsvLayout) -> dict[str, Any]:
    """The arguments of `pandas.read_csv` that say how to type the cells.

    Cells stay text, for `Table` to interpret, unless the file is large and its decimal mark is
    certain. Columns with leading zeros always do.
    """
    delimiter, mark = layout.delimiter, layout.decimal_mark
    only_points = delimiter == "," and not layout.has_ambiguous_numbers and '"' not in text
    only_integers = not any(other in text for other in ".," if other != delimiter)
    if len(text) <= _LARGE or not (mark or only_points or only_integers) or mark == delimiter:
        return {"dtype": object, "skipinitialspace": True}
    zero_padded = {
        column: object
        for row in layout.rows[layout.header :]
        for column, cell in enumerate(row[: layout.width])
        if re.match(r"0\d", cell)
    }
    return {
        "dtype": zero_padded,
        "decimal": mark or ".",
        "skipinitialspace": f'{delimiter} "' in text[:_LARGE],
    }


def _csv_body(text: str, layout: _CsvLayout, name: str) -> pd.DataFrame:
    """The rows below the header, indexed by their numbers in the file. None may be too wide."""
    delimiter, width = layout.delimiter, layout.width
    try:
        frame = _parsed_rows(
            _below(text, layout.header + 1, delimiter),
            sep=r"\s+" if delimiter == " " else delimiter,
            header=None,
            names=range(width + 1),
            index_col=False,
            keep_default_na=False,
            na_values=[""],
            skip_blank_lines=False,
            **_cell_types(text, layout),
        )
    except pd.errors.EmptyDataError:
        frame = pd.DataFrame(columns=range(width + 1))
    except (pd.errors.ParserError, pd.errors.ParserWarning, csv.Error) as error:
        reason = str(error).rpartition("error: ")[2].strip()
        raise InputError(
            f"{name}, below the header: {reason}; look there for a stray quote or delimiter"
        ) from None
    frame.index += layout.header + 2
    if (spills := frame.pop(width).dropna()).size:
        raise InputError(
            f"{name} row {spills.index[0]}: it has more cells than the header; "
            f"put quotes round any value that holds {delimiter!r}"
        )
    return frame


def declared_delimiter(text: str) -> str | None:
    """The delimiter that a first line such as `sep=;` declares, as Excel allows."""
    declared = re.match(r'"?sep=(.)"?\n', text)
    return declared[1] if declared else None


def _below(text: str, rows: int, delimiter: str) -> io.BytesIO:
    """The text after some rows, which may have line breaks within quotes."""
    head = io.StringIO(text[:_LARGE])
    list(
        islice(
            csv.reader(iter(head.readline, ""), delimiter=delimiter, skipinitialspace=True), rows
        )
    )
    file = io.BytesIO(text.encode())
    file.seek(len(text[: head.tell()].encode()))
    return file


def _parsed_rows(file: io.BytesIO, **how: Any) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # `Table` reads mixed columns
        warnings.simplefilter("error", pd.errors.ParserWarning)  # which is about lost cells
        return pd.read_csv(file, **how)


def read_excel(path: Path, sheet: str | None, options: Options) -> Table:
    """The table on one sheet of a workbook. The sheet needs no name if no other has a table."""
    try:
        sheets = pd.read_excel(
            path,
            sheet_name=None,
            header=None,
            dtype=object,
            engine="openpyxl",
            keep_default_na=False,
            na_values=[""],
        )
    except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError):
        raise InputError(
            f"{path.name}: it is cut short or is not a workbook; save it as .xlsx"
        ) from None
    names = [
        name
        for name, cells in sheets.items()
        if name == sheet or (not sheet and (len(sheets) == 1 or min(cells.shape) > 1))
    ]
    if len(names) != 1:
        raise InputError(
            f"{path.name}: it has the sheets {', '.join(sheets)}; name one as in {path.name}#SHEET"
        )
    frame = sheets[names[0]]
    rows = frame.head(_SAMPLE).fillna("").map(str).to_numpy().tolist()
    header = _header_row(rows, path.name)
    frame.index += 1
    return Table(
        _tidied(frame.iloc[header + 1 :], rows[header]), path.name, options, usual_mark=None
    )


def delimited(text: str, hinted: str | None) -> tuple[str, list[list[str]]]:
    """The delimiter that gives the most rows one width of two or more, and the first rows."""

    def rows(delimiter: str) -> list[list[str]]:
        if delimiter == " ":
            return [line.split() for line in text.split("\n", _SAMPLE)[:_SAMPLE]]
        try:
            reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
            return list(islice(reader, _SAMPLE))
        except csv.Error:
            return []

    def evenness(delimiter: str) -> float:
        widths = Counter(len(row) for row in rows(delimiter) if len(row) > 1)
        return max(widths.values(), default=0) * (0.4 if delimiter == " " else 1)

    csv.field_size_limit(max(csv.field_size_limit(), _LARGE))
    delimiter = hinted or max("\t;,| ", key=evenness)
    return delimiter, rows(delimiter) if evenness(delimiter) else rows(",")


def _header_row(rows: _Rows, name: str) -> int:
    """The first row of known names, or else the first that is about as full as those below it."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if not any(filled):
        raise InputError(f"{name}: it has no rows; save it again")
    for index, row in enumerate(rows[:_TITLE_ROWS]):
        if sum(plain(cell) in _KNOWN for cell in row) >= 2 and not any(
            map(_NUMBER.fullmatch, filter(str.strip, row))
        ):
            return index
    # A matrix's corner may be empty, and its rows may have a total that its top row lacks.
    least = max(max(filled) - 1 - (max(filled) > 4), min(max(filled), 2))
    return next(index for index, count in enumerate(filled) if count >= least)


def _tidied(frame: pd.DataFrame, header: Sequence[str]) -> pd.DataFrame:
    """Name the columns, and drop blank rows, totals, footnotes and repeats of the header."""
    labels = _distinct_labels(header, frame.shape[1])
    frame = frame.set_axis(labels, axis=1)
    worded = [label for label in labels if frame[label].dtype.kind == "O"]
    for label in worded:
        blanks = [
            c for c in frame[label].unique() if isinstance(c, str) and not c.strip("\x1a \t\xa0")
        ]
        frame[label] = frame[label].mask(frame[label].isin(blanks)) if blanks else frame[label]
    present = frame.notna().to_numpy()
    frame = frame.loc[:, present.any(axis=0) | ~frame.columns.str.startswith("(column")]
    count = present.sum(axis=1)
    kept = count > 0
    for label in (label for label in worded if label in frame):
        kept &= ~(
            _is_total_or_label(frame[label]) & (present.argmax(axis=1) == labels.index(label))
        )
    for row in np.flatnonzero(kept)[:-20:-1]:  # footnotes, from the last
        cell = frame.iloc[row].dropna().iloc[0]
        if count[row] > 1 or frame.shape[1] == 1 or _NUMBER.fullmatch(str(cell)):
            break
        kept[row] = False
    return frame if kept.all() else frame[kept]


def _distinct_labels(header: Sequence[str], width: int) -> list[str]:
    """A label for each column. One that is empty or repeated gets its column's number."""
    labels = [cell.strip().removeprefix("'") for cell in header] + [""] * (width - len(header))
    seen: Counter[str] = Counter()
    for place, label in enumerate(labels):
        seen[label.lower()] += 1
        if not label or seen[label.lower()] > 1:
            labels[place] = f"{label} (column {place + 1})".strip()
    return labels


def _is_total_or_label(cells: pd.Series) -> Flags:
    """By row: whether its cell says "total", or repeats the column's label."""
    marks = [
        c for c in cells.unique() if is_total(c) or (c == cells.name and not _NUMBER.fullmatch(c))
    ]
    return np.asarray(cells.isin(marks))
