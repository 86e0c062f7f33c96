"""The size and weight of each class, and the signed limits that it exceeds."""

import re
from collections.abc import Iterator

from geotraffic.importers.osm.extract import Tags
from geotraffic.importers.osm.keys import LOCAL, own_key, value_for
from geotraffic.model.units import FOOT, TONNES_PER, unit_named
from geotraffic.model.uses import BUS, CAR, CARPOOL, TRUCK

_CAR = {"weight": 1.5, "axleload": 0.8, "height": 1.6, "width": 1.8, "length": 4.5}
SIZES = {
    CAR: _CAR | {"occupants": 1},
    CARPOOL: _CAR | {"occupants": 3},
    BUS: {"weight": 15, "axleload": 10, "height": 3.2, "width": 2.5, "length": 12, "occupants": 20},
    TRUCK: {
        "weight": 18,
        "axleload": 10,
        "height": 3.8,
        "width": 2.5,
        "length": 10,
        "occupants": 1,
    },
}
"""By class: its usual size, in tonnes and metres. The truck is a laden rigid one."""

LIMITS = {f"max{name}": name for name in _CAR}
LIMITS |= {"maxweightrating": "weight", "maxgcweight": "weight"}
"""By key: the size that it limits."""

NO_LIMIT = frozenset(["none", "no", "default", "below_default", "unsigned", "no_sign", "unknown"])

_CLEARANCES = ("height", "width")
_SUFFIXES = {CAR: ("motorcar",), CARPOOL: ("motorcar",), BUS: ("bus", "psv"), TRUCK: ("hgv",)}
_UNITS = TONNES_PER | {"": 1.0, "m": 1.0, "cm": 0.01, "ft": FOOT}
_MEASURE = re.compile(r"([0-9]{1,6}(?:[.,][0-9]{1,3})?) ?([a-z]*)")
_FEET = re.compile(r"([0-9]{1,3}) ?(?:'|′|ft) ?(?:([0-9]{1,2}(?:\.[0-9])?) ?(?:\"|''|″|in)?)?")
_THOUSANDS = re.compile(r",(?=[0-9]{3} ?(lb|kg))")


def parse_measure(text: str) -> float | None:
    """The tonnes or metres in a limit's value, or None. Of several, the lowest counts.

    >>> [parse_measure(text) for text in ("7,5 t", "3500 kg", "10'0\\"", "heavy")]
    [7.5, 3.5, 3.048, None]
    """
    found = []
    for part in _THOUSANDS.sub("", text.lower()).split(";"):
        if feet := _FEET.fullmatch(part.strip()):
            found.append((int(feet[1]) + float(feet[2] or 0) / 12) * FOOT)
        elif (number := _MEASURE.fullmatch(part.strip())) and unit_named(number[2]) in _UNITS:
            found.append(float(number[1].replace(",", ".")) * _UNITS[unit_named(number[2])])
    return min(found, default=None)


def _limit_keys(tags: Tags, use: int, direction: str) -> Iterator[tuple[str, float]]:
    """The most specific key of each limit that binds a class, with the class's own size.

    Weight and length limits are aimed at trucks, so they bind a bus only if they name it.
    """
    present = {key.partition("@")[0] for key in tags if key.startswith("max")}
    for limit in {key.partition(":")[0] for key in present} & LIMITS.keys():
        size = LIMITS[limit]
        stems = [f"{limit}:{suffix}" for suffix in _SUFFIXES[use]]
        if use != BUS or (size in _CLEARANCES and tags.get("bus", tags.get("psv", "no")) == "no"):
            stems += [limit, f"{limit}:physical"]
        keys = (key for stem in stems for key in (f"{stem}:{direction}", stem) if key in present)
        if key := next(keys, None):
            yield key, SIZES[use][size]


def over_limits(tags: Tags, direction: str) -> tuple[int, int]:
    """The classes that are too big or heavy, and those among them that may enter for access."""
    barred = strictly = 0
    for use in SIZES:
        for key, size in _limit_keys(tags, use, direction):
            if 0 < (parse_measure(value_for(tags, key, use)) or 0) < size:
                barred |= use
                eased = tags.get(own_key(key, LOCAL))
                strictly |= use * (eased is None or 0 < (parse_measure(eased) or 0) < size)
    return barred, barred & ~strictly
