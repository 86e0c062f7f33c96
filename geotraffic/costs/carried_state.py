"""Carrying the delay model's state over to a layout that differs at a few junctions."""

from typing import NamedTuple

import numpy as np

from geotraffic.costs.junction_delay import Junctions
from geotraffic.costs.platoons import Platoons
from geotraffic.costs.service import Service
from geotraffic.junctions.layout import Layout
from geotraffic.junctions.turns import SIGNAL
from geotraffic.model.arrays import Flags, Floats, Ints, Records, ranges, taken
from geotraffic.signals.timing import Timing, stage_junctions


class Sources(NamedTuple):
    """Where each part of a new layout was in an old one, or -1."""

    junction: Ints
    turn: Ints
    arc: Ints
    """The turns, then the links, then the idle arc."""
    approach: Ints
    """By approach to a signal."""

    @classmethod
    def of(cls, old: Layout, new: Layout) -> "Sources":
        """For two layouts of the same nodes, links and movements."""
        links, place = new.link_count, np.searchsorted(old.node, new.node)
        junction = np.where(np.append(old.node, -1)[place] == new.node, place, -1)
        turn = np.full(len(new.turns) + 1, -1)
        turn[new.movement_turn] = old.movement_turn
        before, approach = old.upstream_links.approaches["link"], np.full(links, -1)
        approach[before] = np.arange(len(before))
        arc = np.append(turn[:-1], len(old.turns) + np.arange(links + 1))
        return cls(junction, turn[:-1], arc, approach[new.upstream_links.approaches["link"]])

    def by_arc(self, values: Floats) -> Floats:
        """Values by the old arcs, by the new ones. A new turn's is 0."""
        return np.where(self.arc < 0, 0, values[self.arc])


def differing(old: Junctions, layout: Layout, timing: Timing, sources: Sources) -> Flags:
    """By junction: whether it is new, or has other stages, times or storage."""
    before, junction, turn = old.timing, sources.junction, sources.turn
    differs = (junction < 0) | (np.diff(before.start)[junction] != np.diff(timing.start))
    differs |= np.nan_to_num(before.offset, nan=-1)[junction] != np.nan_to_num(
        timing.offset, nan=-1
    )
    alike = np.flatnonzero(~differs)
    count = np.diff(timing.start)[alike]
    was, now = ranges(before.start[junction[alike]], count), ranges(timing.start[alike], count)
    for name in ("green", "clearance", "position"):
        moved = getattr(before, name)[was] != getattr(timing, name)[now]
        differs[stage_junctions(timing)[now[moved]]] = True
    moved = (turn < 0) | (old.storage[turn] != layout.upstream_links.storage)
    moved |= before.protected[turn] != timing.protected
    moved |= before.permitted[turn] != timing.permitted
    differs[np.searchsorted(layout.start, np.flatnonzero(moved), side="right") - 1] = True
    return np.asarray(differs)


def carried_junctions(
    old: Junctions, layout: Layout, timing: Timing, sources: Sources, stale: Ints
) -> Junctions:
    """The old state, renumbered. The `stale` junctions are blank but for their flows."""
    count, idle = len(layout.turns), len(sources.arc) - 1
    turn, fresh = sources.turn, ranges(layout.start[stale], np.diff(layout.start)[stale])
    arcs, resources = taken(old.arcs, sources.arc), taken(old.resources, sources.arc)
    shift = np.arange(idle + 1) - sources.arc
    arcs["resource"] = np.where(
        arcs["resource"] == len(old.arcs) - 1, idle, arcs["resource"] + shift
    )
    arcs["resource"][fresh] = idle
    arcs["weight"][fresh] = arcs["fixed"][fresh] = arcs["flow"][fresh[turn[fresh] < 0]] = 0
    resources[fresh] = np.zeros(1, resources.dtype)
    resources["progression"][fresh] = resources["stop_factor"][fresh] = 1

    service, at_signal = old.service, layout.turns["control"] == SIGNAL
    served, saturation = taken(service.served, turn), service.saturation[turn]
    rows = served["row"][at_signal]
    served["lead"] += shift[:count]
    served[fresh] = Service.of(taken(layout.turns, fresh), timing).served
    served["row"], served["lead"][fresh] = np.cumsum(at_signal) - 1, fresh
    saturation[fresh] = layout.turns["saturation_flow"][fresh]
    owner = stage_junctions(timing)
    stage = np.arange(len(owner)) - timing.start[owner] + old.timing.start[sources.junction[owner]]
    service = Service(
        _rows(service.shown, stage),
        service.cycle[sources.junction],
        served,
        saturation,
        _rows(service.edges, rows),
        _rows(service.rates, rows),
        service.scratch.copy(),
    )
    return old._replace(
        start=layout.start,
        turns=layout.turns,
        conflicts=layout.conflicts,
        storage=layout.upstream_links.storage,
        timing=timing,
        arcs=arcs,
        resources=resources,
        service=service,
        **{
            name: getattr(old, name)[turn]
            for name in ("lane_capacity", "green_share", "seen_flow", "flow_rate")
        },
    )


def carry_platoons(old: Platoons, new: Platoons, sources: Sources, is_stale: Flags) -> None:
    """Give `new` the old departures, and mark the approaches that an edit may have changed.

    `is_stale` is by junction.
    """
    before, streets = old.upstream_links, new.upstream_links
    if old.leaving.shape[1] != new.leaving.shape[1] or not len(before.approaches):
        new.stale[:] = True
        return
    turn = sources.turn[streets.row >= 0]
    np.take(old.leaving, before.row[turn], axis=0, out=new.leaving, mode="wrap")
    was, now = before.approaches[sources.approach], streets.approaches
    new.stale[:] = np.append(is_stale, False)[[now["junction"], now["upstream"]]].any(axis=0)
    new.stale[:] |= (was["entry"] != now["entry"]) | (was["time"] != now["time"])
    new.stale[:] |= old.size[sources.junction[now["junction"]]] != new.size[now["junction"]]
    new.stale[:] |= old.stale[sources.approach]


def _rows(values: Records, rows: Ints) -> Records:
    """Some rows of an array. One that it lacks is any row, or zeros if it has none."""
    if not len(values):
        return np.zeros((len(rows), *values.shape[1:]), values.dtype)
    return values.take(rows, axis=0, mode="wrap")
