"""What one vehicle of each class uses, in litres or in kWh from the grid.

`benchmarks/fleet_curves.py` derives the present-day curves from NREL's FASTSim 2.1.5. Those of 1978
are eqs. 13 to 18 of Gershwin, Ross, Gartner and Little.
"""

from typing import NamedTuple


class Curves(NamedTuple):
    """Polynomials in speed, km/h, from the constant term up."""

    running: tuple[float, ...]
    """G: for a kilometre at a steady speed."""
    stopping: tuple[float, ...]
    """H: for one stop from that speed."""
    idling: float
    """I: for an hour."""
    arterial: tuple[float, float]
    """k₁ and k₂ of Evans and Herman: for a metre and for a second, stops and all."""
    running_speeds: tuple[float, float] = (1, 130)
    """G is level beyond these, in km/h."""
    stopping_speeds: tuple[float, float] = (0, 100)
    """H is level beyond these, in km/h."""
    adds_idling: bool = True
    """Whether I/v is added to G's polynomial."""


def _by_class(car: Curves, bus: Curves, truck: Curves) -> dict[str, Curves]:
    return {"car": car, "carpool": car, "bus": bus, "truck": truck}


_HEAVY_SPEEDS = (1, 100), (0, 90)

PRESENT_FUEL = _by_class(
    car=Curves(
        (0.03476, -0.0002405, 4.082e-06),
        (0, 0, 5.717e-06, -7.289e-09),
        0.65,
        (5.268e-05, 0.0001638),
    ),
    bus=Curves(
        (0.1457, -0.0008665, 2.258e-05),
        (0, 0, 4.335e-05, -6.18e-08),
        4.64,
        (0.0003671, 0.001036),
        *_HEAVY_SPEEDS,
    ),
    truck=Curves(
        (0.1409, -0.000774, 2.518e-05),
        (0, 0, 3.378e-05, -1.458e-07),
        2.58,
        (0.000303, 0.0004661),
        *_HEAVY_SPEEDS,
    ),
)
PRESENT_ELECTRIC = _by_class(
    car=Curves(
        (0.06944, 0.0001235, 1.061e-05), (0, 0, 9.394e-06, -7.342e-08), 0.276, (0.0001352, 0)
    ),
    bus=Curves(
        (0.5407, -0.001397, 9.09e-05),
        (0, 0, 3.728e-05, -6.155e-08),
        11.6,
        (0.0009835, 0.001939),
        *_HEAVY_SPEEDS,
    ),
    truck=Curves(
        (0.4332, -0.0009321, 0.0001104),
        (0, 0, 4.24e-05, -4.994e-07),
        6.1,
        (0.0009097, 0.0002225),
        *_HEAVY_SPEEDS,
    ),
)

_LIGHT_1978 = Curves(
    (0.285468, -9.85241e-3, 1.86459e-4, -1.46563e-6, 4.41377e-9),
    (-1.82792e-2, 1.86266e-3, -3.64646e-5, 3.91079e-7, -1.43324e-9),
    2.19,
    (0.1020e-3, 0.000976),
    running_speeds=(5, 120),
    stopping_speeds=(12.5, 90),
    adds_idling=False,
)
_HEAVY_1978 = _LIGHT_1978._replace(
    running=(0.304520, -1.22978e-2, 3.01067e-4, -2.73672e-6, 9.50719e-9),
    stopping=(-4.00824e-5, 3.43329e-4, 1.06839e-5, 7.82785e-8, -1.76652e-9),
    idling=2.46,
    arterial=(1.523 * 0.1020e-3, 1.523 * 0.000976),
)
FUEL = {"present": PRESENT_FUEL, "1978": _by_class(_LIGHT_1978, _HEAVY_1978, _HEAVY_1978)}
"""By the setting `fleet`, and by class."""
