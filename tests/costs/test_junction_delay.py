"""Delays against the formulas written out afresh."""

from math import exp, sqrt

import numpy as np
import pytest

import geotraffic as gt

from support.studies import by_turn, junction, network, timed

TWO_STAGES = [(40, 5, "SN SE NS NW", "SW NE"), (30, 5, "EW EN WE WS", "ES WN")]
MINOR = {arm: {"facility_type": "residential"} for arm in "EW"}


def overflow(volume, capacity, k, hours=1.0):
    x = volume / capacity
    return 900 * hours * (x - 1 + sqrt((x - 1) ** 2 + 8 * k * x / (capacity * hours)))


def in_gaps(opposing, critical, follow_up):
    return opposing * exp(-opposing * critical / 3600) / (1 - exp(-opposing * follow_up / 3600))


def solved(study):
    return by_turn(gt.assign(study).movements)


@pytest.mark.parametrize(("volume", "grade"), [(100, "B"), (800, "C"), (1200, "F")])
@pytest.mark.parametrize("hours", [0.25, 1.0])
def test_signal(volume, grade, hours):
    study = junction("signal", {"SN": volume}, overflow_hours=hours)
    row = solved(timed(study, TWO_STAGES)).loc["SN"]
    uniform = 0.5 * 80 * 0.5**2 / (1 - min(1, volume / 950) * 0.5)
    assert row["delay"] == pytest.approx(uniform + overflow(volume, 950, 0.5, hours))
    assert (row["vc_ratio"], row["los"]) == (pytest.approx(volume / 950), grade)


def test_a_green_that_runs_on_keeps_the_clearance():
    stages = [(10, 5, "SN", ""), (25, 5, "SN NS", ""), (30, 5, "EW", "")]
    assert solved(timed(junction("signal", {"SN": 475}), stages))["vc_ratio"][
        "SN"
    ] == pytest.approx(0.5)


@pytest.mark.parametrize("opposing", [300, 700, 1500])
def test_a_permitted_turn_uses_the_gaps_after_the_opposing_queue(opposing):
    pocket = {"S": {"turn_lanes": "left|through;right"}}
    study = timed(junction("signal", {"SW": 80, "NS": opposing}, approach=pocket), TWO_STAGES)
    clearing = opposing * 40 / (1900 - opposing)
    capacity = (in_gaps(opposing, 4.5, 2.5) * max(40 - clearing, 0) + 2 * 3600) / 80
    assert solved(study)["vc_ratio"]["SW"] == pytest.approx(80 / capacity)


@pytest.mark.parametrize(
    ("turn", "opposing", "gaps"),
    [
        ("EN", 400, (6.2, 3.3)),
        ("EW", 700, (6.5, 4.0)),
        ("ES", 700, (7.1, 3.5)),
        ("SW", 300, (4.1, 2.2)),
    ],
)
def test_two_way_stop(turn, opposing, gaps):
    result = gt.assign(junction("stop", {"SN": 400, "NS": 300, turn: 120}, approach=MINOR))
    moves, capacity = by_turn(result.movements), in_gaps(opposing, *gaps)
    assert moves["delay"][turn] == pytest.approx(3600 / capacity + overflow(120, capacity, 1) + 5)
    assert moves["delay"][["SN", "NS", "SE"]].tolist() == [0, 0, 0]
    assert result.nodes["los"].isna().all()


def test_left_hand_traffic_is_the_mirror_image():
    flows = {"SN": 400, "NS": 300, "EN": 50, "ES": 90, "SW": 70, "WE": 30}
    mirror = str.maketrans("EW", "WE")
    right = solved(junction("stop", flows, approach=MINOR))["delay"]
    mirrored = {turn.translate(mirror): volume for turn, volume in flows.items()}
    left = solved(junction("stop", mirrored, approach=MINOR, drive_on="left"))["delay"]
    assert left[right.index.str.translate(mirror)].tolist() == pytest.approx(right.tolist())


def test_signs_outrank_road_classes():
    signs = MINOR | {arm: {"sign": "yield"} for arm in "NS"}
    delay = solved(junction("yield", {"SN": 200, "EW": 500}, approach=signs))["delay"]
    capacity = in_gaps(500, 6.5, 4.0)
    assert delay["EW"] == 0
    assert delay["SN"] == pytest.approx(
        3600 / capacity + overflow(200, capacity, 1) + 5 * 200 / capacity
    )


def test_a_shared_lane_has_the_hcms_shared_capacity():
    moves = solved(junction("stop", {"SN": 400, "NS": 300, "EN": 100, "ES": 50}, approach=MINOR))
    capacity = 150 / (100 / in_gaps(400, 6.2, 3.3) + 50 / in_gaps(700, 7.1, 3.5))
    mean = (100 * moves["delay"]["EN"] + 50 * moves["delay"]["ES"]) / 150
    assert mean == pytest.approx(3600 / capacity + overflow(150, capacity, 1) + 5)


@pytest.mark.parametrize(("lanes", "capacity"), [(1, 1380 * exp(-0.51)), (2, 1420 * exp(-0.425))])
def test_roundabout(lanes, capacity):
    # Of these, only the traffic from the west to the east and north passes the south entry.
    flows = {"SN": 500, "WE": 400, "WN": 100, "WS": 200, "EW": 150}
    delay = solved(junction("roundabout", flows, approach={"W": {"lanes": lanes}}))["delay"]
    assert delay["SN"] == pytest.approx(
        3600 / capacity + overflow(500, capacity, 1) + 5 * 500 / capacity
    )


def test_a_merge_queues_for_the_road_ahead():
    points = {"M": (-900, 0), "R": (-400, -60), "X": (0, 0), "Z": (900, 0)}
    road = {"facility_type": "motorway", "lanes": 2, "capacity": 2000}
    links = [("M", "X", road), ("R", "X", {"facility_type": "motorway_link"}), ("X", "Z", road)]
    study = network(points, links, [("M", "Z", 3000), ("R", "Z", 900)], controls={"X": "merge"})
    assert solved(study)["delay"].tolist() == pytest.approx([overflow(3900, 4000, 0.5)] * 2)


def test_a_pedestrian_signal_stops_traffic_while_people_cross():
    result = gt.assign(junction("ped_signal", {"SN": 1e-3}, {"S": -90, "N": 90}))
    red = np.ceil(5 + 2 * 3.3 / 1.2) + 5
    assert by_turn(result.movements)["delay"]["SN"] == pytest.approx(red**2 / 180, abs=1e-3)
    assert not len(result.study.signals)
