"""The lane groups of a capacity analysis, from the delay model's turns and lanes.

Exclusive turn lanes are a group of their own. A shared lane counts under its through movement, or
with none under its opposed turn. Turns that no sign or signal holds up are in no group.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geotraffic.costs import level_of_service
from geotraffic.costs.back_of_queue import full_stops, signal_queue, unsignalised_queue
from geotraffic.costs.junction_delay import Junctions
from geotraffic.costs.network_costs import NetworkCosts
from geotraffic.junctions.codes import turn_codes, turn_junctions, turn_movements
from geotraffic.junctions.layout import Layout
from geotraffic.junctions.turns import FREE, MAJOR, MERGE, SIGNAL
from geotraffic.model.arrays import Floats, Ints, Records
from geotraffic.model.study import Study

_CLAIM = np.array([3, 1, 0, 2])  # by kind of turn: the lowest owns a lane that several share
_TRICKLE = 1e-9


class _LaneUse(NamedTuple):
    """A row for each turn and each lane that it may use."""

    turn: Ints
    lane: Ints
    owner: Ints
    """By lane: the turn whose group it is in."""


def lane_groups(study: Study, layout: Layout, costs: NetworkCosts) -> pd.DataFrame:
    """The layer `lane_groups`, by junction, then by approach, then from the middle to the kerb."""
    model, turns = costs.junctions, layout.turns
    codes = turn_codes(study, layout)
    use = _lane_use(turns, pd.Series(codes, dtype="str").str[-1:].str.isdigit().to_numpy())
    owners, first_lane, lane_group = np.unique(use.owner, return_index=True, return_inverse=True)
    group, size = lane_group[use.lane], len(owners)
    lanes = np.bincount(lane_group, minlength=size)
    load = costs.loads()
    flow = _lane_flows(model, use, load)
    flow_rate = np.bincount(group, flow, size).astype(float)
    weight = flow + _TRICKLE * (use.turn == owners[group])

    def mean(by_turn: Floats) -> Floats:
        total = np.bincount(group, weight * by_turn[use.turn], size)
        return np.asarray(total / np.bincount(group, weight, size))

    vc_ratio = np.zeros(size)
    np.maximum.at(vc_ratio, group, load[use.turn] * (flow > 0))
    capacity = np.divide(
        flow_rate, vc_ratio, out=lanes * model.lane_capacity[owners], where=vc_ratio > _TRICKLE
    )
    delay, at_signal = mean(costs.times()), turns["control"][owners] == SIGNAL
    queue = unsignalised_queue(vc_ratio, capacity / lanes, model.overflow_hours)
    queue[at_signal] = _signal_queues(
        study,
        model,
        owners[at_signal],
        *(values[at_signal] for values in (vc_ratio, capacity / lanes, mean(costs.stops()))),
    )
    grades = level_of_service.by_delay(delay, at_signal, vc_ratio)
    table = {
        "node_id": study.nodes["node_id"].array[layout.node[turn_junctions(layout)[owners]]],
        "name": pd.array(codes[owners], dtype="str"),
        "lanes": lanes,
        "storage": study.movements["pocket_length"].to_numpy()[turn_movements(layout)[owners]],
        "flow_rate": flow_rate,
        "saturation_flow": np.where(at_signal, lanes * mean(model.service.saturation), np.nan),
        "capacity": capacity,
        "vc_ratio": vc_ratio,
        "delay": delay,
        "los": level_of_service.letters(grades, np.ones(size, dtype=bool)),
        "queue_95": queue,
    }
    order = np.lexsort((first_lane, turns["approach"][owners], turn_junctions(layout)[owners]))
    return pd.DataFrame(table).iloc[order].reset_index(drop=True)


def _lane_use(turns: Records, is_second: Ints) -> _LaneUse:
    """`is_second` marks the turns, such as `NBL2`, that leave a shared lane to their namesake."""
    held = np.flatnonzero(~np.isin(turns["control"], (FREE, MERGE)))
    width = int(turns["lanes"].max(initial=1)).bit_length()
    row, place = np.nonzero(turns["lanes"][held, None] >> np.arange(width) & 1)
    turn = held[row]
    # A turn off a major road waits apart from the rest, in a lane that is all its own.
    approach = np.where(turns["control"][turn] == MAJOR, -1 - turn, turns["approach"][turn])
    _, lane = np.unique(approach * width + place, return_inverse=True)
    order = np.lexsort((is_second[turn], _CLAIM[turns["kind"][turn]], lane))
    return _LaneUse(turn, lane, turn[order[np.diff(lane[order], prepend=-1) > 0]])


def _lane_flows(model: Junctions, use: _LaneUse, load: Floats) -> Floats:
    """By row of `use`: the flow rate that drivers' choice of the least loaded lane puts there.

    The delay model has found the runs of lanes that are loaded alike. A turn fills the lanes that
    it owns to that load, and the rest of it takes the lanes that it shares.
    """
    turn, lane, owner = use
    size, resource = len(model.turns), model.arcs["resource"][turn]
    highest = np.zeros(len(owner))
    np.maximum.at(highest, lane, load[turn])
    chosen = load[turn] >= highest[lane]
    chosen |= np.bincount(turn, chosen, size)[turn] == 0
    own, shared = chosen & (owner[lane] == turn), chosen & (owner[lane] != turn)
    owned, borrowed = (np.bincount(turn, rows, size)[turn] for rows in (own, shared))
    work = model.flow_rate[turn] / model.lane_capacity[turn]
    even = chosen * work / (owned + borrowed)
    run = np.bincount(resource, chosen / np.maximum(np.bincount(lane, chosen)[lane], 1), size)
    level = np.bincount(resource, even, size)[resource] / run[resource]
    guests = np.bincount(lane, even * (owned == 0))[lane]
    kept = np.clip(np.bincount(turn, own * (level - guests), size)[turn], 0, work)
    kept = np.where(borrowed > 0, kept, work)
    spread = own * kept / np.maximum(owned, 1) + shared * (work - kept) / np.maximum(borrowed, 1)
    return np.asarray(spread * model.lane_capacity[turn])


def _signal_queues(
    study: Study, model: Junctions, owners: Ints, load: Floats, capacity: Floats, stopping: Floats
) -> Floats:
    """By group at a signal: its 95th-percentile queue. `capacity` is that of one lane.

    The share P that arrives on green is the one that has the modelled share h stopping:
    h = (1 − P) / (1 − X·P).
    """
    turns, curves = model.turns[owners], model.resources[model.arcs["resource"][owners]]
    share = np.minimum(curves["green_share"], 1)
    on_green = np.divide(
        1 - stopping, 1 - stopping * load, out=share.copy(), where=(load < 1) & (stopping < 1)
    )
    speed = study.links["free_speed"].to_numpy()[turns["approach"]]
    stops = full_stops(load, capacity, curves["cycle"], share, on_green, speed)
    filtering = model.service.served["filtering"][owners]
    served = capacity * model.overflow_hours
    return signal_queue(stops, load, served, curves["shape"], share, filtering)
