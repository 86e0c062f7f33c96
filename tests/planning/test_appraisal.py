"""A plan's yearly hours and money, and the order of its changes."""

import json
import re
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pytest
import shapely

import geotraffic as gt
from geotraffic.levers.lever import no_changes
from geotraffic.maps.report import report_html
from geotraffic.maps.result_view import ResultView
from geotraffic.model.outputs import CHANGES
from geotraffic.model.tables import conform
from geotraffic.planning.appraisal import appraised
from geotraffic.planning.assignment import solved

from support.freeways import freeway
from support.studies import linear, network

PLAIN = {"discount_rate": 0, "fuel_price": 0, "electricity_price": 0}


def road(seconds, money=PLAIN, capacity=1000, **settings):
    """360 cars an hour on 2 km of street, so that each second of it is 0.1 h."""
    own = linear(seconds) | {"length": 2000, "capacity": capacity, "capacity_cost": 0.001}
    links = [("A", "B", own), ("B", "A", own)]
    study = network(
        {"A": (0, 0), "B": (2000, 0)}, links, [("A", "B", 360)], money=money, **settings
    )
    return solved(study, 1e-6)


def change(lever, hours, old="a", new="b", **more):
    return {"lever": lever, "hours_saved": hours, "from": old, "to": new, **more}


def appraise(rows, findings=None, seconds=(200, 100), **settings):
    """The plan saves 10 h in the hour, which is 5,000 h and 100,000 USD a year."""
    before, after = road(seconds[0], **settings), road(seconds[1], capacity=1500, **settings)
    rows = [{"action": str(n), "place": f"Place {n}", **row} for n, row in enumerate(rows)]
    table = gpd.GeoDataFrame(rows, geometry=[shapely.Point(0, 0)] * len(rows))
    return appraised(before, after, conform("changes", CHANGES, table, None), findings)


def simulation(*saved):
    sides = {"before": [50.0] * len(saved), "after": [50 - own for own in saved]}
    return {"simulation": {side: {"person_hours": own} for side, own in sides.items()}}


def test_each_kind_of_change_has_its_unit_cost():
    rows = [
        (change("signals", 1), 5_000),
        (change("turns", 1, "allowed", "banned"), 3_000),
        (change("turns", 1, "banned", "allowed"), 3_000),
        (change("turns", 1, "permitted", "protected and permitted"), 15_000),
        (change("lanes", 1), 5_000),
        (change("lanes", 1, _links=(0, 1)), 2 * 40_000 + 5_000),
        (change("reserved", 1, _links=(0,)), 2 * 100_000 + 5_000),
        (change("ramps", 1, "no meter, 9 veh/h enter", "meter at 240 veh/h"), 400_000),
        (change("ramps", 1, "meter at 300 veh/h", "meter at 240 veh/h"), 5_000),
        (change("ramps", 1, "meter at 300 veh/h", "no meter"), 5_000),
        (change("ramps", 1, "meter at 300 veh/h", "closed"), 400_000),
        # 500 veh/h at 0.001 h, for 500 h a year at 20 USD, over ten years
        (change("capacity", 1, link_id="A-B"), 50_000),
    ]
    changes, totals = appraise([row for row, _ in rows])
    costs = changes.set_index(changes["action"].astype(int))["cost"].sort_index()
    assert costs.tolist() == pytest.approx([cost for _, cost in rows])
    assert totals["cost"] == pytest.approx(sum(cost for _, cost in rows))


def test_a_cheap_change_comes_before_a_larger_one_and_signals_stay_together():
    changes, totals = appraise(
        [
            change("signals", 5),
            change("reserved", 4, _links=(0,)),
            change("turns", 0.5, new="banned"),
            change("lanes", np.nan),
            change("unheard of", 3),
            change("signals", -1),
        ]
    )
    assert changes["action"].tolist() == ["2", "0", "5", "1", "4", "3"]
    ratios = [5_000 * 10 / 3_000, 16, 16, 40_000 * 10 / 205_000, np.nan, np.nan]
    assert changes["benefit_cost_ratio"].tolist() == pytest.approx(ratios, nan_ok=True)
    assert (totals["yearly_hours"], totals["yearly_benefit"]) == pytest.approx((5_000, 100_000))
    assert (totals["unpriced"], totals["benefit_cost_ratio"]) == (1, None)
    json.dumps(totals, allow_nan=False)


def test_capacity_under_a_budget_has_no_cost_in_money():
    changes, _ = appraise([change("capacity", 1, link_id="A-B")], capacity_budget=5)
    assert np.isnan(changes["cost"][0]) and changes["yearly_benefit"][0] == pytest.approx(10_000)


@pytest.mark.parametrize(("saved", "claimed"), [((2, 4, 6), 4), ((30, 40), 10), ((-3, 1), -1)])
def test_no_more_is_claimed_than_the_simulation_or_the_static_model_saves(saved, claimed):
    rows = [change("signals", 10), change("turns", -1, new="banned")]
    changes, totals = appraise(rows, simulation(*saved))
    assert totals["yearly_hours"] == pytest.approx(500 * claimed)
    assert totals["estimates"]["simulation"]["low"] == pytest.approx(500 * min(saved))
    assert changes["yearly_hours"].tolist() == pytest.approx([500 * max(claimed, 0), -500])


def test_plausible_demands_limit_the_claim_too():
    findings = simulation(8, 8) | {"plausible_demands": {"before": [9, 9], "after": [8, 6]}}
    _, totals = appraise([change("signals", 10)], findings)
    assert (totals["basis"], totals["yearly_hours"]) == ("plausible_demands", 1_000)


def test_a_plan_with_no_changes_has_no_appraisal():
    today = road(100)
    assert appraised(today, today, no_changes(today[0]))[1] == {}


@pytest.fixture(scope="module")
def metered():
    money = {"currency": "<i>€", "value_of_time": 12, "carbon_price": 100, "days_a_year": 220}
    return gt.plan(freeway(3500, [800], 90, capacity_drop=0.1, money=money), levers="ramps")


def test_a_plans_money_follows_from_its_summaries(metered):
    summary = metered.summary
    prices = {"total_person_hours": 12, "fuel_litres": 1, "electricity_kwh": 0.15, "co2_kg": 0.1}
    yearly = 440 * sum(
        price * (summary["before"][key] - summary["after"][key]) for key, price in prices.items()
    )
    ratio = sum(yearly / 1.04**year for year in range(1, 11)) / 400_000
    assert yearly > 0
    assert summary["appraisal"]["yearly_benefit"] == pytest.approx(yearly)
    assert summary["appraisal"]["benefit_cost_ratio"] == pytest.approx(ratio)
    assert metered.changes["benefit_cost_ratio"].tolist() == pytest.approx([ratio], rel=0.01)


def section(plan):
    page = report_html(
        ResultView(plan.after), ResultView(plan.before), plan.changes, plan._findings, b""
    )
    return re.search(r'<section id="money">.*?</section>', page, re.DOTALL)[0]


def test_the_report_states_what_the_money_rests_on(metered):
    text = section(metered)
    for words in ("220 days", "2 h like", "worth 12 &lt;i&gt;€", "400,000 for a ramp", "4% a year"):
        assert words in text
    assert "You set value of time, carbon price, days a year." in text
    assert "<i>" not in text and "synthetic" not in text


def test_the_report_gives_the_range_and_flags_what_is_doubtful(metered):
    rows = [change("signals", 9), change("reserved", 0.1, _links=(0,)), change("new", np.nan)]
    changes, totals = appraise(rows, simulation(-2, 12))
    after = replace(metered.after, summary=metered.after.summary | {"demand_source": "synthetic"})
    findings = metered._findings | {"appraisal": totals}
    changes = changes.assign(node_id=after.nodes["node_id"][0], link_id=after.links["link_id"][0])
    text = section(replace(metered, after=after, changes=changes, _findings=findings))
    for words in ("−1,000", "6,000", "50% of", "loses time", "synthetic", "does not repay"):
        assert words in text
    assert text.index("Retiming 1 signal") < text.index("Reserved lane") < text.index("Other work")
    assert "nan" not in text


@pytest.mark.parametrize(
    "wrong", [{"discount_rate": 4}, {"days_a_year": 400}, {"signs": 0}, {"wage": 1}]
)
def test_a_wrong_setting_is_named(wrong):
    with pytest.raises(gt.InputError, match=f"money.{next(iter(wrong))}"):
        road(100, wrong)
