"""Fuel, from the curves of Gershwin, Ross, Gartner and Little (1978), eqs. 14, 16 and 17.

They were fitted to 1970s vehicles. Use them to compare plans, not to count litres.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from geotraffic.model.arrays import Floats


class FuelCurves(NamedTuple):
    """Polynomials in speed, km/h, from the constant term up."""

    running: tuple[float, ...]
    """Litres a kilometre."""
    stopping: tuple[float, ...]
    """Litres for one stop from that speed."""
    idling: float
    """Litres an hour."""


_LIGHT = FuelCurves(
    (0.285468, -9.85241e-3, 1.86459e-4, -1.46563e-6, 4.41377e-9),
    (-1.82792e-2, 1.86266e-3, -3.64646e-5, 3.91079e-7, -1.43324e-9),
    2.19,
)
_HEAVY = FuelCurves(
    (0.304520, -1.22978e-2, 3.01067e-4, -2.73672e-6, 9.50719e-9),
    (-4.00824e-5, 3.43329e-4, 1.06839e-5, 7.82785e-8, -1.76652e-9),
    2.46,
)
CURVES = {"car": _LIGHT, "carpool": _LIGHT, "bus": _HEAVY, "truck": _HEAVY}

# The polynomials misbehave outside these speeds.
_RUNNING_SPEEDS = (5, 120)
_STOPPING_SPEEDS = (12.5, 90)


def running_fuel(use: str, length: Floats, speed: Floats) -> Floats:
    """Litres for one vehicle to drive `length` metres at `speed`."""
    per_km = polyval(np.clip(speed, *_RUNNING_SPEEDS), CURVES[use].running)
    return np.asarray(length / 1000 * per_km)


def junction_fuel(use: str, speed: Floats, stops: Floats, delay: Floats) -> Floats:
    """Litres for one vehicle that makes `stops` stops from `speed` and idles for `delay`."""
    per_stop = np.maximum(polyval(np.clip(speed, *_STOPPING_SPEEDS), CURVES[use].stopping), 0)
    return np.asarray(stops * per_stop + CURVES[use].idling * delay / 3600)
