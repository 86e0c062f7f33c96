"""All-way stops: the HCM's departure headways, by who waits on the other approaches."""

import numpy as np

from geotraffic.junctions.lanes import lane_count
from geotraffic.junctions.turns import ALL_STOP, KERBSIDE, OPPOSED
from geotraffic.kernels import lean_kernel
from geotraffic.model.arrays import Floats, Records

_Counts = tuple[float, float, float, float]  # for 0, 1, 2, and 3 or more lanes with a vehicle
_Side = tuple[_Counts, _Counts, int]  # the chance of each count, the ways to get it, and the lanes

_ONCOMING_WITHIN = np.radians(45)
_ROUNDS = 20
_CORRELATION = 0.01  # the HCM's α
_HEAVY = 1.7  # seconds more for a heavy vehicle

# By table of `_HEADWAYS`: the seconds more for each turn, and those spent moving up to the line.
_NARROW, _WIDE, _WIDEST = range(3)  # the HCM's geometry groups 1 to 4, 5 and 6
_FAR_TURN, _NEAR_TURN, _MOVE_UP = (0.2, 0.5, 0.5), (-0.6, -0.7, -0.7), (2.0, 2.3, 2.3)
# Saturation headways, s. Rows are the cases: nobody else waits; only oncoming traffic; one side;
# two approaches; all three. Columns are the vehicles that wait, from 0 to 6 or more.
_HEADWAYS = np.array(
    [
        [[3.9] * 7, [4.7] * 7, [5.8] * 7, [7.0] * 7, [9.6] * 7],
        [
            [4.5, 4.5, 4.5, 4.5, 4.5, 4.5, 4.5],
            [5.0, 5.0, 6.2, 6.2, 6.2, 6.2, 6.2],
            [6.4, 6.4, 7.2, 7.2, 7.2, 7.2, 7.2],
            [7.6, 7.6, 7.6, 7.8, 9.0, 9.0, 9.0],
            [9.7, 9.7, 9.7, 9.7, 9.7, 10.0, 11.5],
        ],
        [
            [4.5, 4.5, 4.5, 4.5, 4.5, 4.5, 4.5],
            [6.0, 6.0, 6.8, 7.4, 7.4, 7.4, 7.4],
            [6.6, 6.6, 7.3, 7.8, 7.8, 7.8, 7.8],
            [8.1, 8.1, 8.1, 8.7, 9.6, 12.3, 12.3],
            [10.0, 10.0, 10.0, 10.0, 11.1, 11.4, 13.3],
        ],
    ]
)
# One case tends to follow itself. Row i has the share of each case's chance that goes to case i.
_SHIFTS = np.array(
    [[0, 1, 2, 3, 4], [0, -1, 1, 2, 3], [0, 0, -3, 1, 2], [0, 0, 0, -6, 1], [0, 0, 0, 0, -10]]
)
_STATES = np.array([[1, 3, 6, 27, 27], [1, 7, 14, 147, 343]])  # by case: for two lanes, and three


@lean_kernel
def all_way_capacities(turns: Records, flow: Floats, capacity: Floats, service: Records) -> None:
    """Set each stopping turn's capacity, 3600 over its departure headway, and its service time.

    A headway depends on the chance that each other lane has a vehicle waiting, which is its flow
    times its own headway. The two are iterated a fixed number of times, so that the result is a
    continuous function of the flows. The time goes in `service[t].fixed`.
    """
    for t in range(len(turns)):
        capacity[t] = 3600 / _HEADWAYS[0, 0, 0]
    for _ in range(_ROUNDS):
        approach, base, table = -1, 0.0, 0
        for t in range(len(turns)):
            turn = turns[t]
            if turn.control != ALL_STOP:
                continue
            if turn.approach != approach:
                approach = turn.approach
                base, table = _departure_headway(t, turns, flow, capacity)
            headway = base + _HEAVY * turn.heavy_share
            headway += _FAR_TURN[table] * (turn.kind <= OPPOSED) + _NEAR_TURN[table] * (
                turn.kind == KERBSIDE
            )
            capacity[t], service[t].fixed = 3600 / headway, headway - _MOVE_UP[table]


@lean_kernel
def _departure_headway(t: int, turns: Records, flow: Floats, capacity: Floats) -> tuple[float, int]:
    """The seconds between cars that go ahead from turn `t`'s approach, and the HCM's table."""
    own = oncoming = left = right = ((1.0, 0.0, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0), 0)
    first = 0
    for end in range(1, len(turns) + 1):
        if end < len(turns) and turns[end].approach == turns[first].approach:
            continue
        bearing = (turns[first].entry_angle - turns[t].entry_angle) % (2 * np.pi) - np.pi
        if first <= t < end:
            own = _with_lanes(own, first, end, turns, flow, capacity)
        elif abs(bearing) < _ONCOMING_WITHIN:
            oncoming = _with_lanes(oncoming, first, end, turns, flow, capacity)
        elif bearing > 0:
            left = _with_lanes(left, first, end, turns, flow, capacity)
        else:
            right = _with_lanes(right, first, end, turns, flow, capacity)
        first = end
    crossing = max(left[2], right[2])
    table, more = _geometry(own[2], oncoming[2], crossing, min(left[2], right[2]) > 0)
    states = int(max(own[2], oncoming[2], crossing) > 2)
    return _mean_headway(oncoming, left, right, table, states) + more, table


@lean_kernel
def _with_lanes(
    side: _Side, first: int, end: int, turns: Records, flow: Floats, capacity: Floats
) -> _Side:
    """A side of the junction with one more approach. A turn spreads evenly over its lanes."""
    chances, ways, count = side
    lanes = 0
    for t in range(first, end):
        lanes |= turns[t].lanes if turns[t].control == ALL_STOP else 0
    while lanes:
        lane, load = lanes & -lanes, 0.0
        for t in range(first, end):
            if turns[t].lanes & lane and turns[t].control == ALL_STOP:
                load += flow[t] / (capacity[t] * lane_count(turns[t].lanes))
        load = min(max(load, 0.0), 1.0)
        chances, ways = _with_lane(chances, 1 - load, load), _with_lane(ways, 1.0, 1.0)
        lanes, count = lanes ^ lane, count + 1
    return chances, ways, count


@lean_kernel
def _with_lane(counts: _Counts, empty: float, occupied: float) -> _Counts:
    none, one, two, more = counts
    return (
        none * empty,
        one * empty + none * occupied,
        two * empty + one * occupied,
        more * (empty + occupied) + two * occupied,
    )


@lean_kernel
def _geometry(own: int, oncoming: int, crossing: int, four_legs: bool) -> tuple[int, float]:
    """From the approaches' lanes: the table of headways, and the seconds that all are longer by."""
    if own == 1 and oncoming <= 2 and crossing <= 2:
        if oncoming < 2:
            return _NARROW, 0.0
        return _NARROW, 0.1 if crossing < 2 else 0.6 if four_legs else 0.4
    if own == 2:
        return _WIDE if max(oncoming, crossing) <= 2 else _WIDEST, 0.0
    return _WIDE if min(oncoming, crossing) <= 1 else _WIDEST, 0.0


@lean_kernel
def _mean_headway(oncoming: _Side, left: _Side, right: _Side, table: int, states: int) -> float:
    """Over all counts of waiting vehicles, with the HCM's adjustment for serial correlation."""
    mean = second = third = fourth = fifth = 0.0  # and the chances of the cases after the first
    for adjusting in range(2):
        for a in range(min(oncoming[2], 3) + 1):
            for b in range(min(left[2], 3) + 1):
                for c in range(min(right[2], 3) + 1):
                    sides = (b > 0) + (c > 0)
                    case = (a > 0) + sides + (sides > 0)
                    headway = _HEADWAYS[table, case, min(a + b + c, 6)]
                    if adjusting:
                        shift = _SHIFTS[case, 1] * second + _SHIFTS[case, 2] * third
                        shift += _SHIFTS[case, 3] * fourth + _SHIFTS[case, 4] * fifth
                        ways = oncoming[1][a] * left[1][b] * right[1][c]
                        mean += _CORRELATION * shift * ways / _STATES[states, case] * headway
                    else:
                        chance = oncoming[0][a] * left[0][b] * right[0][c]
                        mean += chance * headway
                        second, third = second + chance * (case == 1), third + chance * (case == 2)
                        fourth, fifth = fourth + chance * (case == 3), fifth + chance * (case == 4)
    return mean
