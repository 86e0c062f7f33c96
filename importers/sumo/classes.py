"""SUMO's vehicle classes: the mode of each, its default vehicle, and the lanes that admit it."""

import functools
from typing import NamedTuple

from geotraffic.model.uses import BUS, CAR, CARPOOL, TRUCK


class ClassDefaults(NamedTuple):
    """A vClass's mode and SUMO's defaults for it, in metres, m/s² and km/h."""

    mode: str = "car"
    length: float = 5.0
    acceleration: float = 2.6
    deceleration: float = 4.5
    max_speed: float = 200
    speed_deviation: float = 0.1


_OTHER_CAR = ClassDefaults(speed_deviation=0)
MOTOR_CLASSES = {
    "passenger": ClassDefaults(),
    "private": ClassDefaults(),
    "vip": ClassDefaults(),
    "evehicle": ClassDefaults(),
    "hov": ClassDefaults("carpool"),
    "taxi": ClassDefaults(speed_deviation=0.05),
    "authority": _OTHER_CAR,
    "army": _OTHER_CAR,
    "ignoring": _OTHER_CAR,
    "custom1": ClassDefaults(),
    "custom2": ClassDefaults(),
    "emergency": ClassDefaults(length=6.5, speed_deviation=0),
    "motorcycle": ClassDefaults("car", 2.2, 6, 10),
    "moped": ClassDefaults("car", 2.1, 1.1, 7, 60),
    "bus": ClassDefaults("bus", 12, 1.2, 4, 100, 0),
    "coach": ClassDefaults("bus", 14, 2, 4, 100, 0.05),
    "delivery": ClassDefaults("truck", 6.5, speed_deviation=0.05),
    "truck": ClassDefaults("truck", 7.1, 1.3, 4, 130, 0.05),
    "trailer": ClassDefaults("truck", 16.5, 1.1, 4, 130, 0.05),
}
OTHER_CLASSES = frozenset(
    "pedestrian bicycle scooter wheelchair tram rail_urban rail rail_electric rail_fast subway "
    "cable_car ship container aircraft drone".split()
)
OLD_NAMES = {
    "public_transport": "bus",
    "public_emergency": "emergency",
    "public_authority": "authority",
    "public_army": "army",
    "transport": "truck",
    "lightrail": "tram",
    "cityrail": "rail_urban",
    "rail_slow": "rail",
}
_USES = {"passenger": CAR, "hov": CARPOOL, "bus": BUS, "truck": TRUCK}


@functools.lru_cache(maxsize=256)
def admitted(allow: str, disallow: str) -> frozenset[str]:
    """The motor classes that may use a lane."""
    names = {OLD_NAMES.get(name, name) for name in (allow or disallow).split()}
    listed = set(MOTOR_CLASSES) if "all" in names else names & set(MOTOR_CLASSES)
    return frozenset((listed if allow else set(MOTOR_CLASSES) - listed) - {"ignoring"})


def lane_uses(allow: str, disallow: str) -> int:
    """The mask of the study's classes that may use a lane.

    A lane that admits none of them by name is for trucks if it admits vans, and else for buses.
    """
    classes = admitted(allow, disallow)
    uses = sum(use for name, use in _USES.items() if name in classes)
    if uses or not classes - {"moped"}:
        return uses
    return TRUCK if classes & {"delivery", "trailer"} else BUS
