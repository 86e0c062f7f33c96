"""Stops and roundabouts, against the HCM's equations written out afresh."""

import itertools
from math import exp, prod

import numpy as np
import pytest

import geotraffic as gt

from support.studies import by_turn, junction

# The manual's movements 1 to 12, on a major road that runs east and west.
NUMBERED = dict(enumerate("WN WE WS ES EW EN SW SN SE NE NS NW".split(), 1))
VOLUMES = dict(enumerate([60, 400, 90, 80, 350, 70, 20, 40, 50, 15, 30, 45], 1))


def with_turns(study, **columns):
    """Each column is one value, or a mapping by turn."""
    names = by_turn(study.movements).index
    cells = {c: names.map(v) if isinstance(v, dict) else v for c, v in columns.items()}
    return study.replace(movements=study.movements.assign(**cells))


def solved(study):
    return by_turn(gt.assign(study).movements)


def capacities(study):
    moves = solved(study)
    return moves["volume"] / moves["vc_ratio"]


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize(("lanes", "heavy", "grade"), [(1, 0, 0), (2, 0.1, 3), (3, 0.05, -2)])
def test_two_way_stop_at_a_crossroads(lanes, heavy, grade, shared):
    ahead = "left" + (";" if shared else "|") + "|".join(["through"] * lanes) + ";right"
    major = {"lanes": lanes, "turn_lanes": ahead}
    minor = {"sign": "stop", "turn_lanes": "left|through|right", "approach_grade": grade}
    flows = {NUMBERED[n]: volume for n, volume in VOLUMES.items()}
    study = junction("stop", flows, approach={"W": major, "E": major, "S": minor, "N": minor})
    found = capacities(with_turns(study, heavy_share=heavy))

    def potential(conflicting, critical, follow_up, per_grade=0):
        critical = critical[lanes - 1] + heavy * (1 if lanes == 1 else 2) + per_grade * grade
        follow_up = follow_up[lanes - 1] + heavy * (0.9 if lanes == 1 else 1)
        rate = conflicting / 3600
        return conflicting * exp(-rate * critical) / (1 - exp(-rate * follow_up))

    v, c = VOLUMES, {}
    kerb, far = (1, 0.5, 0.5)[lanes - 1], (1, 0.5, 0.4)[lanes - 1]
    for n, flow in ((1, v[5] + v[6]), (4, v[2] + v[3])):
        c[n] = potential(flow, (4.1, 4.1, 5.3), (2.2, 2.2, 3.1))
    for n, flow in ((9, kerb * v[2] + v[3] / 2), (12, kerb * v[5] + v[6] / 2)):
        c[n] = potential(flow, (6.2, 6.9, 7.1), (3.3, 3.3, 3.9), 0.1)
    behind = {
        n: shared * (v[n + 1] / lanes / 1800 + (lanes == 1) * v[n + 2] / 1500) for n in (1, 4)
    }
    clear = prod(1 - v[n] / c[n] / (1 - behind[n]) for n in (1, 4))
    crossed = 2 * (v[1] + v[4]) + v[2] + v[5]
    for n, flow in ((8, crossed + v[3] / 2 + v[6]), (11, crossed + v[6] / 2 + v[3])):
        c[n] = clear * potential(flow, [6.5] * 3, [4.0] * 3, 0.2)
    for n, near, other, facing in ((7, 2, 5, 11), (10, 5, 2, 8)):
        flow = 2 * (v[1] + v[4]) + v[near] + v[near + 1] / 2 + far * v[other] + v[facing] / 2
        impedance = 1 / (1 / clear + 1 / (1 - v[facing] / c[facing]) - 1)
        impedance *= 1 - v[facing + 1] / c[facing + 1]
        c[n] = impedance * potential(flow, (7.1, 7.5, 6.4), (3.5, 3.5, 3.8), 0.2)
    assert {n: found[NUMBERED[n]] for n in c} == pytest.approx(c)


def test_a_short_pocket_impedes_less_than_none_and_more_than_a_lane():
    flows = {"WE": 500, "EW": 900, "ES": 300, "SW": 20}
    arms = {"S": -90, "E": 0, "W": 180}

    def capacity(arrows, pocket):
        approach = {"S": {"sign": "stop"}, "E": {"turn_lanes": arrows}}
        study = junction("stop", flows, arms, approach)
        return capacities(with_turns(study, pocket_length={"ES": pocket}))["SW"]

    assert capacity("", np.nan) < capacity("left|through", 8) < capacity("left|through", np.nan)


@pytest.mark.parametrize("control", ["stop", "4_stop", "roundabout"])
def test_a_bypass_leaves_the_entry_to_the_others(control):
    flows = {"WE": 400, "NE": 50, "SN": 150, "SW": 60}
    signs = {arm: {"sign": "stop"} for arm in "NS"} if control == "stop" else {}
    without = solved(junction(control, flows, approach=signs))["delay"]
    study = junction(control, flows | {"SE": 300}, approach=signs)
    free, yields = (solved(with_turns(study, bypass={"SE": way})) for way in ("free", "yield"))
    for moves in (free, yields):
        assert moves["delay"][list(flows)].tolist() == pytest.approx(without[list(flows)].tolist())
    in_gaps = 450 * exp(-450 * 6.2 / 3600) / (1 - exp(-450 * 3.3 / 3600))
    capacity = 1380 * exp(-0.00102 * 450) if control == "roundabout" else in_gaps
    assert (free["delay"]["SE"], yields["vc_ratio"]["SE"]) == (0, pytest.approx(300 / capacity))


@pytest.mark.parametrize(
    ("ring", "inner", "outer"),
    [(1, (1420, 0.00091), (1420, 0.00091)), (2, (1350, 0.00092), (1420, 0.00085))],
)
def test_a_two_lane_entry_with_heavy_vehicles(ring, inner, outer):
    entry = {"S": {"lanes": 2, "turn_lanes": "left|through;right"}}
    study = junction("roundabout", {"SW": 200, "SN": 300, "WE": 500}, approach=entry)
    study = study.replace(nodes=study.nodes.assign(circulating_lanes=ring))
    found = capacities(with_turns(study, heavy_share={"WE": 0.2, "SW": 0.1, "SN": 0.1}))
    expected = [start * exp(-fall * 600) / 1.1 for start, fall in (inner, outer)]
    assert found[["SW", "SN"]].tolist() == pytest.approx(expected)


def departure_headways(lanes, base, turning):
    """The manual's iteration over all 64 states. `lanes` is by arm: each lane's flow and turn."""
    headway = {(arm, n): 3.2 for arm in lanes for n in range(len(lanes[arm]))}
    for _ in range(60):
        busy = {(a, n): min(lanes[a][n][0] * h / 3600, 1) for (a, n), h in headway.items()}
        for arm, n in headway:
            others = [lane for lane in busy if lane[0] != arm]
            facing, states = "NESW"["SWNE".index(arm)], []
            for waiting in itertools.product([0, 1], repeat=len(others)):
                pairs = list(zip(others, waiting, strict=True))
                arms = {lane[0] for lane, waits in pairs if waits}
                case = 0 if not arms else 1 if arms == {facing} else len(arms) + 1
                chance = prod(busy[lane] if waits else 1 - busy[lane] for lane, waits in pairs)
                states.append((case, chance, base(case, sum(waiting))))
            _, p2, p3, p4, p5 = (sum(p for c, p, _ in states if c == case) for case in range(5))
            shift = [p2 + 2 * p3 + 3 * p4 + 4 * p5, (p3 + 2 * p4 + 3 * p5 - p2) / 3]
            shift += [(p4 + 2 * p5 - 3 * p3) / 6, (p5 - 6 * p4) / 27, -10 * p5 / 27]
            mean = sum((p + 0.01 * shift[case]) * h for case, p, h in states)
            headway[arm, n] = mean + turning[lanes[arm][n][1]]
    return headway


@pytest.mark.parametrize("volumes", [(300, 0, 0, 0), (300, 250, 100, 50), (300, 2000, 2000, 2000)])
def test_all_way_stop_with_single_lanes(volumes):
    flows = dict(zip(["SW", "NS", "EN", "WE"], volumes, strict=True))
    lanes = {turn[0]: [(flows[turn], kind)] for turn, kind in zip(flows, "LTRT", strict=True)}
    turning = {"L": 0.2 + 0.17, "T": 0.17, "R": -0.6 + 0.17}
    headway = departure_headways(lanes, lambda case, _: (3.9, 4.7, 5.8, 7, 9.6)[case], turning)
    row = solved(with_turns(junction("4_stop", flows), heavy_share=0.1)).loc["SW"]
    h = headway["S", 0]
    x = 300 * h / 3600
    assert row["vc_ratio"] == pytest.approx(x, rel=1e-4)
    delay = h - 2 + 900 * (x - 1 + ((x - 1) ** 2 + h * x / 450) ** 0.5) + 5
    assert row["delay"] == pytest.approx(delay, rel=1e-3)


def test_all_way_stop_with_two_lanes():
    flows = {"SW": 90, "SN": 200, "NE": 40, "NS": 150, "ES": 120, "EN": 100, "WN": 30, "WE": 220}
    approach = {arm: {"turn_lanes": "left|through;right"} for arm in "NESW"}
    lanes = {arm: [] for arm in "NESW"}
    for (turn, volume), kind in zip(flows.items(), "LTLTLRLT", strict=True):
        lanes[turn[0]].append((volume, kind))
    table = [{0: 4.5}, {1: 5, 2: 6.2}, {1: 6.4, 2: 7.2}, {2: 7.6, 3: 7.8, 4: 9}]
    table.append({3: 9.7, 4: 9.7, 5: 10, 6: 11.5})
    headway = departure_headways(lanes, lambda c, n: table[c][n], {"L": 0.5, "T": 0, "R": -0.7})
    found = 3600 / capacities(junction("4_stop", flows, approach=approach))[list(flows)]
    expected = [headway[turn[0], n % 2] for n, turn in enumerate(flows)]
    assert found.tolist() == pytest.approx(expected, rel=1e-4)
