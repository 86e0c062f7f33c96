"""A plan's tests in the simulation and in SUMO, as the headline and the report give them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from geotraffic.levers import LEVERS
from geotraffic.model.solution import Solution


def _spread(values: Sequence[float]) -> float:
    return float(np.std(values, ddof=1)) if len(values) > 1 else np.nan


def _row(label: str, before: Sequence[float], after: Sequence[float]) -> dict[str, Any]:
    """The means over the seeds, and the standard deviation of the change."""
    change = np.divide(after, np.maximum(before, 1e-12)) - 1
    return {
        "label": label,
        "before": np.mean(before),
        "after": np.mean(after),
        "change": float(change.mean()),
        "spread": _spread(change.tolist()),
    }


def _sides(found: Mapping[str, Any], key: str) -> list[list[float]]:
    return [found[side][key] for side in ("before", "after")]


def _change(row: Mapping[str, Any]) -> str:
    spread = "" if np.isnan(row["spread"]) else f" ± {row['spread']:.1%}"
    return f"{'falls' if row['change'] <= 0 else 'rises'} by {abs(row['change']):.1%}{spread}"


def verification_sentences(findings: Mapping[str, Any], unit: str) -> list[str]:
    """A sentence for each test of a plan: in the simulation, under other demands and in SUMO."""
    said = []
    if found := findings.get("simulation"):
        saved = -np.diff(_sides(found, "person_hours"), axis=0)
        verb = "saves" if saved.mean() >= 0 else "adds"
        said.append(
            f"In the simulation, where queues block, the plan {verb} "
            f"{abs(saved.mean()):,.1f} {unit}, and lost time "
            f"{_change(_row('', *_sides(found, 'lost_hours')))}."
        )
    if found := findings.get("plausible_demands"):
        gains = 1 - np.divide(found["after"], np.maximum(found["before"], 1e-12))
        low, high = (f"{own:.1%}".replace("-", "−") for own in (gains.min(), gains.max()))
        said.append(f"Under {len(gains)} other plausible demands, it saves {low} to {high}.")
    if (found := findings.get("sumo")) and found["seeds"]:
        said.append(f"In SUMO, lost time {_change(_row('', *_sides(found, 'lost_hours')))}.")
    elif found:
        said.append("SUMO did not finish a run in its time.")
    return said


def simulated_sections(
    findings: Mapping[str, Any], before: Solution | None, after: Solution
) -> dict[str, Any]:
    """The report's table of a plan's gain in each model, for `simulated.html`."""
    own, sumo = findings.get("simulation"), findings.get("sumo")
    if before is None or not (own or sumo):
        return {"tests": []}

    def static(label: str, key: str) -> dict[str, Any]:
        return _row(label, [before.summary[key]], [after.summary[key]])

    rows = [
        static("Person-hours", "total_person_hours"),
        static("Hours of delay", "total_delay_hours"),
    ]
    tests = [("Static model", rows)]
    for name, found, labels in (("Simulation", own, _OWN), ("SUMO", sumo, _SUMO)):
        if found and found["seeds"]:
            rows = [_row(label, *_sides(found, key)) for key, label in labels.items()]
            tests.append((f"{name}, {len(found['seeds'])} seeds", rows))
    return {
        "tests": tests,
        "simulation": own,
        "sumo": sumo,
        "refused": [LEVERS[lever].title.lower() for lever in (own["refused"] if own else ())],
    }


_OWN = {
    "person_hours": "Person-hours",
    "lost_hours": "… of which lost",
    "unfinished": "Vehicles under way at the end",
}
_SUMO = {"lost_hours": "Vehicle-hours lost", "unfinished": "Vehicles under way at the end"}
