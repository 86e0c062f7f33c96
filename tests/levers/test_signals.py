import itertools

import numpy as np
import pandas as pd
import pytest

import geotraffic as gt
from geotraffic.levers.signals.webster import webster_cycle

from support import audit
from support.studies import junction, retimed, timed


def test_websters_formula():
    cycle = webster_cycle(np.array([0.4, 0.3]), np.array([5.0, 5.0]), 10.0, 30.0, 150.0)
    assert cycle == pytest.approx((1.5 * 10 + 5) / (1 - 0.7))


@pytest.mark.parametrize(
    ("ratios", "expected"),
    [
        ([0.001, 0.001], 40),
        ([0.9, 0.9], 120),
        # The empty stage's 18 s of minimum green count as lost time.
        ([0.5, 0.0], (1.5 * (10 + 18) + 5) / (1 - 0.5)),
    ],
)
def test_websters_cycle_keeps_the_limits(ratios, expected):
    cycle = webster_cycle(np.array(ratios), np.array([7.0, 18.0]), 10.0, 40.0, 120.0)
    assert cycle == pytest.approx(expected)


def test_an_untimed_signal_gets_websters_timing_and_says_so():
    result = gt.assign(junction("signal", {"SN": 760, "EW": 570}))
    stages = result.study.stages
    lost = stages["clearance"].sum()
    cycle = (1.5 * lost + 5) / (1 - 0.4 - 0.3)
    assert stages["green"].tolist() == pytest.approx((cycle - lost) * np.array([4, 3]) / 7, abs=1)
    assert "green" in result.study.signals["assumed"][0]
    assert result.summary["assumed_signals"] == 1


def two_stages(first, second):
    study = junction("signal", {"SN": 900, "EW": 350}, pedestrians=0, max_cycle=70)
    return timed(study, [(first, 5, "SN", ""), (second, 5, "EW", "")])


def test_one_junction_reaches_the_best_whole_seconds():
    def delay(greens):
        cycle, total = sum(greens) + 10, 0
        for volume, green in zip((900, 350), greens, strict=True):
            share = green / cycle
            x = volume / (1900 * share)
            total += volume * 0.5 * cycle * (1 - share) ** 2 / (1 - min(x, 1) * share)
            total += volume * 900 * (x - 1 + ((x - 1) ** 2 + 4 * x / (1900 * share)) ** 0.5)
        return total / 3600

    least = min(delay(g) for g in itertools.product(range(7, 54), repeat=2) if 30 <= sum(g) <= 60)
    plan = retimed(two_stages(25, 25).replace(settings={"search.simulations": 0}))
    assert plan.before.summary["junction_delay_hours"] == pytest.approx(delay((25, 25)))
    assert plan.after.summary["junction_delay_hours"] == pytest.approx(least, rel=2e-3)
    assert plan.changes["from"].tolist() == ["cycle 60 s, greens 25/25"]
    assert plan.before.summary["assumed_signals"] == 0
    assert not len(retimed(plan.after).changes)


def test_the_gain_survives_fresh_solves(helsinki_plan):
    hours = [r.summary["total_vehicle_hours"] for r in (helsinki_plan.before, helsinki_plan.after)]
    tight = [
        audit.from_result(gt.assign(result, gap=1e-8)).vehicle_hours
        for result in (helsinki_plan.before, helsinki_plan.after)
    ]
    assert hours[1] < 0.995 * hours[0]
    assert tight[0] - tight[1] == pytest.approx(hours[0] - hours[1], rel=0.02)
    people = [r.summary["total_person_hours"] for r in (helsinki_plan.before, helsinki_plan.after)]
    assert helsinki_plan.changes["hours_saved"].sum() == pytest.approx(people[0] - people[1])


def test_stale_assumed_timings_are_not_the_baseline_but_edited_ones_are():
    study = gt.assign(junction("signal", {"SN": 900, "EW": 100})).study
    swapped = study.replace(demand=study.demand.assign(volume=[100, 900]))
    greens = retimed(swapped).before.study.stages["green"]
    assert greens[1] > greens[0]
    edited = swapped.replace(
        stages=swapped.stages.assign(green=[30, 20]), signals=swapped.signals.assign(cycle=None)
    )
    before = retimed(edited).before
    assert before.study.stages["green"].tolist() == [30, 20]
    assert before.summary["assumed_signals"] == 0


def test_plans_are_repeatable_and_honour_no_time(helsinki, helsinki_plan):
    pd.testing.assert_frame_equal(retimed(helsinki).changes, helsinki_plan.changes)
    assert retimed(helsinki, time_limit=0).summary["changes"] == {"signals": 0}
