"""Routes and trips from turning counts."""

import collections
import itertools

import numpy as np
import pandas as pd
import pytest

import geotraffic as gt
from geotraffic.demand.counted_routes import counted_routes
from geotraffic.demand.counted_trips import with_counted_trips
from geotraffic.model.topology import Topology

from support.studies import blocks, counted, street


def three_signals(flows):
    """Main Street's eastbound counts at signals 0, 1 and 2, of which None is not counted."""
    study = street([200, 260], [0], [(30, 20)] * 3, [0] * 3)
    ways = {"W-0 0-1": flows[0], "0-1 1-2": flows[1], "1-2 2-E": flows[2]}
    moves = study.movements
    return counted(study, (moves["ib_link_id"] + " " + moves["ob_link_id"]).map(ways))


def routes_of(study):
    routes, ids = counted_routes(study, Topology.of(study)), study.links["link_id"].to_numpy()
    return [tuple(ids[routes.links[a:b]]) for a, b in itertools.pairwise(routes.start)]


def test_what_does_not_balance_begins_or_ends_mid_block():
    assert collections.Counter(routes_of(three_signals([500, 400, 400]))) == {
        ("W-0", "0-1"): 100,
        ("W-0", "0-1", "1-2", "2-E"): 400,
    }
    result = gt.assign(with_counted_trips(three_signals([500, 400, 550])))
    assert result.counts["modelled"].tolist() == pytest.approx(result.counts["count"].tolist())
    note = result.study.notes.set_index("topic")["note"]["counted_trips"]
    assert "650 trips an hour are synthetic" in note
    assert "differ by 24% of the traffic, so 150 trips begin mid-block and 100 end there" in note
    assert "Main Street (link 1-2): 400 in, 550 out" in note


def test_traffic_carries_on_through_a_signal_with_no_counts():
    assert collections.Counter(routes_of(three_signals([500, None, 600]))) == {
        ("W-0", "0-1", "1-2", "2-E"): 500,
        ("1-2", "2-E"): 100,
    }


@pytest.mark.parametrize("seed", range(3))
def test_routes_meet_any_counts_exactly_and_pass_no_counted_junction_twice(seed):
    study, random = blocks(seed, size=4), np.random.default_rng(seed)
    moves = study.movements
    volume = pd.Series(random.integers(0, 200, len(moves))).where(moves["node_id"] != "11")
    routes = routes_of(counted(study, volume))
    made = collections.Counter(turn for route in routes for turn in itertools.pairwise(route))
    turns = zip(moves["ib_link_id"], moves["ob_link_id"], strict=True)
    assert [made[turn] for turn in itertools.compress(turns, volume.notna())] == list(
        volume.dropna()
    )
    for route in routes:
        passed = [link.split("-")[1] for link in route[:-1] if not link.endswith("11")]
        assert len(set(passed)) == len(passed)


def test_traffic_that_only_goes_round_a_block_is_cut_into_trips():
    study = blocks(0, size=2)
    ring = ["00-10 10-11", "10-11 11-01", "11-01 01-00", "01-00 00-10"]
    ways = study.movements["ib_link_id"] + " " + study.movements["ob_link_id"]
    routes = routes_of(counted(study, ways.map(dict.fromkeys(ring, 7))))
    assert sum(len(route) - 1 for route in routes) == 28
    assert all(len(set(route)) == len(route) for route in routes)


def test_a_peak_runs_on_counts_without_their_peak_hour_factors(tmp_path):
    study = three_signals([500, 400, 550])
    peaked = study.replace(movements=study.movements.assign(peak_hour_factor=0.7))
    plain, peak = gt.peak(study), gt.peak(peaked)
    assert peak.summary["total_delay_hours"] == plain.summary["total_delay_hours"] > 0
    gt.write(peak, tmp_path)
    assert "150 trips begin mid-block" in (tmp_path / "report.html").read_text()


def test_only_levers_that_change_routes_bring_trips():
    study = three_signals([500, 400, 550])
    assert gt.plan(study).after.summary["counts_only"]
    plan = gt.plan(study.replace(settings={"search.trials": 5}), levers="turns")
    assert plan.before.summary["demand_source"] == "synthetic"
    assert plan.before.summary["trips"]["assigned"] == 650


@pytest.mark.parametrize(("count", "words"), [(0, "every turning count is 0"), (1e9, "100,000")])
def test_counts_that_give_no_trips_are_refused(count, words):
    with pytest.raises(gt.InputError, match=words):
        gt.peak(three_signals([count] * 3))


def test_an_equilibrium_of_the_trips_meets_grand_avenues_counts(data):
    result = gt.assign(with_counted_trips(gt.read(data / "utdf" / "grand-avenue.csv")))
    assert (result.counts["geh"] < 5).mean() >= 0.95
