"""Today and a plan, side by side in SUMO."""

import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from geotraffic.exporters.formats import FORMATS
from geotraffic.exporters.sumo.installation import require_program
from geotraffic.exporters.sumo.original import SIGNALS_FILE, has_original_streets, write_signals
from geotraffic.exporters.sumo.run import SumoRun, run_sumo
from geotraffic.model import progress
from geotraffic.model.solution import Solution
from geotraffic.model.study import Study
from geotraffic.model.sumo.records import read_records

_SEEDS, _TIME_LIMIT = (1, 2, 3, 4, 5), 600.0


class Verification(NamedTuple):
    """The runs of the seeds for which both sides finished in time. There may be none."""

    network: str
    """`original`, the scenario that the study came from, or `exported`."""
    seeds: list[int]
    before: list[SumoRun]
    after: list[SumoRun]
    notes: list[str]


def verified(before: Solution, after: Solution) -> dict[str, Any]:
    """What a plan's summary says of its runs in SUMO. Each list is by seed."""
    with progress.task("Running today and the plan in SUMO"):
        found = verify(before, after, _SEEDS, _TIME_LIMIT)
    sides = {
        name: {
            "lost_hours": [run.total_loss / 3600 for run in runs],
            "unfinished": [run.unfinished for run in runs],
            "teleports": [run.teleports for run in runs],
        }
        for name, runs in (("before", found.before), ("after", found.after))
    }
    return {"network": found.network, "seeds": found.seeds, "notes": found.notes, **sides}


def verify(
    before: Solution, after: Solution, seeds: Sequence[int], time_limit: float
) -> Verification:
    """Run both sides with one seed after another, for at most `time_limit` seconds in all.

    A study from SUMO runs in its own scenario, if that is still there and only signals have
    changed. Any other is exported, and each side runs for an hour on its own routes.
    """
    require_program("sumo", "a run in SUMO")
    deadline, studies = time.monotonic() + time_limit, (before.study, after.study)
    obstacle = _obstacle(studies) if len(before.study.sumo_records) else None
    found = Verification("original" if obstacle == "" else "exported", [], [], [], [])
    if obstacle:
        found.notes.append(f"The original scenario was not used, because {obstacle}.")
    with tempfile.TemporaryDirectory() as scratch:
        sides = []
        for side, name in ((before, "before"), (after, "after")):
            (folder := Path(scratch, name)).mkdir()
            if found.network == "original":
                found.notes.extend(write_signals(side.study, folder))
                sides.append(_in_original(side.study, folder))
            else:
                FORMATS["sumo"](side, folder)
                sides.append(partial(run_sumo, folder / "scenario.sumocfg"))
        for seed in seeds:
            try:
                runs = [run(seed=seed, time_out=deadline - time.monotonic()) for run in sides]
            except TimeoutError:
                found.notes.append(
                    f"SUMO finished {len(found.seeds)} of {len(seeds)} seeds in {time_limit:g} s."
                )
                break
            found.seeds.append(seed)
            found.before.append(runs[0])
            found.after.append(runs[1])
    return found


def _obstacle(studies: Sequence[Study]) -> str:
    """Why the original scenario cannot stand for some studies; empty if it can."""
    path = Path(read_records(studies[0].sumo_records)[0].path)
    if not path.is_file():
        return f"{path} is no longer there"
    if not len(studies[0].vehicles):
        return "it has no vehicles"
    if not all(map(has_original_streets, studies)):
        return "more than signal timings differ from it"
    return ""


def _in_original(study: Study, folder: Path) -> Callable[..., SumoRun]:
    scenario = read_records(study.sumo_records)[0]
    return partial(
        run_sumo,
        Path(scenario.path),
        end=scenario.end,
        additional=[folder / SIGNALS_FILE],
        counted_from=scenario.begin,
    )
