"""The days on which a feed's services run. A day is a date's ordinal."""

from datetime import date

import numpy as np
import pandas as pd

from geotraffic.importers.gtfs.files import FeedFiles, days, numbers, rows_among
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.errors import InputError
from geotraffic.model.modelled_hour import DAYS

_ADDED, _REMOVED = 1, 2
_OPEN_END = 366  # days after the last change, beyond which a calendar tells nothing new
_SKELETON = 1 / 3  # of the busiest day's trips: a day with fewer is a holiday, or past a period


class Calendar:
    """When each service runs, from `calendar.txt`, `calendar_dates.txt` or both."""

    def __init__(self, files: FeedFiles, services: pd.Index) -> None:
        weekly = files.optional("calendar", "service_id", *DAYS, "start_date", "end_date")
        dated = files.optional("calendar_dates", "service_id", "date", "exception_type")
        self._count = len(services)
        none = np.zeros(0, dtype=np.int64)
        self._service = self._start = self._end = self._excepted = self._date = none
        self._weekdays, self._is_added = np.zeros((7, 0), dtype=bool), none > 0
        if weekly is not None:
            weekly = weekly.where(rows_among(weekly, "service_id", services) >= 0)
            self._service = rows_among(weekly, "service_id", services)
            self._start, self._end = days(weekly, "start_date"), days(weekly, "end_date")
            self._weekdays = np.array([numbers(weekly, day) > 0 for day in DAYS])
        if dated is not None:
            dated = dated.where(rows_among(dated, "service_id", services) >= 0)
            self._excepted = rows_among(dated, "service_id", services)
            self._date, kind = days(dated, "date"), numbers(dated, "exception_type")
            remedy = "give 1 to add the day or 2 to remove it"
            dated.require(np.isin(kind, (_ADDED, _REMOVED)), "exception_type", remedy)
            self._is_added = kind == _ADDED
        self.is_listed: Flags = np.isin(np.arange(self._count), [*self._service, *self._excepted])
        """By service: whether either file names it."""
        added = self._date[self._is_added]
        if not len(added) + len(self._start):
            raise InputError(
                f"{files.name}: neither calendar.txt nor calendar_dates.txt gives a day for any "
                "service_id of trips.txt; get the whole feed"
            )
        self.first = int(np.append(self._start, added).min())
        self.last = int(np.append(self._end, added).max())

    def running(self, day: int) -> Flags:
        """By service: whether it runs on a day."""
        runs = np.zeros(self._count, dtype=bool)
        is_due = self._weekdays[(day - 1) % 7] & (self._start <= day) & (day <= self._end)
        runs[self._service[is_due]] = True
        today = self._date == day
        runs[self._excepted[today]] = self._is_added[today]
        return runs

    def ordinary_day(self, weekday: int, trips: Floats) -> int:
        """The day with the median number of trips among such weekdays, given `trips` by service.

        Ties go by the trips of the day before, since its last trips run after midnight.
        """
        changes = np.append(self._start, self._date)
        first = self.first + (weekday - (self.first - 1)) % 7
        last = max(first, min(self.last + 1, int(changes.max()) + _OPEN_END))
        candidates: Ints = np.arange(first, last + 1, 7)
        for back in (0, 1):
            totals = np.array([trips[self.running(day - back)].sum() for day in candidates])
            usual = np.sort(totals[totals >= _SKELETON * totals.max()])
            candidates = candidates[totals == usual[len(usual) // 2]]
        return int(candidates[0])

    def span(self) -> str:
        """Its first and last dates, for a sentence."""
        return f"{date.fromordinal(self.first)} to {date.fromordinal(self.last)}"
