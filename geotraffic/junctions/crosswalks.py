"""The crosswalks of signalised junctions, and the people who use them."""

import functools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from geotraffic.model.arrays import Flags, Floats, Ints, Records, distinct, equal_to, ranges
from geotraffic.model.facilities import facility_values
from geotraffic.model.geometry import Plane
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.topology import Topology

SAME_LEG = np.radians(32)
"""Approaches and exits that lie closer together than this are crossed in one go."""
NEARBY = 200.0
"""Metres from a signal within which floor area sends it pedestrians."""
_FRONTAGE = 20.0  # m² of floor for each metre of a two-way street, at least
_MID_BLOCK = 0.5  # of a junction's pedestrians, at a crossing that has the same floor area nearby


class Crosswalks(NamedTuple):
    """One for each leg of a signalised junction."""

    junction: Ints
    people: Floats
    """An hour."""
    is_assumed: Flags
    """Whether that number comes from land use."""
    is_open: Flags
    """Whether anyone may cross: the leg is a street, or has a count."""
    turns: Ints
    """The turns at signals."""
    entry: Ints
    """Beside `turns`: the crosswalk of its approach."""
    exit: Ints
    """And that of its exit."""


def find_crosswalks(
    study: Study, people: Floats, node: Ints, start: Ints, turns: Records, movement: Ints
) -> Crosswalks | None:
    """The signals' crosswalks; None if there is no pedestrian and no limit on their wait.

    `people` is by node, `node` and `start` by junction, and `movement` by turn. A movement's count
    is that of the leg that it enters. Other legs share their junction's people evenly.
    """
    control = study.nodes["ctrl_type"]
    signals = np.flatnonzero((equal_to(control, "signal") | equal_to(control, "ped_signal"))[node])
    if not len(signals):
        return None
    count = np.diff(start)[signals]
    own = ranges(start[signals], count)
    counts = study.movements["pedestrians"].to_numpy()[movement[own]]
    given, total = study.nodes["pedestrians"].to_numpy()[node], people[node]
    if not ((counts > 0).any() or total.any() or study.settings.max_pedestrian_wait):
        return None
    owner = np.tile(np.repeat(signals, count), 2)
    leg = _legs(owner, np.append(turns["entry_angle"][own], turns["exit_angle"][own]))
    (entry, exit_), size = np.split(leg, 2), leg.max() + 1
    at, counted = np.zeros(size, np.int64), np.full(size, np.nan)
    at[leg] = owner
    np.fmax.at(counted, exit_, counts)
    walkable = facility_values(study.links["facility_type"], "walkable")
    is_street = np.bincount(leg, ~walkable[np.append(turns["approach"][own], turns["exit"][own])])
    is_street = (is_street == 0) | np.isfinite(given[at])
    share = total[at] * is_street / np.maximum(np.bincount(at, is_street)[at], 1)
    crossing = np.where(np.isnan(counted), share, counted)
    is_assumed = np.isnan(counted) & np.isnan(given[at])
    return Crosswalks(at, crossing, is_assumed, is_street | (crossing > 0), own, entry, exit_)


def _legs(junction: Ints, angle: Floats) -> Ints:
    """Number the legs on which some ends of links lie, given in radians round their junctions."""
    angle = angle % (2 * np.pi)
    order = np.lexsort((angle, junction))
    angle, is_first = angle[order], np.diff(junction[order], prepend=-1) != 0
    leg = np.cumsum(is_first | (np.diff(angle, prepend=0) > SAME_LEG)) - 1
    first, last = np.flatnonzero(is_first), np.flatnonzero(np.roll(is_first, -1))
    wraps = angle[first] + 2 * np.pi - angle[last] <= SAME_LEG
    number = np.arange(leg[-1] + 1)
    number[leg[last[wraps]]] = leg[first[wraps]]
    found = np.empty(len(order), np.int64)
    found[order] = np.unique(number, return_inverse=True)[1][leg]
    return found


def node_pedestrians(study: Study, topology: Topology) -> Floats:
    """By node: the people an hour who cross there, as given or else by land use."""
    given = study.nodes["pedestrians"].to_numpy()
    return np.where(np.isnan(given), _by_land_use(study, topology), given)


def _by_land_use(study: Study, topology: Topology) -> Floats:
    """By node: the people an hour that the floor area nearby sends across, if that is known.

    Buildings are often unmapped, so the streets nearby stand for a least floor area: workplaces on
    those that lead to a signal, and homes on the others.
    """
    nodes, links, settings = study.nodes, study.links, study.settings
    rates = np.array([settings.home_pedestrians, settings.work_pedestrians]) / 1000
    areas = np.array([nodes["home_area"], nodes["work_area"]])
    if not rates.any() or np.isnan(areas).all():
        return np.zeros(len(nodes))
    is_junction = equal_to(nodes["ctrl_type"], "signal")
    is_street = facility_values(links["facility_type"], "walkable")
    is_street = is_street & (topology.street == np.arange(len(links)))
    fronted = np.minimum(links["length"].to_numpy(), NEARBY) * is_street * _FRONTAGE / 2
    by_street = np.bincount(topology.head, fronted, len(nodes)) * rates[is_junction.astype(int)]
    sent = np.array([rates @ np.nan_to_num(areas), by_street])
    wanted = is_junction | equal_to(nodes["ctrl_type"], "ped_signal")
    points = shapely.get_coordinates(nodes.geometry.array)
    near = _nearby(points.tobytes(), sent.tobytes(), wanted.tobytes(), nodes.crs)
    return np.asarray(near * np.where(is_junction, 1, _MID_BLOCK))


@functools.lru_cache(maxsize=2)
def _nearby(points: bytes, sent: bytes, wanted: bytes, crs: Any) -> Floats:
    """By `wanted` node: the larger sum around it of two rows. Each solve of a plan asks alike."""
    places, rows = np.frombuffer(points).reshape(-1, 2), np.flatnonzero(np.frombuffer(wanted, bool))
    places = Plane.around(places, crs).metres(places)
    near = KDTree(places[rows]).sparse_distance_matrix(
        KDTree(places), NEARBY, output_type="ndarray"
    )
    totals = [
        np.bincount(rows[near["i"]], own[near["j"]], len(places))
        for own in np.frombuffer(sent).reshape(2, -1)
    ]
    return np.asarray(np.round(np.max(totals, axis=0)), float)


def timed_signals(study: Study) -> Flags:
    """By node: whether it is a signal, or a mid-block crossing that has a timing of its own."""
    crossings = timed_crossings(study.nodes, study.stages, study.movements)
    return np.asarray(equal_to(study.nodes["ctrl_type"], "signal") | crossings)


def timed_crossings(nodes: pd.DataFrame, stages: pd.DataFrame, movements: pd.DataFrame) -> Flags:
    """By node: whether it is a pedestrian signal with two stages, the second with no traffic."""
    ids, is_timed = nodes["node_id"], equal_to(nodes["ctrl_type"], "ped_signal")
    if not len(stages) or not is_timed.any():
        return np.zeros(len(nodes), bool)
    count = np.bincount(rows_of(stages["node_id"], ids) + 1, minlength=len(ids) + 1)[1:]
    if (is_timed := is_timed & (count == 2)).any():
        node = rows_of(movements["node_id"], ids)
        is_there = is_timed[node] & (node >= 0)
        for column in movements.columns.intersection(["protected_stages", "permitted_stages"]):
            codes, lists = distinct(movements[column])
            has_second = np.array([*("2" in str(own) for own in lists), False])[codes]
            is_timed[node[is_there & has_second]] = False
    return np.asarray(is_timed)
