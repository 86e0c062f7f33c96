"""From a block of a count sheet to its sites, its series and their counts by interval."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geotraffic.importers.counts import site_columns
from geotraffic.importers.counts.blocks import Block
from geotraffic.importers.counts.clock import DAY, HOUR
from geotraffic.importers.counts.columns import DESCRIPTORS
from geotraffic.importers.counts.durations import hours_named, is_rate
from geotraffic.importers.counts.groups import grouped
from geotraffic.importers.counts.labels import TrafficLabel
from geotraffic.importers.counts.periods import (
    NONE,
    TIME_ROLES,
    DateHints,
    Periods,
    column_times,
    periods_of,
)
from geotraffic.importers.counts.remarks import CountRemarks
from geotraffic.importers.counts.runs import BLANK, Run
from geotraffic.importers.counts.traffic import row_labels, traffic_of
from geotraffic.importers.options import Options
from geotraffic.importers.tables.grids import Cells
from geotraffic.importers.tables.table import Table
from geotraffic.model.arrays import Ints
from geotraffic.model.errors import InputError

FACTORS = ("phf", "heavy_share")
"""The kinds of series that hold a factor which the sheet gives, in place of a count."""
_BLANK = frozenset(["", "-", "–", "—", "--", "."])
_MISSING = frozenset(["*", "**", "x", "na", "n/a", "#n/a", "nan", "null", "none", "?"])
_MOST = 1e7  # vehicles in one cell


class Tally(NamedTuple):
    """A block's counts. A key is the rows of one site that have the same labels, and a series is
    one column of a key."""

    name: str
    at_junctions: bool
    """Whether its sites are junctions, and not links or turns that it names by their ids."""
    sites: pd.DataFrame
    """The texts that place them. Each is numbered as its first row."""
    own: pd.DataFrame
    """By key: the user's columns that do not vary within it."""
    site: Ints
    """By key: its row of `sites`."""
    key: Ints
    """By series: its key."""
    says: list[TrafficLabel]
    """By series: the traffic that it counts."""
    periods: Periods
    runs: list[Run]


def tally(
    block: Block,
    at_junctions: bool,
    by_turn: bool,
    hints: DateHints,
    options: Options,
    remarks: CountRemarks,
) -> Tally:
    """Read one block's counts.

    Its sites are junctions if `at_junctions`, and `by_turn` says that its file counts turns.
    """
    size, roles, labels = len(block.rows), block.roles, block.header.labels
    site_cells = _site_cells(block, at_junctions, options)
    site, site_row = grouped(size, *(cells.codes for cells in site_cells.values()))
    labelling = {
        column: (role, block.cells(column) if role == "turn" else block.filled([column])[0])
        for role in ((*DESCRIPTORS, "lane") if at_junctions else ("mode", "lane"))
        for column in roles.get(role, ())
    }
    key, key_row = grouped(size, site, *(cells.codes for _, cells in labelling.values()))
    code, periods = periods_of(block, site, key, hints, remarks)
    _refuse_repeats(block, key, code)
    _refuse_second_clock(block)
    rows = row_labels(block, labelling, key_row, remarks)
    traffic = traffic_of(block, rows.says, at_junctions, by_turn, remarks)

    periods = _with_lengths(block, periods, options, remarks)
    counts = _Counts(key, code, rows.codes, periods, len(traffic) + len(FACTORS))
    used = {
        *site_cells,
        *labelling,
        *(column for role in TIME_ROLES for column in roles.get(role, ())),
    }
    times = column_times(block, hints.at)
    used |= _add_counts(counts, block, traffic, times, options)
    _refuse_unlabelled(block, counts.says)
    measures = {own.column for own in block.header.measures}
    _note_blanks(block, used & measures, remarks)
    if at_junctions and (periods.length == HOUR).all() and not any(times):
        used |= _add_factors(counts, block, rows.says, options)

    spare = [n for n in range(len(labels)) if n not in used and any(block.cells(n).texts)]
    _note_unused_columns(block, spare, remarks)
    idle = (text for text, *says in zip(rows.texts, *traffic, strict=True) if not any(says))
    remarks.add("unused_count_rows", [*block.passed_over, *idle])
    own = {n: block.cells(n) for n in (*spare, *roles.get("date", ())) if n not in measures}
    sites = {column: cells.rows(site_row) for column, cells in site_cells.items()}
    named = site_columns.junction_sites if at_junctions else site_columns.link_sites
    return Tally(
        block.grid.name,
        at_junctions,
        named(block, sites, len(site_row)).set_axis(block.rows[site_row] + 1),
        _constant(block, dict(sorted((own | site_cells).items())), key, key_row),
        site[key_row],
        np.tile(np.arange(len(key_row)), len(counts.says) // len(key_row)),
        counts.says,
        Periods(*map(np.concatenate, zip(*counts.periods, strict=True))),
        counts.runs(),
    )


def _site_cells(block: Block, at_junctions: bool, options: Options) -> dict[int, Cells]:
    """By column that says where a row was counted: its cells."""
    columns = (
        site_columns.junction_columns(block)
        if at_junctions
        else site_columns.link_columns(block, options)
    )
    return dict(zip(columns, block.filled(columns), strict=True))


def _note_blanks(block: Block, columns: set[int], remarks: CountRemarks) -> None:
    """Note columns of counts that have both zeros and empty cells, which may be missing data."""
    cells = [block.cells(n).texts for n in columns]
    if any("0" in own for own in cells) and any("" in own and len(own) > 2 for own in cells):
        remarks.add("check_count_blanks", block.grid.name)


def _note_unused_columns(block: Block, unused: list[int], remarks: CountRemarks) -> None:
    """Name those that hold more than zeros, with the class that the block's heading gives."""
    labels, heading = block.header.labels, block.facts.get("heading mode", "")
    measures = {own.column for own in block.header.measures}
    for n in (n for n in unused if not set(block.cells(n).texts) <= {"", "0"}):
        has_class = heading and n in measures and "total" not in labels[n].lower()
        of = f" of {heading}" if has_class else ""
        remarks.add("unused_count_columns", f"{labels[n] or f'column {n + 1}'}{of}")


class _Counts:
    """A block's columns of counts. `key` and `period` are by row, and `label` by key.

    Either each column has its own time, or none does.
    """

    def __init__(
        self, key: Ints, period: Ints, label: Ints, periods: Periods, columns: int
    ) -> None:
        self.key, self.period, self.label = key, period, label
        self.periods, self.says = [periods], list[TrafficLabel]()
        self._values = np.empty((columns, len(key)), dtype=np.float32)

    def add(
        self,
        says: list[TrafficLabel | None],
        values: Any,
        when: tuple[int, int] | None,
        is_hourly: bool,
    ) -> None:
        """Take a column, with what it says by label, and its own time if it has one."""
        periods = self.periods[0]
        if when:
            periods = Periods(periods.day, *(np.full(len(periods.day), own) for own in when))
            self.periods.append(periods)
        if is_hourly:
            values = np.where(values > 0, values * periods.length[self.period] / HOUR, values)
        self._values[len(self.says) // len(self.label)] = values
        self.says += [says[label] or TrafficLabel() for label in self.label.tolist()]

    def runs(self) -> list[Run]:
        """The counts as one run, or as one for each column if the columns have their own times."""
        series = np.arange(len(self.says)).reshape(-1, len(self.label))
        if len(self.periods) == 1:
            return [Run(self.key, self.period, series, self._values[: len(series)])]
        size = len(self.periods[0].day)
        return [
            Run(self.key, self.period + (n + 1) * size, own[None], self._values[n, None])
            for n, own in enumerate(series)
        ]


def _add_counts(
    counts: _Counts,
    block: Block,
    traffic: Sequence[list[TrafficLabel | None]],
    times: Sequence[tuple[int, int] | None],
    options: Options,
) -> set[int]:
    """Add the columns that count traffic, and return them. `traffic` and `times` are by measure."""
    added = set()
    for measure, says, when in zip(block.header.measures, traffic, times, strict=True):
        if any(says) and (when or not any(times)):
            added.add(column := measure.column)
            label = block.header.labels[column]
            is_hourly = options.units.get("count") == "veh/h" or is_rate(label)
            counts.add(says, _values(block, column, options), when, is_hourly)
    return added


def _add_factors(
    counts: _Counts, block: Block, rows: Sequence[TrafficLabel], options: Options
) -> set[int]:
    """Add the columns of peak-hour factors and heavy shares, and return them."""
    columns = {kind: block.roles[kind][0] for kind in FACTORS if kind in block.roles}
    for kind, column in columns.items():
        factors = _factors(block, column, kind, options)
        counts.add([own._replace(kind=kind) for own in rows], factors, None, False)
    return set(columns.values())


def _values(block: Block, column: int, options: Options) -> Any:
    """By row: its count in a column; `BLANK` if it is empty, or NaN if it is marked as missing."""
    cells = block.cells(column)
    values = np.array([float(text) if text.isdecimal() else np.nan for text in cells.texts])
    blank = np.array([text in _BLANK for text in cells.texts])
    missing = np.array([text.lower() in _MISSING for text in cells.texts])
    odd = np.flatnonzero(~(values < _MOST) & ~blank & ~missing)
    if len(odd):
        table, label = _distinct(block, column, cells, odd, options)
        values[odd] = table.numbers(label)
        table.require(~(values[odd] >= _MOST), label, "no count is so high, so correct it")
    return np.where(blank, BLANK, values).astype(np.float32).take(cells.codes)


def _factors(block: Block, column: int, kind: str, options: Options) -> Any:
    """By row: a peak-hour factor or a heavy share, or NaN."""
    cells = block.cells(column)
    is_percent = "%" in "".join(cells.texts) or (
        kind == "heavy_share" and "share" not in block.header.labels[column].lower()
    )
    bare = Cells(cells.codes, [text.rstrip("% ") for text in cells.texts])
    table, label = _distinct(block, column, bare, np.arange(len(cells.texts)), options)
    values = table.numbers(label).to_numpy() / (100 if is_percent else 1)
    least = 0.25 if kind == "phf" else 0
    table.require(~((values < least) | (values > 1)), label, f"give a figure from {least} to 1")
    return values.astype(np.float32)[cells.codes]


def _distinct(
    block: Block, column: int, cells: Cells, codes: Ints, options: Options
) -> tuple[Table, str]:
    """A table of some of a column's distinct cells, each numbered as its first row."""
    rows = block.rows[grouped(len(cells.codes), cells.codes)[1][codes]] + 1
    label = block.header.labels[column] or f"column {column + 1}"
    frame = pd.DataFrame({label: [cells.texts[code] for code in codes]}, rows, dtype=object)
    return Table(frame, block.grid.name, options, usual_mark=block.grid.usual_mark), label


def _refuse_repeats(block: Block, key: Ints, period: Ints) -> None:
    """Refuse a block in which many rows give different counts for the same traffic and time."""
    group, first = grouped(len(key), key, period)
    if len(first) == len(key):
        return
    differs = np.zeros(len(key), dtype=bool)
    for own in block.header.measures:
        codes = block.cells(own.column).codes
        differs |= codes != codes[first[group]]
    if differs.mean() > 0.2 or (differs.any() and not block.has_times):
        row = int(differs.argmax())
        one, other = block.rows[[first[group[row]], row]] + 1
        raise InputError(
            f"{block.grid.name} rows {one} and {other}: they count the same traffic at the same "
            "time; name the column that tells them apart, as in --field start=COLUMN, with start, "
            "date, node_id, name or mode"
        )


def _refuse_second_clock(block: Block) -> None:
    """Refuse tables that stand side by side with different times."""
    labels = block.header.labels
    for first in block.roles.get("start", ()):
        for other in (n for n, own in enumerate(labels) if own and own == labels[first]):
            if other != first and set(block.cells(other).texts) - {"", *block.cells(first).texts}:
                raise InputError(
                    f"{block.place}: two tables with their own {labels[first]} stand side by side; "
                    "move one below the other"
                )


def _refuse_unlabelled(block: Block, said: list[TrafficLabel]) -> None:
    if all(own == TrafficLabel() for own in said):
        raise InputError(
            f"{block.place}: no count of vehicles below it has both an approach and a turn; label "
            "them as NBL, or as Northbound and Left, or give --field approach=COLUMN and --field "
            "turn=COLUMN"
        )


def _with_lengths(
    block: Block, periods: Periods, options: Options, remarks: CountRemarks
) -> Periods:
    """The periods, each with a length: an hour, unless its label or the user says otherwise."""
    unit, is_open = options.units.get("count"), periods.length == NONE
    if unit == "veh/day":
        return periods._replace(length=np.full(len(periods.day), DAY))
    if not is_open.any():
        return periods
    label = block.header.labels[block.header.measures[0].column]
    hours = 1 if unit else hours_named(label, remarks)
    minutes = round(HOUR * hours) if hours else int(block.facts.get("length", 0))
    if not minutes and (periods.start[is_open] >= 0).any():
        remarks.add("check_count_clock", f"each row of {block.grid.name} is taken to be an hour")
    return periods._replace(length=np.where(is_open, minutes or HOUR, periods.length))


def _constant(block: Block, columns: dict[int, Cells], key: Ints, rows: Ints) -> pd.DataFrame:
    """By key: the texts of those `columns` that do not vary within any key."""
    return pd.DataFrame(
        {
            block.header.labels[column]: site_columns.texts_of(cells.rows(rows))
            for column, cells in columns.items()
            if block.header.labels[column] and (cells.codes[rows][key] == cells.codes).all()
        },
        range(len(rows)),
        dtype=object,
    )
