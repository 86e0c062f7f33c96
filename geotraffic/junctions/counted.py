"""The fixed flows of a study that has turning counts and no trips."""

from typing import NamedTuple

import numpy as np

from geotraffic.junctions.layout import Layout
from geotraffic.model.arrays import Flags, Floats
from geotraffic.model.counts import modelled_hours
from geotraffic.model.study import Study
from geotraffic.model.tables import require, rows_of
from geotraffic.model.topology import Topology


class Counted(NamedTuple):
    """Cars an hour. All are 0 in a study that has trips."""

    by_movement: Floats
    by_arc: Floats
    """The turns, then the links."""


def counts_only(study: Study) -> bool:
    """Whether the counts are all that a study knows of its traffic."""
    return not len(study.demand) and bool(study.counts["mvmt_id"].notna().any())


def counted_flows(study: Study, topology: Topology, layout: Layout) -> Counted:
    """Each turn's mean count. A link carries the most that was counted on, into or out of it."""
    turns, links = len(layout.turns), len(study.links)
    if not counts_only(study):
        return Counted(np.zeros(len(study.movements)), np.zeros(turns + links))
    counts = study.counts
    hourly = counts["count"].to_numpy() / modelled_hours(study)

    def mean(column: str, layer: str, rows: Flags) -> Floats:
        ids = getattr(study, layer)[column]
        row = rows_of(counts[column], ids)[rows] + 1
        times = np.bincount(row, minlength=len(ids) + 1)
        return np.asarray(np.bincount(row, hourly[rows], len(ids) + 1) / np.maximum(times, 1))[1:]

    one_way = counts["reverse_link_id"].isna().to_numpy()
    by_movement = mean("mvmt_id", "movements", one_way)
    remedy = "a turn with a count must be open, so allow it or delete the count"
    require(
        "movements",
        study.movements,
        (by_movement == 0) | (topology.movement_uses > 0),
        "allowed_uses",
        remedy,
    )
    ends = (
        np.bincount(topology.original[end], by_movement, links)
        for end in (topology.inbound, topology.outbound)
    )
    by_link = np.max([*ends, mean("link_id", "links", one_way)], axis=0)
    by_arc = np.concatenate(
        [np.bincount(layout.movement_turn + 1, by_movement, turns + 1)[1:], by_link]
    )
    # Between two counted signals, a street carries on what entered it.
    feeders = layout.feeders
    entry = np.repeat(turns + feeders.approaches["entry"], np.diff(feeders.join_start))
    for arcs in feeders.joins.T:
        by_arc[arcs] = np.where(by_arc[arcs] > 0, by_arc[arcs], by_arc[entry])
    return Counted(by_movement, by_arc.astype(float))
