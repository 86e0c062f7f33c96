"""Dates and times of day as count sheets write them."""

import calendar
import datetime as dt
import functools
import itertools
import re
from typing import NamedTuple

import numpy as np

from geotraffic.model.arrays import Ints
from geotraffic.model.modelled_hour import DAYS

HOUR, DAY = 60, 1440  # minutes
MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()
_MONTH = rf"(?P<month>(?:{'|'.join(MONTHS)})[a-z]*)\.?"
_YEAR = r"(?P<year>\d{4}|\d\d(?![:\d]))"
_DATES = [
    re.compile(pattern)
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)t?",
        rf"(?<![\d:])(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark){_YEAR}",
        rf"(?<![\d:])(?P<day>\d\d?)(?:st|nd|rd|th)?[- /]*{_MONTH}[- /,]*{_YEAR}",
        rf"{_MONTH}[- ]*(?P<day>\d\d?)(?:st|nd|rd|th)?[-, ]+{_YEAR}",
        r"^(?P<year>(?:19|20)\d\d)(?P<month>[01]\d)(?P<day>[0-3]\d)t?",
    )
]
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)(?:s|r|rs|day|sday|nesday|rsday|urday)?\b")
_TIME = r"(\d\d?)(?:[:.h_]?(\d\d)(?::(\d\d)(?:[.,]\d+)?)?|h)? ?(?:([ap])\.?m?\.?)?"
_ZONE = r"(?: ?(?:z|utc|gmt|[a-z]{1,2}[sd]t)| ?\+\d\d(?::?\d\d)?)?"
_TIMES = re.compile(rf"{_TIME}(?:(?: ?[-–—] ?| to |_){_TIME})?{_ZONE}")
_OFFSET = re.compile(r"(?<=:\d\d:\d\d)(?:\.\d+)? ?-(?:0\d|1[0-2])(?::?[03]0)?$")
_SERIAL = re.compile(r"([34]\d{4}|5[0-4]\d{3}|0)([.,]\d{3,}|[.,]5|(?<=\d{5})[.,]\d+)?")
_EPOCH = dt.date(1899, 12, 30)
_PEAKS = {"am": 8, "morning": 8, "md": 12, "midday": 12, "noon": 12, "pm": 17, "evening": 17}
_PEAK = re.compile(rf"(?:weekday )?({'|'.join(_PEAKS)})(?: peak)?(?: hour| hr)?")


class Stamp(NamedTuple):
    """What one cell says of when a count was made."""

    days: tuple[int, ...] = ()
    """Its date as an ordinal; both readings, month first, if it is like 2/4/2020."""
    weekday: int | None = None
    start: int | None = None
    """Minutes from midnight."""
    end: int | None = None
    has_half: bool = False
    """Whether it says AM or PM."""
    is_nominal: bool = False
    """Whether it only names a peak, as "PM" does."""
    order: int | None = None
    """0 if its date can only have the month first, and 1 if only the day."""


@functools.lru_cache(maxsize=1 << 16)
def stamp(text: str) -> Stamp | None:
    """Read a date, a time, a range of times, or several of these. None if it is none of them."""
    text = " ".join(text.lower().split())
    if peak := _PEAK.fullmatch(text):
        start = HOUR * _PEAKS[peak[1]]
        return Stamp(start=start, end=start + HOUR, has_half=True, is_nominal=True)
    if (serial := _SERIAL.fullmatch(text)) and text != "0":
        whole = int(serial[1])
        minute = round(DAY * float("0." + serial[2][1:])) if serial[2] else None
        return Stamp((_EPOCH.toordinal() + whole,) if whole else (), start=minute)
    found = Stamp()
    if named := _WEEKDAY.search(text):
        found = Stamp(weekday=[day[:3] for day in DAYS].index(named[1]))
        text = _WEEKDAY.sub("", text, count=1).strip(" ,.()")
    if written := next(filter(None, (pattern.search(text) for pattern in _DATES)), None):
        days, order = _days(written.groupdict())
        if not days:
            return None
        found = found._replace(days=days, order=order)
        text = _OFFSET.sub("", text.replace(written[0], " ", 1).strip(" ,"))
    if not (text := text.strip(" ,*")):
        return found if named or written else None
    return _with_times(found, text)


class Stamps(NamedTuple):
    """The fields of `Stamp`, by cell of a column. What a cell does not say is -1."""

    is_read: Ints
    """1 if the cell is a date or a time, and else 0."""
    month_first: Ints
    """The date's ordinal, if a date like 2/4/2020 has its month first."""
    day_first: Ints
    """The date's ordinal, if it has its day first."""
    weekday: Ints
    start: Ints
    end: Ints
    has_half: Ints
    is_nominal: Ints
    order: Ints


@functools.lru_cache(maxsize=4)
def stamps(texts: tuple[str, ...]) -> Stamps:
    """Read a column's distinct cells. The arrays are shared, and must not be changed."""
    numbers = np.fromiter(itertools.chain.from_iterable(map(_numbers, texts)), np.int64)
    return Stamps(*numbers.reshape(-1, len(Stamps._fields)).T)


@functools.lru_cache(maxsize=1 << 16)
def _numbers(text: str) -> tuple[int, ...]:
    """One cell's row of `Stamps`."""
    own = (found := stamp(text)) or Stamp()
    days, rest = own.days or (-1,), own[1:]
    return found is not None, days[0], days[-1], *(-1 if part is None else part for part in rest)


def is_clock(text: str) -> bool:
    """Whether a cell is plainly a time of day, even with no label to say so."""
    if not re.search(r"\d:\d\d|\d ?[ap]\.?m\b|^\d{4} ?- ?\d{4}$", text, re.IGNORECASE):
        return False
    return (found := stamp(text)) is not None and found.start is not None


def minutes_in(text: str) -> int | None:
    """The minutes in an interval written as `15`, `15 min`, `1 hour` or `00:15`; or None."""
    if found := re.fullmatch(r"(\d\d?):(\d\d)(?::00)?", text):
        return HOUR * int(found[1]) + int(found[2]) or None
    found = re.fullmatch(r"(\d{1,4})[- ]?(?:(h)(?:ou)?r?s?|m|min(?:ute)?s?)?\.?", text.lower())
    return (int(found[1]) * (HOUR if found[2] else 1) or None) if found else None


def ordinal(year: int, month: int, day: int) -> int | None:
    """A date's ordinal, if there is such a date."""
    year += (2000 if year < 70 else 1900) * (year < 100)
    exists = 1900 < year < 2200 and 1 <= month <= 12
    exists = exists and 1 <= day <= calendar.monthrange(year, month)[1]
    return dt.date(year, month, day).toordinal() if exists else None


def _days(parts: dict[str, str]) -> tuple[tuple[int, ...], int | None]:
    """The ordinals that a written date may mean, and its `Stamp.order`."""
    year = int(parts["year"])
    if "first" not in parts:
        month = parts["month"]
        number = int(month) if month.isdecimal() else MONTHS.index(month[:3]) + 1
        day = ordinal(year, number, int(parts["day"]))
        return (day,) if day else (), None
    first, second = int(parts["first"]), int(parts["second"])
    readings = [None if parts["mark"] == "." else ordinal(year, first, second)]
    readings.append(ordinal(year, second, first))
    days = tuple(dict.fromkeys(day for day in readings if day))
    return days, None if all(readings) else int(not readings[0])


@functools.lru_cache(maxsize=4096)
def _times(text: str) -> tuple[int, int | None, bool] | None:
    """The start and any end, in minutes from midnight, and whether the text says AM or PM."""
    if re.fullmatch(r"\d\d?\.\d", text):  # a spreadsheet has dropped the last 0 of 7.30
        text += "0"
    if not (found := _TIMES.fullmatch(text)):
        return None
    first, last = found.groups()[:4], found.groups()[4:]
    start = _minute(first[:3], first[3] or last[3])
    end = _minute(last[:3], last[3] or first[3]) if last[0] else None
    if start is None or (last[0] and end is None):
        return None
    if end is not None and end < start and last[3] and not first[3]:  # 11:45-12:00 PM
        start -= DAY // 2
    elif end is not None and end == start % (DAY // 2) and last[3] and not first[3]:
        start %= DAY // 2
    if end is not None and end <= start:
        end += DAY // 2 if end + DAY // 2 > start and not last[3] and end else DAY
    return start % DAY if end is not None else start, end, bool(first[3] or last[3])


def _with_times(found: Stamp, text: str) -> Stamp | None:
    times = _times(text)
    return times and Stamp(found.days, found.weekday, *times, False, found.order)


def _minute(parts: tuple[str | None, ...], half: str | None) -> int | None:
    """Minutes from midnight, of hours, minutes and seconds in the `half` "a" or "p"; or None."""
    hours, minutes, seconds = (int(part or 0) for part in parts)
    if minutes >= HOUR or HOUR * hours + minutes > DAY:
        return None
    if half and hours <= 12:
        hours = hours % 12 + 12 * (half == "p")
    return HOUR * hours + minutes + (seconds >= 30)
