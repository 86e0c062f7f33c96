"""What the reading of counts has to tell the user, gathered into one note of each kind."""

from collections.abc import Iterable

from geotraffic.importers.options import Options
from geotraffic.model.wording import some_of

_LEADS = {
    "unused_count_files": "No table of counts was found in",
    "unused_count_tables": "Tables with no times or no turns, such as summaries, are not used",
    "unused_count_columns": "Columns of the counts that are not used",
    "unused_count_rows": "Rows of the counts that are not used",
    "unused_count_repeats": "Repeated intervals, and totals of shorter ones, are not added, at",
    "unused_count_places": "Counts that match nothing on the network were left out",
    "unused_count_turns": "Counted turns that the network does not allow were left out",
    "unused_count_times": "Counts that do not cover the modelled hour were left out",
    "unused_count_days": "Only the last year of counts is used at",
    "unused_count_classes": "The demand has its own trucks, so the heavy share is not applied at",
    "replaced_counts": "The new counts replace",
    "replaced_count_u_turns": "U-turns were counted, and so were added to the network, at",
    "check_count_classes": "Classes that are not known were counted as cars",
    "check_count_repeats": "An interval has two different counts, and the first is used",
    "check_count_several": "Counts of one place that have no times are not added up, in",
    "check_count_dates": "Dates could have the month or the day first; write them as 2025-05-06 if "
    "this is wrong",
    "check_count_clock": "Check the times of the counts",
    "check_count_blanks": "Empty cells are read as 0, although other zeros are written, in",
    "check_count_gaps": "The counts have gaps",
    "check_count_days": "These were not counted on the same kind of day as was asked for",
    "check_count_matches": "Check these matches on the map",
    "check_count_units": "Check the period of the counts, and give --unit count=veh/h or veh/day",
}
_MOST = 8


class CountRemarks:
    """The things to tell the user about their counts, by the topic of the note that lists them."""

    def __init__(self) -> None:
        self._items: dict[str, dict[str, None]] = {}

    def add(self, topic: str, items: str | Iterable[str]) -> None:
        """Name some things in a note. Each is named once."""
        for item in [items] if isinstance(items, str) else items:
            shown = "".join(own if own.isprintable() else " " for own in item[:200])
            self._items.setdefault(topic, {})[" ".join(shown.split())] = None

    def listed(self, topic: str) -> str:
        """The first few items of a note."""
        return some_of(list(self._items.get(topic, ())), _MOST)

    def into(self, options: Options) -> None:
        """Add one note for each topic to the options' notes."""
        for topic in self._items:
            options.note(topic, f"{_LEADS[topic]}: {self.listed(topic)}.")
