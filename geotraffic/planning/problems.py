"""What looks wrong in a study that can nonetheless be solved. Each finder is one named check."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.equilibrium.analyses import least_costs
from geotraffic.equilibrium.network import Network
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.junctions.lanes import lane_count
from geotraffic.junctions.movements import with_movements
from geotraffic.junctions.turns import SIGNAL
from geotraffic.model.counts import modelled_hours
from geotraffic.model.geometry import line_lengths
from geotraffic.model.schema import LAYERS
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.topology import Topology
from geotraffic.model.units import counted
from geotraffic.model.uses import PERSON, USES, split_list
from geotraffic.signals.timing_tables import read_timing, stage_masks, untimed_signals

_MOST_PER_LANE, _MOST_AT_SIGNAL = 2700, 2200  # veh/h
_CYCLES = 20, 300  # the shortest and longest that are likely, s


class _Finding(NamedTuple):
    problem: str
    layer: str
    rows: Any
    """Flags or row numbers in that layer."""
    detail: Any
    """One sentence, or one for each of those rows."""


def problems(study: Study) -> gpd.GeoDataFrame:
    """A point for each problem, the gravest kinds first."""
    study = with_movements(study)
    network = Network(study, Topology.of(study))
    parts = []
    finders = _stranded_trips, _impossible_counts, _signal_faults, _dead_links, _placeholders
    for finder in (*finders, _unlikely_figures):
        for problem, layer, rows, detail in finder(network):
            found = getattr(study, layer).iloc[np.asarray(rows)]
            columns = {
                "problem": problem,
                "layer": layer,
                "id": found[LAYERS[layer].key[0]].astype("str"),
                "detail": detail,
            }
            parts.append(
                gpd.GeoDataFrame(
                    columns,
                    geometry=shapely.point_on_surface(found.geometry.array),
                    crs=study.nodes.crs,
                )
            )
    return pd.concat(parts, ignore_index=True)


def _stranded_trips(network: Network) -> Iterator[_Finding]:
    study, zone = network.study, network.topology.zone
    timing = read_timing(study, network.layout)
    if len(untimed_signals(study, network.layout, timing)):
        study = study.replace(
            nodes=study.nodes.assign(ctrl_type="none")
        )  # routes exist or not regardless
        network = Network(study, network.topology)
        timing = read_timing(study, network.layout)
    equilibrium, lost = Equilibrium(network, timing), np.zeros(len(study.zones) + 1)
    for mode, trips in study.demand.groupby("mode"):
        origin, destination = (
            rows_of(trips[end], study.zones["zone_id"]) for end in ("o_zone_id", "d_zone_id")
        )
        modes = split_list(study.settings.modes) if mode == PERSON else [mode]
        least = np.min([least_costs(equilibrium, USES.index(own)) for own in modes], axis=0)
        cut_off = np.isinf(least[origin, destination]) & (origin != destination)
        # The blame goes to the end of the trip that is cut off from more zones.
        outward, inward = (
            np.bincount(end[cut_off], minlength=len(lost)) for end in (origin, destination)
        )
        blamed = np.where(outward[origin] >= inward[destination], origin, destination)
        lost += np.bincount(blamed, trips["volume"] * cut_off, len(lost))
    rows = np.flatnonzero(lost[zone])
    yield _Finding(
        "Trips with no route",
        "nodes",
        rows,
        [f"{n:,.1f} trips cannot leave or reach this centroid." for n in lost[zone[rows]]],
    )
    yield _Finding(
        "Zone with no centroid",
        "zones",
        ~np.isin(np.arange(len(study.zones)), zone),
        "Set a node's zone_id to it.",
    )


def _signal_faults(network: Network) -> Iterator[_Finding]:
    study, layout = network.study, network.layout
    protected = stage_masks(study.movements["protected_stages"], layout)  # controllers show theirs
    turn = np.repeat(np.arange(len(protected)), np.diff(layout.conflicts.start))
    clash = protected[turn] & protected[layout.conflicts.rival] != 0
    rows = np.isin(layout.movement_turn, turn[clash])
    yield _Finding(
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
    yield _Finding(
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


def _impossible_counts(network: Network) -> Iterator[_Finding]:
    study, layout, turns = network.study, network.layout, _turning_counts(network)
    rows, details, total = [], [], turns.groupby("node_id")["count"].sum()
    for row in turns[turns["count"] > _MOST_AT_SIGNAL].itertuples():
        link = study.links.iloc[network.topology.inbound[row.Index]]
        lanes, most = max(link["lanes"], link["turn_lanes"].count("|") + 1), _MOST_PER_LANE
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
    yield _Finding("Impossible volume", "movements", np.array(rows, dtype=np.int64), details)


def _placeholders(network: Network) -> Iterator[_Finding]:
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
    yield _Finding(
        "Placeholder volumes",
        "nodes",
        study.nodes["node_id"].isin(alike),
        "Every approach has the same volumes. Check that they were counted.",
    )
    odd = study.signals[
        (study.signals["cycle"] < _CYCLES[0]) | (study.signals["cycle"] > _CYCLES[1])
    ]
    yield _Finding(
        "Unlikely cycle",
        "nodes",
        rows_of(odd["node_id"], study.nodes["node_id"]),
        [f"It is {cycle:g} s." for cycle in odd["cycle"]],
    )


def _dead_links(network: Network) -> Iterator[_Finding]:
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
        yield _Finding(problem, "links", rows, "Check its direction, its nodes and the bans there.")


def _unlikely_figures(network: Network) -> Iterator[_Finding]:
    links = network.study.links
    road = ~network.topology.is_connector & links["free_time"].isna()
    if links.crs is not None:
        drawn = line_lengths(links.geometry.array, links.crs)
        odd = (
            road
            & (np.abs(links["length"] - drawn) > 50)
            & ~(links["length"] / np.maximum(drawn, 1)).between(0.67, 2)
        )
        detail = [
            f"It is {a:,.0f} m long, but is drawn {b:,.0f} m."
            for a, b in zip(links["length"][odd], drawn[odd], strict=True)
        ]
        yield _Finding("Length unlike the drawing", "links", odd, detail)
    for name, column, low, high, unit in (
        ("speed", "free_speed", 5, 140, "km/h"),
        ("capacity", "capacity", 100, _MOST_PER_LANE, "veh/h a lane"),
    ):
        odd = road & ~links[column].between(low, high)
        yield _Finding(
            f"Unlikely {name}",
            "links",
            odd,
            [f"It is {value:,.0f} {unit}." for value in links[column][odd]],
        )
