"""The settings of a vehicle class."""

import math
from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

STRICT = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

_PRESENT_ELECTRIC_SHARES = {"car": 0.04, "carpool": 0.04, "bus": 0.04, "truck": 0.0}


def curve_points(text: str) -> tuple[Sequence[float], Sequence[float]]:
    """The speeds and the values of a curve.

    >>> curve_points("10: 0.14, 50: 0.07")
    ((10.0, 50.0), (0.14, 0.07))
    """
    try:
        points = [tuple(map(float, point.split(":"))) for point in text.split(",")]
        speeds, values = zip(*points, strict=True)
        if list(speeds) == sorted(set(speeds)) and all(0 <= n < math.inf for n in speeds + values):
            return speeds, values
    except ValueError:
        pass
    raise ValueError('give rising speeds in km/h, each with its value, as in "10: 0.14, 50: 0.07"')


def _curve_text(given: Any) -> str:
    if isinstance(given, list | tuple):
        given = ", ".join(
            ": ".join(map(str, p)) if isinstance(p, list | tuple) else "" for p in given
        )
    if given != "":
        curve_points(str(given))
    return str(given)


Curve = Annotated[str, BeforeValidator(_curve_text)]
"""Points joined by straight lines, and level beyond the ends."""


class VehicleClass(BaseModel):
    """How one class loads the road, what its users weigh besides time, and what it burns."""

    model_config = STRICT

    car_equivalent: float = Field(1.0, gt=0, description="Passenger-car equivalent")
    occupancy: float = Field(1.0, gt=0, description="People in one vehicle")
    distance_cost: float = Field(0.0, ge=0, description="Seconds that one kilometre is worth")
    toll_cost: float = Field(180.0, ge=0, description="Seconds that one unit of toll is worth")
    mode_constant: float = Field(0.0, description="α of mode choice: the mode's own drawback")
    mode_time: float = Field(0.010, ge=0, le=1, description="β of mode choice, per second")
    fuel_curve: Curve = Field("", description="Litres a km by speed; the fleet’s if empty")
    stop_fuel: Curve = Field("", description="Litres for one stop, by speed; the fleet’s if empty")
    idle_fuel: float | None = Field(
        None, ge=0, description="Litres an hour when idling; the fleet’s if empty"
    )
    co2_per_litre: float = Field(
        2.35, ge=0, description="Kilograms of CO₂ from a litre of its fuel"
    )
    electric_share: float | None = Field(
        None,
        ge=0,
        le=1,
        description="Share that is electric; if empty, the fleet’s, or 0 with its own fuel curves",
    )
    co2_per_kwh: float = Field(0.445, ge=0, description="Kilograms of CO₂ from a kWh of the grid's")
    emissions: dict[str, Curve] = Field(
        {}, description="Grams a km by mean speed, as in `car.emissions.nox`"
    )

    def has_own_fuel(self) -> bool:
        """Whether any of its three fuel curves is the user's."""
        return bool(self.fuel_curve or self.stop_fuel) or self.idle_fuel is not None


def electric_share(vehicle: VehicleClass, use: str, fleet: str) -> float:
    """The share of a class that is electric: as set, or else the fleet's.

    It is 0 for a class with the user's own fuel curves, since those stand for the whole class.
    """
    if vehicle.electric_share is not None:
        return vehicle.electric_share
    is_usual = fleet == "present" and not vehicle.has_own_fuel()
    return _PRESENT_ELECTRIC_SHARES[use] if is_usual else 0.0
