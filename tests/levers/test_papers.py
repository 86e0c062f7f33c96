"""The papers' examples, through the general solver."""

import numpy as np
import pytest

import geotraffic as gt

from support.studies import eastbound, retimed, street


def hours(result):
    return result.summary["total_vehicle_hours"]


def split(study, share):
    return study.replace(stages=study.stages.assign(green=[60 * share, 54 - 60 * share]))


def test_tan_1_holds_traffic_back_where_alternation_ends_at_the_worst():
    study = gt.example("tan-1")
    plan = gt.plan(study)
    assert (hours(plan.before), hours(plan.after)) == pytest.approx((840, 800), abs=0.01)
    assert plan.after.links["hold"].max() >= 20 * 60
    assert plan.summary["signals"]["bounds"]["lower"] == pytest.approx(800)
    held = study.replace(links=study.links.assign(hold=study.links["hold"] + 600))
    alternated = gt.plan(held, signal_method="delay-min").after
    assert hours(alternated) == pytest.approx(840, abs=0.01)
    assert alternated.links.set_index("link_id")["volume"]["3-4"] == pytest.approx(8 * 60, abs=0.1)


@pytest.mark.parametrize(
    ("name", "share", "total"),
    [
        ("tan-2", 0.2, 880.77),
        ("tan-2", 0.3, 882.21),
        ("tan-2", 0.36, 885.03),
        ("tan-2", 0.5, 913.82),
        ("tan-2", 0.6, 922.52),
        ("tan-3", 0.362, 1124.48),
        ("tan-3", 0.55, 1133.64),
    ],
)
def test_tans_totals(name, share, total):
    assert hours(gt.assign(split(gt.example(name), share), gap=1e-9)) == pytest.approx(
        total, abs=0.011
    )


@pytest.fixture(scope="module")
def tan_2_plan():
    return gt.plan(gt.example("tan-2"))


def test_tan_2(tan_2_plan):
    plan = tan_2_plan
    assert plan.after.study.stages["green"][0] / 60 == pytest.approx(0.215)
    assert hours(plan.after) == pytest.approx(880.72, abs=0.005)
    found = plan.summary["signals"]
    assert found["bounds"]["lower"] < hours(plan.after) < found["bounds"]["upper"]
    assert max(found["optimality"].values()) < 1e-4


@pytest.mark.parametrize("method", ["webster", "delay-min"])
def test_alternation_starves_one_approach(method):
    after = gt.plan(gt.example("tan-2"), signal_method=method).after
    assert after.study.stages["green"][0] < 0.5
    assert hours(after) > 885


@pytest.mark.parametrize("seed", range(3))
def test_tan_3_gets_past_the_false_minimum(seed):
    plan = gt.plan(gt.example("tan-3"), seed=seed)
    assert plan.before.study.stages["green"][0] == 0.6 * 60
    assert hours(plan.after) <= 1124.5


def test_each_objective_wins_on_its_own_measure(tan_2_plan):
    time = tan_2_plan.after.summary
    fuel = gt.plan(gt.example("tan-2"), objective="fuel").after.summary
    assert time["total_vehicle_hours"] < fuel["total_vehicle_hours"]
    assert fuel["fuel_litres"] < time["fuel_litres"]


def test_mitrop_improves_on_the_papers_plan():
    plan = gt.plan(gt.example("mitrop"), signal_method="mitrop")
    assert plan.before.summary["junction_delay_hours"] == pytest.approx(53.36, abs=0.05)
    assert 50.9 < plan.after.summary["junction_delay_hours"] <= 51.3
    assert plan.summary["signals"]["optimality_gap"] <= 0.005
    signals = plan.after.study.signals
    assert signals["cycle"].nunique() == 1
    assert (signals[["cycle", "offset"]] % 1 == 0).all(axis=None)


def test_a_bandwidth_weight_trades_delay_for_a_band():
    def planned(weight):
        settings = {"arterials": ["row 14–16"], "bandwidth_weight": weight}
        plan = gt.plan(poor.replace(settings=settings), signal_method="mitrop")
        (arterial,) = plan.summary["signals"]["arterials"]
        return arterial["bandwidths"][0], plan.after.summary["junction_delay_hours"]

    study = gt.example("mitrop")
    poor = study.replace(signals=study.signals.assign(offset=0))
    (narrow, least), (wide, more) = planned(0), planned(3)
    assert wide > narrow + 10
    assert more > least


@pytest.mark.parametrize("method", ["mitrop", "hybrid"])
def test_two_signals_reach_the_best_offset_and_splits(method):
    def study(greens, offset):
        return street(
            [230], [700, 400], [(g, 50 - g) for g in greens], [0, offset], 450, True, **fixed
        )

    fixed = {"min_cycle": 60, "max_cycle": 60, "pedestrians": 0, "queues": "point"}
    equilibrium = gt.assign(study((25, 25), 0))._equilibrium
    timing, totals = equilibrium.costs.timing.copy(), []
    for first, second, offset in np.ndindex(12, 12, 60):
        timing.green[:] = [25 + first, 25 - first, 25 + second, 25 - second]
        timing.offset[1] = offset
        equilibrium.costs.retime(timing)
        totals.append(equilibrium.vehicle_hours)
    plan = retimed(study((25, 25), 0), signal_method=method)
    assert hours(plan.after) == pytest.approx(min(totals), rel=1e-3)
    assert eastbound(plan.after)["stops"].iloc[1] < eastbound(plan.before)["stops"].iloc[1]


def test_p0_carries_nearly_twice_the_demand():
    found = gt.plan(gt.example("ghali-two-routes")).summary["signals"]["rising_demand"]
    jams = {policy: 1800 * own["jams_at"] for policy, own in found.items()}
    assert jams["webster"] == pytest.approx(1800, rel=0.03)
    assert jams["delay-min"] == pytest.approx(1800, rel=0.03)
    assert 1.8 * jams["webster"] <= jams["p0"] <= 3600


def test_p0_levels_saturation_flow_times_delay():
    study = gt.example("ghali-two-routes").replace(
        settings={"rising_demand": False, "timing_step": 0.01}
    )
    moves = gt.plan(study, signal_method="p0").after.movements.set_index("ib_link_id")
    assert moves["delay"][["2-4", "3-4"]].tolist() == pytest.approx([60, 30], rel=0.02)
