"""The layer `lane_groups`, against sums by hand and the manual's formulas."""

import math

import numpy as np
import pandas as pd
import pyogrio
import pytest

import geotraffic as gt
from geotraffic.costs.back_of_queue import full_stops
from geotraffic.importers.geopackage import read_solution

from support.studies import by_turn, junction, random_town, timed
from support.synchro_report import numbers, read_report, signal_study

SPLIT = [(40, 5, "SN SW SE", ""), (40, 5, "WE", "")]


def northbound(arrows, flows, stages=SPLIT, **settings):
    approach = {"S": {"lanes": arrows.count("|") + 1, "turn_lanes": arrows, "free_speed": 56.3}}
    study = timed(junction("signal", flows | {"WE": 100}, approach=approach, **settings), stages)
    return gt.assign(study).lane_groups.set_index("name").filter(like="NB", axis=0)


def test_a_shared_lane_counts_under_the_through_movement():
    groups = northbound("left|through|through;right", {"SW": 100, "SN": 600, "SE": 200})
    assert groups["lanes"].to_dict() == {"NBL": 1, "NBT": 2}
    assert groups["flow_rate"].tolist() == pytest.approx([100, 800])
    assert groups["saturation_flow"].tolist() == pytest.approx([1805, 3800 * (1 - 0.15 / 4)])
    assert groups["capacity"]["NBL"] == pytest.approx(1805 * 40 / 90)
    assert (groups["flow_rate"] / groups["capacity"]).tolist() == pytest.approx(
        groups["vc_ratio"].tolist()
    )


def test_flow_rates_are_those_of_the_peak_15_minutes():
    study = timed(junction("signal", {"SN": 450, "WE": 100}), SPLIT)
    result = gt.assign(study.replace(movements=study.movements.assign(peak_hour_factor=0.9)))
    group = result.lane_groups.set_index("name").loc["NBT"]
    assert (group["flow_rate"], group["capacity"]) == pytest.approx((500, 1900 * 40 / 90))


def test_with_no_through_movement_it_counts_under_the_left_turn():
    stages = [(40, 5, "SW SE", ""), SPLIT[1]]
    groups = northbound("left|left;right|right", {"SW": 300, "SE": 300}, stages)
    assert groups["lanes"].to_dict() == {"NBL": 2, "NBR": 1}
    assert groups["flow_rate"]["NBR"] == pytest.approx((300 / 0.95 + 300 / 0.85) / 3 * 0.85)


@pytest.mark.parametrize(
    ("left", "through", "in_own_lane"),
    [(500, 100, (500 + 100 * 0.95) / 2), (100, 500, 100), (0, 500, 0)],
)
def test_a_turn_fills_its_own_lane_until_the_shared_one_is_no_busier(left, through, in_own_lane):
    groups = northbound("left|left;through;right", {"SW": left, "SN": through})
    assert groups["flow_rate"].tolist() == pytest.approx(
        [in_own_lane, left + through - in_own_lane], abs=1e-3
    )


@pytest.mark.parametrize("on_green", [0.1, 0.4, 0.7, 0.95])
@pytest.mark.parametrize("load", [0.2, 0.6, 0.95])
def test_full_stops_are_those_held_longer_than_a_stop_costs(load, on_green):
    cycle, green, saturation, mph = 100, 40, 0.5, 35
    arrivals = load * saturation * green
    place = np.linspace(0, arrivals, 100_001)
    arrives = np.interp(place, [0, (1 - on_green) * arrivals, arrivals], [0, cycle - green, cycle])
    speed = 0.9 * (25.6 + 0.47 * mph)
    braking = (1.47 * (speed - 5)) ** 2 / (2 * 1.47 * speed) * (1 / 3.5 + 1 / 4)
    held = cycle - green + place / saturation - arrives > braking
    inputs = load, 3600 * saturation * green / cycle, cycle, green / cycle, on_green, mph * 1.609344
    found = full_stops(*(np.array([value], dtype=float) for value in inputs))
    assert found[0] == pytest.approx(held.mean() * arrivals, abs=1e-3)


@pytest.mark.parametrize("flow", [700, 1000])
def test_the_queue_at_a_signal_is_the_manuals(flow):
    found = northbound("left;through;right", {"SN": flow}, overflow_hours=0.25)["queue_95"]["NBT"]
    cycle, green, s, braking = 90, 40, 1900 / 3600, 11.22
    p, capacity = green / cycle, 1900 * green / cycle
    x, q = flow / capacity, min(flow, capacity) / 3600
    t_f = q * cycle * (1 - p - p * braking / green) / (s * (1 - min(x, 1) * p))
    d_2 = 225 * (x - 1 + math.sqrt((x - 1) ** 2 + 4 * x / (capacity * 0.25)))
    mean = q * (cycle - green) + q * (t_f - braking) + capacity * d_2 / 3600
    factor = 1 + 1.64 / math.sqrt(mean)
    factor += 0.6 * 1.64**0.24 * p**0.33 * (1 - math.exp(2 - 2 * x)) if x > 1 else 0
    assert found == pytest.approx(mean * min(factor, 1.8), rel=2e-3)


@pytest.mark.parametrize("control", ["stop", "4_stop", "roundabout"])
def test_the_queue_at_a_sign_is_the_manuals(control):
    flows = {"SN": 150, "SW": 40, "WE": 300, "EW": 250, "ES": 60}
    approach = {"S": {"sign": "stop"}, "N": {"sign": "stop"}} if control == "stop" else {}
    result = gt.assign(junction(control, flows, approach=approach, overflow_hours=0.25))
    row = result.lane_groups.set_index("name").loc["NBT"]
    x, c = 190 / row["capacity"], row["capacity"]
    expected = 225 * (x - 1 + math.sqrt((x - 1) ** 2 + 3600 / c * x / (150 * 0.25))) * c / 3600
    assert row["queue_95"] == pytest.approx(expected)
    assert np.isnan(row["saturation_flow"])


def test_queues_are_near_those_of_a_synchro_report(data):
    """A through group is set against the longest queue that Synchro prints for its lanes."""
    found = []
    for rows, _ in read_report(data / "utdf" / "wissahickon-report.txt").values():
        if "Sign Control" not in rows:
            groups = gt.assign(signal_study(rows, printed_greens=True)).lane_groups.set_index(
                "name"
            )
            printed = numbers(rows, "%ile BackOfQ(95%),veh/ln")
            owner = [
                next((own for own in (name, name[:2] + "T") if own in groups.index), name[:2] + "L")
                for name in printed.index
            ]
            used = groups[groups["flow_rate"] > 0]
            found.append(used.assign(printed=printed.groupby(owner).max()))
    both = pd.concat(found)
    error = (both["queue_95"] - both["printed"]).abs()
    assert len(error) == 43
    assert (error <= 1).sum() >= 38


def test_names_come_from_the_bearing_or_the_movement():
    arms = {"S": -90, "T": -55, "N": 90, "W": 180}
    study = junction("4_stop", {"SN": 100, "TN": 50, "WN": 20}, arms, drive_on="left")
    names = gt.assign(study).lane_groups.set_index("name")["flow_rate"]
    assert names[["NBT", "NWT"]].tolist() == pytest.approx([100, 50])
    codes = np.where(by_turn(study.movements).index == "SN", "NET", "")
    named = gt.assign(study.replace(movements=study.movements.assign(mvmt_code=codes)))
    assert named.lane_groups.set_index("name")["flow_rate"]["NET"] == pytest.approx(100)


@pytest.mark.parametrize("seed", range(3))
def test_groups_hold_all_the_traffic_and_delay_of_their_junction(seed):
    result = gt.assign(random_town(seed))
    groups, turns = result.lane_groups, result.movements.dropna(subset="los")
    assert not groups.duplicated(["node_id", "name"]).any()
    assert groups["flow_rate"].sum() == pytest.approx(turns["volume"].sum())
    assert groups["flow_rate"] @ groups["delay"] == pytest.approx(turns["volume"] @ turns["delay"])
    assert groups[["capacity", "queue_95"]].ge(0).all(axis=None)


def test_the_layer_is_stored_exported_and_compared(tmp_path):
    result = gt.assign(random_town(0))
    gt.write(result, tmp_path / "result.gpkg")
    stored = read_solution(tmp_path / "result.gpkg")
    pd.testing.assert_frame_equal(stored.lane_groups, result.lane_groups, check_dtype=False)
    gt.export(tmp_path / "result.gpkg", "csv", tmp_path / "csv")
    assert len(pd.read_csv(tmp_path / "csv" / "lane_groups.csv")) == len(result.lane_groups)
    gt.write(gt.compare(tmp_path / "result.gpkg", result), tmp_path / "both.gpkg")
    assert {"lane_groups", "lane_groups_before"} < set(
        pyogrio.list_layers(tmp_path / "both.gpkg")[:, 0]
    )
