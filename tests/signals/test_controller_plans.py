"""Plans for an agency's own controllers."""

import numpy as np
import pytest

import geotraffic as gt


@pytest.fixture(scope="module")
def plan(data):
    return gt.plan(gt.read(data / "utdf" / "grand-avenue.csv"))


def test_a_corridor_keeps_few_cycles_and_its_kinds_of_controller(plan):
    old, new = plan.before.study.controllers, plan.after.study.controllers
    assert new["operation"].equals(old["operation"])
    coordinated = new[new["operation"] == "coordinated"]
    assert len(np.unique(np.frexp(coordinated["cycle"])[0])) <= 2
    assert (coordinated[["cycle", "offset"]] % 1 == 0).all(axis=None)
    delays = [own.summary["junction_delay_hours"] for own in (plan.before, plan.after)]
    assert delays[1] < 0.9 * delays[0]


def test_lead_and_lag_change_only_if_they_may(plan):
    study = plan.before.study
    assert not plan.after.study.phases["position"].equals(study.phases["position"])
    fixed = gt.plan(study.replace(settings={"phase_sequence": False}), time_limit=3)
    assert fixed.after.study.phases["position"].equals(study.phases["position"])


def test_a_lock_on_one_node_holds_the_controller_that_it_shares(plan):
    study = plan.before.study
    signals = study.signals.assign(locked=(study.signals["node_id"] == 43).astype(int))
    after = gt.plan(study.replace(signals=signals), time_limit=3).after.study
    shared = study.phases["controller_id"] == 39
    assert after.phases[shared].equals(study.phases[shared])
    assert not after.phases.equals(study.phases)


def test_the_stored_plan_gives_the_same_delays(plan, tmp_path):
    gt.write(plan.after.study, tmp_path / "plan.gpkg")
    again = gt.assign(gt.read(tmp_path / "plan.gpkg"))
    assert again.movements["delay"].to_numpy() == pytest.approx(
        plan.after.movements["delay"].to_numpy(), nan_ok=True
    )
