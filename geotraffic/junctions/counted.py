"""Fixed flows: bus lines, given routes, and the turning counts of a study with no trips."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geotraffic.junctions.layout import Layout
from geotraffic.junctions.line_routes import BUS_USE, Lines, running_lines
from geotraffic.model.arrays import Floats, Ints, looked_up
from geotraffic.model.counts import modelled_hours
from geotraffic.model.given_routes import given_routes
from geotraffic.model.study import Study
from geotraffic.model.tables import require, rows_of
from geotraffic.model.topology import Topology
from geotraffic.model.uses import USES


class Counted(NamedTuple):
    """Vehicles an hour that no route choice moves."""

    by_movement: Floats
    by_use: dict[int, Floats]
    """By class that has any, and by arc: the turns, then the links."""
    lines: Lines | None = None
    """The bus and tram lines among them."""
    extra_riders: Floats | None = None
    """By arc: the lines' riders an hour, less those that a bus's usual occupancy would give."""


def has_given_routes(study: Study) -> bool:
    """Whether some vehicles must keep their routes."""
    return bool(len(study.vehicles)) and bool((study.vehicles["route"] != "").any())


def has_fixed_flows(study: Study) -> bool:
    """Whether some of a study's traffic cannot change its route."""
    return counts_only(study) or has_given_routes(study)


def counts_only(study: Study) -> bool:
    """Whether the counts are all that a study knows of its traffic."""
    has_trips = len(study.demand) or len(study.vehicles)
    return not has_trips and bool(study.counts["mvmt_id"].notna().any())


def _mean_counts(study: Study, column: str, ids: pd.Series) -> Floats:
    """By row of `ids`: the mean of its one-way counts, in vehicles an hour."""
    counts = study.counts
    one_way = counts["reverse_link_id"].isna().to_numpy()
    hourly = (counts["count"].to_numpy() / modelled_hours(study))[one_way]
    row = rows_of(counts[column], ids)[one_way] + 1
    times = np.bincount(row, minlength=len(ids) + 1)
    return np.asarray(np.bincount(row, hourly, len(ids) + 1) / np.maximum(times, 1))[1:]


def movement_counts(study: Study, topology: Topology) -> Floats:
    """By movement: its mean count in vehicles an hour, or 0."""
    hourly = _mean_counts(study, "mvmt_id", study.movements["mvmt_id"])
    remedy = "a turn with a count must be open, so allow it or delete the count"
    is_sound = (hourly == 0) | (topology.movement_uses > 0)
    require("movements", study.movements, is_sound, "allowed_uses", remedy)
    return hourly


def _loaded(
    topology: Topology, layout: Layout, link: Ints, movement: Ints, flow: Floats
) -> tuple[Floats, Floats]:
    """The flows by movement and by arc, from the steps of some fixed routes.

    Each step has a `link`, the `movement` into it or -1, and a `flow` an hour.
    """
    turning = np.bincount(movement + 1, flow, len(topology.inbound) + 1)[1:]
    by_turn = np.bincount(layout.movement_turn + 1, turning, len(layout.turns) + 1)[1:]
    by_link = np.bincount(topology.original[link], flow, len(topology.tail))
    return turning.astype(float), np.concatenate([by_turn, by_link], dtype=float)


def _routed_flows(study: Study, topology: Topology, layout: Layout) -> Counted:
    """The flows of the vehicles whose routes are given."""
    vehicles, types, movements = study.vehicles, study.vehicle_types, study.movements
    routes = given_routes(vehicles, study.links, movements)
    mode = looked_up(types["mode"], {name: use for use, name in enumerate(USES)})
    mode = mode[rows_of(vehicles["type_id"], types["type_id"])]
    by_movement, by_use = np.zeros(len(movements)), dict[int, Floats]()
    for use in np.unique(mode[vehicles["route"] != ""]).tolist():
        hourly = np.bincount(routes.route, mode == use)[routes.owner] / study.settings.hours
        turning, by_use[use] = _loaded(topology, layout, routes.link, routes.movement, hourly)
        by_movement += turning
    remedy = "a turn on a vehicle's given route must be open, so allow it or change the route"
    is_sound = (by_movement == 0) | (topology.movement_uses > 0)
    require("movements", movements, is_sound, "allowed_uses", remedy)
    return Counted(by_movement, by_use)


def counted_flows(study: Study, topology: Topology, layout: Layout) -> Counted:
    """All of a study's fixed flows. Its lines' trams count as buses."""
    others = _other_flows(study, topology, layout)
    if not (lines := running_lines(study, topology)):
        return others
    steps, line = (topology, layout, lines.routes.link, lines.movement), lines.routes.line
    turning, buses = _loaded(*steps, lines.trips[line])
    extra_riders = lines.trips * (lines.riders - study.settings.bus.occupancy)
    return Counted(
        others.by_movement + turning,
        others.by_use | {BUS_USE: others.by_use.get(BUS_USE, 0) + buses},
        lines,
        _loaded(*steps, extra_riders[line])[1],
    )


def _other_flows(study: Study, topology: Topology, layout: Layout) -> Counted:
    """The given routes' flows, or else each turn's mean count.

    By counts, a link carries the most that was counted on, into or out of it.
    """
    if has_given_routes(study):
        return _routed_flows(study, topology, layout)
    turns, links = len(layout.turns), len(study.links)
    if not counts_only(study):
        return Counted(np.zeros(len(study.movements)), {})
    by_movement = movement_counts(study, topology)
    ends = (
        np.bincount(topology.original[end], by_movement, links)
        for end in (topology.inbound, topology.outbound)
    )
    by_link = np.max([*ends, _mean_counts(study, "link_id", study.links["link_id"])], axis=0)
    by_arc = np.concatenate(
        [np.bincount(layout.movement_turn + 1, by_movement, turns + 1)[1:], by_link]
    )
    # Between two counted signals, a street carries on what entered it.
    upstream_links = layout.upstream_links
    entry = np.repeat(
        turns + upstream_links.approaches["entry"], np.diff(upstream_links.join_start)
    )
    for arcs in upstream_links.joins.T:
        by_arc[arcs] = np.where(by_arc[arcs] > 0, by_arc[arcs], by_arc[entry])
    return Counted(by_movement, {0: by_arc.astype(float)})
