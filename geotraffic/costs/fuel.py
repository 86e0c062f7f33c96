"""Fuel, electricity and CO₂: running at a steady speed, plus stops, plus idling."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from geotraffic.costs.fleets import FUEL, PRESENT_ELECTRIC, Curves
from geotraffic.model.arrays import Floats
from geotraffic.model.settings import Settings
from geotraffic.model.vehicles import VehicleClass, curve_points, electric_share

CONSUMED = ("fuel_litres", "electricity_kwh", "co2_kg")
"""The keys of `consumption`, and of a summary."""

_NO_CURVES = VehicleClass()


class Engine(NamedTuple):
    """The litres, or the kWh, that the mean vehicle of a class uses."""

    curves: Curves
    own: VehicleClass
    """Any curves of its own replace those."""
    share: float
    """Of the class's vehicles, those that have this engine."""

    @classmethod
    def of(cls, settings: Settings, use: str) -> "Engine":
        """A vehicle class's combustion engine, whose rates are in litres."""
        own = getattr(settings, use)
        return cls(FUEL[settings.fleet][use], own, 1 - electric_share(own, use, settings.fleet))

    @classmethod
    def electric(cls, settings: Settings, use: str) -> "Engine":
        """A vehicle class's electric drive, whose rates are in kWh from the grid."""
        share = electric_share(getattr(settings, use), use, settings.fleet)
        return cls(PRESENT_ELECTRIC[use], _NO_CURVES, share)

    def running(self, length: Floats, speed: Floats) -> Floats:
        """To drive `length` metres at `speed`: l·G(v)."""
        if self.own.fuel_curve:
            per_km = np.interp(speed, *curve_points(self.own.fuel_curve))
        else:
            speed = np.clip(speed, *self.curves.running_speeds)
            per_km = np.asarray(polyval(speed, self.curves.running))
            if self.curves.adds_idling:
                per_km = per_km + self.curves.idling / speed
        return np.asarray(self.share * length / 1000 * per_km)

    def waiting(self, speed: Floats, stops: Floats | float, delay: Floats) -> Floats:
        """To make `stops` stops from `speed`, and idle for `delay`: H(v) for each, and I·d."""
        if self.own.stop_fuel:
            per_stop = np.interp(speed, *curve_points(self.own.stop_fuel))
        else:
            speed = np.clip(speed, *self.curves.stopping_speeds)
            per_stop = np.asarray(polyval(speed, self.curves.stopping))
        idling = self.curves.idling if self.own.idle_fuel is None else self.own.idle_fuel
        return np.asarray(self.share * (stops * np.maximum(per_stop, 0) + idling * delay / 3600))

    def on_arterial(self, length: Floats | float, time: Floats) -> Floats:
        """To cover `length` metres of street in `time`, stops and all: k₁·l + k₂·τ."""
        per_metre, per_second = self.curves.arterial
        return np.asarray(self.share * (per_metre * length + per_second * time))


def consumption(settings: Settings, use: str, total: Callable[[Engine], float]) -> dict[str, float]:
    """What a class consumes and emits, given the `total` of an engine over its flows."""
    engines, own = (
        (Engine.of(settings, use), Engine.electric(settings, use)),
        getattr(settings, use),
    )
    litres, kwh = (total(engine) if engine.share else 0.0 for engine in engines)
    carbon = litres * own.co2_per_litre + kwh * own.co2_per_kwh
    return dict(zip(CONSUMED, (litres, kwh, carbon), strict=True))
