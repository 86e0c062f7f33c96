"""Our plans for other people's SUMO scenarios, against their programs and SUMO's own actuation."""

import argparse
from xml.etree import ElementTree

import numpy as np
from measuring import header, row, timed
from yardsticks import SCENARIOS, SEEDS, configuration, in_sumo, programs

import geotraffic as gt


def actuated(study: gt.Study) -> bytes:
    """The given programs under SUMO's gap control. A green with no range gets one of 5 to 50 s."""
    root = ElementTree.fromstring(programs(study))
    for logic in root.iter("tlLogic"):
        logic.set("type", "actuated")
        for phase in logic.iter("phase"):
            state = phase.attrib["state"].lower()
            if "g" in state and "y" not in state and "minDur" not in phase.attrib:
                phase.attrib |= {"minDur": "5", "maxDur": "50"}
    return bytes(ElementTree.tostring(root))


def main() -> None:
    """Print the table. Its figures are the mean seconds that a vehicle loses, with their range."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", nargs="+", choices=SCENARIOS, default=SCENARIOS)
    parser.add_argument("--time-limit", type=float, default=120)
    options, ratios = parser.parse_args(), []
    gt.plan(gt.read(configuration(SCENARIOS[0])), time_limit=2)  # compiles
    header("Scenario", "Given", "SUMO's actuation", "Fixed plan", "Actuated plan", "Predicted", "s")
    for name in options.scenario:
        study = gt.read(configuration(name))
        files, predicted, seconds = [b"", actuated(study)], [], []
        for control in ("fixed", "actuated"):
            taken, plan = timed(
                lambda own=study, kind=control: gt.plan(
                    own, time_limit=options.time_limit, signal_control=kind
                )
            )
            files.append(programs(plan.after.study))
            before, after = (
                plan.summary["simulation"][s]["lost_hours"] for s in ("before", "after")
            )
            predicted.append(f"{sum(after) / sum(before) - 1:+.0%}")
            seconds.append(f"{taken:.0f}")
        lost = [in_sumo(name, file, SEEDS) for file in files]
        ratios.append([own.mean() / lost[0].mean() for own in lost])
        cells = (f"{own.mean():.1f} ({own.min():.1f}–{own.max():.1f})" for own in lost)
        row(name, *cells, ", ".join(predicted), ", ".join(seconds))
    means = np.exp(np.log(ratios).mean(axis=0))
    row("Geometric mean", *(f"{own - 1:+.0%}" for own in means), "", "")


if __name__ == "__main__":
    main()
