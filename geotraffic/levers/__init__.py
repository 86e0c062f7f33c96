"""Levers: each proposes changes to one kind of control. Private."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from geotraffic.junctions.ramps import with_ramps
from geotraffic.levers.capacity.controls import capacity_bounds, priced_links
from geotraffic.levers.capacity.lever import widen
from geotraffic.levers.corridor.lever import manage_corridors
from geotraffic.levers.design.lever import redesign
from geotraffic.levers.lever import Lever, require_trips
from geotraffic.levers.signals.lever import retime_signals
from geotraffic.model.study import Study
from geotraffic.signals.arterials import named_arterials


class LeverKind(NamedTuple):
    """One kind of change that a plan can make."""

    title: str
    applies: Callable[[Study], object]
    """Whether a study has something for it to act on."""
    link_columns: tuple[str, ...] = ()
    """The columns of `links` that it edits."""
    layer: str = ""
    """Any other layer that it edits, whose key is `link_id`."""


class Step(NamedTuple):
    """One search of a plan, which serves one lever or several."""

    levers: Mapping[str, LeverKind]
    search: Lever
    check: Callable[[Study], object]
    """Refuses a study that the search cannot take, before any step has used up time."""
    effort: float
    """Its claim on the time limit, beside those of the other steps."""
    needs: tuple[str, ...] = ()
    """Levers that must have gone before, so that their gain is not taken for its own."""


def _has_junctions(study: Study) -> bool:
    return bool((study.nodes["ctrl_type"] != "none").any())


def _has_lanes(study: Study) -> bool:
    return _has_junctions(study) or bool((study.links["lanes"] > 1).any())


def _has_riders(study: Study) -> bool:
    return (
        study.settings.review_reserved
        or len(study.transit_lines) > 0
        or study.demand["mode"].isin(["bus", "carpool", "person"]).any()
    )


_SIGNALS = {"signals": LeverKind("Signal timings", bool)}
_DESIGN = {
    "turns": LeverKind("Turn bans", _has_junctions),
    "lanes": LeverKind("Lane changes", _has_lanes, ("lanes", "turn_lanes", "allowed_uses")),
}
_CORRIDOR = {
    "ramps": LeverKind(
        "Ramp meters",
        lambda own: len(with_ramps(own).ramp_meters),
        ("allowed_uses",),
        "ramp_meters",
    ),
    "reserved": LeverKind("Reserved lanes", _has_riders, (), "reserved_lanes"),
}
_CAPACITY = {"capacity": LeverKind("Capacity", lambda own: len(priced_links(own)), ("capacity",))}

STEPS = {
    "signals": Step(_SIGNALS, retime_signals, named_arterials, 1),
    "design": Step(_DESIGN, redesign, require_trips, 2.5, needs=("signals",)),
    "corridor": Step(_CORRIDOR, manage_corridors, require_trips, 1),
    "capacity": Step(_CAPACITY, widen, capacity_bounds, 1),
}
"""In the order in which they run, by the name that their findings have in the summary."""

LEVERS = {name: kind for step in STEPS.values() for name, kind in step.levers.items()}
