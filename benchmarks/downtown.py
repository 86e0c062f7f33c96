"""Plans for two dense centres against today's assumed timings, in SUMO, each on its own routes."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import data_folder, header, row, timed
from yardsticks import SEEDS

import geotraffic as gt
from geotraffic.equilibrium.threads import in_parallel
from geotraffic.exporters.sumo.run import run_sumo

DOWNTOWN = (-122.688, 45.511, -122.671, 45.526)


def in_sumo(result: gt.Result) -> tuple[float, str, str]:
    """The mean hours lost in the first hour, the same as text with their range, and teleports."""
    with tempfile.TemporaryDirectory() as folder:
        gt.export(result, "sumo", folder)
        config = Path(folder, "scenario.sumocfg")
        runs = in_parallel(lambda seed: run_sumo(config, seed=seed, time_out=600, end=3600), SEEDS)
    lost = np.array([run.total_loss / 3600 for run in runs])
    text = f"{lost.mean():,.0f} ({lost.min():,.0f}–{lost.max():,.0f})"
    return lost.mean(), text, f"{np.mean([run.teleports for run in runs]):.0f}"


def main(names: list[str]) -> None:
    """Print the table."""
    header("Network", "Timing", "Hours lost", "Teleports", "Change", "Our simulation's", "s")
    for name in names:
        portland = data_folder() / "osm" / "portland.osm.pbf"
        study = gt.read(portland, bbox=DOWNTOWN) if name == "portland" else gt.example(name)
        today, *cells = in_sumo(gt.assign(study))
        row(name, "today", *cells, "", "", "")
        for seed in range(3):
            seconds, plan = timed(lambda s=study, n=seed: gt.plan(s, levers="signals", seed=n))
            lost, *cells = in_sumo(plan.after)
            before, after = (
                plan.summary["simulation"][s]["lost_hours"] for s in ("before", "after")
            )
            changes = (f"{own - 1:+.0%}" for own in (lost / today, sum(after) / sum(before)))
            row(name, f"seed {seed}", *cells, *changes, f"{seconds:.0f}")


if __name__ == "__main__":
    main(sys.argv[1:] or ["helsinki", "portland"])
