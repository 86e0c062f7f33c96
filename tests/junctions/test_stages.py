import itertools

import numpy as np
import pytest
import shapely

import geotraffic as gt

from support.studies import by_turn, junction, timed

POCKETS = {arm: {"lanes": 1, "turn_lanes": "left|through;right"} for arm in "NS"}


def plan_of(study):
    solved = gt.assign(study).study
    moves = by_turn(solved.movements)
    stages = [
        tuple(
            {name for name, text in moves[column].items() if str(number) in text.split(",")}
            for column in ("protected_stages", "permitted_stages")
        )
        for number in solved.stages["stage"]
    ]
    return stages, solved.stages


def test_a_crossroads_has_two_stages_with_permitted_far_turns():
    stages, _ = plan_of(junction("signal", {"SN": 300, "EW": 300}))
    assert stages == [
        ({"SN", "SE", "NS", "NW"}, {"SW", "NE"}),
        ({"EW", "EN", "WE", "WS"}, {"ES", "WN"}),
    ]


def test_where_traffic_keeps_left_the_right_turns_give_way():
    stages, _ = plan_of(junction("signal", {"SN": 300}, drive_on="left"))
    assert stages[0][1] == {"SE", "NW"}


def test_a_heavy_far_turn_gets_a_leading_green():
    stages, _ = plan_of(junction("signal", {"SW": 200, "NS": 500, "EW": 100}))
    assert stages[0] == ({"SW", "SN", "SE"}, set())
    assert "SW" in stages[1][1]


def test_heavy_opposed_turns_with_pockets_share_a_stage():
    flows = {"SW": 200, "NE": 200, "NS": 500, "SN": 500}
    assert plan_of(junction("signal", flows, approach=POCKETS))[0][0] == ({"SW", "NE"}, set())


def test_heavy_opposed_turns_with_no_pockets_run_apart():
    stages, _ = plan_of(junction("signal", {"SW": 200, "NE": 200, "NS": 400, "SN": 400}))
    assert stages[:2] == [({"SW", "SN", "SE"}, set()), ({"NE", "NS", "NW"}, set())]


def test_pedestrians_have_time_to_cross_the_wide_road():
    wide = {arm: {"lanes": 3, "free_speed": 70} for arm in "NS"}
    stages, times = plan_of(junction("signal", {"SN": 1500, "EW": 5}, approach=wide))
    main, side = times.iloc[0], times.iloc[1]
    assert "EW" in stages[1][0]
    assert side["green"] + side["clearance"] >= 5 + 6 * 3.3 / 1.2
    assert main["clearance"] >= 1 + 70 / 3.6 / 6 + 0.75


@pytest.mark.parametrize("seed", range(24))
def test_no_two_protected_turns_cross_or_merge(seed):
    """Paths are drawn as straight lines between lane ends, and shapely says which meet."""
    random = np.random.default_rng(seed)
    legs, side = 3 + seed % 5, ["left", "right"][seed % 2]
    angles = (np.arange(legs) + random.uniform(-0.3, 0.3, legs)) * 360 / legs
    arms = dict(zip("ABCDEFG", angles, strict=False))
    flows = {a + b: random.choice([5, 60, 300]) for a, b in itertools.permutations(arms, 2)}
    lanes = {arm: {"lanes": random.integers(1, 4)} for arm in arms}
    stages, times = plan_of(junction("signal", flows, arms, lanes, drive_on=side))

    def path(name):
        keep = 3 if side == "right" else -3
        ends = np.radians([arms[name[0]] + keep, arms[name[1]] - keep])
        return shapely.LineString(np.column_stack([np.cos(ends), np.sin(ends)]))

    for protected, _ in stages:
        for one, other in itertools.combinations(protected, 2):
            assert one[0] == other[0] or not path(one).intersects(path(other))
    assert set().union(*itertools.chain(*stages)) == set(flows)
    assert (times["green"] >= times["min_green"]).all()
    assert (times["green"] % 1 == 0).all()
    assert (times["clearance"] >= 3).all()


def test_a_signal_whose_stages_cannot_serve_a_new_approach_is_planned_afresh():
    study = timed(junction("signal", {"SN": 300, "EW": 300}), [(30, 5, "SN NS", "")])
    result = gt.assign(study.replace(movements=study.movements.assign(allowed_uses="car")))
    assert len(result.study.stages) == 2
    assert result.study.notes.set_index("topic")["count"]["restaged"] == 1
