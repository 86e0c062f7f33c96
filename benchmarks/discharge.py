"""How SUMO's queues leave a signal, against `model/sumo/discharge.py`. `--fit` refits that.

Each case is one lane with its own signal, limits and cars, whose queue never empties. Its greens
last from 6 to 40 s, and a line through the cars that pass in each gives a headway and a lost time.
"""

import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from measuring import header, row

from geotraffic.exporters.sumo.installation import require_program
from geotraffic.exporters.sumo.run import run_sumo
from geotraffic.model.arrays import Floats
from geotraffic.model.sumo import discharge
from geotraffic.model.sumo.discharge import Car

GREENS, AMBER, RED, WARM_UP = range(6, 41, 2), 3, 47, 100
STARTS = WARM_UP + np.cumsum([0, *(green + AMBER + RED for green in GREENS)])
STEPS = {1.0: 120, 0.5: 30, 0.1: 12}  # cases at each step length

Case = tuple[Car, float, float]


def cases(random: np.random.Generator, step: float, count: int) -> list[Case]:
    """Cars, with the limits on the road and in the turn. Half of them go straight on."""
    found = []
    for n in range(count):
        speed = float(random.choice([30, 40, 50, 50, 60, 70])) / 3.6
        low, high = (5, 1.5, 1, 0, 0), (8.5, 3.2, 1.6, 0.8, 0.15)
        spacing, acceleration, tau, sigma, deviation = random.uniform(low, high).round(2).tolist()
        car = Car(spacing, acceleration, tau if n % 3 == 0 else 1, sigma, deviation, step)
        found.append((car, speed, speed if n % 2 else min(random.uniform(4, 12), speed)))
    return found


def measured(own: list[Case], folder: Path) -> Floats:
    """By case: its headway, and the green that it loses."""
    parts = dict.fromkeys(["nodes", "edges", "connections", "routes", "additional"], "")
    for n, (car, speed, turn_speed) in enumerate(own):
        parts["nodes"] += (
            f'<node id="a{n}" x="0" y="{50 * n}"/><node id="c{n}" x="500" y="{50 * n}"/>'
            f'<node id="b{n}" x="350" y="{50 * n}" type="traffic_light"/>'
        )
        parts["edges"] += "".join(
            f'<edge id="{a}{b}{n}" from="{a}{n}" to="{b}{n}" speed="{speed}"/>'
            for a, b in ("ab", "bc")
        )
        parts["connections"] += (
            f'<connection from="ab{n}" to="bc{n}" fromLane="0" toLane="0" speed="{turn_speed}" '
            'length="15"/>'
        )
        parts["routes"] += (
            f'<vType id="{n}" length="{car.spacing - 2}" minGap="2" accel="{car.acceleration}" '
            f'tau="{car.tau}" sigma="{car.sigma}" speedDev="{car.speed_deviation}"/>'
            f'<flow id="{n}" type="{n}" from="ab{n}" to="bc{n}" period="3" departSpeed="max"/>'
        )
        times = [("r", WARM_UP)]
        times += [step for green in GREENS for step in (("G", green), ("y", AMBER), ("r", RED))]
        phases = "".join(f'<phase state="{state}" duration="{time}"/>' for state, time in times)
        parts["additional"] += (
            f'<tlLogic id="b{n}" type="static" programID="1">{phases}</tlLogic>'
            f'<instantInductionLoop id="{n}" lane="bc{n}_0" pos="1" file="passed.xml"/>'
        )
    for name, text in parts.items():
        (folder / f"{name}.xml").write_text(f"<{name}>{text}</{name}>")
    command = [require_program("netconvert", "this benchmark"), "-o", "lanes.net.xml"]
    command += ["-n", "nodes.xml", "-e", "edges.xml", "-x", "connections.xml"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    (folder / "lanes.sumocfg").write_text(
        '<configuration><net-file value="lanes.net.xml"/><route-files value="routes.xml"/>'
        f'<step-length value="{own[0][0].step}"/><max-depart-delay value="9"/></configuration>'
    )
    programs = [folder / "additional.xml"]
    run_sumo(folder / "lanes.sumocfg", seed=1, time_out=500, end=STARTS[-1], additional=programs)
    counts = np.zeros((len(GREENS), len(own)))
    for event in ElementTree.parse(folder / "passed.xml").iter("instantOut"):
        if event.get("state") == "enter":
            green = np.searchsorted(STARTS, float(event.attrib["time"])) - 1
            counts[green, int(event.attrib["id"])] += 1
    slope, intercept = np.polyfit(GREENS, counts, 1)
    return np.column_stack([1 / slope, -intercept / slope])


def main(*, fit: bool) -> None:
    """The fit and the check draw different cases."""
    random, drawn, found = np.random.default_rng(int(not fit)), [], []
    for step, count in STEPS.items():
        with tempfile.TemporaryDirectory() as folder:
            drawn += (own := cases(random, step, count))
            found += measured(own, Path(folder)).tolist()
    headway, lost = np.transpose(found)
    if fit:
        relative = np.array([discharge.headway_terms(*case) for case in drawn]) / headway[:, None]
        print("_HEADWAY", np.linalg.lstsq(relative, np.ones(len(drawn)))[0].round(3))
        terms = np.array([discharge.lost_terms(*case) for case in drawn])
        print("_GREEN_LOST", np.linalg.lstsq(terms, lost)[0].round(3))
        return
    ours = np.array([[discharge.headway(*case), discharge.green_lost(*case)] for case in drawn])
    errors = {"Saturation flow": headway / ours[:, 0] - 1}
    for green in (10, 30):
        passed = (green - ours[:, 1]) / ours[:, 0]
        errors[f"Cars in {green} s of green"] = passed * headway / (green - lost) - 1
    header(f"Of {len(drawn)} cases", "Mean error", "Mean absolute error", "Worst")
    for name, own in errors.items():
        row(name, f"{own.mean():+.1%}", f"{np.abs(own).mean():.1%}", f"{np.abs(own).max():.1%}")


if __name__ == "__main__":
    main(fit="--fit" in sys.argv)
