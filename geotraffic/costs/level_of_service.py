"""HCM-based levels of service."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from geotraffic.model.arrays import Flags, Floats

GRADES = "ABCDEF"

_SIGNAL_DELAY = (10, 20, 35, 55, 80)  # s, up to
_OTHER_DELAY = (10, 15, 25, 35, 50)
_DENSITY = (11, 18, 26, 35, 45)  # cars a mile and lane, up to
_SPEED_SHARE = (0.80, 0.67, 0.50, 0.40, 0.30)  # of the free speed, above
_KM_PER_MILE = 1.609344


def _letters(grade: NDArray[Any], vc_ratio: Floats | None) -> NDArray[Any]:
    if vc_ratio is not None:
        grade = np.where(vc_ratio > 1, 5, grade)
    letters: NDArray[Any] = np.array(list(GRADES), dtype=object)[grade]
    return letters


def by_delay(delay: Floats, at_signal: Flags, vc_ratio: Floats | None = None) -> NDArray[Any]:
    """Grade junctions by control delay alone, or lane groups by that and their v/c."""
    grade = np.where(
        at_signal, np.searchsorted(_SIGNAL_DELAY, delay), np.searchsorted(_OTHER_DELAY, delay)
    )
    return _letters(grade, vc_ratio)


def by_speed(speed_share: Floats, vc_ratio: Floats) -> NDArray[Any]:
    """Grade streets by their speed over their free speed."""
    return _letters((speed_share[:, None] <= np.array(_SPEED_SHARE)).sum(axis=1), vc_ratio)


def by_density(cars_per_km_and_lane: Floats, vc_ratio: Floats) -> NDArray[Any]:
    """Grade freeways."""
    return _letters(np.searchsorted(_DENSITY, cars_per_km_and_lane * _KM_PER_MILE), vc_ratio)
