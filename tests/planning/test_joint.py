import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import geotraffic as gt
from geotraffic.costs.objective import Objective
from geotraffic.junctions.ramps import with_ramps
from geotraffic.levers import LEVERS, STEPS
from geotraffic.levers.lever import SearchOptions
from geotraffic.planning.search import _Search, levers_that_apply

from support.freeways import freeway
from support.studies import blocks, junction

QUICK = {"search": {"trials": 24}}


def hours(result):
    return result.summary["total_person_hours"]


def scaled(study, percent):
    return study.replace(demand=study.demand.assign(volume=study.demand["volume"] * percent / 100))


def test_the_levers_that_apply():
    town, corridor = blocks(0), freeway(3000, [500], mode="person")
    assert levers_that_apply(town) == ["signals", "turns", "lanes"]
    assert levers_that_apply(corridor) == ["signals", "turns", "lanes", "ramps", "reserved"]
    assert (
        levers_that_apply(town.replace(links=town.links.assign(capacity_cost=1)))[-1] == "capacity"
    )
    crossing = junction("signal", {"SN": 100})
    counts = pd.DataFrame(
        {"count_id": [1], "mvmt_id": crossing.movements["mvmt_id"][:1], "count": 100}
    )
    assert levers_that_apply(crossing.replace(demand=None, counts=counts)) == ["signals"]


@pytest.fixture(scope="module")
def town():
    return blocks(
        1, load=2.5, size=2, lanes=2, control="signal", min_cycle=60, max_cycle=60, **QUICK
    )


@pytest.fixture(scope="module")
def joint(town):
    return gt.plan(town)


def test_the_joint_plan_revisits_the_signals_and_beats_them_alone(town, joint, tmp_path):
    assert joint.summary["signals"]["revisited"]
    assert hours(joint.after) < hours(gt.plan(town, levers="signals").after)
    assert sum(joint.summary["hours_saved"].values()) == pytest.approx(
        hours(joint.before) - hours(joint.after)
    )
    assert not joint.changes.query("lever == 'signals'")["node_id"].duplicated().any()
    gt.write(joint, tmp_path / "result.gpkg")
    assert hours(gt.assign(gt.read(tmp_path / "result.gpkg"))) == pytest.approx(
        hours(joint.after), rel=1e-9
    )


def test_the_totals_at_other_demands_are_those_of_assign(joint):
    assert joint.summary["stress_test"]["untested"] == 0
    for row in joint.summary["stress_test"]["demands"]:
        for when in ("before", "after"):
            study = scaled(getattr(joint, when).study, row["percent"])
            assert row[when] == pytest.approx(hours(gt.assign(study)), rel=5e-3)
    assert np.isfinite(
        joint.changes.query("lever != 'signals'")[["hours_saved_80", "hours_saved_120"]]
    ).all(axis=None)


def test_a_meter_that_only_delays_at_a_lower_demand_is_marked(tmp_path):
    study = freeway(3500, [800], 90, capacity_drop=0.1)
    plan = gt.plan(study)
    (change,) = plan.changes.itertuples()
    for percent in (80, 120):
        saved = hours(gt.assign(scaled(study, percent))) - hours(
            gt.assign(scaled(plan.after.study, percent))
        )
        assert getattr(change, f"hours_saved_{percent}") == pytest.approx(saved, abs=0.02)
    assert change.harm_at == "80%"
    gt.write(plan, tmp_path)
    assert "does harm at 80% of the demand" in (tmp_path / "report.html").read_text("utf-8")
    assert "stress_test" not in gt.plan(study, levers="ramps").summary


@pytest.mark.parametrize(("step", "places"), [("corridor", "ramps"), ("design", "sites")])
def test_a_second_turn_leaves_alone_what_the_first_has_changed(step, places, town):
    study = with_ramps(freeway(3500, [800], 90, capacity_drop=0.1)) if places == "ramps" else town
    options = SearchOptions(Objective.parse("time"), 1e-5, math.inf, 0, levers=tuple(LEVERS))
    search = _Search(study.replace(settings={"review_bans": True}), options)
    for name in ("signals", step):
        search.take(name, options, 1)
    made = (search.changes["lever"] != "signals").sum()
    free, left = (
        STEPS[step].search(*search.after, replace(options.lasting(0), settled=own)).findings[places]
        for own in ({}, search._settled())
    )
    assert made and left <= free - made
