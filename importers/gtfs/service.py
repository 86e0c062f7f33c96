"""The trips that set out in the modelled hour, and what to say if there are none."""

import itertools
from datetime import date
from typing import NamedTuple

import numpy as np

from geotraffic.importers.gtfs.timetable import Timetable
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.modelled_hour import DAYS, ModelledHour
from geotraffic.model.wording import clock_time

HOUR, _DAY = 3600, 86_400


class Service(NamedTuple):
    """A timetable on one date."""

    timetable: Timetable
    day: int
    """The date's ordinal."""
    start: int
    """The start of the modelled hour, in seconds from midnight."""

    @classmethod
    def at(cls, timetable: Timetable, hour: ModelledHour, is_local: Flags) -> "Service":
        """The service on the hour's date, or else on an ordinary day for the `is_local` trips."""
        weekday, start = hour.weekday_and_start()
        if hour.day:
            return cls(timetable, hour.day.toordinal(), start)
        calendar, trips = timetable.calendar, timetable.run_trip[is_local[timetable.run_trip]]
        service = timetable.trips["service"].to_numpy()[trips]
        weights = np.bincount(service, minlength=len(calendar.is_listed)).astype(np.float64)
        return cls(timetable, calendar.ordinary_day(weekday, weights), start)

    def departures(self) -> tuple[Ints, Floats]:
        """The trip and time of each run, from this date's midnight, on the service days near it."""
        timetable = self.timetable
        service = timetable.trips["service"].to_numpy()[timetable.run_trip]
        trips, times = [], []
        for back in range(-1, int(timetable.run_start.max() // _DAY) + 2):
            runs = timetable.calendar.running(self.day - back)[service]
            trips.append(timetable.run_trip[runs])
            times.append(timetable.run_start[runs] - back * _DAY)
        return np.concatenate(trips), np.concatenate(times)

    def in_hour(self, delay: Floats | None = None) -> Ints:
        """By trip: its runs that set out in the hour, or that are `delay` seconds on their way."""
        trip, time = self.departures()
        time = time if delay is None else time + delay[trip]
        is_within = (self.start <= time) & (time < self.start + HOUR)
        return np.bincount(trip[is_within], minlength=len(self.timetable.trips))

    def __str__(self) -> str:
        day = date.fromordinal(self.day)
        hours = f"from {clock_time(self.start)} to {clock_time(self.start + HOUR)}"
        return f"{hours} on {DAYS[day.weekday()].title()} {day}"


def no_service(service: Service, is_local: Flags) -> str:
    """A sentence on when the feed does have trips, which ends in a value for `--at`."""
    timetable, (weekday, busiest) = service.timetable, (0, np.zeros(24, dtype=np.int64))
    asked, spans = date.fromordinal(service.day).weekday(), []
    for other in range(7):
        trip, time = Service.at(timetable, ModelledHour(weekday=other), is_local).departures()
        time = time[is_local[trip] & (time >= 0) & (time < _DAY)]
        counts = np.bincount((time // HOUR).astype(np.int64), minlength=24)
        spans.append(_hours(counts > 0))
        if counts.any() and (other == asked or not busiest.any()):
            weekday, busiest = other, counts
    when = []
    for span, group in itertools.groupby(range(7), spans.__getitem__):
        names = [DAYS[day][:3].title() for day in group]
        when += [f"{'–'.join(dict.fromkeys([names[0], names[-1]]))} {span}"] * bool(span)
    text = f"{timetable.name}: no bus or tram that serves this area sets out {service}. "
    text += f"The feed covers {timetable.calendar.span()}"
    if not when:
        return f"{text}, but runs none on any ordinary day; check its calendar"
    hour = service.start // HOUR if busiest[service.start // HOUR] else int(busiest.argmax())
    return (
        f"{text}, and in an ordinary week they set out {'; '.join(when)}. "
        f'Give a time with service, as in --at "{DAYS[weekday][:3].title()} {hour:02}:00"'
    )


def _hours(has_trips: Flags) -> str:
    """The spans of the hours of a day that have trips, as in `06:00–09:00, 16:00–19:00`."""
    edges = np.flatnonzero(np.diff(has_trips, prepend=False, append=False)).reshape(-1, 2)
    return ", ".join(f"{begin:02}:00–{end:02}:00" for begin, end in edges)
