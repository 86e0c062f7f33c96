"""The text files of a GTFS feed, as tables whose every cell is text."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geotraffic.importers.archives import unpacked
from geotraffic.importers.options import Options
from geotraffic.importers.tables.grids import csv_grid
from geotraffic.importers.tables.table import Table
from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.errors import InputError

_TITLE_ROWS = 30
_SUFFIXES = (".csv", ".txt")  # the later is preferred
_CLOCK = re.compile(r"(\d{1,3}):([0-5]?\d)(?::([0-5]?\d)(?:[.,]\d+)?)? *(?:([ap])\.?m\.?)?", re.I)
_GROUPS = re.compile(r"(?<=\d)[.,\s](?=\d{3}(?!\d))")
_DATE = re.compile(r"(\d{4})[-/.]?(\d\d)[-/.]?(\d\d)(?:[.,]0+|[ T]00:00(?::00)?)?")


class FeedFiles:
    """One feed's folder. A file is parsed when it is asked for."""

    def __init__(self, folder: Path, name: str, options: Options) -> None:
        self.name, self._options = name, options
        self._paths = {
            path.stem.lower(): path
            for suffix in _SUFFIXES
            for path in sorted(folder.iterdir())
            if path.suffix.lower() == suffix and path.is_file()
        }

    def optional(self, stem: str, *columns: str) -> Table | None:
        """A file that must have `columns`, or None if it is missing or has no rows."""
        if stem not in self._paths:
            return None
        name = f"{self.name}/{self._paths[stem].name}"
        try:
            grid = csv_grid(self._paths[stem], self._options)
        except InputError as error:
            reason = str(error).rpartition(self._paths[stem].name)[2]
            raise InputError(name + reason) from None
        rows = [
            [re.sub(r"[\s-]+", "_", cell.lower()) for cell in grid.row(row)]
            for row in range(min(grid.height, _TITLE_ROWS))
        ]
        if not any(map(any, rows)):
            return None
        header = max(range(len(rows)), key=lambda row: len(set(columns) & set(rows[row])))
        if lacking := [column for column in columns if column not in rows[header]]:
            raise InputError(f"{name}: it has no column {lacking[0]}, which GTFS needs; add it")
        frame = pd.DataFrame(
            {
                label: pd.Categorical.from_codes(cells.codes, pd.Index(cells.texts, dtype=object))
                for label, cells in zip(rows[header], grid.columns, strict=True)
            },
            index=pd.RangeIndex(1, grid.height + 1),
        ).iloc[header + 1 :]
        frame = frame[(frame != "").any(axis=1)]
        table = Table(frame, name, self._options)
        if "" in frame:
            _refuse_spills(table, rows[header])
        return table if len(frame) else None

    def required(self, stem: str, *columns: str) -> Table:
        """A file that every feed has, which must have rows and these `columns`."""
        if (table := self.optional(stem, *columns)) is None:
            raise InputError(f"{self.name}: {stem}.txt is missing or empty; get the whole feed")
        return table


def _refuse_spills(table: Table, header: list[str]) -> None:
    spills = table.frame[""] != ""
    if not header[-1] and spills.any():
        raise InputError(
            f"{table.name} row {spills.idxmax()}: it has more cells than the header; "
            "put quotes round any value that holds a comma"
        )


@contextmanager
def opened_feeds(path: Path, options: Options) -> Iterator[list[FeedFiles]]:
    """The feeds in a zip file or a folder, at any depth."""
    if path.is_dir():
        yield _feeds_in(path, path.resolve().name, options)
        return
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            raise InputError(f"{path}: it is not a GTFS feed; give the feed's zip file or folder")
    with unpacked(path) as folder:
        yield _feeds_in(folder, path.name, options)


def _feeds_in(root: Path, name: str, options: Options) -> list[FeedFiles]:
    marks = {f"stop_times{suffix}" for suffix in _SUFFIXES}
    folders = sorted({path.parent for path in root.rglob("*") if path.name.lower() in marks})
    if not folders:
        has_zips = any(path.suffix.lower() == ".zip" for path in root.rglob("*"))
        remedy = "give the zip files that it holds" if has_zips else "give a GTFS feed"
        raise InputError(f"{name}: it has no stop_times.txt; {remedy}")
    if root in folders or len(folders) == 1:
        return [FeedFiles(folders[0], name, options)]
    return [
        FeedFiles(own, f"{name}/{own.relative_to(root).as_posix()}", options) for own in folders
    ]


def texts(table: Table, label: str) -> Any:
    """A column as an array of text, which is empty if the file lacks the column."""
    if label not in table.frame:
        return np.full(len(table), "", dtype=object)
    return table.frame[label].to_numpy(dtype=object)


def rows_among(table: Table, label: str, ids: pd.Index) -> Ints:
    """By row: the place of its id among `ids`, or -1."""
    cells = table.frame[label].cat
    return np.asarray(ids.get_indexer(cells.categories)[cells.codes], dtype=np.int64)


def keyed(table: Table, label: str) -> tuple[Table, pd.Index]:
    """The table without rows that repeat others, and its ids, which must then differ."""
    table = table.where(~table.frame.duplicated())
    ids = pd.Index(texts(table, label), dtype=object)
    table.require(~ids.duplicated(), label, "an earlier row has it too, so delete one")
    return table, ids


def numbers(table: Table, label: str, *, needed: bool = False) -> Floats:
    """A column of numbers, which are NaN where the cell is empty."""
    return _parsed(table, label, _number, "give a number", needed)


def whole_numbers(table: Table, label: str) -> Floats:
    """A column of integers with no empty cell. A mark before three digits groups thousands."""
    return _parsed(table, label, lambda text: _number(_GROUPS.sub("", text)), "give a number", True)


def seconds(table: Table, label: str, *, needed: bool = False) -> Floats:
    """A column of times, in seconds from the start of the service day."""
    return _parsed(table, label, _seconds, "write it as 08:05:00", needed)


def days(table: Table, label: str) -> Ints:
    """A column of dates, as ordinals."""
    return _parsed(table, label, _day, "write it as 20240514", True).astype(np.int64)


def _parsed(
    table: Table, label: str, parse: Callable[[str], float], remedy: str, needed: bool
) -> Floats:
    """A categorical column as numbers. An empty cell is NaN, or an error if it is `needed`."""
    if label not in table.frame:
        return np.full(len(table), np.nan)

    def value(text: str) -> float:
        try:
            return parse(text)
        except ValueError:
            return np.nan

    cells = table.frame[label].cat
    values = np.array([value(text) for text in cells.categories.tolist()])[cells.codes]
    may_be_empty = (table.frame[label] == "").to_numpy() & (not needed)
    table.require(np.isfinite(values) | may_be_empty, label, remedy)
    return np.asarray(values, dtype=np.float64)


def _number(text: str) -> float:
    return float(text.replace(",", ".").replace("−", "-"))


def _seconds(text: str) -> float:
    if not (found := _CLOCK.fullmatch(text)):
        return np.nan
    hour = int(found[1]) % 12 + 12 * (found[4].lower() == "p") if found[4] else int(found[1])
    return 3600 * hour + 60 * int(found[2]) + int(found[3] or 0)


def _day(text: str) -> float:
    found = _DATE.fullmatch(_GROUPS.sub("", text))
    return date(*map(int, found.groups())).toordinal() if found else np.nan
