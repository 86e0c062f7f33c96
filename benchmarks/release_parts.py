"""The measurements of `release.py`, each for whichever version is first on the path."""

import json
import logging
import os
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from measuring import STATIC, timed, warm_up
from numba.core import event

import geotraffic as gt

ROUNDS, SITES, BANS = 3, 20, 9
IS_RELEASE = not Path(gt.__file__).with_name("kernels").exists()


def first_plan(_: Path) -> float:
    """The seconds spent compiling or loading kernels, in a short plan that uses every lever."""
    short = {"search.trials": 16} | ({} if IS_RELEASE else {"search.simulations": 30})
    with event.install_listener("numba:compiler_lock", waiting := event.TimingListener()):
        plan = gt.plan(gt.example("helsinki").replace(settings=short))
        with tempfile.TemporaryDirectory() as folder:
            gt.write(plan, folder)
    return float(waiting.duration)


def processor_seconds(work: Callable[[], object]) -> float:
    """The processor seconds, on all threads, that some work takes."""
    began = time.process_time()
    work()
    return time.process_time() - began


def trials(data: Path) -> dict[str, list[float]]:
    """By round: a trial's mean processor seconds, and those of a design with one change."""
    from geotraffic.costs.objective import Objective
    from geotraffic.levers.design.sites import find_sites, traffic_at

    study = gt.read(data / "osm" / "portland.osm.pbf")
    study = study if IS_RELEASE else study.replace(settings=STATIC)
    today = gt.plan(study, levers="signals").after._equilibrium
    sites = find_sites(today, ("turns", "lanes"))
    if IS_RELEASE:
        from geotraffic.levers.design.bench import Bench, State

        evaluator = Bench(today, sites, Objective(), 1e-5)
        solve, kinds = evaluator.anchor, {"search": evaluator.trial}
    else:
        from geotraffic.levers.design.building import State
        from geotraffic.levers.design.evaluator import DesignEvaluator
        from geotraffic.levers.design.quick_trials import quick_trial

        evaluator = DesignEvaluator(today, sites, Objective(), 1e-5).for_search()
        solve = evaluator.incumbent
        kinds = {"search": partial(quick_trial, evaluator), "full": evaluator.trial}
    busy = np.flatnonzero(traffic_at(today, sites)[0] > 50)
    chosen = np.random.default_rng(0).choice(busy, SITES).tolist()
    jobs = [(State(), ((site, 1),)) for site in chosen]
    found = {}
    for name, trial in kinds.items():
        tried = [trial(job) for job in jobs]  # which also loads the kernels
        found[name] = [
            processor_seconds(lambda trial=trial: list(map(trial, jobs))) / SITES
            for _ in range(ROUNDS)
        ]
    sound = [own.state for own in tried if np.isfinite(own.cost)][:ROUNDS]
    return found | {"incumbent": [processor_seconds(partial(solve, own)) for own in sound]}


def after_bans(data: Path) -> dict[str, list[float]]:
    """By ban of a left turn in use: the seconds of `gt.assign` from nothing, and from before."""
    study = gt.assign(gt.read(data / "osm" / "portland.osm.pbf")).study
    base = gt.assign(study)
    gt.assign(study, start=base)
    moves, found = base.movements, {"cold": [], "warm": []}
    in_use = moves.index[(moves["type"] == "left") & (moves["volume"] > 10) & moves["los"].notna()]
    for banned in np.random.default_rng(0).choice(in_use, BANS, replace=False):
        uses = study.movements["allowed_uses"].mask(moves.index == banned, "")
        edited = study.replace(movements=study.movements.assign(allowed_uses=uses))
        for kind, start in (("cold", None), ("warm", base)):
            found[kind].append(timed(partial(gt.assign, edited, start=start))[0])
    return found


def porto(data: Path) -> dict[str, Any]:
    """The seconds to assign Porto, and by round, to write its outputs."""
    warm_up()
    study = gt.read(data / "osm" / "porto.osm.pbf")
    assigning, result = timed(lambda: gt.assign(study))
    writes = []
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as folder:
            writes.append(timed(partial(gt.write, result, folder))[0])
    return {"assign": assigning, "write": writes}


if __name__ == "__main__":
    if not gt.__file__.startswith(os.environ["PYTHONPATH"]):
        sys.exit(f"{gt.__file__} is not the version to measure")
    logging.disable(logging.WARNING)
    print(json.dumps(globals()[sys.argv[1]](Path(sys.argv[2]))))
