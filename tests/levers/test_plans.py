"""What every signal plan must keep to."""

import itertools

import numpy as np
import pandas as pd
import pytest
import shapely

import geotraffic as gt
from geotraffic.levers import stopwatch

from support.studies import by_turn, junction, random_town, retimed, street

METHODS = ["hybrid", "mitrop", "webster", "delay-min", "p0"]


def crossing_pairs(study):
    """The movements at one node whose paths cross or merge, from the drawing alone."""
    lines = study.links.set_index("link_id").geometry
    points = study.nodes.set_index("node_id").geometry

    def on_circle(link, end, node):
        towards = (
            shapely.get_coordinates(lines[link])[end] - shapely.get_coordinates(points[node])[0]
        )
        angle = np.arctan2(*towards[::-1]) + (0.02 if end == 0 else -0.02)
        return np.cos(angle), np.sin(angle)

    staged = study.movements[study.movements["protected_stages"] != ""]
    for node, own in staged.groupby("node_id"):
        paths = [
            (
                move,
                shapely.LineString(
                    [on_circle(move.ib_link_id, 0, node), on_circle(move.ob_link_id, -1, node)]
                ),
            )
            for move in own.itertuples()
        ]
        for (one, path), (other, its) in itertools.combinations(paths, 2):
            if one.ib_link_id != other.ib_link_id and path.intersects(its):
                yield one, other


@pytest.mark.parametrize(("seed", "method"), list(enumerate(METHODS * 2)))
def test_plans_are_safe_and_can_be_keyed_in(seed, method):
    load = [0.5, 1.5, 6][seed % 3]  # the last is far past capacity
    town = random_town(seed, load=load, min_cycle=50, max_cycle=110)
    runs = 30 * (load < 6)  # in gridlock, the simulation may rightly refuse every plan
    plan = retimed(town.replace(settings={"search.simulations": runs}), signal_method=method)
    before, study = plan.before.study, plan.after.study
    stages, signals = study.stages, study.signals.set_index("node_id")
    assert len(plan.changes)
    assert (stages["green"] >= before.stages["min_green"]).all()
    assert (stages["clearance"] >= before.stages["clearance"]).all()
    assert (stages[["green", "clearance"]] % 1 == 0).all(axis=None)
    assert (
        (stages["green"] + stages["clearance"])
        .groupby(stages["node_id"])
        .sum()
        .equals(signals["cycle"].rename(None))
    )
    assert signals["cycle"].between(50, 110).all()
    offsets = signals.dropna(subset="offset")
    assert offsets.empty == (method not in ("hybrid", "mitrop"))
    assert ((offsets["offset"] % 1 == 0) & (offsets["offset"] < offsets["cycle"])).all()
    pairs = list(crossing_pairs(study))
    assert pairs
    for one, other in pairs:
        assert not set(one.protected_stages.split(",")) & set(other.protected_stages.split(","))
    changed = set(stages["node_id"][stages["green"] != before.stages["green"]]) | set(offsets.index)
    assert changed == set(plan.changes["node_id"])


@pytest.mark.parametrize("seed", [1, 4])
def test_hybrid_is_no_worse_than_any_other_method(seed):
    study = random_town(seed, load=2, pedestrians=0)
    hours = [retimed(study, signal_method=m).after.summary["total_vehicle_hours"] for m in METHODS]
    assert hours[0] <= min(hours[1:]) * (1 + 1e-4)


@pytest.fixture
def no_gain_range(monkeypatch):
    """Leave out the finished plan's solves at other plausible demands, which change no timing."""
    monkeypatch.setattr("geotraffic.planning.search.gain_range", lambda *_: {})


@pytest.mark.usefixtures("no_gain_range")
def test_helsinki_gains_more_than_by_any_other_method(helsinki, helsinki_plan):
    before, after = helsinki_plan.before.summary, helsinki_plan.after.summary
    assert after["junction_delay_hours"] < 0.85 * before["junction_delay_hours"]
    for method in METHODS[1:]:
        other = retimed(helsinki, signal_method=method).after.summary
        assert after["total_vehicle_hours"] < other["total_vehicle_hours"]


@pytest.mark.parametrize("method", METHODS)
def test_a_locked_signal_stays_as_it_is(method):
    study = street([200, 200], [700], [(40.5, 20.5), (20, 30), (20, 30)], [13, 0, 0], 200)
    plan = retimed(
        study.replace(signals=study.signals.assign(locked=[1, 0, 0])), signal_method=method
    )
    after = plan.after.study
    assert after.stages["green"][:2].tolist() == [40.5, 20.5]
    assert after.signals["offset"][0] == 13
    assert sorted(plan.changes["node_id"]) == ["1", "2"]
    if method == "hybrid":
        assert after.signals["cycle"][1:].tolist() == [71, 71]


def test_a_minor_junction_runs_at_half_the_cycle():
    study = street([150, 150], [500], [(25, 25)] * 3, [None] * 3, 1100, min_cycle=30)
    quiet = study.demand["volume"].mask(study.demand["o_zone_id"] == "s1", 200)
    study = study.replace(demand=study.demand.assign(volume=quiet))
    cycles = retimed(study).after.study.signals["cycle"].tolist()
    assert cycles[0] == 2 * cycles[1] == cycles[2]
    cycles = retimed(study.replace(settings={"half_cycles": False})).after.study.signals["cycle"]
    assert cycles[0] != 2 * cycles[1]


def test_a_limit_that_cannot_be_met_names_the_junction():
    study = street([200], [500], [(30, 20)] * 2, [0, 0], 200, max_cycle=60)
    study = study.replace(stages=study.stages.assign(min_green=[7, 7, 35, 20]))
    with pytest.raises(
        gt.InputError, match=r"signal 1 \(Node 1\) needs a cycle of 65 s .* max_cycle is 60"
    ):
        retimed(study)
    assert len(retimed(study.replace(signals=study.signals.assign(locked=[0, 1]))).changes) == 1


def test_assumed_stages_that_need_more_than_the_usual_limit_are_noted():
    plan = retimed(junction("signal", {"SN": 300, "EW": 300}, walk_speed=0.1))
    assert plan.after.study.signals["cycle"][0] > 120
    assert "Node X" in plan.after.study.notes.set_index("topic")["note"]["overlong_cycle"]


def test_odd_clearances_still_give_a_whole_cycle():
    study = street([200], [800], [(20, 30)] * 2, [None] * 2, 200)
    after = retimed(
        study.replace(stages=study.stages.assign(clearance=[4.3, 5.1, 4.5, 4.5]))
    ).after.study
    assert after.stages["clearance"].tolist() == pytest.approx([4.3, 5.7, 4.5, 4.5])
    assert (after.signals["cycle"].round(6) % 1 == 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"signal_method": "best"}, "choose from hybrid, mitrop"),
        ({"objective": "joy"}, "give time, fuel"),
    ],
)
def test_unknown_options_are_refused(options, message):
    with pytest.raises(gt.InputError, match=message):
        retimed(gt.example("tan-2"), **options)


def test_a_misspelt_arterial_gets_a_suggestion():
    study = street([200], [500], [(30, 20)] * 2, [0, 0], arterials="Mian Street")
    with pytest.raises(gt.InputError, match="did you mean 'Main Street'"):
        retimed(study)


@pytest.mark.usefixtures("no_gain_range")
def test_a_time_limit_gives_the_best_plan_so_far(helsinki, monkeypatch):
    clock = itertools.count()  # every look at it takes a second
    monkeypatch.setattr(stopwatch, "now", lambda: float(next(clock)))
    analytic = helsinki.replace(settings={"search.simulations": 0, "assumed_timing": "isolated"})
    plans = {m: retimed(analytic, signal_method=m, time_limit=14) for m in ("mitrop", "hybrid")}
    for plan in plans.values():
        assert plan.after.summary["total_person_hours"] < plan.before.summary["total_person_hours"]
    mitrop, hybrid = (plan.summary["signals"] for plan in plans.values())
    assert mitrop["groups_solved"] < mitrop["groups"]
    assert "bounds" not in hybrid and len(hybrid["starts"]) < 5  # with time, it has both


def counts_only(study, hours=1):
    """The study's equilibrium turning flows as counts, and no zones or trips."""
    moves = gt.assign(study).movements.query("volume > 0")
    counts = pd.DataFrame(
        {
            "count_id": moves["mvmt_id"],
            "mvmt_id": moves["mvmt_id"],
            "count": hours * moves["volume"],
            "hours": hours,
        }
    )
    return study.replace(
        nodes=study.nodes.assign(zone_id=None), zones=None, demand=None, counts=counts
    )


@pytest.mark.parametrize("method", METHODS)
def test_turning_counts_alone_give_the_plan_of_the_same_flows(method, tmp_path):
    study = street([200, 260], [700, 400], [(25, 25)] * 3, [0] * 3, 300, True)
    counted, routed = (retimed(s, signal_method=method) for s in (counts_only(study, 0.25), study))
    for key in ("total_vehicle_hours", "junction_delay_hours", "fuel_litres", "vehicle_km"):
        assert counted.before.summary[key] == pytest.approx(routed.before.summary[key])
        assert counted.after.summary[key] == pytest.approx(routed.after.summary[key], rel=0.01)
    assert counted.after.links["volume"].tolist() == pytest.approx(routed.after.links["volume"])
    gt.write(counted, tmp_path if method == "hybrid" else tmp_path / "result.gpkg")
    if method == "hybrid":
        assert "The flows are the turning counts" in (tmp_path / "report.html").read_text()
    again = gt.assign(gt.read(tmp_path / "result.gpkg"))
    assert again.summary["junction_delay_hours"] == pytest.approx(
        counted.after.summary["junction_delay_hours"]
    )


def test_an_untimed_junction_with_counts_gets_stages_and_no_invented_trips():
    result = gt.assign(counts_only(junction("signal", {"SN": 760, "EW": 570})))
    assert not len(result.study.demand)
    assert by_turn(result.movements)["volume"]["SN"] == 760
    assert result.study.stages["green"][0] > result.study.stages["green"][1]
