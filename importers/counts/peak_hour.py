"""The hour that the counted places share, and each series' volume in it.

A place is a junction or a link. An interval is one period at one place, and a visit is one day
there. A place's hour is the mean over its visits on weekdays, unless `--at` names the day.
"""

import datetime as dt
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from geotraffic.importers.counts.clock import DAY, HOUR
from geotraffic.importers.counts.groups import grouped
from geotraffic.importers.counts.periods import Periods
from geotraffic.importers.counts.remarks import CountRemarks
from geotraffic.importers.counts.runs import Run
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.errors import InputError
from geotraffic.model.modelled_hour import DAYS, ModelledHour
from geotraffic.model.wording import clock_time, counted

LIGHTS, HEAVIES, ALL_LIGHTS, ALL_HEAVIES, VEHICLES, BICYCLES, NO_VEHICLES = range(7)
"""The parts that a series may play in a volume. Those called ALL are totals of a kind."""
_QUARTER, _NOON, _YEAR, _WEEK = 15, DAY // 2, 366, 7
_SATURDAY = 5


class Survey(NamedTuple):
    """All the counts that have a place, as series: one kind of traffic at one place."""

    names: Sequence[str]
    """By place: its name, for notes."""
    is_junction: Flags
    """By place: whether it is a junction, and not a link or a turn."""
    place: Ints
    """By series: its place."""
    part: Ints
    """By series: its part in the volume, such as `HEAVIES`."""
    periods: Periods
    """In order of time."""
    runs: list[Run]

    @property
    def has_counts(self) -> Flags:
        """By series: whether it has a figure at any time."""
        found = np.zeros(len(self.place) + 1, dtype=bool)
        for run in self.runs:
            keys = np.flatnonzero(np.bincount(run.key))
            for series, values in zip(run.series, run.values, strict=True):
                is_figure = values >= 0
                found[series[keys if is_figure.all() else run.key[is_figure]]] = True
        return found[:-1]


class PeakHour(NamedTuple):
    """The counts in the modelled hour."""

    start: int | None
    """Minutes from midnight; None if the counts have no times."""
    volume: Floats
    """By series: its count in its place's `hours`, or NaN."""
    hours: Floats
    """By place: the hours that its volumes cover."""
    starts: Ints
    """By place: the start of its hour, in minutes from midnight, or -1."""
    factor: Floats
    """By place: its peak-hour factor, or NaN."""
    days: list[list[int]]
    """By place: the days that are averaged; none if it was not counted in the hour."""


def vehicles(parts: Any) -> tuple[Any, Any]:
    """All motor vehicles and the heavy ones, from sums by part. A total is not added again."""
    light = np.maximum(parts[LIGHTS], parts[ALL_LIGHTS])
    heavy = np.maximum(parts[HEAVIES], parts[ALL_HEAVIES])
    whole = parts[VEHICLES] - np.where(light > 0, parts[BICYCLES], 0)
    return np.maximum(light + heavy, whole), heavy


def day_names(days: Sequence[int]) -> str:
    """Some days in words: `Tue 2025-05-06`, or `5 days, 2025-05-05 to 2025-05-09`."""
    dates = [dt.date.fromordinal(day) for day in days if day > _WEEK]
    if len(days) > 1:
        return counted(len(days), "day") + (f", {dates[0]} to {dates[-1]}" if dates else "")
    weekday = DAYS[(days[0] - 1) % _WEEK][:3].title() if days and days[0] > 0 else ""
    return " ".join([weekday, *map(str, dates)]).strip()


def peak_hour(survey: Survey, at: ModelledHour, remarks: CountRemarks) -> PeakHour:
    """Find the busiest hour among those that the most places were counted in."""
    intervals = _Intervals(survey, at, remarks)
    start = None if at.start is None else at.start // 60
    if start is None and intervals.is_timed.any():
        start = intervals.busiest_start(at.peak)
    weight, minutes = intervals.weights(start, remarks)
    places = len(survey.names)
    is_met = np.bincount(intervals.visit_place, minutes, places) > 0
    remarks.add("unused_count_times", (survey.names[n] for n in np.flatnonzero(~is_met).tolist()))
    if not is_met.any() and not intervals.volume.any():
        raise InputError(f"every count at {survey.names[0]} is 0; give a sheet that is filled in")
    if not is_met.any():
        raise InputError(f"no count covers the hour that --at names; {intervals.span()}")

    cells = []
    for run, own in zip(survey.runs, intervals.of_rows, strict=True):
        series, row, value = run.rows(kept := weight[own] > 0).cells()
        cells.append((own[kept][row], series, value))
    interval, series, value = map(np.concatenate, zip(*cells, strict=True))
    missing, size = np.isnan(value), len(survey.place)
    total = np.bincount(series, weight[interval] * np.where(missing, 0, value), size)
    lost = np.bincount(series, missing * weight[interval] * intervals.length[interval], size)
    observed = np.bincount(intervals.visit_place, minutes, places)[survey.place] - lost
    has_counts = survey.has_counts
    gaps = np.unique(survey.place[(lost > 0) & has_counts & (survey.part != NO_VEHICLES)])
    remarks.add("check_count_gaps", (f"{survey.names[n]} lacks figures in the hour" for n in gaps))
    hours = np.where(intervals.is_timed, 1.0, intervals.own_length / HOUR)
    volume = total * HOUR * hours[survey.place] / np.maximum(observed, 1e-9)
    days: list[list[int]] = [[] for _ in range(places)]
    for visit in np.flatnonzero(minutes):
        days[intervals.visit_place[visit]].append(int(intervals.visit_day[visit]))
    return PeakHour(
        start,
        np.where(has_counts & (observed > 1e-6), volume, np.nan).round(4),
        hours,
        np.where(intervals.is_timed & ~intervals.is_summary, start or 0, intervals.starts(weight)),
        intervals.factors(start, weight, minutes),
        days,
    )


class _Intervals:
    """The motor vehicles at each place in each period, in order of place and time."""

    def __init__(self, survey: Survey, at: ModelledHour, remarks: CountRemarks) -> None:
        self.names, self.at, places = survey.names, at, len(survey.names)
        place = np.concatenate([survey.place[r.series.max(axis=0)][r.key] for r in survey.runs])
        period = np.concatenate([run.period for run in survey.runs])
        interval, first = grouped(len(place), place, period)
        self.of_rows = np.split(interval, np.cumsum([len(run.key) for run in survey.runs])[:-1])
        self.place, period = place[first], period[first]
        self.day, self.start, self.length = (own.astype("i4")[period] for own in survey.periods)
        self.volume, self.has_vehicles = self._volumes(survey, len(first))
        self.visit, first = grouped(len(first), self.place, self.day)
        self.visit_place, self.visit_day = self.place[first], self.day[first]
        self.is_junction = survey.is_junction

        timed = (self.start >= 0) & (self.length < DAY)
        self.is_timed = np.bincount(self.place, timed & self.has_vehicles, places) > 0
        self.is_used = (timed == self.is_timed[self.place]) & self._on_the_days(remarks)[self.visit]
        self._drop_longer(remarks)
        own = np.flatnonzero(self.is_used & self.has_vehicles)
        self.own_length = np.full(places, HOUR)
        self.own_length[self.place[own]] = self.length[own]
        self._classify_places(own)
        self._index_by_start(own[self.is_timed[self.place[own]]])

    def _classify_places(self, own: Ints) -> None:
        """Find the places whose `own` intervals are rolling hours, or hours that stand apart."""
        places = len(self.names)
        slots = own[grouped(len(own), self.place[own], self.start[own])[1]]
        place, gap = self.place[slots], np.diff(self.start[slots]) - self.length[slots[:-1]]
        follows = place[1:] == place[:-1]
        is_short = np.bincount(place, self.length[slots] < HOUR, places) > 0
        # Hours that overlap, each a total of the next 60 minutes.
        self.is_rolling = (np.bincount(place[1:], follows & (gap < 0), places) > 0) & ~is_short
        # Hours that stand apart: the peaks that someone has already found.
        self.is_summary = (np.bincount(place[1:], follows & (gap <= 0), places) == 0) & ~is_short
        self.has_hours = (self.is_summary | self.is_rolling).any()
        self.is_single = self.is_summary & (np.bincount(place, minlength=places) == 1)

    def _index_by_start(self, own: Ints) -> None:
        """Sort the `own` intervals by start, and find how well each hour is covered."""
        own = own[np.argsort(self.start[own].astype(np.int16), kind="stable")]
        self.by_start: list[Any] = [
            part[own] for part in (self.start, self.length, self.visit, self.volume)
        ]
        self.longest = int(self.length[own].max(initial=0))
        starts = np.flatnonzero(np.bincount(self.by_start[0])).tolist()
        self.covers = {start: self._cover(start) for start in starts}
        self.best_cover = np.zeros(len(self.names))
        for minutes, _ in self.covers.values():
            np.maximum.at(self.best_cover, self.visit_place, minutes)

    def _volumes(self, survey: Survey, size: int) -> tuple[Floats, Flags]:
        """By interval: its motor vehicles, and whether any were counted."""
        sums: dict[int, Any] = {}
        seen = np.zeros(size, dtype=bool)
        for run, interval in zip(survey.runs, self.of_rows, strict=True):
            parts = np.where(run.series < 0, NO_VEHICLES, survey.part[run.series])
            for part in np.setdiff1d(parts, NO_VEHICLES).tolist():
                total, has = np.zeros(len(interval), np.float32), np.zeros(len(interval), bool)
                for by_key, values in zip(parts == part, run.values, strict=True):
                    if by_key.any():
                        own = values >= 0 if by_key.all() else (values >= 0) & by_key[run.key]
                        np.add(total, values, out=total, where=own)
                        has |= own
                if part not in sums:
                    sums[part] = np.zeros(size)
                np.add.at(sums[part], interval, total.astype(float))
                seen[interval[has & (part <= VEHICLES)]] = True
        return np.zeros(size) + vehicles([sums.get(n, 0) for n in range(NO_VEHICLES)])[0], seen

    def _on_the_days(self, remarks: CountRemarks) -> Flags:
        """By visit: whether it is on a day that is modelled."""
        place, day, at = self.visit_place, self.visit_day, self.at
        weekday, is_known = (day - 1) % _WEEK, day > 0

        def narrowed(kept: Flags, wanted: Flags) -> tuple[Flags, Flags]:
            """The wanted visits, at the places that have any."""
            has = np.bincount(place, kept & wanted, len(self.names)) > 0
            return kept & (wanted | ~has[place]), ~has[place] & kept

        kept = narrowed(np.ones(len(day), dtype=bool), np.bincount(self.visit, self.volume) > 0)[0]
        if at.day:
            may_be = ~is_known | ((day <= _WEEK) & (weekday == at.weekday))
            return np.asarray(kept & (may_be | (day == at.day.toordinal())))
        lacking = np.zeros(len(day), dtype=bool)
        if at.weekday is not None:
            kept, lacking = narrowed(kept, ~is_known | (weekday == at.weekday))
        is_weekend = (at.weekday or 0) >= _SATURDAY
        kept, unlike = narrowed(kept, ~is_known | ((weekday >= _SATURDAY) == is_weekend))
        if at.weekday is not None:
            kept &= ~unlike
        odd = np.flatnonzero(kept & (lacking | (unlike & ~unlike[kept].all())))
        remarks.add("check_count_days", (self.names[n] for n in np.unique(place[odd])))
        last = np.zeros(len(self.names), dtype=np.int64)
        np.maximum.at(last, place[kept], day[kept])
        old = kept & (day > _WEEK) & (day <= last[place] - _YEAR)
        remarks.add("unused_count_days", (self.names[n] for n in np.unique(place[old])))
        return np.asarray(kept & ~old)

    def _drop_longer(self, remarks: CountRemarks) -> None:
        """Stop using each interval that has shorter ones within it, as it is their total."""
        own = np.flatnonzero(self.is_used & self.has_vehicles & (self.start >= 0))
        begin = 2 * DAY * self.visit[own] + self.start[own]
        length = self.length[own]
        for longer in np.flatnonzero(np.bincount(length))[1:]:
            rows, short = length == longer, begin[length < longer]
            holds = np.searchsorted(short, begin[rows]) < np.searchsorted(
                short, begin[rows] + longer
            )
            self.is_used[own[rows][holds]] = False
            places = np.unique(self.place[own[rows][holds]])
            remarks.add("unused_count_repeats", (self.names[n] for n in places))

    def _overlap(self, begin: Ints, length: Ints, visit: Ints, start: int) -> Floats:
        """The minutes of the hour from `start` that each of some intervals stands for."""
        shared = np.maximum(np.minimum(begin + length, start + HOUR) - np.maximum(begin, start), 0)
        if not self.has_hours:
            return np.asarray(shared, dtype=float)
        place = self.visit_place[visit]
        shared = np.where(self.is_summary[place], HOUR * (shared >= _QUARTER), shared)
        return np.asarray(np.where(self.is_rolling[place], HOUR * (begin == start), shared), float)

    def _cover(self, start: int) -> tuple[Floats, Floats]:
        """By visit: the minutes of an hour that were counted, and their vehicles."""
        ends = np.array([start - self.longest + 1, start + HOUR], self.start.dtype)
        rows = slice(*np.searchsorted(self.by_start[0], ends))
        begin, length, visit, count = (part[rows] for part in self.by_start)
        shared, visits = self._overlap(begin, length, visit, start), len(self.visit_day)
        volume = np.bincount(visit, count * shared / length, visits)
        is_dead = (volume == 0) & self.is_junction[self.visit_place]  # a counter that was off
        return np.where(is_dead, 0, np.bincount(visit, shared, visits)), volume.astype(float)

    def _met(self, minutes: Floats) -> Flags:
        """By visit: whether it has as much of an hour as its place has of any."""
        most = np.minimum(self.best_cover, HOUR)[self.visit_place]
        return np.asarray((minutes > 0) & (minutes >= most))

    def busiest_start(self, peak: str) -> int:
        """The start of the peak hour, in minutes from midnight; of the `am` or `pm` if given.

        Junctions decide, if any has times, and places with intervals before those with peaks alone.
        """
        deciding = self.is_timed
        for better in (self.is_junction, ~self.is_summary):
            deciding = deciding & better if (deciding & better).any() else deciding
        scores = {}
        for start, (minutes, volume) in self.covers.items():
            if peak != ("am" if start >= _NOON else "pm"):
                met = self._met(minutes) & deciding[self.visit_place]
                time, count = (
                    np.bincount(self.visit_place, own * met, len(deciding))
                    for own in (minutes, volume)
                )
                rate = count[time > 0] / time[time > 0]
                scores[start] = len(rate), round(float(rate.sum()), 9), -start
        if not scores:
            raise InputError(f"no count is of the {peak} peak that --at names; {self.span()}")
        return max(scores, key=scores.__getitem__)

    def weights(self, start: int | None, remarks: CountRemarks) -> tuple[Floats, Floats]:
        """By interval, the share of it that is used; and by visit, the minutes that come to."""
        is_open = self.at.start is None and not self.at.peak
        as_it_is = (~self.is_timed | (self.is_single & is_open))[self.place] & self.is_used
        weight, visits = as_it_is.astype(float), len(self.visit_day)
        whole = np.bincount(self.visit, as_it_is * self.has_vehicles * self.length, visits)
        if start is None:
            return weight * (whole > 0)[self.visit], whole.astype(float)
        minutes, volume = self._cover(start)
        met = self._met(minutes)
        # A place with a gap in this hour is scaled up, if half of it was counted.
        has_none = np.bincount(self.visit_place, met, len(self.names)) == 0
        met |= has_none[self.visit_place] & (minutes > HOUR / 2)
        met &= whole == 0
        short = np.unique(self.visit_place[met & (minutes < HOUR)])
        remarks.add("check_count_gaps", (f"{self.names[n]} is scaled up to an hour" for n in short))
        self._note_holes(
            np.bincount(self.visit_place, volume * met)
            / np.maximum(np.bincount(self.visit_place, minutes * met), 1),
            remarks,
        )
        rows = np.flatnonzero(self.is_used & met[self.visit])
        length = self.length[rows]
        weight[rows] = self._overlap(self.start[rows], length, self.visit[rows], start) / length
        return weight * ((whole > 0) | met)[self.visit], whole + minutes * met

    def _note_holes(self, rate: Floats, remarks: CountRemarks) -> None:
        """Note each missing interval that follows a busy one, as it may hide the true peak."""
        rows = np.flatnonzero(self.is_used & self.has_vehicles)
        before, after = rows[:-1], rows[1:]
        hole = self.start[after] - self.start[before] - self.length[before]
        before = before[(hole > 0) & (hole < HOUR) & (self.visit[before] == self.visit[after])]
        is_busy = self.volume[before] / self.length[before] > 0.75 * rate[self.place[before]]
        for row in before[is_busy & ~self.is_summary[self.place[before]]][:100]:
            time = clock_time(60 * (self.start[row] + self.length[row]))
            remarks.add("check_count_gaps", f"{self.names[self.place[row]]} has nothing at {time}")

    def starts(self, weight: Floats) -> Ints:
        """By place: the start of an interval that is used."""
        starts, rows = np.full(len(self.names), -1), np.flatnonzero(weight)
        starts[self.place[rows]] = self.start[rows]
        return starts

    def factors(self, start: int | None, weight: Floats, minutes: Floats) -> Floats:
        """By place: its peak-hour factor, the hour's volume over four times its busiest
        quarter's.
        """
        rows = np.flatnonzero((weight > 0) & self.has_vehicles)
        is_fine = (_QUARTER % self.length[rows] == 0) & (weight[rows] == 1)
        is_fine &= (minutes[self.visit[rows]] == HOUR) & self.is_timed[self.place[rows]]
        lacks = np.bincount(self.place[rows], ~is_fine, len(self.names)) > 0
        rows = rows[~lacks[self.place[rows]]]
        visit, begin = self.visit[rows], self.start[rows] - (start or 0)
        busiest = np.zeros(len(minutes))
        for offset in np.unique(begin[begin <= HOUR - _QUARTER]):
            within = (begin >= offset) & (begin + self.length[rows] <= offset + _QUARTER)
            busiest = np.maximum(
                busiest, np.bincount(visit, self.volume[rows] * within, len(minutes))
            )
        volume = np.bincount(self.place[rows], self.volume[rows], len(self.names))
        most = 4 * np.bincount(self.visit_place, busiest, len(self.names))
        return np.where(most > 0, volume / np.maximum(most, 1e-9), np.nan).clip(0.25, 1)

    def span(self) -> str:
        """When the counts were made, for a message."""
        timed = self.start >= 0
        ends = self.start[timed].min(initial=DAY), (self.start + self.length)[timed].max(initial=0)
        times = " to ".join(f"{own // HOUR:02}:{own % HOUR:02}" for own in ends) * bool(timed.any())
        days = day_names(np.unique(self.visit_day).tolist())
        return f"choose one within the counts ({'; '.join(filter(None, [days, times]))})"
