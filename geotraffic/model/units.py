"""Every conversion factor, and every spelling of a unit that the readers know.

A study holds metres, km/h, seconds and vehicles an hour. Each unit has one symbol, such as `ft`,
which is the key of the tables here.
"""

import re
from collections.abc import Container

MILE = 1609.344
"""Metres in a mile."""
FOOT = 0.3048
"""Metres in a foot."""
METRES_PER_DEGREE = 111_195.0
"""Metres in a degree of latitude, on a sphere of the Earth's mean radius."""
KM_PER_MILE = 1.609344
KMH_PER_MPS = 3.6
"""Kilometres an hour in one metre a second."""
KMH_PER_KNOT = 1.852
LITRES_PER_GALLON = 3.785411784
"""Litres in a US gallon."""

METRES_PER = {"m": 1.0, "km": 1000.0, "ft": FOOT, "mi": MILE}
"""By unit of a road's length: the metres in it."""
KMH_PER = {"km/h": 1.0, "mph": KM_PER_MILE, "m/s": KMH_PER_MPS}
"""By unit of speed: the kilometres an hour in it."""
SECONDS_PER = {"s": 1.0, "min": 60.0, "h": 3600.0}
"""By unit of time: the seconds in it."""
TONNES_PER = {"t": 1.0, "kg": 0.001, "st": 0.9072, "lt": 1.016, "lb": 0.0004536}
"""By unit of weight: the tonnes in it. `st` and `lt` are the short and the long ton."""

_SPELLINGS = {
    "m": ("metres", "metre", "meters", "meter"),
    "km": ("kilometres", "kilometre", "kilometers", "kilometer"),
    "ft": ("feet", "foot"),
    "mi": ("miles", "mile"),
    "km/h": ("kmh", "kph", "kmph", "km/hr"),
    "mph": ("mi/h",),
    "m/s": ("mps",),
    "s": ("seconds", "second", "secs", "sec"),
    "min": ("minutes", "minute", "mins"),
    "h": ("hours", "hour", "hrs", "hr"),
    "t": ("tonnes", "tons", "ton"),
    "lb": ("lbs",),
    "persons": ("person", "people"),
    "veh/h": ("hourly", "vph"),
    "veh/day": ("daily", "vpd"),
}
_SYMBOLS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings}

UNIT_WORDS = {unit: _SPELLINGS[unit][0] for unit in (*METRES_PER, *SECONDS_PER)}
"""By unit of length or time: its name in full, in the plural."""


def unit_named(text: str) -> str:
    """The symbol of a unit, however it is spelt. Other text comes back trimmed, in lower case.

    >>> unit_named("Feet"), unit_named("kph")
    ('ft', 'km/h')
    """
    text = str(text).strip().lower()
    return _SYMBOLS.get(text, text)


def unit_pattern(*units: str) -> str:
    """A regular expression for every spelling of some units, in lower case. It has no groups."""
    spellings = [text for unit in units for text in (unit, *_SPELLINGS.get(unit, ()))]
    return f"(?:{'|'.join(sorted(spellings, key=len, reverse=True))})"


def unit_in_name(label: str, known: Container[str]) -> str | None:
    """The `known` unit that ends a column's name. A direction, `AB` or `BA`, may follow it.

    >>> [unit_in_name(label, METRES_PER) for label in ("Length (km)", "MILES_AB", "length")]
    ['km', 'mi', None]
    """
    words = re.findall(r"[a-z]+(?:/[a-z]+)?", label.lower())
    words = [word for word in words if word not in ("ab", "ba")]
    return unit if words and (unit := unit_named(words[-1])) in known else None


def seconds_in(unit: str) -> float | None:
    """The seconds in a unit of time, which may be a multiple of a usual one; None if it is none.

    >>> seconds_in("0.01 h")
    36.0
    """
    parts = re.fullmatch(r"(\d{1,4}(?:\.\d{1,6})?)? *([a-z]+)", unit)
    if not parts or unit_named(parts[2]) not in SECONDS_PER:
        return None
    return float(parts[1] or 1) * SECONDS_PER[unit_named(parts[2])] or None
