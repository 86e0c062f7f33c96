"""The search over turns and lanes: against enumeration, against random moves, and on cities."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from measuring import STATIC, data_folder, header, row, timed

import geotraffic as gt
from geotraffic.costs.objective import Objective
from geotraffic.levers.design.building import State
from geotraffic.levers.design.evaluator import DesignEvaluator
from geotraffic.levers.design.quick_trials import quick_trial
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
        )


def quick() -> None:
    """Quick trials against full ones, at 60 busy sites of each city."""
    header("City", "Sound", "Other verdicts", "Mean size, h", "Error, median", "90%", "Largest")
    for city in ("newport", "portland"):
        study = gt.read(data_folder() / "osm" / f"{city}.osm.pbf").replace(settings=STATIC)
        today = gt.plan(study, levers="signals").after._equilibrium
        sites = find_sites(today, ("turns", "lanes"))
        evaluator = DesignEvaluator(today, sites, Objective(), 1e-5).for_search()
        busy = np.flatnonzero(traffic_at(today, sites)[0] > 50)
        jobs = [(State(), ((int(site), 1),)) for site in np.random.default_rng(2).choice(busy, 60)]
        full, rough = (
            np.array([(own.total, own.cost) for own in map(trial, jobs)]).T / 3600
            for trial in (evaluator.trial, partial(quick_trial, evaluator))
        )
        sound = np.isfinite(full[0])
        errors = np.quantile(np.abs(rough[0] - full[0])[sound], [0.5, 0.9, 1])
        size = np.abs(full[0][sound] - evaluator.incumbent(State()).cost / 3600).mean()
        others = (np.isinf(full[1]) != np.isinf(rough[1])).sum()
        row(city, sound.sum(), others, *(f"{own:.2f}" for own in (size, *errors)))


if __name__ == "__main__":
    for part in (enumeration, sun, quick, cities):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
