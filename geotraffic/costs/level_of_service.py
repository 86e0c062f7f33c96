"""HCM-based levels of service."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.units import KM_PER_MILE

GRADES = "ABCDEF"

_SIGNAL_DELAY = (10, 20, 35, 55, 80)  # s, up to
_OTHER_DELAY = (10, 15, 25, 35, 50)
_DENSITY = (11, 18, 26, 35, 45)  # cars a mile and lane, up to
_SPEED_SHARE = (0.80, 0.67, 0.50, 0.40, 0.30)  # of the free speed, above
_LETTERS = pd.array(list(GRADES), dtype="str")


def letters(grades: Ints, graded: Flags) -> Any:
    """Grades from 0 to 5 as text, which is empty where they are not `graded`."""
    return _LETTERS.take(np.where(graded, grades, -1), allow_fill=True)


def _capped(grade: NDArray[Any], vc_ratio: Floats | None) -> Ints:
    return grade if vc_ratio is None else np.where(vc_ratio > 1, 5, grade)


def by_delay(delay: Floats, at_signal: Flags, vc_ratio: Floats | None = None) -> Ints:
    """Grade junctions by control delay alone, or lane groups by that and their v/c."""
    grade = np.where(
        at_signal, np.searchsorted(_SIGNAL_DELAY, delay), np.searchsorted(_OTHER_DELAY, delay)
    )
    return _capped(grade, vc_ratio)


def by_speed(speed_share: Floats, vc_ratio: Floats) -> Ints:
    """Grade streets by their speed over their free speed."""
    return _capped((speed_share[:, None] <= np.array(_SPEED_SHARE)).sum(axis=1), vc_ratio)


def by_density(cars_per_km_and_lane: Floats, vc_ratio: Floats) -> Ints:
    """The level of service of freeway links, from their cars a kilometre and lane."""
    return _capped(np.searchsorted(_DENSITY, cars_per_km_and_lane * KM_PER_MILE), vc_ratio)
