"""Where trips start and end, when nobody has counted them."""

from typing import NamedTuple

import numpy as np

from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.facilities import FACILITIES, facility_values
from geotraffic.model.study import Study
from geotraffic.model.topology import Topology
from geotraffic.model.uses import CAR

# These set the pattern only: the whole table is scaled afterwards.
_TRIPS_PER_STREET_KM = 45.0
_TRIPS_PER_FLOOR_M2 = 0.0017
_LONGEST_FRONTAGE = 200.0  # metres of one link that count, so that country lanes weigh little
_MAIN_STREET_PULL = 3.0
_CENTRE_PULL = 15.0  # of a street that leads to a signal, as signals crowd where the jobs are
_WELL_MAPPED = 8.0  # m² of floor for each metre of street, where buildings are all mapped
_MOST_FROM_BUILDINGS = 0.85
_LEAVING_HOME = 0.75  # a morning peak

# Assumed rates for zones with households and jobs.
_DAILY_TRIPS = 6.0  # by car, for each household
_HOME_BASED = 0.7
_VISITS = 0.3  # a household draws as many trips as this many jobs

# Vehicles an hour in one lane at a gateway, against the rank of its road class.
_GATEWAY_FLOW = {"tertiary": 120, "secondary": 200, "primary": 300, "trunk": 600, "motorway": 1100}


class TripEnds(NamedTuple):
    """The vehicles an hour that start and that end their trips at each node."""

    origins: Floats
    destinations: Floats
    building_share: float
    """How much of the pattern comes from buildings and amenities, and not from street length."""


def local_trip_ends(study: Study, topology: Topology) -> TripEnds:
    """Trip ends from floor area as far as it is mapped, and from street length for the rest."""
    links, size = study.links, len(study.nodes)
    fronted = facility_values(links["facility_type"], "walkable") & (topology.link_uses & CAR > 0)
    frontage = np.minimum(links["length"].to_numpy(), _LONGEST_FRONTAGE) * fronted
    is_main = facility_values(links["facility_type"], "rank") >= FACILITIES["tertiary"].rank

    def at_nodes(by_link: Floats) -> Floats:
        # A quarter to each end, as most streets are two links.
        ends = np.bincount(topology.tail, by_link, size) + np.bincount(topology.head, by_link, size)
        return np.asarray(ends / 4, dtype=np.float64)

    street = at_nodes(frontage)
    homes, work = (study.nodes[name].fillna(0).to_numpy() for name in ("home_area", "work_area"))
    floor = homes.sum() + work.sum()
    share = _MOST_FROM_BUILDINGS * min(floor / max(street.sum(), 1) / _WELL_MAPPED, 1)
    trips = share * _TRIPS_PER_FLOOR_M2 * floor
    trips += (1 - share) * _TRIPS_PER_STREET_KM * street.sum() / 1000

    def blended(areas: Floats, lengths: Floats) -> Floats:
        weight = share * min(5 * areas.sum() / max(floor, 1), 1)
        by_area, by_length = (part / max(part.sum(), 1e-9) for part in (areas, lengths))
        return np.asarray(trips * (weight * by_area + (1 - weight) * by_length))

    homes = blended(homes, street)
    has_signal = (study.nodes["ctrl_type"] == "signal").to_numpy()
    pull = np.where(
        has_signal[topology.head], _CENTRE_PULL, np.where(is_main, _MAIN_STREET_PULL, 1)
    )
    work = blended(work, at_nodes(frontage * pull))
    return TripEnds(
        _LEAVING_HOME * homes + (1 - _LEAVING_HOME) * work,
        (1 - _LEAVING_HOME) * homes + _LEAVING_HOME * work,
        share,
    )


def regional_volumes(study: Study) -> Floats:
    """By link: the vehicles an hour that it would carry across the edge of a region."""
    ranks = [FACILITIES[name].rank for name in _GATEWAY_FLOW]
    rank = facility_values(study.links["facility_type"], "rank")
    return np.asarray(np.interp(rank, ranks, list(_GATEWAY_FLOW.values())) * study.links["lanes"])


def gateway_trip_ends(study: Study, topology: Topology, volume: Floats) -> TripEnds:
    """By node: what its roads would carry in and out as a gateway, given a `volume` by link."""
    links, size = study.links, len(study.nodes)
    rank = facility_values(links["facility_type"], "rank")
    # A connector says nothing of its road, so it counts as the road that it leads to.
    road = np.zeros(size)
    for end in (topology.tail, topology.head):
        np.maximum.at(road, end, volume * ~topology.is_connector)
    beyond = np.maximum(road[topology.tail], road[topology.head])
    is_road = (topology.link_uses & CAR > 0) & (topology.original == np.arange(len(links)))
    flow = np.where(topology.is_connector, beyond, volume) * is_road
    is_main = rank >= FACILITIES["tertiary_link"].rank
    entering, leaving = (
        _crossing(end, flow, is_main, topology, size) for end in (topology.tail, topology.head)
    )
    factor = (
        (study.nodes["gateway_volume"] / np.maximum(entering + leaving, 1e-9)).fillna(1).to_numpy()
    )
    return TripEnds(entering * factor, leaving * factor, 0.0)


def _crossing(end: Ints, flow: Floats, is_main: Flags, topology: Topology, size: int) -> Floats:
    """By node: the flow of the links with an `end` there.

    Where a main road is cut at a junction, its side streets add nothing. Where other main roads
    run on through that junction, the cut one is taken to be like the least of them.
    """
    main = is_main & (flow > 0)
    at_main = np.bincount(topology.tail, main, size) + np.bincount(topology.head, main, size) > 0
    total = np.bincount(end, flow * (main | topology.is_connector | ~at_main[end]), size)
    least = np.full(size, np.inf)
    np.minimum.at(least, end[main], flow[main])
    ways_in, ways_out = (np.bincount(own, main, size) for own in (topology.head, topology.tail))
    return np.asarray(np.where((ways_in > 1) & (ways_out > 1), least, total))


def land_use_trip_ends(study: Study) -> tuple[Floats, Floats]:
    """By zone: car trips an hour that start and that end there, from households and jobs.

    Daily counts ask for an hour like the whole day, in which as many come home as leave it.
    """
    households, jobs = (study.zones[name].fillna(0).to_numpy() for name in ("households", "jobs"))
    pull = jobs + _VISITS * households
    trips = _DAILY_TRIPS * study.settings.peak_share * (households.sum() or jobs.sum())
    away = trips * pull / max(pull.sum(), 1e-9)
    home = trips * households / households.sum() if households.any() else away
    leaving = 0.5 if (study.counts["hours"] == 24).mean() > 0.5 else _LEAVING_HOME
    origins, destinations = (
        _HOME_BASED * (share * home + (1 - share) * away) + (1 - _HOME_BASED) * away
        for share in (leaving, 1 - leaving)
    )
    return origins, destinations
