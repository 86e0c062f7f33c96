"""Finding the options of a read that its source had no use for."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from geotraffic.importers.gis.side_tables import SideTables
from geotraffic.importers.options import Options
from geotraffic.model.study import Note, Study


class _RecordingMapping(Mapping[str, str]):
    """A mapping that records which keys were looked up."""

    def __init__(self, values: Mapping[str, str]) -> None:
        self._values = dict(values)
        self.asked: set[str] = set()

    def __getitem__(self, key: str) -> str:
        self.asked.add(key)
        return self._values[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def unasked(self) -> list[str]:
        """The keys that were never looked up."""
        return [key for key in self._values if key not in self.asked]


class OptionWatch:
    """Tracks which options of `read` are used. Make it before the read, and call `note` after.

    `named` holds the settings that were given as options, and `overlays` the transit feed, other
    peak and context layers.
    """

    def __init__(
        self,
        options: Options,
        named: Mapping[str, Any],
        tables: SideTables,
        overlays: Sequence[Any],
    ) -> None:
        self._overlays = [own for own in overlays if own is not None]
        self._options, self._named, self._tables = options, named, tables
        options.units = self._units = _RecordingMapping(options.units)
        options.facilities = self._facilities = _RecordingMapping(options.facilities)

    def note(self, study: Study, *, is_osm: bool) -> Note | None:
        """One note that names all the options that went unused, or None if all were used."""
        options, tables, named = self._options, self._tables, self._named
        sources = [*vars(tables).values(), *self._overlays]
        files = [own for own in sources if not isinstance(own, pd.DataFrame | None)]
        has_text = bool(files) or not (is_osm or study._stored_in or len(study.sumo_records))
        unused = [f"--unit {name}" for name in self._units.unasked()]
        if self._facilities and not self._facilities.asked:
            unused.append("--facility")
        is_placed = study.nodes.crs is not None and study.nodes.crs == options.crs
        has_trips = len(study.demand) or len(study.zones) or len(study.sumo_records)
        has_clock = is_osm or tables.counts is not None or len(study.transit_lines)
        for flag, given, is_used in (
            ("--crs", options.crs, is_placed or bool(tables or self._overlays)),
            ("--encoding", options.encoding, has_text),
            ("--decimal", options.decimal, has_text or bool(tables)),
            ("--hours", named["hours"], has_trips),
            ("--at", named["at"], has_clock or "unused_periods" in options.notes),
        ):
            unused += [flag] * bool(given and not is_used)
        text = f"This source has no use for {', '.join(unused)}."
        return Note("unused_options", None, text) if unused else None
