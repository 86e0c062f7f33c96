"""Our simulation against SUMO: the time lost under the given programs, and under random plans."""

import argparse

import numpy as np
from measuring import header, row
from scipy.stats import spearmanr
from yardsticks import SCENARIOS, SEEDS, configuration, in_ours, in_sumo, programs

import geotraffic as gt

RANKED = ("ingolstadt7", "bologna-acosta")


def random_plan(study: gt.Study, random: np.random.Generator) -> gt.Study:
    """One cycle for all of 50 to 120 s, greens scattered about today's, and any offsets."""
    cycle, phases = random.integers(50, 121), study.phases.copy()
    cycles = []
    for name in study.controllers["controller_id"]:
        own = phases[phases["controller_id"] == name]
        free = own[own["recall"] != "max"]
        least = np.ceil(np.maximum(free["min_green"], 1))
        taken = own[["green", "yellow", "all_red"]].sum(axis=None) - (free["green"] - least).sum()
        weight = np.cumsum(free["green"] * np.exp(0.3 * random.standard_normal(len(free))))
        more = np.round(max(cycle - taken, 0) * weight / weight.iloc[-1])
        phases.loc[free.index, "green"] = least + np.diff(more, prepend=0)
        cycles.append(taken + more.iloc[-1])
    offsets = np.floor(random.random(len(cycles)) * cycles)
    return study.replace(
        phases=phases, controllers=study.controllers.assign(cycle=cycles, offset=offsets)
    )


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs="+", type=int, default=SEEDS)
    parser.add_argument("--plans", type=int, default=30)
    parser.add_argument("--draw", type=int, default=1, help="the seed of the random plans")
    parser.add_argument("--ranked", nargs="*", choices=SCENARIOS, default=RANKED)
    options = parser.parse_args()
    studies = {name: gt.read(configuration(name)) for name in SCENARIOS}
    header("Scenario", "SUMO, s", "Ours, s", "Difference")
    for name, study in studies.items():
        both = in_sumo(name, b"", options.seeds), in_ours(study, options.seeds)
        cells = (f"{own.mean():.1f} ({own.min():.1f} to {own.max():.1f})" for own in both)
        row(name, *cells, f"{both[1].mean() / both[0].mean() - 1:+.0%}")
    header(
        "Scenario", "Plans", "In SUMO, s", "Rank correlation", "The static model's", "Ours ÷ SUMO"
    )
    for name in options.ranked:
        random = np.random.default_rng(options.draw)
        plans = [random_plan(studies[name], random) for _ in range(options.plans)]
        theirs = np.array([in_sumo(name, programs(own), options.seeds).mean() for own in plans])
        ours = np.array([in_ours(own, options.seeds).mean() for own in plans])
        static = [gt.assign(own).summary["total_vehicle_hours"] for own in plans]
        row(
            *(name, len(plans), f"{theirs.min():.0f} to {theirs.max():.0f}"),
            *(f"{spearmanr(theirs, own).statistic:.2f}" for own in (ours, static)),
            "{:.2f} ({:.2f} to {:.2f})".format(*np.quantile(ours / theirs, (0.5, 0, 1))),
        )


if __name__ == "__main__":
    main()
