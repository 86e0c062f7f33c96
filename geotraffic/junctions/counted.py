"""The fixed flows of a study that has turning counts and no trips."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geotraffic.junctions.layout import Layout
from geotraffic.model.arrays import Floats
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


def counted_flows(study: Study, topology: Topology, layout: Layout) -> Counted:
    """Each turn's mean count. A link carries the most that was counted on, into or out of it."""
    turns, links = len(layout.turns), len(study.links)
    if not counts_only(study):
        return Counted(np.zeros(len(study.movements)), np.zeros(turns + links))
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
    feeders = layout.feeders
    entry = np.repeat(turns + feeders.approaches["entry"], np.diff(feeders.join_start))
    for arcs in feeders.joins.T:
        by_arc[arcs] = np.where(by_arc[arcs] > 0, by_arc[arcs], by_arc[entry])
    return Counted(by_movement, by_arc.astype(float))
