"""Levers: each proposes changes to one kind of control. Private."""

from collections.abc import Callable
from typing import NamedTuple

from geotraffic.junctions.arterials import named_arterials
from geotraffic.levers.capacity.controls import capacity_bounds
from geotraffic.levers.capacity.lever import widen
from geotraffic.levers.corridor.lever import manage_corridors
from geotraffic.levers.design.lever import redesign
from geotraffic.levers.lever import Lever, require_trips
from geotraffic.levers.signals.lever import retime_signals
from geotraffic.model.study import Study


class Step(NamedTuple):
    """One search of a plan."""

    levers: tuple[str, ...]
    search: Lever
    check: Callable[[Study], object]
    """Refuses a study that the search cannot take, before any step has used up time."""
    effort: float
    """Its claim on the time limit, beside those of the other steps."""
    needs: tuple[str, ...] = ()
    """Levers that must have gone before, so that their gain is not taken for its own."""


STEPS = {
    "signals": Step(("signals",), retime_signals, named_arterials, 1),
    "design": Step(("turns", "lanes"), redesign, require_trips, 2.5, needs=("signals",)),
    "corridor": Step(("ramps", "reserved"), manage_corridors, require_trips, 1),
    "capacity": Step(("capacity",), widen, capacity_bounds, 1),
}
"""In the order in which they run, by the name that their findings have in the summary."""

LEVERS = tuple(lever for step in STEPS.values() for lever in step.levers)
