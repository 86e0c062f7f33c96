"""What a user says about how to read their files."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pyproj

from geotraffic.importers.tables.fields import FIELDS
from geotraffic.model.errors import InputError
from geotraffic.model.facilities import FACILITIES
from geotraffic.model.study import Note
from geotraffic.model.units import (
    KMH_PER,
    METRES_PER,
    SECONDS_PER,
    seconds_in,
    unit_named,
)

_UNITS = {
    "length": tuple(METRES_PER),
    "free_speed": tuple(KMH_PER),
    "capacity": ("per_lane", "per_link", "per_day"),
    "lanes": ("each_way", "total"),
    "count": ("veh/h", "veh/day"),
    "volume": ("vehicles", "persons"),
    "start": tuple(SECONDS_PER),
    "time": tuple(SECONDS_PER),
    "penalty": tuple(SECONDS_PER),
}


@dataclass
class Options:
    """The user's overrides for reading files, and the notes on what was chosen without them."""

    fields: Mapping[str, str] = field(default_factory=dict)
    """By field: the label of the column that holds it, from `--field`."""
    units: Mapping[str, str] = field(default_factory=dict)
    """By field: its unit, from `--unit`."""
    facilities: Mapping[str, str] = field(default_factory=dict)
    """By code of road class: a `facility_type`."""
    crs: Any = None
    encoding: str | None = None
    decimal: str | None = None
    notes: dict[str, Note] = field(default_factory=dict)
    """By topic: the notes for the user that reading has made."""
    fields_found: set[str] = field(default_factory=set)
    """The keys of `fields` whose column some table has had."""

    def __post_init__(self) -> None:
        for name in self.fields:
            if name not in FIELDS:
                raise InputError(f"there is no field {name!r}; use one of {', '.join(FIELDS)}")
        self.units = {name: unit_named(unit) for name, unit in self.units.items()}
        for name, unit in self.units.items():
            if unit not in _UNITS.get(name, ()) and not (name == "time" and seconds_in(unit)):
                known = "; ".join(f"{n}={'|'.join(units)}" for n, units in _UNITS.items())
                raise InputError(f"there is no unit {name}={unit}; use one of {known}")
        self.facilities = {
            code.strip().lower(): str(kind).lower()
            for codes, kind in self.facilities.items()
            for code in str(codes).split(",")
        }
        if unknown := set(self.facilities.values()) - set(FACILITIES):
            raise InputError(f"there is no facility {min(unknown)!r}; use {', '.join(FACILITIES)}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark is {self.decimal!r}; give . or ,")
        try:
            self.crs = self.crs and pyproj.CRS.from_user_input(self.crs)
            codecs.lookup(self.encoding or "utf-8")
        except pyproj.exceptions.CRSError:
            raise InputError(f"there is no CRS {self.crs!r}; give one such as EPSG:2263") from None
        except LookupError:
            raise InputError(f"there is no encoding {self.encoding!r}; try cp1252") from None

    def note(self, topic: str, text: str, count: Any = None) -> None:
        """Record a choice, in place of an earlier one on the same topic."""
        self.notes[topic] = Note(topic, None if count is None else int(count), text)
