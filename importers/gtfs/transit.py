"""A study with the lines of GTFS feeds."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from geotraffic.importers.gtfs.files import FeedFiles, opened_feeds
from geotraffic.importers.gtfs.layers import PlacedLine, lines_layer, stops_layer
from geotraffic.importers.gtfs.lines import lines_of, read_shapes
from geotraffic.importers.gtfs.loads import mean_load, read_loads
from geotraffic.importers.gtfs.placing import Placer
from geotraffic.importers.gtfs.remarks import TOPICS, FeedRemarks, names_of
from geotraffic.importers.gtfs.service import Service, no_service
from geotraffic.importers.gtfs.streets import BusNetwork
from geotraffic.importers.gtfs.timetable import Timetable, read_timetable
from geotraffic.importers.options import Options
from geotraffic.importers.tables.reader import file_and_part
from geotraffic.model import progress
from geotraffic.model.errors import InputError
from geotraffic.model.modelled_hour import modelled_hour
from geotraffic.model.study import Study
from geotraffic.model.wording import counted, some_of
from geotraffic.signals.timing_tables import assumed_nodes, without_stages


def with_transit(study: Study, feeds: Any, options: Options) -> Study:
    """The study with `transit_lines` and `transit_stops` for its modelled hour."""
    crs = study.links.crs
    if crs is None or not (crs.is_geographic or crs.is_projected):
        raise InputError(
            "the network has no coordinate system, so a feed's stops cannot be placed on it; "
            "give one with --crs, as in --crs EPSG:2263"
        )
    with progress.task("Placing bus and tram lines"):
        reading = _FeedReader(study)
        for files in _each_feed(feeds, options):
            reading.add(files)
    lines, remarks = reading.lines, reading.remarks
    if not lines:
        raise InputError(". ".join(reading.idle))
    for sentence in reading.idle:
        remarks.add("check_transit_service", f"{sentence}.")
    remarks.on_placing(lines)
    if stored := len(study.transit_lines):
        remarks.add("replaced_transit", f"The feed replaces {counted(stored, 'stored line')}.")
    if len(assumed := assumed_nodes(study)):  # or a busway would keep the green of an empty road
        study = without_stages(study, assumed)
        text = f"The assumed timings of {counted(len(assumed), 'signal')} are made again."
        remarks.add("replaced_transit", text)
    remarks.record(options)
    return study.replace(
        transit_lines=lines_layer(lines, study.links),
        transit_stops=stops_layer(lines, study.links),
        notes=study.notes[~study.notes["topic"].isin(TOPICS)],
    )


def _each_feed(feeds: Any, options: Options) -> Iterator[FeedFiles]:
    sources = feeds if isinstance(feeds, list | tuple) else [feeds]
    if not sources or not all(isinstance(own, str | os.PathLike) for own in sources):
        raise InputError("transit: give the path of a GTFS zip file or folder, or a list of them")
    for source in sources:
        with opened_feeds(file_and_part(source)[0], options) as found:
            yield from found


class _FeedReader:
    """Reads feeds one by one, and gathers their lines on one study's streets."""

    def __init__(self, study: Study) -> None:
        self._study, self._hour = study, modelled_hour(study.settings.at)
        self._streets = BusNetwork(study)
        self._placer = Placer(self._streets)
        self.lines: list[PlacedLine] = []
        self.remarks = FeedRemarks()
        self.idle: list[str] = []
        """For each feed with no service in the hour: when it has some."""

    def add(self, files: FeedFiles) -> None:
        """Read a feed and place its lines."""
        timetable, streets = read_timetable(files), self._streets
        calls, stop_ids = timetable.calls, timetable.stops["stop_id"].to_numpy()
        points = streets.points(timetable.stops[["lon", "lat"]].to_numpy())
        is_within = streets.covers(points)
        is_local = np.isin(np.arange(len(timetable.trips)), calls.trip[is_within[calls.stop]])
        serves_area = is_local.any()
        is_local |= not serves_area  # its lines may yet pass through
        service = Service.at(timetable, self._hour, is_local)
        lines = lines_of(timetable, service.in_hour())
        shapes = {name: streets.points(own) for name, own in read_shapes(files, lines).items()}
        loads = read_loads(files, timetable.left_out)
        found = []
        for line in lines:
            own, shape = is_within[line.stops], shapes.get(line.shape_id)
            placed = self._placer.place(points[line.stops], own, shape, is_tram=line.mode == "tram")
            local = stop_ids[line.stops[own]].tolist()
            riders = np.nan if loads is None else mean_load(loads, line.trip_ids, local)
            found.append(PlacedLine(line, placed, timetable.stops, own, riders))
        if not any(own.is_within.any() or own.placed.stretches for own in found):
            if not serves_area:
                raise self._elsewhere(timetable)
            self.idle.append(no_service(service, is_local))
            return
        found = self._unrepeated(found, files.name)
        self.lines += found
        self._remark_on(service, found, bool(shapes))
        self.remarks.on_far_starts(service, is_within)

    def _unrepeated(self, found: list[PlacedLine], name: str) -> list[PlacedLine]:
        """The lines, less those of routes that an earlier feed has, as for another period."""

        def marks(own: PlacedLine) -> set[tuple[str, ...]]:
            stops = own.stops["stop_id"].to_numpy()[own.line.stops]
            return {(own.line.name, own.line.route_id, stop) for stop in stops}

        known = set().union(*map(marks, self.lines))
        repeated = {own.line.route_id: own.line.name for own in found if marks(own) & known}
        if repeated:
            self.remarks.add(
                "unused_transit",
                f"Left out of {name}: {counted(len(repeated), 'route')} that an earlier feed has "
                f"too ({some_of(list(repeated.values()), 5)}).",
            )
        return [own for own in found if own.line.route_id not in repeated]

    def _remark_on(self, service: Service, found: list[PlacedLine], has_shapes: bool) -> None:
        """Note a feed's trips in the hour, what was left out, and the shapes that did not fit."""
        timetable, remarks = service.timetable, self.remarks
        trips = sum(own.line.trips for own in found)
        why = "" if self._hour.day else ", an ordinary such day"
        remarks.add(
            "transit_service",
            f"{timetable.name}, which covers {timetable.calendar.span()}: {counted(trips, 'trip')} "
            f"on {counted(len(found), 'line')} set out {service}{why}.",
        )
        if timetable.left_out:
            listed = "; ".join(timetable.left_out)
            remarks.add("unused_transit", f"Left out of {timetable.name}: {listed}.")
        if unfit := [
            own
            for own in found
            if has_shapes and own.line.shape_id and own.placed.stretches and not own.placed.by_shape
        ]:
            remarks.add(
                "check_transit_shapes",
                f"{timetable.name}: some shapes are missing, miss their stops or only join them "
                f"up, so these lines were placed by their stops: {names_of(unfit)}.",
            )

    def _elsewhere(self, timetable: Timetable) -> InputError:
        """The error for a feed none of whose stops is in the study's area."""
        served = timetable.stops.iloc[np.unique(timetable.calls.stop)]
        west, south, east, north = self._study.nodes.geometry.to_crs(4326).total_bounds
        return InputError(
            f"{timetable.name}: none of its bus or tram stops is in the study's area. They lie "
            f"around latitude {served['lat'].median():.2f}, longitude "
            f"{served['lon'].median():.2f}, and the network around {(south + north) / 2:.2f}, "
            f"{(west + east) / 2:.2f}; give this city's feed, or correct the network's --crs"
        )
