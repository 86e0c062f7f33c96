"""The units and names that the map and the report share."""

from typing import NamedTuple

from geotraffic.model.units import FOOT, KM_PER_MILE

_GALLON = 3.785411784  # litres


class Units(NamedTuple):
    """How speeds, distances and fuel are shown."""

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
        "mph", "mi", 1 / KM_PER_MILE, (5, 10, 20, 30, 45), "ft", 1 / FOOT, "gallons", 1 / _GALLON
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
