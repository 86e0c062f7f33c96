"""Other people's SUMO scenarios, and runs of them that are kept between benchmarks."""

import hashlib
import json
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from measuring import data_folder

import geotraffic as gt
from geotraffic.equilibrium.threads import in_parallel
from geotraffic.exporters.sumo.original import SIGNALS_FILE, write_signals
from geotraffic.exporters.sumo.run import run_sumo
from geotraffic.levers.evaluator import simulated
from geotraffic.levers.workers import Workers
from geotraffic.model.arrays import Floats

SCENARIOS = ("cologne1", "cologne3", "ingolstadt1", "ingolstadt7", "bologna-acosta")
SEEDS = (1, 2, 3, 4, 5)

_CACHE = Path(tempfile.gettempdir()) / "geotraffic-yardsticks"


def configuration(name: str) -> Path:
    """A scenario's `.sumocfg`."""
    return next((data_folder() / "sumo" / name).glob("*.sumocfg"))


def programs(study: gt.Study) -> bytes:
    """Its `signals.add.xml`."""
    with tempfile.TemporaryDirectory() as folder:
        write_signals(study, Path(folder))
        return Path(folder, SIGNALS_FILE).read_bytes()


def in_sumo(name: str, added: bytes, seeds: Sequence[int]) -> Floats:
    """By seed: the mean seconds lost with an additional file, or with none if it is empty."""
    _CACHE.mkdir(exist_ok=True)
    file = _CACHE / f"{name}-{hashlib.sha256(added).hexdigest()[:20]}.xml"
    file.write_bytes(added)

    def run(seed: int) -> float:
        if not (kept := file.with_suffix(f".{seed}.json")).exists():
            more = [file] * bool(added)
            found = run_sumo(configuration(name), seed=seed, time_out=600, additional=more)
            kept.write_text(json.dumps(found.mean_loss))
        return float(json.loads(kept.read_text()))

    return np.array(in_parallel(run, seeds))


def in_ours(study: gt.Study, seeds: Sequence[int]) -> Floats:
    """The same in our simulation, at the study's own equilibrium."""
    found = simulated(gt.assign(study)._equilibrium, seeds, Workers())
    return np.asarray(3600 * found.lost_hours / found.vehicles)
