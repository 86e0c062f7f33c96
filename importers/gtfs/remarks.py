"""The notes on reading feeds and placing their lines."""

from collections import defaultdict

import numpy as np

from geotraffic.importers.gtfs.layers import PlacedLine
from geotraffic.importers.gtfs.service import Service
from geotraffic.importers.gtfs.streets import AT_STOP
from geotraffic.importers.options import Options
from geotraffic.model.arrays import Flags
from geotraffic.model.transit_layers import OUTSIDE
from geotraffic.model.wording import counted, some_of

TOPICS = (
    *("transit_service", "transit_placing", "transit_outside", "unused_transit"),
    *("check_transit_service", "check_transit_starts", "check_transit_shapes"),
    *("check_transit_unplaced", "check_transit_gaps", "replaced_transit"),
)
_FAR = 1800.0  # seconds from a trip's first stop to its first in the area


class FeedRemarks:
    """Sentences by topic, of which each feed may add some."""

    def __init__(self) -> None:
        self._sentences: dict[str, list[str]] = defaultdict(list)

    def add(self, topic: str, sentence: str) -> None:
        """Add a sentence to the note on one of the `TOPICS`."""
        self._sentences[topic].append(sentence)

    def on_far_starts(self, service: Service, is_within: Flags) -> None:
        """Say so if trips from far away would count differently where they reach the area."""
        timetable, calls = service.timetable, service.timetable.calls
        local = np.flatnonzero(is_within[calls.stop])
        trips, first = np.unique(calls.trip[local], return_index=True)
        delay = np.zeros(len(timetable.trips))
        delay[trips] = calls.time[local[first]] - calls.time[calls.first[trips]]
        is_far = delay > _FAR
        setting_out, arriving = service.in_hour() * is_far, service.in_hour(delay) * is_far
        by_route = timetable.trips.assign(more=arriving - setting_out).groupby("name")["more"].sum()
        if names := by_route.index[by_route != 0].tolist():
            self.add(
                "check_transit_starts",
                f"{timetable.name}: a trip counts if it leaves its first stop in the hour. Of "
                f"those that start over {_FAR / 60:.0f} minutes away, {setting_out.sum()} do, and "
                f"{arriving.sum()} reach the area in it. Edit `trips` of `transit_lines` if that "
                f"matters for {some_of(names, 6)}.",
            )

    def on_placing(self, lines: list[PlacedLine]) -> None:
        """Count the lines that were placed, and name those that were not, or only in part."""
        placed = [own for own in lines if own.placed.stretches]
        distance = np.concatenate([own.placed.distance[own.is_listed] for own in lines])
        self.add(
            "transit_placing",
            f"Placed on the streets: {counted(len(placed), 'line')}, "
            f"{sum(own.placed.by_shape for own in placed):,} by shape and the rest by their stops. "
            f"{(distance <= AT_STOP).sum():,} of {counted(len(distance), 'call')} at stops in the "
            f"area are within {AT_STOP:.0f} m of the line's route.",
        )
        groups = defaultdict(list)
        for own in lines:
            if problem := own.problem:
                kind = "gaps" if own.placed.stretches else "unplaced"
                groups[OUTSIDE if problem == OUTSIDE else kind].append(own)
        see = "; see `problem` in `transit_lines`"
        for kind, topic, text in (
            (OUTSIDE, "transit_outside", "outside the area, with no route"),
            ("unplaced", "check_transit_unplaced", f"could not be placed, and will not count{see}"),
            ("gaps", "check_transit_gaps", f"could be placed only in part{see}"),
        ):
            if group := groups[kind]:
                self.add(topic, f"{counted(len(group), 'line')} {text}: {names_of(group)}.")

    def record(self, options: Options) -> None:
        """Make a note of each topic."""
        for topic, sentences in self._sentences.items():
            options.note(topic, " ".join(sentences))


def names_of(lines: list[PlacedLine]) -> str:
    """The names of the first few of some lines, for a note."""
    return some_of(list(dict.fromkeys(own.line.name for own in lines)), 8)
