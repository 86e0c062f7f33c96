"""The units and names that the map and the report share."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from geotraffic.costs.level_of_service import GRADES
from geotraffic.model.arrays import Ints
from geotraffic.model.units import FOOT, KM_PER_MILE, LITRES_PER_GALLON

IN_USE = 0.5
"""Vehicles an hour from which a link or a turn is shown as having traffic."""


class Units(NamedTuple):
    """The units in which speeds, distances and fuel are shown, with their factors from metric."""

    speed: str
    distance: str
    per_km: float
    speed_breaks: tuple[int, ...]
    length: str
    per_metre: float
    fuel: str
    per_litre: float


UNITS = {
    "metric": Units("km/h", "km", 1.0, (10, 20, 30, 45, 70), "m", 1.0, "litres", 1.0),
    "us": Units(
        "mph",
        "mi",
        1 / KM_PER_MILE,
        (5, 10, 20, 30, 45),
        "ft",
        1 / FOOT,
        "gallons",
        1 / LITRES_PER_GALLON,
    ),
}

CONTROL_NAMES = {
    "signal": "Signal",
    "ped_signal": "Pedestrian signal",
    "4_stop": "All-way stop",
    "roundabout": "Roundabout",
    "stop": "Stop",
    "yield": "Give way",
    "merge": "Merge",
}

METHOD_NAMES = {
    "coordinated": "coordination for fixed flows",
    "mitrop": "MITROP",
    "webster": "Webster’s equal saturation",
    "delay-min": "least delay",
    "p0": "P₀",
    "fixed": "the study’s own greens",
    "equisaturation": "equisaturation",
}


def grade_numbers(grades: pd.Series) -> Ints:
    """Levels of service as numbers: 0 for A to 5 for F, and -1 for none."""
    codes, letters = pd.factorize(grades)
    return np.asarray(np.append(pd.Index(list(GRADES)).get_indexer(letters), -1)[codes], np.int64)


def scale_bar(most: float, units: Units) -> tuple[float, str]:
    """The longest round distance within `most` metres: its metres, and its label.

    >>> scale_bar(730, UNITS["metric"]), scale_bar(100, UNITS["us"])[1]
    ((500.0, '500 m'), '200 ft')
    """
    is_long = most / 1000 * units.per_km >= (1 if units.per_km == 1 else 0.5)
    per_metre = units.per_km / 1000 if is_long else units.per_metre
    power = 10.0 ** math.floor(math.log10(most * per_metre))
    length = power * max(s for s in (1, 2, 5) if s * power <= most * per_metre * (1 + 1e-9))
    return length / per_metre, f"{length:,g} {units.distance if is_long else units.length}"
