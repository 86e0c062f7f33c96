"""The hour's trips, grouped into lines: those of one route with the same stops and shape."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from geotraffic.importers.gtfs.files import FeedFiles, rows_among, whole_numbers
from geotraffic.importers.gtfs.timetable import Timetable, degrees
from geotraffic.model.arrays import Floats, Ints

_LAYOVER = 120.0  # seconds at a stop, above which a vehicle is taken to wait out of the traffic


class Line(NamedTuple):
    """One direction and variant of a route."""

    name: str
    headsign: str
    route_id: str
    mode: str
    shape_id: str
    trips: int
    """The number that set out in the modelled hour."""
    trip_ids: list[str]
    stops: Ints
    """By call: its row in the timetable's `stops`."""
    is_served: Ints
    """By call: how many of the trips let people on or off."""
    dwell: Floats
    """By call: the mean, in seconds, or NaN if the feed gives none."""


def lines_of(timetable: Timetable, runs: Ints) -> list[Line]:
    """The lines, given each trip's `runs` in the hour."""
    calls, names = timetable.calls, timetable.stops["name"].to_numpy()
    groups = defaultdict(list)
    for trip in timetable.trips[runs > 0].itertuples():
        stops = calls.stop[calls.of(trip.Index)]
        groups[trip.route_id, trip.shape_id, stops.tobytes()].append(trip)
    lines = []
    for (route_id, shape_id, _), trips in groups.items():
        own = [calls.of(trip.Index) for trip in trips]
        weights = runs[[trip.Index for trip in trips]]
        stops = calls.stop[own[0]]
        dwells = np.array([calls.dwell[rows] for rows in own])
        is_real = (dwells > 0) & (dwells <= _LAYOVER)
        counted = weights @ is_real
        dwell = weights @ np.where(is_real, dwells, 0) / np.where(counted, counted, np.nan)
        headsign = Counter(sorted(trip.headsign for trip in trips)).most_common(1)[0][0]
        lines.append(
            Line(
                name=trips[0].name,
                headsign=headsign or names[stops[-1]],
                route_id=route_id,
                mode=trips[0].mode,
                shape_id=shape_id,
                trips=int(weights.sum()),
                trip_ids=sorted(trip.trip_id for trip in trips),
                stops=stops,
                is_served=weights @ np.array([calls.is_served[rows] for rows in own]),
                dwell=dwell,
            )
        )
    return sorted(lines, key=lambda own: (len(own.name), own.name, own.headsign, own.trip_ids))


def read_shapes(files: FeedFiles, lines: list[Line]) -> dict[str, Floats]:
    """The longitudes and latitudes of the shapes that some lines use."""
    ids = pd.Index(sorted({line.shape_id for line in lines} - {""}), dtype=object)
    columns = ("shape_id", "shape_pt_lat", "shape_pt_lon", "shape_pt_sequence")
    if not len(ids) or (table := files.optional("shapes", *columns)) is None:
        return {}
    table = table.where(rows_among(table, "shape_id", ids) >= 0)
    shape, points = rows_among(table, "shape_id", ids), np.column_stack(degrees(table, "shape_pt"))
    order = np.lexsort((whole_numbers(table, "shape_pt_sequence"), shape))
    order = order[~np.isnan(points[order, 0])]
    parts = np.split(points[order], np.searchsorted(shape[order], np.arange(1, len(ids))))
    return {name: part for name, part in zip(ids, parts, strict=True) if len(part) > 1}
