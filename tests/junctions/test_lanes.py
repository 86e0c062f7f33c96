import pytest

import geotraffic as gt

from support.sketch import bans, crossroads
from support.studies import by_turn, junction, timed

ALONE = [(30, 5, "SW SN SE", ""), (20, 5, "NS", "")]


def groups(flows, drive_on="right", **approach):
    study = junction(
        "signal", flows, approach={"S": approach, "N": {"lanes": 3}}, drive_on=drive_on
    )
    moves = by_turn(gt.assign(timed(study, ALONE)).movements).loc[["SW", "SN", "SE"]]
    return sorted(
        "".join(name[1] for name in own.index) for _, own in moves.groupby("lane_group")
    ), moves


@pytest.mark.parametrize(
    ("approach", "expected"),
    [
        ({"lanes": 1}, ["WNE"]),
        ({"lanes": 2}, ["WNE"]),
        ({"lanes": 2, "turn_lanes": "left|through;right"}, ["NE", "W"]),
        ({"lanes": 3, "turn_lanes": "left|through|right"}, ["E", "N", "W"]),
        ({"lanes": 1, "turn_lanes": "left|"}, ["NE", "W"]),  # a pocket
        ({"lanes": 2, "turn_lanes": "through|right"}, ["E", "WN"]),  # no arrow for the left turn
        ({"lanes": 4}, ["NE", "W"]),  # only three lanes go on
    ],
)
@pytest.mark.parametrize("drive_on", ["left", "right"])
def test_arrows_shape_lane_groups(approach, expected, drive_on):
    if approach == {"lanes": 4} and drive_on == "left":
        expected = ["E", "WN"]
    assert groups({"SW": 50, "SN": 400, "SE": 50}, drive_on, **approach)[0] == expected


def test_heavy_turners_take_over_a_shared_lane():
    found, moves = groups({"SW": 600, "SN": 200, "SE": 10}, lanes=2)
    assert found == ["NE", "W"]
    assert moves["vc_ratio"]["SW"] == pytest.approx(600 / (1900 * 0.95 / 2))


def test_delay_does_not_jump_when_they_do():
    # With 500 going ahead, turners fill a lane of their own from 475 an hour.
    (below, light), (above, heavy) = (
        groups({"SW": v, "SN": 500}, lanes=2) for v in (474.99, 475.01)
    )
    assert (below, above) == (["WNE"], ["NE", "W"])
    assert heavy["delay"].tolist() == pytest.approx(light["delay"].tolist(), abs=0.01)


def test_a_missing_arrow_in_openstreetmap_is_no_ban(tmp_path):
    study = crossroads(lanes="4", turn__lanes__forward="through|through").study(tmp_path)
    assert (study.links["turn_lanes"] == "through|through").sum() == 4
    assert (len(study.movements), bans(study)) == (12, set())
