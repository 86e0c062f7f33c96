"""Finding the on-ramps: the last place before a freeway at which street traffic is on its own."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from geotraffic.junctions.upstream_links import QUEUE_SPACING
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.facilities import facility_values
from geotraffic.model.geometry import link_headings
from geotraffic.model.study import Note, Study, noted
from geotraffic.model.tables import rows_of
from geotraffic.model.topology import Topology

RAMP_TYPES = ("ramp", "motorway_link", "trunk_link")
_MOST_LINKS = 12  # in one ramp
_METER_AT = 0.7  # of the way along its link, where a meter is drawn


class Ramps(NamedTuple):
    """Rows of `links`, with the ramp's lane-metres back to the street."""

    link: Ints
    lane_metres: Floats


def find_ramps(study: Study, topology: Topology) -> Ramps:
    """A ramp between two freeways is no on-ramp, nor is one that a freeway begins with."""
    links, tail, head = study.links, topology.tail, topology.head
    size, nodes = len(links), len(study.nodes)
    road = (topology.street == np.arange(size)) & ~topology.is_connector
    freeway = road & facility_values(links["facility_type"], "freeway")
    if not freeway.any():
        return Ramps(np.empty(0, np.int64), np.empty(0))

    def touched(chosen: Flags) -> Flags:
        return np.bincount(np.append(tail[chosen], head[chosen]), minlength=nodes) > 0

    # In an agency's layer a ramp may have any class, but it runs one way and meets the freeway.
    one_way = ~np.isin(tail * nodes + head, head * nodes + tail)
    beside = one_way & (touched(freeway)[head] | touched(freeway)[tail])
    ramp = road & ~freeway & (links["facility_type"].isin(RAMP_TYPES).to_numpy() | beside)
    at_street = touched(road & ~freeway & ~ramp)

    moves = topology.movement_uses > 0
    inbound, outbound = (
        topology.street[end[moves]] for end in (topology.inbound, topology.outbound)
    )
    along = ramp[inbound] & ramp[outbound] & ~at_street[head[inbound]]
    lane_metres = (links["length"] * links["lanes"]).to_numpy()
    pairs = np.unique([inbound[along], outbound[along]], axis=1)
    onward = sparse.csr_array((lane_metres[pairs[0]] + 1e-9, pairs), (size, size))

    def reached(graph: sparse.csr_array, sources: Ints) -> Floats:
        if not len(sources):
            return np.full(size, np.inf)
        return np.asarray(dijkstra(graph, indices=np.unique(sources), min_only=True))

    leaves = np.isfinite(reached(onward, outbound[freeway[inbound] & ramp[outbound]]))
    joins = np.isfinite(reached(onward.T.tocsr(), inbound[ramp[inbound] & freeway[outbound]]))
    behind = reached(onward, np.flatnonzero(ramp & at_street[tail]))
    fast = freeway | (leaves & joins)
    at_grade = study.nodes["ctrl_type"].isin(["signal", "stop", "4_stop", "roundabout"]).to_numpy()
    merges = ((np.bincount(head[fast], minlength=nodes) > 0) & ~at_grade)[head]
    last = np.unique(inbound[fast[outbound] & (joins & ~leaves & merges)[inbound]])
    last = last[np.isfinite(behind[last])]
    return Ramps(last, (behind + lane_metres)[last])


def with_ramps(study: Study) -> Study:
    """List the on-ramps in `ramp_meters`, with no rates, unless the study lists some already."""
    if len(study.ramp_meters) or not facility_values(study.links["facility_type"], "freeway").any():
        return study
    ramps = find_ramps(study, Topology.of(study))
    if not len(ramps.link):
        return study
    links = study.links.iloc[ramps.link].reset_index(drop=True)
    meters = gpd.GeoDataFrame(
        {
            "link_id": links["link_id"],
            "storage": np.maximum(np.floor(ramps.lane_metres / QUEUE_SPACING), 1),
            "assumed": "storage",
        },
        geometry=meter_points(links),
    )
    return study.replace(ramp_meters=meters)


def meter_points(links: gpd.GeoDataFrame) -> gpd.GeoSeries:
    """Where a meter on each link is drawn."""
    points = shapely.line_interpolate_point(links.geometry.array, _METER_AT, normalized=True)
    return gpd.GeoSeries(points, crs=links.crs)


def ramp_names(study: Study) -> list[str]:
    """By row of `ramp_meters`: as in "on-ramp from Ash Road to Route 1 eastbound"."""
    if not len(study.ramp_meters):
        return []
    links, topology = study.links, Topology.of(study)
    moves = np.flatnonzero(topology.movement_uses > 0)
    inbound, outbound = (
        topology.street[topology.inbound[moves]],
        topology.street[topology.outbound[moves]],
    )
    kind, names = links["facility_type"], links["name"].to_numpy()
    merit = facility_values(kind, "rank") + 10 * (names != "") * ~kind.isin(RAMP_TYPES).to_numpy()
    is_ramp = kind.isin(RAMP_TYPES).to_numpy()

    def road(link: int, here: Ints, there: Ints) -> int:
        for _ in range(_MOST_LINKS):
            onward = there[here == link]
            link = int(onward[merit[onward].argmax()]) if len(onward) else link
            if not is_ramp[link]:
                break
        return link

    rows = rows_of(study.ramp_meters["link_id"], links["link_id"]).tolist()
    streets = [road(row, outbound, inbound) for row in rows]
    freeways = [road(row, inbound, outbound) for row in rows]
    ways = link_headings(study.nodes, topology.tail[freeways], topology.head[freeways])
    return [
        f"on-ramp {f'from {names[street]} ' if names[street] else ''}to "
        f"{names[freeway] or 'the freeway'} {way}"
        for street, freeway, way in zip(streets, freeways, ways, strict=True)
    ]


def storage(study: Study, link: Ints) -> Floats:
    """By row of `ramp_meters`, whose links these are: the cars that fit behind it."""
    own = (study.links["length"] * study.links["lanes"]).to_numpy()[link] / QUEUE_SPACING
    return np.asarray(study.ramp_meters["storage"].fillna(pd.Series(np.maximum(own, 1))))


def with_merges(study: Study) -> Study:
    """Where the settings say how a merge behaves, make one of every ramp's uncontrolled end."""
    if not study.settings.capacity_drop and study.settings.merge_delay == "shared":
        return study
    topology, control = Topology.of(study), study.nodes["ctrl_type"]
    ends = np.isin(np.arange(len(control)), topology.head[find_ramps(study, topology).link])
    ends &= (control == "none").to_numpy()
    if not ends.any():
        return study
    note = Note("merges", int(ends.sum()), "Ends of on-ramps had no control, and were made merges.")
    return study.replace(
        nodes=study.nodes.assign(ctrl_type=control.mask(ends, "merge")),
        notes=noted(study.notes, [note]),
    )
