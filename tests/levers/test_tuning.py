"""Plans that are made and judged in the simulation."""

from types import SimpleNamespace

import numpy as np
import pytest

import geotraffic as gt
from geotraffic.exporters.sumo.original import SIGNALS_FILE, write_signals
from geotraffic.levers.evaluator import DECIDING, simulated
from geotraffic.levers.signals.tuning.evaluator import TuningEvaluator
from geotraffic.levers.signals.tuning.spillback import worst_groups
from geotraffic.levers.workers import Workers
from geotraffic.simulation.scenario import Scenario

from support.controllers import eight_phases, phased
from support.signal_safety import faults, programs, walk
from support.studies import blocks, counted, junction, retimed, street
from support.sumo_scenarios import town

UNSEEN = range(50, 58)


def lost(study):
    return simulated(gt.assign(study)._equilibrium, UNSEEN, Workers()).lost_hours.mean()


def tuned(study, runs, **options):
    return retimed(study.replace(settings={"search.simulations": runs}), **options)


def test_one_signal_is_timed_as_well_as_by_trying_every_timing():
    def timed(greens):
        return street([], [750], [greens], [np.nan], side=450, pedestrians=0)

    least = min(
        lost(timed((round(share * (cycle - 10)), cycle - 10 - round(share * (cycle - 10)))))
        for cycle in (40, 50, 60, 70, 85)
        for share in (0.55, 0.6, 0.65, 0.7)
    )
    assert lost(tuned(timed((20, 70)), 800).after.study) < 1.06 * least


def test_a_short_block_gets_a_cycle_and_an_offset_that_keep_it_clear():
    study = street([45], [700, 700], [(55, 55)] * 2, [0, 60], side=500, two_way=True)
    plan = tuned(study, 1000)
    signals = plan.after.study.signals
    cycle = signals["cycle"].iloc[0]
    assert signals["cycle"].tolist() == [cycle, cycle]
    assert cycle < 90
    assert abs((signals["offset"].diff().iloc[1] + cycle / 2) % cycle - cycle / 2) < 9
    assert lost(plan.after.study) < 0.3 * lost(study)


def test_the_reported_gain_is_that_of_the_stored_plan_and_a_seed_repeats_it(tmp_path):
    study = blocks(1, load=1.5, size=2, control="signal")
    plan, again = (tuned(study, 300, seed=3) for _ in range(2))
    assert plan.changes["to"].tolist() == again.changes["to"].tolist()
    gt.write(plan, tmp_path)
    said = plan.summary["simulation"]
    found = simulated(
        gt.assign(gt.read(tmp_path / "result.gpkg"))._equilibrium, range(5), Workers()
    )
    assert found.hours.tolist() == pytest.approx(said["after"]["person_hours"], rel=0.01)
    assert np.mean(said["after"]["person_hours"]) < np.mean(said["before"]["person_hours"])
    assert "Simulation, 5 seeds" in (tmp_path / "report.html").read_text("utf-8")


def test_a_plan_that_simulates_worse_is_not_recommended(monkeypatch):
    study = street([200], [600], [(35, 15)] * 2, [0, 20], side=200)
    worse = gt.assign(street([200], [600], [(15, 35)] * 2, [0, 50], side=200))._equilibrium
    monkeypatch.setattr("geotraffic.levers.signals.lever.tuned", lambda *_: (worse, {}))
    plan = retimed(study)
    assert not len(plan.changes)
    assert plan.summary["simulation"]["refused"] == ["signals"]


def test_stages_become_an_actuated_controller_that_beats_the_fixed_plan(tmp_path):
    study = street([], [500], [(30, 30)], [np.nan], side=120, pedestrians=0)
    fixed, actuated = (tuned(study, 800, signal_control=own) for own in ("fixed", "actuated"))
    gt.write(actuated.after.study, tmp_path / "plan.gpkg")
    stored = gt.read(tmp_path / "plan.gpkg")
    assert stored.controllers["operation"].tolist() == ["actuated"]
    assert (stored.phases["min_green"] >= study.settings.min_green).all()
    assert "passage" in actuated.changes["to"].iloc[0]
    assert lost(stored) < lost(fixed.after.study) < lost(study)


def test_a_controller_stays_of_its_kind_unless_told():
    phases = eight_phases({2: 12, 6: 12, 4: 50, 8: 50}, min_green=5, recall="max")
    study = phased(junction("signal", {"WE": 700, "SN": 200}), phases, operation="actuated")
    kinds = [
        tuned(study, 200, signal_control=own).after.study.controllers["operation"].iloc[0]
        for own in (None, "fixed")
    ]
    assert kinds == ["actuated", "pretimed"]


def test_only_a_time_limit_that_was_given_makes_the_tuning_thorough(monkeypatch):
    seen = []
    monkeypatch.setattr(
        "geotraffic.levers.signals.tuning.search.usual_runs",
        lambda _, __, options: seen.append(options.thorough) or 1,
    )
    result = gt.assign(street([], [500], [(30, 30)], [0], side=120))
    study = counted(result.study, result.movements["volume"])
    gt.plan(study)
    gt.plan(study, time_limit=60)
    assert seen == [False, True]


def test_a_control_needs_the_simulation():
    with pytest.raises(gt.InputError, match="set queues to physical"):
        gt.plan(gt.example("tan-1"), signal_control="actuated")


@pytest.mark.parametrize("control", ["fixed", "actuated"])
def test_a_scenarios_plan_is_safe_and_gains_in_sumo(control, tmp_path):
    study = gt.read(town(tmp_path / "town"))
    plan = tuned(study, 1200, signal_control=control, verify="sumo")
    assert not write_signals(plan.after.study, tmp_path)
    given = programs(tmp_path / "town" / "town.net.xml")
    for name, logic in programs(tmp_path / SIGNALS_FILE).items():
        assert not faults(walk(logic), given[name])
    sumo = plan.summary["sumo"]
    assert sumo["network"] == "original"
    assert len(sumo["seeds"]) == 5
    assert max(sumo["after"]["lost_hours"]) < 0.8 * min(sumo["before"]["lost_hours"])
    gt.write(plan, tmp_path / "out")
    assert "In SUMO, lost time falls" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_a_long_street_near_capacity_is_tuned_in_groups(monkeypatch):
    """Twelve signals are too many to try with real blocking all at once."""
    groups, cut_out = [], TuningEvaluator.cut_out
    monkeypatch.setattr(
        TuningEvaluator, "cut_out", lambda *own: groups.append(own[2]) or cut_out(*own)
    )
    gaps = [400] * 5 + [35] + [400] * 5
    study = street(gaps, [800, 800], [(50, 50)] * 12, [0, 55] * 6, side=650, two_way=True)
    assert lost(tuned(study, 600).after.study) < 0.25 * lost(study)
    assert groups
    assert all(np.ptp(group) == len(group) - 1 for group in groups)


def twelve_signals():
    return street([300] * 11, [500], [(25, 35)] * 12, [0, 30] * 6, side=150)


def test_a_large_plan_that_gains_is_simulated_once_and_left_untuned(monkeypatch):
    runs, of = [], Scenario.of
    monkeypatch.setattr(Scenario, "of", lambda *own: runs.append(own[1]) or of(*own))
    plan = retimed(twelve_signals())
    assert len(plan.changes) and "simulations" not in plan.summary["signals"]
    assert runs.count(DECIDING) == 2  # today and the plan


def test_a_large_plan_that_simulates_no_better_is_tuned(monkeypatch):
    alike = SimpleNamespace(hours=np.ones(len(DECIDING)))
    monkeypatch.setattr("geotraffic.planning.search.simulated", lambda *_: alike)
    assert retimed(twelve_signals()).summary["signals"]["simulations"] > 0


def test_groups_grow_from_the_worst_signal_and_pass_over_locked_and_quiet_ones():
    lost = np.array([1, 9, 30, 50, 99, 20, 8, 7, 1, 0, 0, 0, 1, 5.0])
    beside = [[n for n in (own - 1, own + 1) if 0 <= n < 13] for own in range(13)]
    free = [own for own in range(13) if own != 4]
    assert worst_groups(lost, beside, free) == [[3, 2, 1, 0], [5, 6, 7, 8]]
