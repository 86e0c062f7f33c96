"""Clusters, checkpoints and interrupts."""

import json
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import numba
import pandas as pd
import pytest

import geotraffic as gt
from geotraffic.levers import stopwatch
from geotraffic.levers.checkpoint import Checkpoint
from geotraffic.levers.design.annealing import Annealing
from geotraffic.levers.design.evaluator import DesignEvaluator
from geotraffic.levers.signals import lever as signals

from support.enumeration import SEARCH_ALONE
from support.studies import blocks


@pytest.fixture(scope="module")
def study():
    town = blocks(
        0, load=3, lanes=2, control="signal", min_cycle=60, max_cycle=60, search={"trials": 64}
    )
    town = town.replace(settings=SEARCH_ALONE)
    staged = gt.assign(town.replace(demand=town.demand.assign(volume=1))).study
    return staged.replace(demand=town.demand, stages=staged.stages.assign(assumed_green=None))


def planned(study, **options):
    return gt.plan(study, levers="turns,lanes", signal_method="delay-min", **options)


@pytest.fixture(scope="module")
def whole(study):
    plan = planned(study)
    assert plan.summary["changes"]["turns"] + plan.summary["changes"]["lanes"] > 1
    return plan


def after_rounds(monkeypatch, rounds, action):
    """Do something once the search has stored this many rounds."""
    put = Checkpoint.put

    def watched(self, value):
        put(self, value)
        if value.get("rounds") == rounds:
            action()

    monkeypatch.setattr(Checkpoint, "put", watched)


def test_a_cluster_gives_the_same_plan_and_survives_losing_a_worker(study, whole, monkeypatch):
    distributed = pytest.importorskip("distributed")
    scatter, sent = distributed.Client.scatter, []
    monkeypatch.setattr(
        distributed.Client, "scatter", lambda *a, **k: sent.append(1) or scatter(*a, **k)
    )
    monkeypatch.setattr(DesignEvaluator, "built", counted(DesignEvaluator.built, local := []))
    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": 0}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        nanny = cluster.workers[0]
        first = nanny.pid
        after_rounds(monkeypatch, 3, lambda: nanny.process.process.kill())
        plan = planned(study, scheduler=cluster.scheduler_address)
        assert nanny.pid != first
    pd.testing.assert_frame_equal(plan.changes, whole.changes)
    assert len(sent) == 1
    assert len(local) < 32  # this process solved the incumbents, and none of the 64 trials


def counted(function, calls):
    return lambda *arguments: calls.append(1) or function(*arguments)


def test_an_address_that_is_none_is_refused(study):
    with pytest.raises(gt.InputError, match="the scheduler 'nonsense://' cannot be reached"):
        planned(study, scheduler="nonsense://")


@pytest.fixture
def interruptible():
    """A shell starts a background job with Ctrl-C ignored."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


@pytest.mark.usefixtures("interruptible")
def test_ctrl_c_gives_the_best_so_far_and_the_run_resumes(study, whole, tmp_path, monkeypatch):
    after_rounds(monkeypatch, 3, lambda: signal.raise_signal(signal.SIGINT))
    early = planned(study, checkpoint=tmp_path / "c.json")
    assert (early.summary["finished"], early.summary["design"]["trials"]) == (False, 24)
    assert early.summary["hours_saved"]["turns"] + early.summary["hours_saved"]["lanes"] > 0
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    resumed = planned(study, checkpoint=tmp_path / "c.json", resume=True)
    assert resumed.summary["finished"]
    pd.testing.assert_frame_equal(resumed.changes, whole.changes)


def test_a_killed_command_resumes_from_its_checkpoint(study, whole, tmp_path):
    gt.write(study, tmp_path / "s.gpkg")
    command = [sys.executable, "-m", "geotraffic", "plan", tmp_path / "s.gpkg", "-o", tmp_path]
    command += ["--levers", "turns,lanes", "--signal-method", "delay-min"]
    checkpoint = tmp_path / "checkpoint.json"
    with subprocess.Popen([*command, "--trials", "100000"]) as run:
        while not (checkpoint.exists() and "design" in json.loads(checkpoint.read_text())):
            assert run.poll() is None
            time.sleep(0.01)
        run.kill()
    assert not (tmp_path / "result.gpkg").exists()
    done = json.loads(checkpoint.read_text())["design"]["value"]["trials"]
    subprocess.run([*command, "--resume"], check=True)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert 0 < done < summary["design"]["trials"] == 64
    assert summary["after"] == whole.summary["after"]
    assert not checkpoint.exists()


def test_a_resumed_run_repeats_no_work(study, tmp_path, monkeypatch):
    planned(study.replace(settings={"search.trials": 16}), checkpoint=tmp_path / "c.json")
    monkeypatch.setattr(Annealing, "round", counted(Annealing.round, rounds := []))
    monkeypatch.setattr(signals, "_timed", None)
    more = study.replace(settings={"search.trials": 24})
    plan = planned(more, checkpoint=tmp_path / "c.json", resume=True)
    assert (plan.summary["design"]["trials"], len(rounds)) == (24, 1)


def test_a_checkpoint_of_something_else_is_refused(study, tmp_path):
    path, short = tmp_path / "c.json", study.replace(settings={"search.trials": 1})
    planned(short, checkpoint=path)
    for other, options in (
        (short, {"seed": 1}),
        (short.replace(demand=short.demand.assign(volume=5)), {}),
    ):
        with pytest.raises(gt.InputError, match=r"c\.json: it is for another study"):
            planned(other, checkpoint=path, resume=True, **options)
    for text in (
        path.read_text()[:-40],
        path.read_text().replace('"rounds": 1', '"rounds": 2'),
        "[]",
    ):
        path.write_text(text)
        with pytest.raises(gt.InputError, match=r"c\.json: it is damaged"):
            planned(short, checkpoint=path, resume=True)


def test_compiling_does_not_use_up_the_time_limit(monkeypatch):
    wall, readings = [0.0], []
    monkeypatch.setattr(stopwatch, "time", SimpleNamespace(monotonic=lambda: wall[0]))
    monkeypatch.setattr(stopwatch._PAUSES, "state", (0.0, None))

    def slow_to_compile():
        raise NotImplementedError

    @numba.extending.overload(slow_to_compile)
    def _():
        wall[0] += 100
        readings.append(stopwatch.now())
        return lambda: 1

    inner = numba.njit(lambda: 1)
    wall[0] += 3
    assert numba.njit(lambda: inner() + slow_to_compile())() == 2
    wall[0] += 4
    assert wall[0] > 100
    assert (set(readings), stopwatch.now()) == ({3}, 7)


def test_the_time_limit_ends_the_search(study, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(stopwatch, "now", lambda: now[0])
    after_rounds(monkeypatch, 2, lambda: now.__setitem__(0, 80.0))
    summary = planned(study, time_limit=100).summary
    assert (summary["design"]["trials"], summary["design"]["each_undone"]) == (16, True)
    assert not summary["finished"]
