"""Pedestrians' waits: how they are counted, and what a plan does for them."""

import numpy as np
import pandas as pd
import pytest

import geotraffic as gt
from geotraffic.levers.signals.limits import Limits
from geotraffic.levers.signals.mitrop.group import pedestrian_delay

from support.controllers import eight_phases, phased
from support.studies import by_turn, junction, retimed, street, timed

STATIC = {"search.simulations": 0}
FLOWS = {"SN": 650, "NS": 600, "WE": 450, "EW": 400}


def crossroads(greens=(50, 30), **settings):
    stages = [(greens[0], 5, "SN NS", "SE NW"), (greens[1], 5, "WE EW", "WS EN")]
    return timed(junction("signal", FLOWS), stages).replace(settings=STATIC | settings)


def with_people(study, people, node="X"):
    there = study.nodes["node_id"] == node
    return study.replace(nodes=study.nodes.assign(pedestrians=np.where(there, people, np.nan)))


def at(result, node="X"):
    return result.nodes.set_index("node_id").loc[node]


def waited(window, cycle):
    """The mean wait of people who come at every hundredth of a second."""
    arrival = np.arange(0.005, cycle, 0.01)
    return np.where(arrival < window, 0, cycle - arrival).mean()


def test_a_count_waits_for_the_green_of_the_traffic_alongside():
    study = crossroads()
    counts = np.where(by_turn(study.movements).index == "SE", 300, np.nan)  # over the east leg
    result = gt.assign(study.replace(movements=study.movements.assign(pedestrians=counts)))
    assert at(result)["pedestrian_volume"] == 300
    assert at(result)["pedestrian_delay"] == pytest.approx(waited(50, 90), rel=1e-3)
    summary = result.summary
    assert summary["total_person_hours"] - summary["total_vehicle_hours"] == pytest.approx(
        300 * waited(50, 90) / 3600, rel=1e-3
    )
    assert result._equilibrium.person_hours == pytest.approx(summary["total_person_hours"])


def test_a_junctions_people_share_its_legs_and_need_time_to_cross():
    study = with_people(crossroads(), 400)
    study = study.replace(stages=study.stages.assign(min_green=[19, 24]))
    found = at(gt.assign(study))
    # Each steps off until the time to cross is left: the minimum green less 5 s and 4 s.
    assert found["pedestrian_delay"] == pytest.approx((waited(40, 90) + waited(15, 90)) / 2, 1e-3)
    assert found["pedestrian_max_wait"] == 75


def test_a_stage_with_no_traffic_is_for_all_of_them():
    stages = [(40, 5, "SN NS", ""), (30, 5, "WE EW", ""), (8, 2, "", "")]
    found = at(gt.assign(with_people(timed(junction("signal", FLOWS), stages), 400)))
    assert found["pedestrian_delay"] == pytest.approx(waited(8, 90), rel=1e-3)


def test_land_use_within_200_m_sends_people_unless_they_are_given():
    study = crossroads()
    nodes = study.nodes.assign(home_area=[50_000, 9e9, 0, 0, 0], work_area=[100_000, 0, 9e9, 0, 0])
    study = study.replace(nodes=nodes)
    found = gt.assign(study).summary["pedestrians"]
    assert (found["crossings"], found["assumed_share"]) == (50 + 300, 1)
    assert gt.assign(with_people(study, 20)).summary["pedestrians"]["assumed_share"] == 0
    unmapped = study.replace(nodes=nodes.assign(home_area=0, work_area=0))
    # Four streets lead to the signal, each with 200 m that count, of which a link has half.
    assert gt.assign(unmapped).summary["pedestrians"]["crossings"] == 4 * 100 * 20 * 3 / 1000
    silent = study.replace(settings={"home_pedestrians": 0, "work_pedestrians": 0})
    assert "pedestrians" not in gt.assign(silent).summary


def test_a_controllers_calls_are_people():
    phases = eight_phases({2: 30, 6: 30, 8: 20}) + eight_phases({4: 20}, ped_calls=36)
    result = gt.assign(phased(junction("signal", FLOWS), phases))
    cycle = result.study.signals["cycle"].item()
    assert at(result)["pedestrian_delay"] == pytest.approx(waited(20, cycle), rel=1e-3)


def test_a_busy_crossing_shortens_the_cycle_to_the_best_for_everyone():
    heavy = crossroads(pedestrians=0, min_cycle=30)
    heavy = heavy.replace(demand=heavy.demand.assign(volume=1.25 * heavy.demand["volume"]))
    quiet, busy = (retimed(with_people(heavy, people)) for people in (0, 6000))
    cycles = [plan.after.study.signals["cycle"].item() for plan in (quiet, busy)]
    assert cycles[1] <= cycles[0] - 10
    planned = busy.after.study
    for change in ([2, 0], [-2, 0], [0, 2], [0, -2], [3, 2], [-3, -2]):
        stages = planned.stages.assign(green=planned.stages["green"] + change)
        other = planned.replace(stages=stages, signals=planned.signals.assign(cycle=np.nan))
        hours = gt.assign(other).summary["total_person_hours"]
        assert hours > busy.after.summary["total_person_hours"]


@pytest.mark.parametrize(
    ("method", "runs"), [("hybrid", 0), ("hybrid", 60), ("mitrop", 0), ("webster", 0)]
)
def test_no_plan_keeps_people_waiting_past_the_limit(method, runs):
    study = crossroads((40, 25), pedestrians=0, **{"search.simulations": runs})
    study = study.replace(demand=study.demand.assign(volume=1.35 * study.demand["volume"]))
    free, limited = (
        retimed(study.replace(settings={"max_pedestrian_wait": wait}), signal_method=method)
        for wait in (600, 35)
    )
    assert at(free.after)["pedestrian_max_wait"] > 40
    assert 25 < at(limited.after)["pedestrian_max_wait"] <= 35


def test_a_limit_that_minimum_greens_rule_out_gives_the_least_wait(tmp_path):
    study = with_people(crossroads(max_pedestrian_wait=20), 40)
    plan = retimed(study.replace(stages=study.stages.assign(min_green=20)))
    assert plan.after.study.stages["green"].tolist() == [20, 20]
    gt.write(plan, tmp_path)
    assert "1 signal keeps people waiting longer" in (tmp_path / "report.html").read_text("utf-8")


def with_crossing():
    """Three junctions on a street, of which the second is only a pedestrian signal."""
    study = street([250, 250], [800], [(30, 20)] * 3, [0, 0, 0], side=300, **STATIC)
    links = study.links[~study.links["link_id"].isin(["s1-1", "1-n1"])]
    nodes = study.nodes.assign(
        ctrl_type=study.nodes["ctrl_type"].mask(study.nodes["node_id"] == "1", "ped_signal")
    )
    moves = study.movements
    moves = moves[moves["ib_link_id"].isin(links["link_id"]) & (moves["ob_link_id"] != "1-n1")]
    return study.replace(
        nodes=nodes,
        links=links,
        movements=moves.assign(
            protected_stages=moves["protected_stages"].mask(moves["node_id"] == "1", "")
        ),
        demand=study.demand[study.demand["o_zone_id"] != "s1"],
        signals=study.signals[study.signals["node_id"] != "1"],
        stages=study.stages[study.stages["node_id"] != "1"],
    )


def test_a_mid_block_crossing_joins_the_green_wave(tmp_path):
    study = with_people(with_crossing(), 100, "1")
    plan = retimed(study)
    signals = plan.after.study.signals.set_index("node_id")
    assert signals["cycle"]["1"] / signals["cycle"]["0"] in (0.5, 1, 2)
    assert plan.changes["action"].str.startswith("Coordinate the crossing").sum() == 1
    assert at(plan.after, "1")["ctrl_type"] == "ped_signal"
    shifted = signals["offset"] + np.where(signals.index == "1", signals["cycle"] / 2, 0)
    worse = plan.after.study.replace(signals=signals.assign(offset=shifted).reset_index())
    assert at(plan.after, "1")["delay"] < 0.6 * at(gt.assign(worse), "1")["delay"]

    hours = plan.after.summary["total_person_hours"]
    gt.write(plan.after, tmp_path / "result.gpkg")
    stored = gt.read(tmp_path / "result.gpkg")
    assert "unused_timings" not in stored.notes["topic"].tolist()
    assert gt.assign(stored).summary["total_person_hours"] == pytest.approx(hours, rel=1e-6)
    for to in ("gmns", "sumo", "xlsx"):
        gt.export(plan.after, to, tmp_path / to)
    again = gt.assign(gt.read(tmp_path / "gmns"))
    assert again.summary["total_person_hours"] == pytest.approx(hours, rel=1e-6)


def test_a_locked_crossing_stays_on_demand():
    study = with_crossing()
    locked = pd.concat([study.signals, pd.DataFrame({"node_id": ["1"], "locked": [1]})])
    plan = retimed(study.replace(signals=locked))
    assert len(plan.changes) and "1" not in plan.after.study.stages["node_id"].tolist()
    assert plan.after.study.signals.set_index("node_id")["locked"]["1"] == 1
    assert "1" not in retimed(plan.after.study).after.study.stages["node_id"].tolist()


def test_a_crossing_that_goes_back_on_demand_keeps_its_own_row():
    study = with_crossing()
    row = pd.DataFrame({"node_id": ["1"], "owner": ["parks"]})
    study = study.replace(signals=pd.concat([study.signals, row]))
    after = retimed(study, signal_method="webster").after.study  # which gives no offsets
    kept = after.signals.set_index("node_id").loc["1"]
    assert kept["owner"] == "parks" and np.isnan(kept["cycle"])
    assert "1" not in after.stages["node_id"].tolist()


def limits_of(study, worth=1.0):
    solved = gt.assign(study)._equilibrium
    layout, timing = solved.network.layout, solved.costs.timing
    return Limits.of(study.settings, layout, timing, np.array([0]), worth)


@pytest.mark.parametrize("green", [6, 9, 15, 30])
def test_mitrop_gains_nothing_by_green_beyond_an_exclusive_walk(green):
    stages = [(40, 5, "SN NS", ""), (30, 5, "WE EW", ""), (8, 2, "", "")]
    study = with_people(timed(junction("signal", FLOWS), stages), 400)
    window = min(green, study.settings.walk_time + 4)
    found = pedestrian_delay(limits_of(study).walks[2], green / 90, 90)
    assert found == pytest.approx(400 * waited(window, 90), rel=1e-3)


def test_a_plans_limits_keep_people_apart_from_their_weight():
    limits = limits_of(with_people(crossroads(), 400), worth=0.25)
    assert limits.walks["people"].sum() == pytest.approx(400)
    assert limits.pedestrian_weights.sum() == pytest.approx(100)
