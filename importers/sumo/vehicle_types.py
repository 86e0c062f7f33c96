"""`<vType>` elements as the layer `vehicle_types`, and the mean car among them."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from geotraffic.importers.sumo.classes import MOTOR_CLASSES, OLD_NAMES, OTHER_CLASSES
from geotraffic.model.sumo.discharge import Car
from geotraffic.model.sumo.documents import Element, parsed_number
from geotraffic.model.units import KMH_PER_MPS

BUILT_IN = {
    "DEFAULT_VEHTYPE": "passenger",
    "DEFAULT_TAXITYPE": "taxi",
    "DEFAULT_BIKETYPE": "bicycle",
    "DEFAULT_RAILTYPE": "rail",
}
_MIN_GAP = 2.5
_TINY = 0.001


class VehicleType(NamedTuple):
    """A row of `vehicle_types`, and then what only the import needs."""

    type_id: str
    mode: str
    """Empty for what is not motor traffic."""
    length: float
    min_gap: float
    acceleration: float
    deceleration: float
    reaction_time: float
    max_speed: float
    speed_factor: float
    speed_deviation: float
    speed_loss: float
    sigma: float
    vehicle_class: str
    model: str


def read_type(source: Element, step: float, usual_deviation: float) -> VehicleType:
    """A `<vType>`, with SUMO's defaults for what it leaves out.

    `step` is the simulation's, in seconds. `usual_deviation` is NaN to go by the class.
    """
    name = OLD_NAMES.get(source.get("vClass"), source.get("vClass", "passenger"))
    if name not in MOTOR_CLASSES and name not in OTHER_CLASSES:
        source.refuse(f"has the unknown vClass {name!r}; use one such as passenger, bus or truck")
    usual, model = MOTOR_CLASSES.get(name, MOTOR_CLASSES["passenger"]), source.get("carFollowModel")
    for child in source.children:
        if child.tag.startswith("carFollowing-"):
            source.attributes |= child.attributes
            model = child.tag.partition("-")[2]
    factor, deviation = _speed_factor(source)
    if math.isnan(deviation):
        deviation = usual.speed_deviation if math.isnan(usual_deviation) else usual_deviation
    acceleration = source.number("accel", usual.acceleration, least=_TINY)
    sigma = min(source.number("sigma", 0.5), 1)
    return VehicleType(
        source.text("id"),
        usual.mode if name in MOTOR_CLASSES else "",
        source.number("length", usual.length, least=_TINY),
        source.number("minGap", _MIN_GAP),
        acceleration,
        source.number("decel", usual.deceleration, least=_TINY),
        source.number("tau", 1.0, least=_TINY),
        round(
            KMH_PER_MPS * source.number("maxSpeed", usual.max_speed / KMH_PER_MPS, least=_TINY), 3
        ),
        factor,
        source.number("speedDev", deviation),
        round(KMH_PER_MPS * sigma * acceleration / 2 * step, 3),
        sigma,
        name,
        model or "Krauss",
    )


def _speed_factor(source: Element) -> tuple[float, float]:
    """The mean and the deviation of `speedFactor`; NaN for one that it does not give."""
    if not (found := re.fullmatch(r"normc?\((.*)\)", source.get("speedFactor").strip())):
        return source.number("speedFactor", 1.0, least=_TINY), math.nan
    mean, deviation, *_ = [*map(parsed_number, found[1].split(",")), math.nan]
    if not (mean > 0 and deviation >= 0):
        source.refuse("has a speedFactor that cannot be read; write it as in normc(1,0.1,0.2,2)")
    return mean, deviation


def types_table(types: list[VehicleType]) -> pd.DataFrame:
    """The layer `vehicle_types`."""
    return pd.DataFrame(types, columns=VehicleType._fields).loc[:, :"speed_loss"]


def mean_car(counts: Mapping[VehicleType, int], step: float) -> Car:
    """The mean of the cars that drive, or SUMO's own if there are none."""
    cars = {own: count for own, count in counts.items() if own.mode in ("car", "carpool")}
    if not cars:
        return Car(step=step)
    values = [
        Car(
            *(own.length + own.min_gap, own.acceleration, own.reaction_time, own.sigma),
            *(own.speed_deviation, step, own.speed_factor, own.max_speed / KMH_PER_MPS),
        )
        for own in cars
    ]
    return Car(*np.average(values, axis=0, weights=list(cars.values())).tolist())
