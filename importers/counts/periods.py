"""The day, start and length of each interval in a block of counts."""

import datetime as dt
from collections.abc import Iterable
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from geotraffic.importers.counts.blocks import Block
from geotraffic.importers.counts.clock import (
    DAY,
    HOUR,
    MONTHS,
    Stamp,
    Stamps,
    minutes_in,
    ordinal,
    stamps,
)
from geotraffic.importers.counts.groups import grouped
from geotraffic.importers.counts.labels import words_of
from geotraffic.importers.counts.remarks import CountRemarks
from geotraffic.importers.tables.fields import plain
from geotraffic.importers.tables.grids import Cells
from geotraffic.importers.tables.numbers import parsed
from geotraffic.model.arrays import Ints
from geotraffic.model.errors import InputError
from geotraffic.model.modelled_hour import ModelledHour

NONE = -1
"""A start or a length that the sheet does not give."""
UNDATED = -100_000
"""Days with no date count up from this. Those known only as weekdays are 1 to 7."""
_NOON, _ONE = 12 * HOUR, 13 * HOUR
_SAMPLE = 500  # cells in which to look for the order of month and day
TIME_ROLES = ("date", "year", "month", "day", "start", "minute", "end", "hours", "length")
"""The roles of the columns that say when a row was counted."""


class Periods(NamedTuple):
    """By interval: its day as a date's ordinal, and its start and length in minutes."""

    day: Ints
    start: Ints
    length: Ints


class DateHints(NamedTuple):
    """What settles a doubtful date or time."""

    at: ModelledHour
    order: int | None
    """Of all the dates in the source: 0 if the month is first, 1 if the day is, or None."""
    usual_order: int
    """The `order` to assume if nothing proves one."""


def date_order(blocks: Iterable[Block]) -> int | None:
    """The order of month and day that some blocks' dates prove."""
    orders = set[int]()
    for block in blocks:
        titled = block.facts.get("date", ""), block.facts.get("last date", "")
        orders.update(stamps.__wrapped__(titled).order.tolist())
        for column in block.roles.get("date") or block.roles.get("start") or []:
            texts = block.grid.columns[column].texts
            some = tuple(texts[:: len(texts) // _SAMPLE + 1])
            orders.update(stamps.__wrapped__(some).order.tolist())
    orders.discard(NONE)
    return orders.pop() if len(orders) == 1 else None


def periods_of(
    block: Block, site: Ints, key: Ints, hints: DateHints, remarks: CountRemarks
) -> tuple[Ints, Periods]:
    """By row, its period; and the periods. Rows of one `key` count the same traffic."""
    roles = [role for role in TIME_ROLES if role in block.roles]
    columns = {role: block.filled(block.roles[role])[0] for role in roles}
    code, first = grouped(len(site), *(cells.codes for cells in columns.values()))
    reading = _TimeColumns(block, {r: c.rows(first) for r, c in columns.items()}, first, hints)
    start, length, is_end = reading.times()
    day = reading.days(remarks)
    if reading.is_unmarked and (start >= 0).all():
        start = _afternoons(block, start, remarks)
    if not reading.has_days and (start >= 0).all() and len(first) > 1:
        days, starts = _in_sequence(block, start[code], key, reading.is_unmarked, remarks)
        again, first = grouped(len(site), days, starts, code)
        day, length = day[code[first]] + days[first], length[code[first]]
        code, start = again, starts[first]
    if ((length < 0) & (start >= 0)).any():
        steps = _steps(block, site, start[code] % DAY, remarks)
        if len(np.unique(steps)) > 1:
            again, first = grouped(len(site), np.unique(steps, return_inverse=True)[1][site], code)
            day, start, length = (own[code[first]] for own in (day, start, length))
            code, steps = again, steps[site[first]]
        else:
            steps = steps[:1]
        length = np.where((length < 0) & (start >= 0), steps, length)
    if is_end:
        start = start - np.where(length < 0, HOUR, length)
    timed = (start >= 0) | is_end
    return code, Periods(day + timed * (start // DAY), np.where(timed, start % DAY, NONE), length)


def column_times(block: Block, at: ModelledHour) -> list[tuple[int, int] | None]:
    """By column of counts: its own start and length, if the times run across."""
    times = [own.when for own in block.header.measures]
    starts = sorted({own.start for own in times if own and own.start is not None})
    step = min([HOUR, *np.diff(starts).tolist()])
    shift = step if starts[-1:] == [DAY] else 0  # hours numbered from 1 to 24

    def period(own: Stamp | None) -> tuple[int, int] | None:
        if own is None or own.start is None:
            return None
        start = int(_moved(own.start, at)) if own.is_nominal else (own.start - shift) % DAY
        return start, step if own.end is None else _rounded(own.end - own.start)

    return list(map(period, times))


def _moved(start: Any, at: ModelledHour) -> Any:
    """A peak that is only named lies where `--at` puts it, if that is near."""
    wanted = start if at.start is None else at.start // 60
    return np.where(abs(wanted - start) <= 2 * HOUR, wanted, start)


def _rounded(length: Any) -> Any:
    """An interval's minutes, where one from 07:00 to 07:14 has 15."""
    return length + (length % 5 == 4)


class _TimeColumns:
    """The distinct combinations of a block's dates and times. `rows` has the first of each."""

    def __init__(
        self, block: Block, columns: dict[str, Cells], rows: Ints, hints: DateHints
    ) -> None:
        self.block, self.columns, self.rows, self.hints = block, columns, rows, hints
        self.stamps = {
            role: self._stamps(role) for role in ("date", "start", "end") if role in columns
        }
        own = self.stamps.get("start") or self.stamps.get("end")
        self.is_unmarked = own is not None and not (own.has_half | (own.day_first > 0)).any()
        self.is_unmarked &= own is not None and HOUR <= own.start.min() <= own.start.max() < _ONE
        self.has_days = True

    def _label(self, role: str) -> str:
        return self.block.header.labels[self.block.roles[role][0]]

    def _refuse(self, role: str, text: str, remedy: str) -> NoReturn:
        cells = self.columns[role]
        row = self.block.rows[self.rows[cells.codes == cells.texts.index(text)].min()]
        shown = repr(text) if text else "empty"
        label = self._label(role) or "the time"
        raise InputError(f"{self.block.grid.name} row {row + 1}: {label} is {shown}; {remedy}")

    def _stamps(self, role: str) -> Stamps:
        """By combination: what its cell in the column of a `role` says."""
        cells = self.columns[role]
        found = stamps(tuple(cells.texts))
        if role != "date" and all(text.isdecimal() and len(text) < 6 for text in cells.texts):
            start = _counted_minutes(self._label(role), np.array(list(map(int, cells.texts))))
            none = np.full(len(start), NONE)
            is_read = ((start >= 0) & (start <= DAY)).astype(np.int64)
            found = Stamps(is_read, none, none, none, start, none, none + 1, none + 1, none)
        for code in np.flatnonzero(found.is_read == 0):
            example = "2025-05-06" if role == "date" else "07:15"
            self._refuse(role, cells.texts[code], f"write it as {example}")
        start = np.where(found.is_nominal, _moved(found.start, self.hints.at), found.start)
        found = found._replace(start=start, end=np.where(found.is_nominal, start + HOUR, found.end))
        return Stamps(*(own[cells.codes] for own in found))

    def _of(self, role: str, values: Iterable[int | None], otherwise: int = NONE) -> Ints:
        """By combination: the value of its cell, from `values` by distinct text."""
        return self.columns[role].spread((otherwise if v is None else v for v in values), np.int64)

    def _whole(self, role: str) -> Ints:
        """By combination: its year, month, day or minute as an integer."""

        def number(text: str) -> int:
            if role == "month" and text[:3].lower() in MONTHS:
                return MONTHS.index(text[:3].lower()) + 1
            if not (text.isdecimal() and len(text) < 5):
                self._refuse(role, text, "give a whole number")
            return int(text)

        return self._of(role, map(number, self.columns[role].texts))

    def times(self) -> tuple[Ints, Ints, bool]:
        """By combination: its start and length in minutes; and whether the starts are ends."""
        start, length = np.full((2, len(self.rows)), NONE)
        role = next((own for own in ("start", "end") if own in self.stamps), None)
        is_end = role == "end"
        if role:
            start, end = self.stamps[role].start.clip(0), self.stamps[role].end
            if "minute" in self.columns and not (start % HOUR).any():
                start = start + self._whole("minute") % HOUR
            is_end = (is_end or (start.max() == DAY and start.min() > 0)) and bool((end < 0).all())
            if role == "start" and "end" in self.stamps:
                end, is_end = self.stamps["end"].start.clip(0), False
                end += _NOON * ((end < start) & self.is_unmarked)
            length = np.where(end < 0, NONE, _rounded((end - start - 1) % DAY + 1))
        if "hours" in self.columns:
            texts = self.columns["hours"].texts
            hours = parsed(pd.Series(texts), ".").fillna(parsed(pd.Series(texts), ",")).to_numpy()
            for bad in np.flatnonzero(~((hours >= 1 / HOUR) & (hours < 1e4))):
                self._refuse("hours", texts[bad], "a count needs a period above 0")
            length = self._of("hours", np.rint(HOUR * hours).astype(int).tolist())
        elif "length" in self.columns and (length < 0).all():
            length = self._of("length", map(minutes_in, self.columns["length"].texts))
            length //= HOUR if (length % HOUR == 0).all() and length.min() >= 300 and role else 1
        return start, length, is_end

    def days(self, remarks: CountRemarks) -> Ints:
        """By combination: its day, from the columns or else from the title."""
        for own in self.stamps.values():
            if (own.day_first > 0).any():
                return self._dates(own, remarks)
        if {"year", "month", "day"} <= self.columns.keys():
            parts = zip(*(self._whole(r).tolist() for r in ("year", "month", "day")), strict=True)
            return np.array([ordinal(*own) or UNDATED for own in parts])
        for role in (own for own in ("date", "day", "start") if own in self.columns):
            cells = self.columns[role]
            if (named := stamps(tuple(cells.texts)).weekday).min() >= 0:
                return np.asarray(named[cells.codes] + 1)
            if role == "day":
                return UNDATED + self.columns[role].codes.astype(np.int64)
        self.has_days = False
        stated = stamps.__wrapped__((self.block.facts.get("date", ""),))
        return np.repeat(self._dates(stated, remarks), len(self.rows))

    def _dates(self, own: Stamps, remarks: CountRemarks) -> Ints:
        is_doubtful = own.month_first != own.day_first
        order = is_doubtful.any() and self._order(Stamps(*(n[is_doubtful] for n in own)), remarks)
        return np.where(own.day_first > 0, own.day_first if order else own.month_first, UNDATED)

    def _order(self, doubtful: Stamps, remarks: CountRemarks) -> int:
        """0 if ambiguous dates have the month first, or 1 if the day; noted if it is a guess."""
        for proved in (date_order([self.block]), self.hints.order):
            if proved is not None:
                return proved
        days = np.column_stack([doubtful.month_first, doubtful.day_first])
        at, weekdays = self.hints.at, (days - 1) % 7
        for fits in (
            (weekdays == doubtful.weekday[:, None]).all(axis=0),
            np.ptp(days, axis=0) < 0.2 * np.ptp(days, axis=0).max(),
            (days == (at.day.toordinal() if at.day else 0)).any(axis=0),
        ):
            if fits.sum() == 1:
                return int(fits.argmax())
        order = self.hints.usual_order
        on_weekdays = (weekdays < 5).all(axis=0)
        order = int(on_weekdays.argmax()) if on_weekdays.sum() == 1 else order
        taken = dt.date.fromordinal(days[0, order])
        remarks.add("check_count_dates", f"{self.block.grid.name} is taken to be of {taken}")
        return order


def _counted_minutes(label: str, numbers: Ints) -> Ints:
    """Times that are whole numbers: hours, 0715, or minutes or seconds from midnight."""
    name, most = plain(label), numbers.max()
    if name in ("starts", "ends") or "sec" in name or most > 2400:
        return numbers // 60 if (numbers % 60 == 0).all() else np.full(len(numbers), NONE)
    is_minutes = name.endswith(("min", "minutes")) or (numbers % 100 >= HOUR).mean() > 0.2
    if is_minutes:
        return numbers
    if most <= 24 and set(numbers.tolist()) != {0, 15}:
        return HOUR * numbers
    return np.where(numbers % 100 < HOUR, HOUR * (numbers // 100) + numbers % 100, NONE)


def _afternoons(block: Block, start: Ints, remarks: CountRemarks) -> Ints:
    """The starts, moved to the afternoon if they are on a 12-hour clock and a label says PM."""
    column = (block.roles.get("start") or block.roles["end"])[0]
    for text in (block.header.labels[column], block.facts.get("half", ""), block.grid.name):
        halves = {"am", "pm"}.intersection(words_of(text))
        if halves == {"pm"} and start.min() < 7 * HOUR:
            return start % _NOON + _NOON
        if halves:
            return start
    if start.max() < 6 * HOUR:
        remarks.add("check_count_clock", f"{block.grid.name} has no PM, so it is of the night")
    return start


def _in_sequence(
    block: Block, start: Ints, key: Ints, is_unmarked: bool, remarks: CountRemarks
) -> tuple[Ints, Ints]:
    """By row, its day from 0 and its start, where a clock with no dates runs back."""
    order = np.argsort(key, kind="stable")
    times, opens = start[order], np.diff(key[order], prepend=-1) != 0
    first = np.maximum.accumulate(np.where(opens, np.arange(len(times)), 0))
    step = np.diff(times, prepend=0)
    back = (step < 0) & ~opens
    days, starts = np.zeros(len(times), dtype=np.int64), start.copy()
    if not back.any() or 4 * back.sum() > len(times):
        return days, starts
    passed = np.cumsum(back) - np.cumsum(back)[first]
    if is_unmarked and passed.max() == 1 and (times[back] <= times[first[back]] - HOUR).all():
        starts[order] += _NOON * ((passed > 0) & (times < _NOON))
        remarks.add("check_count_clock", f"{block.grid.name} is taken to run on into the afternoon")
    elif (step[back] <= HOUR - DAY).all():
        days[order] = passed
    return days, starts


def _steps(block: Block, site: Ints, start: Ints, remarks: CountRemarks) -> Ints:
    """By site: the length of its intervals, which is the least step between their starts."""
    first = grouped(len(site), site, start)[1]
    own, times = site[first], start[first]
    same = own[1:] == own[:-1]
    steps = np.full(site.max() + 1, DAY)
    np.minimum.at(steps, own[1:][same], np.diff(times)[same])
    uneven = np.bincount(own[1:][same], np.diff(times)[same] != steps[own[1:][same]], len(steps))
    is_regular = (steps <= HOUR) | ((uneven == 0) & (np.bincount(own) > 3))
    stated = int(block.facts.get("length", 0))
    if stated == HOUR or "rolling" in block.facts.get("section", "").lower():
        return np.full(len(steps), HOUR)
    if stated and (differs := is_regular & (steps != stated)).any():
        remarks.add(
            "check_count_clock",
            f"{block.grid.name} says {stated} minutes, but its rows are {steps[differs][0]} apart "
            "and are taken to be as long",
        )
    return np.where(is_regular, steps, stated or NONE)
