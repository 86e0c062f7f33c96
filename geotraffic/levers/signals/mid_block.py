"""Bringing mid-block pedestrian signals into the coordination of their street."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geotraffic.equilibrium.network import Network
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.levers.lever import Proposal
from geotraffic.model.arrays import Flags
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of, stacked
from geotraffic.signals.timing_tables import (
    junctions_with,
    read_timing,
    signal_values,
    timed_junctions,
    with_timing,
    without_stages,
)

_FARTHEST = 800.0  # metres between the two signals on either side of a crossing that joins them


def with_timed_crossings(study: Study, today: Equilibrium) -> tuple[Study, Equilibrium]:
    """Today, with the usual stages stored for each crossing that lies between two signals.

    A plan then times those as it does any signal.
    """
    network, timing = today.network, today.costs.timing
    layout, upstream_links = network.layout, network.layout.upstream_links
    streets = upstream_links.approaches
    is_linked = (streets["upstream"] >= 0) & (streets["distance"] <= _FARTHEST)
    passed = upstream_links.joins[np.repeat(is_linked, np.diff(upstream_links.join_start)), 0]
    crossings = np.intersect1d(
        np.searchsorted(layout.start, passed, side="right") - 1,
        np.setdiff1d(junctions_with(study, layout, "ped_signal"), timed_junctions(layout)),
    )
    crossings = crossings[~(signal_values(study, layout, crossings, "locked") > 0)]
    if not len(crossings):
        return study, today
    least = timing.min_green.copy()
    least[timing.start[crossings]] = study.settings.min_green
    study = with_timing(study, layout, timing._replace(min_green=least), crossings, assumed=False)
    network = Network(study, network.topology, network)
    start = Equilibrium(network, read_timing(study, network.layout))
    start.start(today.pairs, today.routes, modes=today.modes)
    start.gaps = list(today.gaps)
    return study, start


def without_lone_crossings(proposal: Proposal, today: Study) -> Proposal:
    """Put back as it is today each crossing that the plan timed, but left with no offset.

    It then runs on demand again. A crossing that the plan did not time is not touched.
    """
    study, changes, signals = proposal.study, proposal.changes, proposal.study.signals
    crossings = study.nodes["node_id"][study.nodes["ctrl_type"] == "ped_signal"]
    is_new = _is_timed(study, signals["node_id"]) & ~_is_timed(today, signals["node_id"])
    is_new &= rows_of(signals["node_id"], crossings) >= 0
    if not is_new.any():
        return proposal
    is_joined = rows_of(changes["node_id"], signals["node_id"][is_new]) >= 0
    changes = changes.assign(
        action=changes["action"].mask(is_joined, "Coordinate the crossing at " + changes["place"])
    )
    is_lone = is_new & (signals["offset"].isna() & signals["controller_id"].isna()).to_numpy()
    lone, signals = signals["node_id"][is_lone], signals[~is_lone]
    if len(as_today := today.signals[rows_of(today.signals["node_id"], lone) >= 0]):
        signals = stacked(signals, as_today)
    study = without_stages(study, lone).replace(signals=signals)
    changes = changes[rows_of(changes["node_id"], lone) < 0].reset_index(drop=True)
    return replace(proposal, study=study, changes=changes)


def _is_timed(study: Study, node_ids: pd.Series) -> Flags:
    """By node: whether the study gives it stages or a controller."""
    controlled = study.signals["node_id"][study.signals["controller_id"].notna()]
    staged = study.stages["node_id"].drop_duplicates()
    return np.asarray((rows_of(node_ids, staged) >= 0) | (rows_of(node_ids, controlled) >= 0))
