"""The search over turns and lanes: against enumeration, against random moves, and on cities."""

import sys
import time
from pathlib import Path

import numpy as np
from measuring import STATIC, data_folder, header, row, timed

import geotraffic as gt
from geotraffic.costs.objective import Objective
from geotraffic.levers.design.building import State
from geotraffic.levers.design.evaluator import DesignEvaluator
from geotraffic.levers.design.sites import find_sites, traffic_at

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.enumeration import every_design, few_turns

RANDOM = {"search": {"screening": False, "vc_weight": 0, "history_weight": 0}}


def enumeration() -> None:
    """Ten turns that may be banned."""
    header("Town", "Designs", "Local minima", "Bans in the best", "Seeds of 10 that find it")
    for town in range(3):
        study = few_turns(town, 10).replace(settings={"search.trials": 250} | STATIC)
        totals = every_design(study)
        best, turns = min(totals, key=totals.__getitem__), frozenset().union(*totals)
        minima = sum(all(totals.get(d ^ {t}, np.inf) > totals[d] for t in turns) for d in totals)
        plans = (gt.plan(study, levers="turns", seed=seed, gap=1e-6) for seed in range(10))
        row(
            town,
            len(totals),
            minima,
            len(best),
            sum(set(p.changes["mvmt_id"]) == best for p in plans),
        )


def sun() -> None:
    """Network 4, with 500 trials."""
    header("Moves", "Seed", "Gain", "Signals, h", "Turns, h", "Lanes, h", "Seconds")
    for label, settings in (("guided", {}), ("random", RANDOM)):
        for seed in range(3):
            study = gt.example("sun-grid").replace(settings=settings)
            seconds, plan = timed(lambda study=study, seed=seed: gt.plan(study, seed=seed))
            saved = plan.summary["hours_saved"]
            gain = sum(saved.values()) / plan.before.summary["total_vehicle_hours"]
            row(
                label,
                seed,
                f"{gain:.1%}",
                *(f"{own:.1f}" for own in saved.values()),
                f"{seconds:.0f}",
            )


def cities() -> None:
    """With a time limit of 300 s. The gain is checked by solving both plans to a tighter gap."""
    header(
        "City",
        "Seconds",
        "Trials",
        "Changes",
        "Signals, h",
        "Turns, h",
        "Lanes, h",
        "Over signals alone, h",
        "One trial, s",
        "Anchor, s",
    )
    for city in ("newport", "portland"):
        study = gt.read(data_folder() / "osm" / f"{city}.osm.pbf").replace(settings=STATIC)
        seconds, plan = timed(
            lambda study=study: gt.plan(study, levers="turns,lanes", time_limit=300)
        )
        summary, signals = plan.summary, gt.plan(study, levers="signals").after
        again = [
            gt.assign(own, gap=1e-6).summary["total_vehicle_hours"] for own in (signals, plan.after)
        ]
        row(
            city,
            f"{seconds:.0f}",
            summary["design"]["trials"],
            summary["changes"]["turns"] + summary["changes"]["lanes"],
            *(f"{own:.1f}" for own in summary["hours_saved"].values()),
            f"{again[0] - again[1]:.1f}",
            *(f"{own:.2f}" for own in _trial_seconds(signals)),
        )


def _trial_seconds(result: gt.Result) -> tuple[float, float]:
    """The processor time of a trial, as the mean of 20 busy sites, and that of an anchor."""
    today = result._equilibrium
    sites = find_sites(today, ("turns", "lanes"))
    evaluator = DesignEvaluator(today, sites, Objective(), 1e-05)
    busy = np.flatnonzero(traffic_at(today, sites)[0] > 50)
    began = time.process_time()
    evaluator.incumbent(State())
    anchored = time.process_time()
    for site in np.random.default_rng(0).choice(busy, 20).tolist():
        evaluator.trial((State(), ((site, 1),)))
    return (time.process_time() - anchored) / 20, anchored - began


if __name__ == "__main__":
    for name in sys.argv[1:] or ["enumeration", "sun", "cities"]:
        {"enumeration": enumeration, "sun": sun, "cities": cities}[name]()
