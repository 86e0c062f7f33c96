"""A feed's buses and trams: their stops, their trips and when each sets out."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geotraffic.importers.gtfs.calendar import Calendar
from geotraffic.importers.gtfs.files import (
    FeedFiles,
    keyed,
    numbers,
    rows_among,
    seconds,
    texts,
    whole_numbers,
)
from geotraffic.importers.tables.table import Table
from geotraffic.model.arrays import Flags, Floats, Ints, starts
from geotraffic.model.errors import InputError
from geotraffic.model.limits import within_limit
from geotraffic.model.wording import counted, some_of

_MODES = {
    **dict.fromkeys([3, 11, *range(200, 300), *range(700, 900)], "bus"),
    **dict.fromkeys([0, 5, *range(900, 1000)], "tram"),
}
"""By `route_type`, basic or extended. Coaches and trolleybuses are buses; cable cars, trams."""
_NOT_AVAILABLE = 1  # as a `pickup_type` or `drop_off_type`


class Calls(NamedTuple):
    """The rows of `stop_times.txt`. A trip's are together, and in order."""

    first: Ints
    """By trip, and one more: where its calls begin."""
    trip: Ints
    stop: Ints
    time: Floats
    """The departure, in seconds; spaced evenly where the feed leaves it blank."""
    dwell: Floats
    """Departure less arrival; NaN if either is blank."""
    is_served: Flags
    """Whether anyone may board or alight."""

    def of(self, trip: int) -> slice:
        """The rows of one trip's calls."""
        return slice(self.first[trip], self.first[trip + 1])


class Timetable(NamedTuple):
    """A feed's stops, trips, calls and calendar: all but its shapes and its loads."""

    name: str
    stops: pd.DataFrame
    """`stop_id`, `name`, `lon` and `lat`."""
    trips: pd.DataFrame
    """`trip_id`, `route_id`, `name`, `headsign`, `mode`, `shape_id`, and `service` as a number."""
    calls: Calls
    calendar: Calendar
    run_trip: Ints
    """By run, which is one vehicle's journey: its trip. `frequencies.txt` gives a trip many."""
    run_start: Floats
    """By run: when it leaves its first stop."""
    left_out: list[str]
    """What the feed has that cannot be used, as phrases."""


def read_timetable(files: FeedFiles) -> Timetable:
    """Read a feed's files, and join them into the timetable of its buses and trams."""
    left_out: list[str] = []
    stops, stop_ids = keyed(files.required("stops", "stop_id", "stop_lat", "stop_lon"), "stop_id")
    places = pd.DataFrame({"stop_id": stop_ids, "name": texts(stops, "stop_name")})
    places["lon"], places["lat"] = degrees(stops, "stop")
    trips, services = _trips(files, left_out)
    calendar = Calendar(files, services)
    trip_ids = pd.Index(trips["trip_id"], dtype=object)
    is_wanted = (trips["mode"] != "").to_numpy()
    calls = _calls(files, trip_ids, is_wanted, stop_ids, places["lon"].notna().to_numpy(), left_out)
    is_timed = np.diff(calls.first) >= 2
    start = np.full(len(trips), np.nan)
    start[is_timed] = calls.time[calls.first[:-1][is_timed]]
    for is_sound, fault in (
        (is_timed, "fewer than two stops"),
        (calendar.is_listed[trips["service"]], "a service_id that is in no calendar"),
    ):
        if faulty := trip_ids[is_wanted & ~is_sound].tolist():
            left_out.append(f"{counted(len(faulty), 'trip')} with {fault} ({some_of(faulty, 3)})")
    run_trip, run_start = _runs(files, trip_ids, start)
    if not len(run_trip):
        raise InputError(
            f"{files.name}: it has no trip by bus or tram, but only {'; '.join(left_out)}; "
            "give the feed of the city's buses"
        )
    return Timetable(files.name, places, trips, calls, calendar, run_trip, run_start, left_out)


def degrees(table: Table, prefix: str) -> tuple[Floats, Floats]:
    """Longitudes and latitudes. Both are NaN if either is blank, or if both are zero."""
    lon, lat = numbers(table, f"{prefix}_lon"), numbers(table, f"{prefix}_lat")
    for axis, values, most in (("lon", lon, 180), ("lat", lat, 90)):
        table.require(~(abs(values) > most), f"{prefix}_{axis}", "give it in degrees")
    is_known = abs(lon) + abs(lat) > 0
    return np.where(is_known, lon, np.nan), np.where(is_known, lat, np.nan)


def _trips(files: FeedFiles, left_out: list[str]) -> tuple[pd.DataFrame, pd.Index]:
    """The table `Timetable.trips`, and the ids of the services that it numbers."""
    routes, route_ids = keyed(files.required("routes", "route_id", "route_type"), "route_id")
    trips, trip_ids = keyed(files.required("trips", "trip_id", "route_id", "service_id"), "trip_id")
    kinds = numbers(routes, "route_type", needed=True)
    mode = np.array([_MODES.get(int(kind), "") for kind in kinds])
    name = texts(routes, "route_short_name")
    for other in (texts(routes, "route_long_name"), route_ids):
        name = np.where(name == "", other, name)
    if others := name[mode == ""].tolist():
        left_out.append(
            f"{counted(len(others), 'route')} by rail, metro, ferry or the like "
            f"({some_of(others, 5)})"
        )
    route = rows_among(trips, "route_id", route_ids)
    trips.require(route >= 0, "route_id", "routes.txt has no such route, so add it there")
    service, services = pd.factorize(texts(trips, "service_id"))
    table = pd.DataFrame(
        {
            "trip_id": trip_ids,
            "route_id": route_ids[route],
            "name": name[route],
            "headsign": texts(trips, "trip_headsign"),
            "mode": mode[route],
            "shape_id": texts(trips, "shape_id"),
            "service": service,
        }
    )
    return table, pd.Index(services, dtype=object)


def _calls(
    files: FeedFiles,
    trip_ids: pd.Index,
    is_wanted: Flags,
    stop_ids: pd.Index,
    has_place: Flags,
    left_out: list[str],
) -> Calls:
    """The calls of the wanted trips at stops that have a place. Others are named in `left_out`."""
    table = files.required("stop_times", "trip_id", "stop_id", "stop_sequence", "departure_time")
    trip, stop = rows_among(table, "trip_id", trip_ids), rows_among(table, "stop_id", stop_ids)
    if (trip < 0).any():
        left_out.append(f"{table.rows_named(trip < 0)}, whose trip is not in trips.txt")
    leaves, arrives = seconds(table, "departure_time"), seconds(table, "arrival_time")
    time = np.where(np.isnan(leaves), arrives, leaves)
    sequence = whole_numbers(table, "stop_sequence")
    kept = np.flatnonzero((trip >= 0) & is_wanted[trip])
    if "start_pickup_drop_off_window" in table.frame:
        on_demand = np.unique(trip[table.frame["start_pickup_drop_off_window"] != ""])
        kept = kept[~np.isin(trip[kept], on_demand)]
        left_out += [f"{counted(len(on_demand), 'trip')} on demand"] * bool(len(on_demand))
    kept = kept[np.lexsort((sequence[kept], trip[kept]))]
    is_repeat = np.all([np.diff(own[kept], prepend=-2) == 0 for own in (trip, sequence, stop)], 0)
    kept = kept[~is_repeat]
    begins = np.diff(trip[kept], prepend=-1) != 0
    is_untimed = np.isin(np.arange(len(table)), kept[begins & np.isnan(time[kept])])
    table.require(~is_untimed, "departure_time", "a trip's first stop needs a time")
    if len(kept):
        time[kept] = _interpolated(time[kept], trip[kept])
    is_lost = (stop[kept] < 0) | ~has_place[stop[kept]]
    if lost := sorted(set(table.frame["stop_id"].iloc[kept[is_lost]])):
        left_out.append(
            f"{counted(len(lost), 'stop')} with no place in stops.txt ({some_of(lost, 5)})"
        )
    kept = kept[~is_lost]
    is_served = (numbers(table, "pickup_type") != _NOT_AVAILABLE) | (
        numbers(table, "drop_off_type") != _NOT_AVAILABLE
    )
    first = starts(trip[kept], len(trip_ids))
    return Calls(
        first, trip[kept], stop[kept], time[kept], (leaves - arrives)[kept], is_served[kept]
    )


def _interpolated(time: Floats, trip: Ints) -> Floats:
    """Times with their blanks filled evenly. Those at a trip's end take its last time."""
    known = np.flatnonzero(~np.isnan(time))
    calls = np.arange(len(time))
    before = np.searchsorted(known, calls, side="right") - 1
    after = known[np.minimum(before + 1, len(known) - 1)]
    between = np.interp(calls, known, time[known])
    return np.where(trip[after] == trip, between, time[known[before]])


def _runs(files: FeedFiles, trip_ids: pd.Index, start: Floats) -> tuple[Ints, Floats]:
    """By run: its trip and its start. A trip runs once, or at each headway of `frequencies.txt`."""
    once = np.flatnonzero(~np.isnan(start))
    table = files.optional("frequencies", "trip_id", "start_time", "end_time", "headway_secs")
    if table is None:
        return once, start[once]
    table = table.where(~table.frame.duplicated())
    trip = rows_among(table, "trip_id", trip_ids)
    table.require(trip >= 0, "trip_id", "trips.txt has no such trip, so correct it")
    begin, end = (seconds(table, f"{own}_time", needed=True) for own in ("start", "end"))
    headway = whole_numbers(table, "headway_secs")
    table.require(headway >= 1, "headway_secs", "give the seconds between vehicles")
    table.require(end >= begin, "end_time", "write a time after midnight as 25:30:00")
    count = np.maximum(np.ceil((end - begin) / headway), 1).astype(np.int64) * np.isin(trip, once)
    within_limit(table.name, count.sum(), "rows")
    row = np.repeat(np.arange(len(trip)), count)
    place = np.arange(len(row)) - (np.cumsum(count) - count)[row]
    once = np.setdiff1d(once, trip)
    return np.append(once, trip[row]), np.append(start[once], begin[row] + place * headway[row])
