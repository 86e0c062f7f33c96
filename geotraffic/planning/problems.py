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
from geotraffic.junctions.movements import with_movements
from geotraffic.model.geometry import line_lengths
from geotraffic.model.schema import LAYERS
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.topology import Topology
from geotraffic.model.uses import PERSON, USES, split_list
from geotraffic.signals.timing_tables import read_timing, untimed_signals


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
    for finder in (_stranded_trips, _signal_faults, _dead_links, _unlikely_figures):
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
    protected = read_timing(study, layout).protected
    turn = np.repeat(np.arange(len(protected)), np.diff(layout.conflicts.start))
    clash = protected[turn] & protected[layout.conflicts.rival] != 0
    rows = np.isin(layout.movement_turn, turn[clash])
    yield _Finding(
        "Conflicting protected greens",
        "movements",
        rows,
        "It crosses or joins a movement that is protected in the same stage.",
    )
    short = study.stages["node_id"][study.stages["green"] < study.stages["min_green"]]
    yield _Finding(
        "Green below its minimum",
        "nodes",
        study.nodes["node_id"].isin(short),
        "Lengthen it, or lower its min_green.",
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
        ("capacity", "capacity", 100, 2700, "veh/h a lane"),
    ):
        odd = road & ~links[column].between(low, high)
        yield _Finding(
            f"Unlikely {name}",
            "links",
            odd,
            [f"It is {value:,.0f} {unit}." for value in links[column][odd]],
        )
