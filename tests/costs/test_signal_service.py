"""What a signal's details do to delay, against the HCM's formulas and a queue stepped in time."""

from math import exp, sqrt

import numpy as np
import pytest

import geotraffic as gt

from support.studies import by_turn, junction, timed

STAGES = [(40, 5, "WE WS EW EN", "WN ES"), (30, 5, "SN SE NS NW", "SW NE")]  # 80 s
POCKETS = {arm: {"lanes": 3, "turn_lanes": "left|through|right"} for arm in "NESW"}


def solved(flows, stages=STAGES, settings=None, **columns):
    """The movements' results, with `columns` that map turns to their values."""
    study = timed(junction("signal", flows, approach=POCKETS, **settings or {}), stages)
    turns = by_turn(study.movements).index
    given = {name: [values.get(turn) for turn in turns] for name, values in columns.items()}
    return by_turn(gt.assign(study.replace(movements=study.movements.assign(**given))).movements)


def overflow(x, capacity, hours=1.0, k=0.5):
    return 900 * hours * (x - 1 + sqrt((x - 1) ** 2 + 8 * k * x / (capacity * hours)))


def uniform(x, green, cycle=80):
    return 0.5 * cycle * (1 - green / cycle) ** 2 / (1 - x * green / cycle)


def gaps(opposing, critical, follow_up):
    return opposing * exp(-opposing * critical / 3600) / (1 - exp(-opposing * follow_up / 3600))


def stepped_wait(flow, rates, tick=0.01):
    """The mean wait of even arrivals in the third cycle. `rates` are seconds and veh/h."""
    queue = 0.0
    for _ in range(3):
        waited = 0.0
        for seconds, rate in rates:
            for _ in range(round(seconds / tick)):
                queue = max(queue + (flow - rate) * tick, 0.0)
                waited += queue * tick
    return waited / (flow * sum(seconds for seconds, _ in rates))


def test_a_protected_permitted_turn_has_the_wait_of_its_polygon():
    stages = [(8, 4, "WN", ""), (40, 5, "WE EW", "WN"), (18, 5, "SN", "")]
    found = solved({"WN": 150, "EW": 500}, stages).loc["WN"]
    rate, blocked = gaps(500, 4.5, 2.5), 500 * 40 / (1900 - 500)
    sneaking = 2 * 3600 / (1805 - rate)
    rates = [(8, 1805), (4, rate), (blocked, 0), (40 - blocked - sneaking, rate), (sneaking, 1805)]
    capacity = sum(seconds * own for seconds, own in rates) / 80
    assert found["vc_ratio"] == pytest.approx(150 / capacity)
    expected = stepped_wait(150, [*rates, (28, 0)]) + overflow(150 / capacity, capacity)
    assert found["delay"] == pytest.approx(expected, rel=2e-3)


def test_a_turn_on_red_finds_gaps_once_the_cross_street_has_cleared():
    flows = {"SE": 300, "WE": 400}
    found = solved(flows, turn_on_red={"SE": 1}).loc["SE"]
    blocked = 400 * 40 / (1900 - 400)
    on_red = (40 - blocked) * gaps(400, 6.2, 3.3) + 10 * 3600 / 3.3
    assert found["vc_ratio"] == pytest.approx(300 * 80 / (30 * 1615 + on_red))
    assert found["delay"] < 0.5 * solved(flows).loc["SE", "delay"]


def test_a_free_channel_has_next_to_no_delay():
    found = solved({"SE": 300, "WE": 400}, bypass={"SE": "free"}).loc["SE"]
    assert found["delay"] == pytest.approx(overflow(300 / 1615, 1615))


def test_lost_time_sets_the_effective_green():
    found = solved({"WE": 600}, lost_time={"WE": 3}).loc["WE"]
    capacity = 1900 * 42 / 80
    x = 600 / capacity
    assert found["delay"] == pytest.approx(uniform(x, 42) + overflow(x, capacity))


def test_peak_hour_factors_grade_the_peak_quarter_hour():
    found = solved({"WE": 800}, peak_hour_factor={"WE": 0.9}).loc["WE"]
    x = 800 / 0.9 / 950
    assert (found["volume"], found["vc_ratio"]) == pytest.approx((800, x))
    assert found["delay"] == pytest.approx(uniform(x, 40) + overflow(x, 950, hours=0.25))


@pytest.mark.parametrize("ratio", [0.333, 1.333, 1.667])
def test_a_given_platoon_ratio_has_the_hcms_progression_factor(ratio):
    found = solved({"WE": 600}, platoon_ratio={"WE": ratio}, upstream_filter={"WE": 0.7})
    x, y, on_green = 600 / 950, 600 / 1900, ratio / 2
    factor = (1 - on_green) / 0.5 * (1 - y) / (1 - x * on_green) * (1 + y * (1 - ratio) / 0.5)
    expected = factor * uniform(x, 40) + overflow(x, 950, k=0.5 * 0.7)
    assert found.loc["WE", "delay"] == pytest.approx(expected)


def test_a_pocket_costs_nothing_until_it_is_too_short():
    stages = [(12, 4, "WN", ""), (40, 5, "WE EW", ""), (14, 5, "SN", "")]
    flows = {"WN": 230, "WE": 700}
    loads = [
        solved(flows, stages, pocket_length={"WN": metres}).loc[["WN", "WE"], "vc_ratio"].to_numpy()
        for metres in (None, 250, 40, 15)
    ]
    assert loads[1] == pytest.approx(loads[0], rel=1e-4)
    assert (np.diff(loads[1:], axis=0) > 0.01).all()
