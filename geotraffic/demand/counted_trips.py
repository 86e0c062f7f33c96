"""A trip table for a study that has only turning counts."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.demand.connectors import connector_links
from geotraffic.demand.counted_routes import CountedRoutes, counted_routes
from geotraffic.junctions.lane_links import without_lane_links
from geotraffic.junctions.movements import movement_table, with_movements
from geotraffic.model.arrays import Ints
from geotraffic.model.errors import InputError
from geotraffic.model.geometry import Lines, Plane
from geotraffic.model.study import Note, Study, noted
from geotraffic.model.tables import new_ids, stacked
from geotraffic.model.topology import Topology, link_names
from geotraffic.model.wording import counted

_ASIDE = 20.0  # metres from a link to its centroid


def with_counted_trips(study: Study) -> Study:
    """The study with a zone for each link on which its counted routes begin or end, and the trips.

    A zone's connectors lead only into and out of its link, and pass no junction's control.
    """
    study = with_movements(without_lane_links(study))
    topology = Topology.of(study)
    routes = counted_routes(study, topology)
    if not len(routes.links):
        raise InputError("every turning count is 0, so there are no trips; give counts or --demand")
    ends = routes.links[np.stack([routes.start[:-1], routes.start[1:] - 1])]
    pairs, vehicles = np.unique(ends, axis=1, return_counts=True)
    zoned, zone_ids = with_link_zones(study, *map(np.unique, pairs))
    origin, destination = zone_ids.to_numpy()[np.searchsorted(np.unique(pairs), pairs)]
    demand = pd.DataFrame(
        {"o_zone_id": origin, "d_zone_id": destination, "volume": vehicles * study.settings.hours}
    )
    note = Note("counted_trips", None, imbalance_note(study, routes))
    return zoned.replace(
        demand=demand,
        notes=noted(study.notes, [note]),
        settings={"demand_source": "synthetic"},
    )


def imbalance_note(study: Study, routes: CountedRoutes) -> str:
    """Where the trips come from, and how far the counts of neighbouring junctions disagree."""
    link, entering, leaving, cut = routes.imbalance
    text = f"The {len(routes.start) - 1:,} trips an hour are synthetic, made from turning counts."
    gap, larger = np.abs(leaving - entering), np.maximum(entering, leaving)
    if gap.any():
        worst = gap.argmax()
        text += (
            f" On {counted(int((larger > 0).sum()), 'block')} between counted junctions, the "
            f"counts in and out differ by {gap.sum() / larger.sum():.0%} of the traffic, so "
            f"{np.maximum(leaving - entering, 0).sum():,} trips begin mid-block and "
            f"{np.maximum(entering - leaving, 0).sum():,} end there. The largest difference is on "
            f"{link_names(study.links).iloc[link[worst]]}: {entering[worst]:,} in, "
            f"{leaving[worst]:,} out."
        )
    if cut:
        text += f" To avoid detours, routes were cut in two at {counted(cut, 'place')}."
    return text


def with_link_zones(study: Study, first: Ints, last: Ints) -> tuple[Study, pd.Series]:
    """The study with zones that lead into the `first` links and out of the `last`, and their ids.

    There is one zone for each link among them, in the order of their rows.
    """
    served, topology = np.union1d(first, last), Topology.of(study)
    zone_ids = new_ids(study.zones["zone_id"], len(served))
    nodes, links, crs = study.nodes, study.links, study.nodes.crs
    plane = Plane.around(shapely.get_coordinates(nodes.geometry.array), crs)
    lines = Lines(links.geometry.array[served], plane)
    middle = lines.after_start(lines.length / 2)
    along = lines.after_start(lines.length / 2 + 1) - middle
    side = _ASIDE if study.settings.drive_on == "right" else -_ASIDE
    names = link_names(links).to_numpy()[served]
    zones = gpd.GeoDataFrame({"zone_id": zone_ids, "name": names}, geometry=[None] * len(served))
    centroids = gpd.GeoDataFrame(
        {"node_id": new_ids(nodes["node_id"], len(served)), "zone_id": zone_ids},
        geometry=shapely.points(plane.native(middle + side * along[:, ::-1] * [1, -1])),
        crs=crs,
    )
    source, sink = (len(nodes) + np.searchsorted(served, own) for own in (first, last))
    kind = "Int64" if zone_ids.dtype.kind == "i" else "str"
    nodes = stacked(nodes.astype({"zone_id": kind}), centroids)
    start, end = np.append(source, topology.head[last]), np.append(topology.tail[first], sink)
    ways_in, ways_out = np.split(len(links) + np.arange(len(start)), [len(first)])
    links = stacked(links, connector_links(nodes, links, start, end, np.full(len(start), np.inf)))
    movements = movement_table(
        links, np.append(ways_in, last), np.append(first, ways_out), study.settings.drive_on
    ).assign(mvmt_id=new_ids(study.movements["mvmt_id"], len(start)), type="thru")
    zoned = study.replace(
        nodes=nodes,
        links=links,
        movements=stacked(study.movements, movements),
        zones=stacked(study.zones, zones.set_crs(crs) if crs else zones),
    )
    return zoned, zone_ids
