"""Assigning and retiming agencies' Synchro files: time, memory, and the cycles that result."""

import sys

from measuring import apart, data_folder, header, peak_megabytes, row, timed

import geotraffic as gt

TIME_LIMIT = 300


def measure(name: str) -> list[object]:
    """One row."""
    read, study = timed(lambda: gt.read(data_folder() / "utdf" / f"{name}.csv"))
    assign, today = timed(lambda: gt.assign(study))
    seconds, plan = timed(lambda: gt.plan(study, time_limit=TIME_LIMIT))
    before, after = (own.summary["junction_delay_hours"] for own in (today, plan.after))
    controllers = plan.after.study.controllers
    retimed = plan.after.study.signals["node_id"].isin(plan.changes["node_id"])
    changed = controllers["controller_id"].isin(plan.after.study.signals["controller_id"][retimed])
    cycles = controllers["cycle"][changed & (controllers["operation"] == "coordinated")]
    return [
        name,
        len(controllers),
        f"{read:.1f}",
        f"{assign:.1f}",
        f"{seconds:.0f}",
        f"{peak_megabytes():,.0f}",
        f"{before:,.0f} to {after:,.0f}, {1 - after / before:.1%}",
        ", ".join(f"{cycle:g} ({count})" for cycle, count in cycles.value_counts().items()),
    ]


def warm_up() -> None:
    """Compile every kernel, so that no measurement includes that."""
    gt.plan(gt.read(data_folder() / "utdf" / "grand-avenue.csv"))


if __name__ == "__main__":
    apart(warm_up)
    header(
        *("File", "Controllers", "Read, s", "Assign, s", "Plan, s", "Peak, MB"),
        *("Junction delay, h", "Coordinated cycles, s (controllers)"),
    )
    for name in sys.argv[1:] or ["grand-avenue", "tempe"]:
        row(*apart(measure, name))
