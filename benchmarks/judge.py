"""Our signal plans against SUMO's own, in SUMO, with the same vehicles on the same routes."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import data_folder, header, row
from simulation import Run, actuated, adapted, coordinated, lost_on_approaches, simulate

import geotraffic as gt

DOWNTOWN = (-122.688, 45.511, -122.671, 45.526)
SEEDS = range(1, 6)


def correlation(result: gt.Result, run: Run) -> float:
    """Of the hours lost on the approaches to each signal, as we predict them and in SUMO."""
    layout = result._equilibrium.network.layout
    by_link = np.array([run.by_edge.get(str(link), 0) for link in result.links["link_id"]])
    lost = lost_on_approaches(layout, by_link)
    nodes = result.nodes.iloc[layout.node]
    signals = (nodes["ctrl_type"] == "signal").to_numpy()
    return float(np.corrcoef((nodes["volume"] * nodes["delay"])[signals], lost[signals])[0, 1])


def judge(name: str, folder: Path) -> None:
    """Print one network's rows. The routes are those of the plan's equilibrium."""
    portland = data_folder() / "osm" / "portland.osm.pbf"
    plan = gt.plan(
        gt.read(portland, bbox=DOWNTOWN) if name == "downtown" else gt.example(name),
        levers="signals",
    )
    ours, today = folder / "plan", folder / "baseline"
    gt.export(plan.after, "sumo", ours)
    gt.export(plan.before, "sumo", today)
    routes = ours / "routes.rou.xml"
    webster = adapted(today, routes, "webster")
    common = adapted(today, routes, "common", "-u", "--min-cycle", 40, "-g", 7, "-y", 5, "-l", 5)
    rivals = {
        "our plan": (ours, routes, (), SEEDS),
        "our baseline": (today, routes, (), SEEDS),
        "tlsCycleAdaptation": (today, routes, (webster,), SEEDS),
        "… and tlsCoordinator": (
            today,
            routes,
            (webster, coordinated(today, routes, webster)),
            SEEDS,
        ),
        "… on one cycle, with our limits": (
            today,
            routes,
            (common, coordinated(today, routes, common)),
            SEEDS[:1],
        ),
        "actuated": (today, routes, (actuated(today),), SEEDS[:1]),
        "our baseline on its own routes": (today, today / "routes.rou.xml", (), SEEDS[:1]),
    }
    for label, (network, own_routes, programs, seeds) in rivals.items():
        runs = [simulate(network, own_routes, seed, programs) for seed in seeds]
        lost = [run.lost_hours for run in runs]
        fit = np.mean([correlation(plan.after, run) for run in runs]) if network == ours else None
        teleports = np.mean([run.teleports for run in runs])
        row(
            name,
            label,
            len(runs),
            f"{np.mean(lost):,.0f}",
            f"{min(lost):,.0f}–{max(lost):,.0f}",
            f"{teleports:.0f}",
            "" if fit is None else f"{fit:.2f}",
        )


def main(names: list[str]) -> None:
    """Print the table."""
    header(
        "Network", "Signals timed by", "Seeds", "Hours lost", "Range", "Teleports", "Correlation"
    )
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            judge(name, Path(folder))


if __name__ == "__main__":
    main(sys.argv[1:] or ["helsinki", "grid", "downtown"])
