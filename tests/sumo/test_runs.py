"""Running SUMO, and today against a plan in it."""

import shutil
import subprocess
from xml.etree import ElementTree

import pytest

import geotraffic as gt
from geotraffic.exporters.sumo import installation
from geotraffic.exporters.sumo.run import run_sumo
from geotraffic.exporters.sumo.verification import verify

from support.sumo import needs_sumo
from support.sumo_scenarios import FLOWS, configure, town

pytestmark = needs_sumo


@pytest.fixture
def config(tmp_path):
    return town(tmp_path / "town")


@pytest.mark.parametrize(("name", "loss"), [("cologne1", 43.0), ("ingolstadt1", 28.2)])
def test_known_losses(data, name, loss):
    run = run_sumo(data / "sumo" / name / f"{name}.sumocfg", seed=1, time_out=60)
    assert run.mean_loss == pytest.approx(loss, abs=0.05)


def test_every_vehicle_counts_and_nothing_is_left_behind(config):
    loop = '<inductionLoop id="d" lane="WA_0" pos="9" period="60" file="loop.xml"/>'
    options = '<end value="600"/><output><summary-output value="summary.xml"/></output>'
    configure(config.parent, FLOWS.replace('"240"', '"2400"'), loop, options)
    files = set(config.parent.iterdir())
    run = run_sumo(config, seed=3, time_out=60)
    assert set(config.parent.iterdir()) == files
    command = [installation.find_program("sumo"), "-c", config.name, "--seed", "3"]
    subprocess.run(command, cwd=config.parent, check=True, capture_output=True, timeout=60)
    last = ElementTree.parse(config.parent / "summary.xml").findall("step")[-1]
    assert int(last.get("waiting")) > 100
    assert run.unfinished == int(last.get("running")) + int(last.get("waiting"))
    assert run.vehicles == run.unfinished + int(last.get("arrived"))


def test_failures_are_explained(config, monkeypatch, tmp_path):
    with pytest.raises(TimeoutError):
        run_sumo(config, seed=1, time_out=0)
    study = gt.read(config)
    configure(config.parent, FLOWS.replace('"BE"', '"nowhere"'))
    with pytest.raises(gt.InputError, match=r"town.sumocfg: SUMO stopped .*nowhere"):
        run_sumo(config, seed=1, time_out=60)
    monkeypatch.setattr(installation, "find_spec", lambda name: None)
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("SUMO_HOME", raising=False)
    with pytest.raises(gt.InputError, match="pip install eclipse-sumo"):
        run_sumo(config, seed=1, time_out=60)
    gt.export(study, "sumo", tmp_path / "out")
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"signals.add.xml", "notes.txt"}


def test_a_plan_runs_in_the_original_scenario_while_it_can(config):
    study = gt.read(config)
    today = gt.assign(study)
    plan = gt.assign(study.replace(controllers=study.controllers.assign(cycle=60)))
    found = verify(today, plan, [4, 5], 60)
    assert (found.network, found.seeds, found.notes) == ("original", [4, 5], [])
    assert found.before[1] == run_sumo(config, seed=5, time_out=60)
    assert found.after[1].mean_loss < found.before[1].mean_loss
    assert "0 of 1 seeds" in verify(today, plan, [4], 0).notes[0]
    shutil.rmtree(config.parent)
    found = verify(today, plan, [4], 60)
    assert found.network == "exported" and "no longer there" in found.notes[0]
    assert found.before[0].vehicles == pytest.approx(1500, abs=2)
