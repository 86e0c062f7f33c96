"""Cutting a count sheet into blocks: runs of rows under one header and one title."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from geotraffic.importers.counts.clock import stamps
from geotraffic.importers.counts.columns import DESCRIPTORS, Roles, roles_of
from geotraffic.importers.counts.headers import Header, headers_of, is_figure
from geotraffic.importers.counts.titles import (
    SITE_FACTS,
    SUMMARY,
    Facts,
    facts_in,
    is_title_key,
)
from geotraffic.importers.options import Options
from geotraffic.importers.tables.grids import Cells, Grid
from geotraffic.importers.tables.sheets import is_total
from geotraffic.model.arrays import Flags, Ints
from geotraffic.model.errors import InputError

_SAMPLE = 2000  # rows by which a column's role is judged
_TITLE_ROWS = 200  # of a sheet with no table
_DERIVED = re.compile(r"%|phf|percent|factor", re.IGNORECASE)
_TOTALS = re.compile(r"(?:hourly|hour|hr|period|session|day|daily|[ap]m)\W*totals?\b", re.I)


class Block(NamedTuple):
    """Rows of counts that share a header and a title."""

    grid: Grid
    header: Header
    roles: Roles
    rows: Ints
    facts: Facts
    passed_over: list[str]
    """The labels of the rows among them that have figures but are no counts, such as totals."""

    @property
    def has_times(self) -> bool:
        """Whether its rows or its columns have times of day."""
        return _has_times(self.roles) or any(own.when for own in self.header.measures)

    @property
    def place(self) -> str:
        """The sheet and the row of its header, for a message."""
        return f"{self.grid.name} row {self.header.bottom + 1}"

    def cells(self, column: int) -> Cells:
        """A column's cells in these rows."""
        first, last = self.rows[0], self.rows[-1] + 1
        whole = last - first == len(self.rows)
        return self.grid.columns[column].rows(slice(first, last) if whole else self.rows)

    def filled(self, columns: Sequence[int]) -> list[Cells]:
        """Some columns' cells. A row that is empty in all of them repeats the row above.

        That is how merged cells are read.
        """
        return _filled([self.cells(column) for column in columns])


def blocks_of(grids: Sequence[Grid], options: Options) -> list[Block]:
    """The blocks of one file. A site or a date that its titles give just once applies to all."""
    blocks: list[Block] = []
    stated: list[Facts] = []
    for grid in grids:
        blocks += _sheet_blocks(grid, options, stated)
    values: dict[str, set[str]] = {}
    for key, value in (fact for facts in stated for fact in facts.items()):
        values.setdefault(key, set()).add(value)
    is_one_site = all(len(values.get(key, ())) < 2 for key in SITE_FACTS)
    shared = {
        key: min(own)
        for key, own in values.items()
        if len(own) == 1
        and ("date" in key or (is_one_site and (key in SITE_FACTS or key.startswith("arm "))))
    }
    return [block._replace(facts=shared | block.facts) for block in blocks]


def _sheet_blocks(grid: Grid, options: Options, stated: list[Facts]) -> Iterator[Block]:
    """The blocks of one sheet. The facts of each line of a title are added to `stated`."""
    headers = list(headers_of(grid, options))
    facts: Facts = {}
    pending: Facts = {}

    def read_title(row: int) -> None:
        stated.append(facts_in(grid.row(row)))
        for key, value in stated[-1].items():
            joins = key in ("street", "hint") and key in pending
            pending[key] = f"{pending[key]} & {value}" if joins else value

    for row in range(headers[0].top if headers else min(grid.height, _TITLE_ROWS)):
        read_title(row)
    for header, end in zip(headers, [*(h.top for h in headers[1:]), grid.height], strict=False):
        body = slice(header.bottom + 1, end)
        columns = [cells.rows(body) for cells in grid.columns]
        figures, roles = _figures_and_roles(header, columns, options)
        is_count, is_other = _kinds_of_row(header, roles, columns, figures)
        rows, passed_over = np.flatnonzero(is_count), list[str]()
        others = np.flatnonzero(is_other)
        cuts = np.searchsorted(rows, others).tolist()
        begun = reached = 0
        # A title applies from the next row of counts, and so is taken up on passing one.
        for row, cut in zip([*others.tolist(), -1], [*cuts, len(rows)], strict=True):
            if cut > reached and pending:
                if reached > begun:
                    own = body.start + rows[begun:reached]
                    yield Block(grid, header, roles, own, facts, passed_over)
                begun, facts, pending = reached, _updated(facts, pending), {}
            reached = cut
            if row < 0:
                break
            label = next(filter(None, grid.row(body.start + row)))
            if figures[row] and not is_title_key(label):
                _refuse_bad_time(grid, roles, body.start + row, is_count[max(row - 1, 0) : row + 2])
                passed_over.append(f"row {body.start + row + 1}" if is_figure(label) else label)
            else:
                read_title(body.start + row)
        if begun < len(rows):
            yield Block(grid, header, roles, body.start + rows[begun:], facts, passed_over)


def _figures_and_roles(header: Header, columns: list[Cells], options: Options) -> tuple[Any, Roles]:
    """By row below a header: the number of its counts that are figures; and the columns' roles."""
    figures = np.zeros(len(columns[0].codes), dtype=np.int16)
    for cells in (columns[measure.column] for measure in header.measures):
        figures += cells.spread(map(is_figure, cells.texts))
    sample = np.flatnonzero(figures)
    sample = sample[:: len(sample) // _SAMPLE + 1]
    return figures, roles_of(header, [cells.rows(sample).texts for cells in columns], options)


def _updated(facts: Facts, new: Facts) -> Facts:
    """The facts in force after a `new` title. A new site keeps only the date and the interval."""
    moves = any(facts.get(key, new[key]) != new[key] for key in (*SITE_FACTS, "hint") if key in new)
    kept = {key: own for key, own in facts.items() if key in ("date", "length") or not moves}
    return {key: own for key, own in kept.items() if key != "section" or not new} | new


def _has_times(roles: Roles) -> bool:
    return "start" in roles or "end" in roles


def _filled(columns: list[Cells]) -> list[Cells]:
    if not all("" in cells.texts for cells in columns) or not columns:
        return columns
    source = _source_rows(columns)
    return [cells.rows(source) for cells in columns]


def _source_rows(columns: list[Cells]) -> Ints:
    """By row: the nearest, of it and those above, that has something in the columns."""
    has_text = np.any([cells.spread(map(bool, cells.texts)) for cells in columns], axis=0)
    return np.maximum.accumulate(np.where(has_text, np.arange(len(has_text)), 0))


def _kinds_of_row(
    header: Header, roles: Roles, columns: list[Cells], figures: Any
) -> tuple[Flags, Flags]:
    """By row: whether it holds counts, and whether it holds anything else."""

    def anywhere(
        places: Sequence[int], test: Callable[[str], object] = bool, rows: Any = slice(None)
    ) -> Flags:
        found = np.zeros(len(figures[rows]), dtype=bool)
        for cells in (columns[place].rows(rows) for place in places):
            if any(marks := list(map(test, cells.texts))):
                found |= cells.spread(map(bool, marks))
        return found

    measures = [own.column for own in header.measures]
    described = [column for role in DESCRIPTORS for column in roles.get(role, ())]
    times = roles.get("start") or roles.get("end") or []
    beside = [n for n in range(len(columns)) if n not in (*measures, *described, *times)]
    leading = [n for n in beside if n < min(measures)]
    totals = anywhere(leading, lambda text: is_total(text) or _TOTALS.match(text))
    is_count = figures > 0
    wordy = np.flatnonzero(~is_count)
    if times:
        is_count[wordy] = anywhere(measures, bool, wordy) & ~anywhere([0], is_title_key, wordy)
        own = columns[times[0]]
        is_read = stamps(tuple(own.texts)).is_read > 0
        for code in np.flatnonzero(~is_read):
            is_read[code] = is_figure(own.texts[code])
        is_timed = is_read[own.codes]
        if described and "" in own.texts:
            is_timed |= anywhere(described) & is_timed[_source_rows([own])]
        is_count &= is_timed & ~totals
    else:
        is_count &= ~anywhere([*leading, *described], _DERIVED.search)
        if len(measures) > 4:
            is_count &= (figures > 2) | ~anywhere([0], is_title_key)
        is_count &= ~totals if (is_count & ~totals).any() else True
    others = np.flatnonzero(~is_count)
    is_other = np.zeros(len(figures), dtype=bool)
    is_other[others] = anywhere(range(len(columns)), bool, others)
    if times:  # an interval that was left blank
        own = columns[times[0]].rows(others)
        found = stamps.__wrapped__(tuple(own.texts))
        is_blank = ((found.start >= 0) & (found.is_nominal == 0))[own.codes] & (
            figures[others] == 0
        )
        is_other[others] &= ~is_blank | anywhere([0], is_title_key, others)
    return is_count, is_other


def _refuse_bad_time(grid: Grid, roles: Roles, row: int, around: Flags) -> None:
    """Refuse a row among the intervals whose time is mistyped, lest it pass for a total."""
    times = roles.get("start") or roles.get("end")
    text = grid.columns[times[0]].text(row) if times else ""
    if text[:1].isdecimal() and around.any() and not SUMMARY.search(" ".join(grid.row(row))):
        raise InputError(
            f"{grid.name} row {row + 1}: {text!r} is no time; write it as 07:15 or 2025-05-06 07:15"
        )
