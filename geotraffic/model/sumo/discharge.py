"""How fast a queue of SUMO's cars leaves a stop line.

Both formulas are linear fits to SUMO 1.28's Krauss model, on single lanes with limits from 30 to
70 km/h and 3 s of amber. `benchmarks/discharge.py` fits and checks them.
"""

import math
from typing import NamedTuple

import numpy as np

from geotraffic.model.units import KMH_PER_MPS

_HEADWAY = (-0.076, 0.915, 1.188, 0.648, 1.123, -0.21)
_GREEN_LOST = (-3.212, -1.33, -5.026, 0.739, 5.271, 0.193)
_FASTEST = 70 / KMH_PER_MPS  # m/s
_WEAKEST = 1.0  # m/s²
_LEAST_HEADWAY, _MOST_GAINED = 0.5, 3.0  # seconds


class Car(NamedTuple):
    """A vehicle type, in metres and seconds. The defaults are SUMO's."""

    spacing: float = 7.5
    """Its length and minimum gap."""
    acceleration: float = 2.6
    tau: float = 1.0
    sigma: float = 0.5
    speed_deviation: float = 0.1
    step: float = 1.0
    """The simulation's step, in seconds."""
    speed_factor: float = 1.0
    max_speed: float = math.inf


def _speeds(car: Car, speed: float, turn_speed: float) -> tuple[float, float]:
    """A car's speeds on the road and in the turn, in m/s, from the limits there."""
    road = min(speed * car.speed_factor, car.max_speed)
    return road, min(turn_speed * car.speed_factor, road)


def headway_terms(car: Car, speed: float, turn_speed: float) -> list[float]:
    """The regressors of `headway`.

    They are 1, the time gap, the time to pass at a dawdler's speed, dawdling, the spread of speeds,
    and the slowing for the turn.
    """
    road, turn = _speeds(car, speed, turn_speed)
    dawdling = car.sigma * car.step
    passing = car.spacing / max(turn - dawdling * car.acceleration / 2, turn / 2)
    return [1, car.tau, passing, dawdling, car.speed_deviation, 1 - turn / road]


def lost_terms(car: Car, speed: float, turn_speed: float) -> list[float]:
    """The regressors of `green_lost`.

    They are 1, the time gap, the spread of speeds, the step, the time to gain 1 m/s, and the speed
    to be gained.
    """
    sluggishness = 1 / max(car.acceleration * (1 - car.sigma / 2), _WEAKEST)
    turn = min(_speeds(car, speed, turn_speed)[1], _FASTEST)
    return [1, car.tau, car.speed_deviation, car.step, sluggishness, turn]


def headway(car: Car, speed: float, turn_speed: float) -> float:
    """The saturation headway in seconds, from the limits on the road and in the turn in m/s."""
    return max(float(np.dot(_HEADWAY, headway_terms(car, speed, turn_speed))), _LEAST_HEADWAY)


def green_lost(car: Car, speed: float, turn_speed: float) -> float:
    """Displayed green less effective green, in seconds: the start-up loss less the amber used."""
    return max(float(np.dot(_GREEN_LOST, lost_terms(car, speed, turn_speed))), -_MOST_GAINED)
