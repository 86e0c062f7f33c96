"""Levers: each proposes changes to one kind of control. Private."""

from typing import NamedTuple

from geotraffic.levers.capacity.lever import widen
from geotraffic.levers.design.lever import redesign
from geotraffic.levers.lever import Lever
from geotraffic.levers.signals.lever import retime_signals


class Step(NamedTuple):
    """One search of a plan."""

    levers: tuple[str, ...]
    search: Lever
    effort: float
    """Its claim on the time limit, beside those of the other steps."""
    needs: tuple[str, ...] = ()
    """Levers that must have gone before, so that their gain is not taken for its own."""


STEPS = {
    "signals": Step(("signals",), retime_signals, 1),
    "design": Step(("turns", "lanes"), redesign, 2.5, needs=("signals",)),
    "capacity": Step(("capacity",), widen, 1),
}
"""In the order in which they run, by the name that their findings have in the summary."""

LEVERS = tuple(lever for step in STEPS.values() for lever in step.levers)
