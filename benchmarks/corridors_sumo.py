"""An agency's timing against our plan for its signals, in SUMO, with the same vehicles.

Each seed draws its own departure times, which both sides share. The flow is even over the hour,
while our prediction is for the peak 15 minutes wherever the study has peak-hour factors.
"""

import argparse
import copy
import hashlib
import json
import re
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import simulation
from arterials import CORRIDORS, corridor
from measuring import header, row
from simulation import HOUR, Run, simulate

import geotraffic as gt

WARM_UP = 900  # seconds
_CACHE = Path(tempfile.gettempdir()) / "geotraffic-corridors-sumo"


def departures(routes: Path, seed: int) -> Path:
    """The hour's vehicles at new random times, after a warm-up with a sample of the same."""
    root, random = ElementTree.parse(routes).getroot(), np.random.default_rng(seed)
    hour = root.findall("vehicle")
    sample = random.choice(len(hour), len(hour) * WARM_UP // HOUR, replace=False)
    vehicles = [copy.copy(hour[n]) for n in [*sample, *random.permutation(len(hour))]]
    times = np.append(
        random.uniform(0, WARM_UP, len(sample)), WARM_UP + HOUR * random.random(len(hour))
    )
    for number, (vehicle, time) in enumerate(zip(vehicles, np.sort(times), strict=True)):
        vehicle.attrib = vehicle.attrib | {"id": str(number), "depart": f"{time:.1f}"}
    root[:] = [*root.findall("vType"), *vehicles]
    path = routes.with_name(f"seed-{seed}.rou.xml")
    ElementTree.ElementTree(root).write(path)
    return path


def cached(folder: Path, routes: Path, seed: int) -> Run:
    """Simulate a scenario, unless the very same was simulated before."""
    programs = tuple(folder.glob("controllers.add.xml"))
    files = [folder / "network.net.xml", folder / "scenario.sumocfg", routes, *programs]
    files.append(Path(simulation.__file__))
    text = re.sub(rb"(?s)<!--.*?-->", b"", b"".join(path.read_bytes() for path in files))
    kept = _CACHE / f"{hashlib.sha256(text).hexdigest()[:24]}-{seed}.json"
    if not kept.exists():
        run = simulate(folder, routes, seed, warm_up=WARM_UP)
        _CACHE.mkdir(exist_ok=True)
        kept.write_text(json.dumps(run))
    return Run(*json.loads(kept.read_text()))


def turns_in_sumo(result: gt.Result, folder: Path, runs: list[Run]) -> pd.DataFrame:
    """The movements with their mean flow in SUMO, and the seconds lost in the junction itself."""
    ways: dict[tuple[str, str], set[str]] = {}
    for way in ElementTree.parse(folder / "network.net.xml").iter("connection"):
        if via := way.get("via"):
            key = way.attrib["from"], way.attrib["to"].split("#")[0]
            ways.setdefault(key, set()).add(via.rsplit("_", 1)[0])
    moves = result.movements
    keys = zip(moves["ib_link_id"].astype(str), moves["ob_link_id"].astype(str), strict=True)
    inside = [ways.get(key, ()) for key in keys]
    return moves.assign(
        served=[
            np.mean([sum(run.entered.get(e, 0) for e in own) for run in runs]) for own in inside
        ],
        lost=[np.mean([sum(run.by_edge.get(e, 0) for e in own) for run in runs]) for own in inside],
    )


def counts_met(result: gt.Result, turns: pd.DataFrame) -> float:
    """The share of the counts above 0 that SUMO serves with a GEH under 5."""
    both = result.study.counts.query("count > 0").merge(turns, on="mvmt_id")
    error, total = both["served"] - both["count"], both["served"] + both["count"]
    return float((np.sqrt(2 * error**2 / total) < 5).mean())


def junction_delays(result: gt.Result, turns: pd.DataFrame, runs: list[Run]) -> pd.DataFrame:
    """By signal: the vehicles, and their mean delay in our model and in SUMO.

    SUMO's is all the time lost since the signal behind, so it holds some that is not the signal's.
    """
    on_edge = pd.DataFrame([run.by_edge for run in runs]).mean()
    on_link = on_edge.groupby(on_edge.index.str.split("#").str[0]).sum()
    layout, ids = result._equilibrium.network.layout, result.links["link_id"].astype(str)
    lost = simulation.lost_on_approaches(layout, on_link.reindex(ids, fill_value=0).to_numpy())
    nodes = result.nodes.iloc[layout.node].assign(lost=lost).set_index("node_id")
    nodes = nodes.query("ctrl_type == 'signal' and volume > 0")
    return nodes.assign(
        sumo=(nodes["lost"] + turns.groupby("node_id")["lost"].sum()) / nodes["volume"]
    )


def judge(name: str, options: argparse.Namespace, scratch: Path) -> list[list[object]]:
    """Print a corridor's rows, and return those of its junctions."""
    study = corridor(name).replace(settings=tomllib.loads("\n".join(options.set)))
    if options.agency_only:
        sides = {"agency": gt.assign(study)}
    else:
        plan = gt.plan(study, time_limit=options.time_limit)
        sides = {"agency": plan.before, "plan": plan.after}
    for side, result in sides.items():
        gt.export(result, "sumo", scratch / side)
    if len({(scratch / side / "routes.rou.xml").read_bytes() for side in sides}) > 1:
        raise SystemExit(f"{name}: the two sides were exported with different vehicles")
    routes = [departures(scratch / "agency" / "routes.rou.xml", seed) for seed in options.seeds]
    junctions, today = [], np.empty(0)
    for side, result in sides.items():
        folder = scratch / side
        with ThreadPoolExecutor(options.jobs) as pool:
            runs = list(pool.map(cached, [folder] * len(routes), routes, options.seeds))
        lost, turns = (
            np.array([run.lost_hours for run in runs]),
            turns_in_sumo(result, folder, runs),
        )
        ours, gains = result.summary["junction_delay_hours"], ["", "", ""]
        if side == "agency":
            today = lost
        else:
            gain = 1 - lost / today
            spread = f" ± {gain.std(ddof=1):.1%}" if len(gain) > 1 else ""
            predicted = 1 - ours / sides["agency"].summary["junction_delay_hours"]
            gains = [f"{gain.mean():.1%}{spread}", f"{gain.min():.1%} to {gain.max():.1%}"]
            gains.append(f"{predicted:.1%}")
        programs = folder / "controllers.add.xml"
        nema = programs.read_text().count('type="NEMA"') if programs.exists() else 0
        row(
            study.settings.name,
            side,
            f"{nema} of {len(study.controllers)}",
            f"{lost.mean():,.1f}",
            f"{np.mean([run.waiting_hours for run in runs]):,.1f}",
            f"{np.mean([run.unfinished for run in runs]):,.0f}",
            f"{np.mean([run.teleports for run in runs]):.1f}",
            f"{counts_met(result, turns):.1%}",
            f"{ours:,.1f}",
            *gains,
        )
        junctions += [
            [
                study.settings.name,
                side,
                node,
                f"{it.volume:,.0f}",
                f"{it.delay:.1f}",
                f"{it.sumo:.1f}",
            ]
            for node, it in junction_delays(result, turns, runs).iterrows()
        ]
    return junctions


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corridor", nargs="+", choices=CORRIDORS, default=CORRIDORS)
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3, 4, 5])
    parser.add_argument("--set", action="append", default=[], help="a setting, as a line of TOML")
    parser.add_argument("--time-limit", type=float, help="seconds for each plan")
    parser.add_argument("--jobs", type=int, default=2, help="simulations at a time")
    parser.add_argument("--agency-only", action="store_true", help="make no plan")
    parser.add_argument("--junctions", action="store_true", help="add each signal's delay")
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the scenarios")
    options = parser.parse_args()
    header(
        *("Corridor", "Timing", "NEMA programs", "Hours lost", "Waiting to enter", "Unfinished"),
        *("Teleports", "Counts met", "Our delay, h", "Gain ± s.d.", "Range", "Predicted gain"),
    )
    junctions = []
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.corridor:
            junctions += judge(name, options, (options.keep or Path(scratch)) / name)
    if options.junctions:
        header("Corridor", "Timing", "Node", "Vehicles", "Our delay, s", "Lost in SUMO, s")
        for cells in junctions:
            row(*cells)


if __name__ == "__main__":
    main()
