"""What looks wrong in a study that can nonetheless be solved. Each finder is one named check."""

from collections.abc import Iterator
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.equilibrium.network import Network
from geotraffic.junctions.lanes import lane_count
from geotraffic.junctions.movements import with_movements
from geotraffic.junctions.turns import SIGNAL
from geotraffic.model.counts import modelled_hours
from geotraffic.model.schema import LAYERS
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.topology import Topology
from geotraffic.model.wording import counted
from geotraffic.planning.plausibility import IMPOSSIBLE_VOLUME, MOST_PER_LANE, Finding, findings
from geotraffic.signals.timing_tables import stage_masks

_MOST_AT_SIGNAL = 2200  # veh/h a lane
_CYCLES = 20, 300  # the shortest and longest that are likely, s


def problems(study: Study) -> gpd.GeoDataFrame:
    """A point for each problem: those that every import looks for, then those of junctions."""
    study = with_movements(study)
    network = Network(study, Topology.of(study))
    finders = _impossible_counts, _signal_faults, _dead_links, _placeholders
    own = [finding for finder in finders for finding in finder(network)]
    # The turn itself says more than the approach that it overloads.
    has_turn = any(finding.problem == IMPOSSIBLE_VOLUME and len(finding.rows) for finding in own)
    shared = [
        finding
        for finding in findings(study, network.topology)
        if not (has_turn and finding.problem == IMPOSSIBLE_VOLUME)
    ]
    parts = []
    for problem, layer, rows, detail in shared + own:
        found = getattr(study, layer).iloc[np.asarray(rows)]
        columns = {
            "problem": problem,
            "layer": layer,
            "id": found[LAYERS[layer].key[0]].astype("str"),
            "detail": detail,
        }
        points = shapely.point_on_surface(found.geometry.array)
        parts.append(gpd.GeoDataFrame(columns, geometry=points, crs=study.nodes.crs))
    return pd.concat(parts, ignore_index=True)


def _signal_faults(network: Network) -> Iterator[Finding]:
    """Protected greens that conflict, and greens below their minimum."""
    study, layout = network.study, network.layout
    protected = stage_masks(study.movements["protected_stages"], layout)  # controllers show theirs
    turn = np.repeat(np.arange(len(protected)), np.diff(layout.conflicts.start))
    clash = protected[turn] & protected[layout.conflicts.rival] != 0
    rows = np.isin(layout.movement_turn, turn[clash])
    yield Finding(
        "Conflicting protected greens",
        "movements",
        rows,
        "It crosses or joins a movement that is protected in the same stage.",
    )
    stages, phases, signals = study.stages, study.phases, study.signals
    hasty = phases["controller_id"][phases["green"] < phases["min_green"]]
    short = [
        *stages["node_id"][stages["green"] < stages["min_green"]],
        *signals["node_id"][rows_of(signals["controller_id"], hasty.drop_duplicates()) >= 0],
    ]
    yield Finding(
        "Green below its minimum",
        "nodes",
        study.nodes["node_id"].isin(short),
        "Lengthen it, or lower its min_green.",
    )


def _turning_counts(network: Network) -> pd.DataFrame:
    """The movements that were counted, by their rows, with their highest count an hour."""
    study = network.study
    hourly = study.counts["count"] / modelled_hours(study)
    highest = hourly.groupby(rows_of(study.counts["mvmt_id"], study.movements["mvmt_id"])).max()
    return study.movements.assign(count=highest.drop(-1, errors="ignore")).dropna(subset="count")


def _impossible_counts(network: Network) -> Iterator[Finding]:
    """Turns that are counted at more than their lanes can carry."""
    study, layout, turns = network.study, network.layout, _turning_counts(network)
    rows, details, total = [], [], turns.groupby("node_id")["count"].sum()
    for row in turns[turns["count"] > _MOST_AT_SIGNAL].itertuples():
        link = study.links.iloc[network.topology.inbound[row.Index]]
        lanes, most = max(link["lanes"], link["turn_lanes"].count("|") + 1), MOST_PER_LANE
        turn = layout.movement_turn[row.Index]
        if turn >= 0 and layout.turns["control"][turn] == SIGNAL:
            lanes, most = lane_count(layout.turns["lanes"][turn]), _MOST_AT_SIGNAL
        if row.count > most * lanes:
            rows.append(row.Index)
            details.append(
                f"At node {row.node_id}, {row.mvmt_code or row.type} has {row.count:,.0f} veh/h in "
                f"{counted(lanes, 'lane')}, of {total[row.node_id]:,.0f} veh/h at the junction. "
                "Correct the count."
            )
    yield Finding(IMPOSSIBLE_VOLUME, "movements", np.array(rows, dtype=np.int64), details)


def _placeholders(network: Network) -> Iterator[Finding]:
    """Values that somebody typed to get a model running, and never replaced."""
    study, turns = network.study, _turning_counts(network)
    volumes: dict[Any, dict[Any, list[float]]] = {}
    for row in turns[turns["count"] > 0].itertuples():
        volumes.setdefault(row.node_id, {}).setdefault(row.ib_link_id, []).append(row.count)
    alike = [
        node
        for node, approaches in volumes.items()
        if len(approaches) > 2 and len({frozenset(own) for own in approaches.values()}) == 1
    ]
    yield Finding(
        "Placeholder volumes",
        "nodes",
        study.nodes["node_id"].isin(alike),
        "Every approach has the same volumes. Check that they were counted.",
    )
    odd = study.signals[
        (study.signals["cycle"] < _CYCLES[0]) | (study.signals["cycle"] > _CYCLES[1])
    ]
    yield Finding(
        "Unlikely cycle",
        "nodes",
        rows_of(odd["node_id"], study.nodes["node_id"]),
        [f"It is {cycle:g} s." for cycle in odd["cycle"]],
    )


def _dead_links(network: Network) -> Iterator[Finding]:
    """Open links that no movement leaves or enters, away from zones and gateways."""
    study, topology = network.study, network.topology
    is_end = (topology.zone >= 0) | (study.nodes["node_type"] == "gateway").to_numpy()
    for problem, turns, node in (
        ("No way out", topology.inbound, topology.head),
        ("No way in", topology.outbound, topology.tail),
    ):
        is_open = (
            np.bincount(topology.original[turns], topology.movement_uses, len(node))[
                topology.original
            ]
            > 0
        )
        rows = ~is_open & ~is_end[node] & (topology.link_uses > 0)
        yield Finding(problem, "links", rows, "Check its direction, its nodes and the bans there.")
