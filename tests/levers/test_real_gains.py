"""A change stays only if its gain is clear of the noise, and it does no harm in the other peak."""

import math
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geotraffic as gt
from geotraffic.costs.objective import Objective
from geotraffic.levers.confirmation import NO_TIME, Confirmation
from geotraffic.levers.design.vetting import Vetting
from geotraffic.levers.evaluator import DECIDING, simulated
from geotraffic.levers.lever import SearchOptions
from geotraffic.levers.local_gain import LocalSimulation
from geotraffic.levers.other_peak import other_trips
from geotraffic.levers.workers import Workers
from geotraffic.model.topology import Topology
from geotraffic.planning.assignment import solved

from support.designs import braess, tidal
from support.enumeration import few_turns
from support.freeways import freeway
from support.studies import junction, network, timed

OPTIONS = SearchOptions(Objective(), 1e-6, math.inf, 0)


def hours(study):
    return gt.assign(study).summary["total_person_hours"]


def trips(*rows):
    return pd.DataFrame(rows, columns=["o_zone_id", "d_zone_id", "volume"])


def banned(study):
    moves = study.movements
    uses = moves["allowed_uses"].mask(moves["type"] == "left", "")
    return study.replace(movements=moves.assign(allowed_uses=uses))


def test_a_lane_that_harms_the_reversed_trips_is_only_a_lead(tmp_path):
    study = tidal()
    plan = gt.plan(study, levers="lanes")
    assert not len(plan.changes) and plan.after is plan.before
    (lead,) = plan.leads.itertuples()
    evening = study.replace(demand=trips(("E", "W", 3800), ("W", "E", 100)))
    shift = study.links["link_id"].map(
        {"A-B": 1, "B-C": 1, "C-D": 1, "B-A": -1, "C-B": -1, "D-C": -1}
    )
    moved = study.links.assign(lanes=study.links["lanes"] + shift.fillna(0))
    added = hours(evening.replace(links=moved)) - hours(evening)
    assert lead.why == f"It adds {added:.1f} h in the other peak"
    gt.write(plan, tmp_path)
    assert gpd.read_file(tmp_path / "result.gpkg", layer="leads")["why"].tolist() == [lead.why]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert lead.why in page and "the same trips reversed" in page


def test_the_users_other_peak_takes_the_place_of_the_reversed_trips(tmp_path):
    gt.write(tidal(), tmp_path / "s.gpkg")
    (tmp_path / "pm.csv").write_text("origin,destination,trips\nW,E,3000\nE,W,400\n")
    study = gt.read(tmp_path / "s.gpkg", other_peak=tmp_path / "pm.csv")
    plan = gt.plan(study, levers="lanes")
    (change,) = plan.changes.itertuples()
    before, after = (
        hours(own.study.replace(demand=study.other_peak)) for own in (plan.before, plan.after)
    )
    assert change.hours_saved_other_peak == pytest.approx(before - after, rel=1e-3)
    assert (plan.summary["design"]["other_peak"]["trips"], len(plan.leads)) == ("given", 0)
    for text, message in (("W,Q,5", r"pm\.csv.*Q"), ("W,E,0", r"pm\.csv: it has no trips between")):
        (tmp_path / "pm.csv").write_text(f"origin,destination,trips\n{text}\n")
        with pytest.raises(gt.InputError, match=message):
            gt.read(tmp_path / "s.gpkg", other_peak=tmp_path / "pm.csv")


def test_reversed_trips_return_by_the_other_carriageway():
    points = {"T": (0, 0), "in": (900, 10), "out": (900, -60), "ramp": (900, 20), "far": (0, 900)}
    links = [("in", "T", {}), ("T", "out", {}), ("T", "ramp", {}), ("far", "T", {})]
    rows = [("in", "T", 900), ("T", "out", 700), ("T", "ramp", 40), ("far", "T", 5)]
    study = network(points, links, rows)
    back = other_trips(study, Topology.of(study))[["o_zone_id", "d_zone_id", "volume"]]
    assert list(back.itertuples(index=False, name=None)) == [
        ("T", "out", 900), ("in", "T", 700), ("in", "T", 40), ("T", "far", 5),
    ]  # fmt: skip


def test_reversed_trips_with_no_route_test_nothing():
    plan = gt.plan(braess(), levers="turns")
    assert plan.summary["design"]["other_peak"] == {"trips": "none"}
    assert plan.changes["only_during"].tolist() == [""]


@pytest.mark.parametrize(
    ("at", "stated", "words"),
    [
        ("Tue 16:30", "15:30–18:30", "from 15:30 to 18:30 only."),
        ("", "the modelled peak", "in the modelled peak only."),
    ],
)
def test_a_ban_that_harms_the_other_peak_is_for_stated_hours(at, stated, words):
    # 100 veh/h take 31 s by the short cut, and 55.5 s without it.
    study = braess(at=at).replace(other_peak=trips(("A", "D", 100)))
    (change,) = gt.plan(study, levers="turns").changes.itertuples()
    assert (change.only_during, words in change.action) == (stated, True)
    assert change.hours_saved_other_peak == pytest.approx(100 * (31 - 55.5) / 3600, rel=1e-3)


@pytest.mark.parametrize(
    ("volumes", "why"),
    [
        ([500, 550, 600, 650, 700, 1000], ""),
        ([500, 100, 600, 100, 700, 600], "It saves nothing under 2 of 4 other plausible demands"),
        ([880, 880, 880, 880, 880, 200], "Under one other plausible demand it adds 0.5 h"),
    ],
)
def test_a_gain_must_hold_under_plausible_demands(volumes, why):
    """Braess's ban pays from 258 to 889 veh/h."""
    study, draws = braess(), iter(volumes)
    options = replace(OPTIONS, plausible_demand=lambda _: study.demand.assign(volume=next(draws)))
    plan, without = (solved(own, 1e-6)[1] for own in (banned(study), study))
    tests = Confirmation(plan, lambda own: own.total(Objective()), options)
    assert tests.verdict(without).why == why
    assert tests.by_size(0.1).why and not tests.by_size(0.3).why


def test_a_gain_that_is_only_another_equilibrium_is_a_lead():
    study = few_turns(1, 8).replace(
        settings={"confirm_gains": True, "search": {"trials": 40, "simulations": 0}}
    )
    plan = gt.plan(study, levers="turns")
    assert plan.leads["why"].str.startswith("Two equilibria of one design differ").any()
    made = plan.after.movements.query("allowed_uses == ''")["mvmt_id"]
    assert set(made) == set(plan.changes["mvmt_id"]) and not set(made) & set(plan.leads["mvmt_id"])


def test_a_gain_must_be_clear_of_the_simulations_seeds():
    def crossing(green):
        study = junction("signal", {"SN": 700, "EW": 300})
        return solved(timed(study, [(green, 5, "SN", ""), (50 - green, 5, "EW", "")]), 1e-6)[1]

    best, node = crossing(33), np.array([0])
    tests = Confirmation(best, lambda own: own.total(Objective()), OPTIONS)
    clear, faint = (tests.verdict(crossing(green), node) for green in (24, 32.9))
    assert (clear.why, faint.why[:20]) == ("", "In the simulation it")
    whole = [simulated(own, DECIDING, Workers()).lost_hours for own in (crossing(24), best)]
    local = LocalSimulation(best, DECIDING).gains(crossing(24), node)
    assert local == pytest.approx(whole[0] - whole[1], abs=0.02)


def test_a_change_that_there_is_no_time_to_test_is_a_lead(monkeypatch):
    start = Vetting.__init__
    monkeypatch.setattr(
        Vetting, "__init__", lambda it, evaluator, options: start(it, evaluator, options.lasting(0))
    )
    plan = gt.plan(braess(), levers="turns")
    assert (len(plan.changes), plan.leads["why"].tolist()) == (0, [NO_TIME])
    assert not plan.summary["finished"]


def test_a_reserved_lane_that_harms_the_other_peak_is_for_stated_hours():
    study = freeway(1500, [], lanes=3)
    cars = study.demand.iloc[:1]
    demand = pd.concat([cars.assign(volume=3600), cars.assign(mode="bus", volume=300)])
    study = study.replace(demand=demand, other_peak=cars.iloc[:, :4].assign(volume=6000))
    plan = gt.plan(study, levers="reserved")
    assert len(plan.changes) and set(plan.changes["only_during"]) == {"the modelled peak"}
    assert (plan.changes["hours_saved_other_peak"] < 0).all()
