"""How fast a queue of SUMO's cars leaves a stop line."""

from typing import NamedTuple


class Car(NamedTuple):
    """A vehicle type, in metres and seconds. The defaults are SUMO's."""

    spacing: float = 7.5
    """Its length and minimum gap."""
    acceleration: float = 2.6
    tau: float = 1.0
    sigma: float = 0.5
    step: float = 1.0
    """The simulation's."""


def headway(car: Car, speed: float, turn_speed: float) -> float:
    """Seconds between the cars of a queue, from the limits on the road and in the turn in m/s."""
    slowest = min(speed, turn_speed)
    return 0.31 + 0.87 * car.tau + 1.108 * car.spacing / slowest + 0.5 * (car.sigma - 0.2)


def green_lost(car: Car, speed: float, turn_speed: float) -> float:
    """Displayed green less effective green, in seconds: the start-up loss less the amber used."""
    return 0.5
