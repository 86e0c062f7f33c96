"""The colours, classes and units that the map and the report share."""

from typing import NamedTuple

GRADE_COLOURS = ("#2b6cb0", "#6fb1d9", "#e5c438", "#f08c28", "#d43d2a", "#6e0b2b")
"""From good to bad. Blue against yellow, then ever darker, so that it needs no red–green sense."""

VOLUME_COLOURS = ("#8fd0a4", "#46b3a5", "#27899f", "#325d96", "#3d3178", "#26093f")


class Units(NamedTuple):
    """How speeds and distances are shown."""

    speed: str
    distance: str
    per_km: float
    speed_breaks: tuple[int, ...]


UNITS = {
    "metric": Units("km/h", "km", 1.0, (10, 20, 30, 45, 70)),
    "us": Units("mph", "mi", 1 / 1.609344, (5, 10, 20, 30, 45)),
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
