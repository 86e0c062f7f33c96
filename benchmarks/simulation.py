"""Running an exported scenario in SUMO, with other signal programs or with its own."""

import subprocess
import sys
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import sumo

HOME = Path(sumo.SUMO_HOME)
_END = 3600


class Run(NamedTuple):
    """One simulation."""

    lost_hours: float
    """Time lost on the road and in waiting to enter it."""
    teleports: int

    by_edge: dict[str, float]
    """The seconds lost on each road."""


def simulate(folder: Path, routes: Path, seed: int, programs: tuple[Path, ...] = ()) -> Run:
    """Run the network in `folder` for an hour. Vehicles still on their way count so far."""
    name = f"{routes.parent.name}-{programs[-1].stem if programs else 'own'}-{seed}"
    statistics, edges = folder / f"{name}.stat.xml", folder / f"{name}.edges.xml"
    command = [HOME / "bin" / "sumo", "-n", folder / "network.net.xml", "-r", routes]
    command += [
        "--seed",
        seed,
        "--end",
        _END,
        "--statistic-output",
        statistics,
        "--edgedata-output",
        edges,
    ]
    command += [
        "--duration-log.statistics",
        "--tripinfo-output.write-unfinished",
        "--no-warnings",
        "--no-step-log",
    ]
    command += ["-a", ",".join(map(str, programs))] if programs else []
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    found = {part.tag: part.attrib for part in ElementTree.parse(statistics).getroot()}
    trips = found["vehicleTripStatistics"]
    lost = int(trips["count"]) * float(trips["timeLoss"]) + float(trips["totalDepartDelay"])
    return Run(
        lost / 3600,
        int(found["teleports"]["total"]),
        {
            edge.attrib["id"]: float(edge.get("timeLoss", 0))
            for edge in ElementTree.parse(edges).iter("edge")
        },
    )


def adapted(folder: Path, routes: Path, name: str, *options: object) -> Path:
    """The programs that `tlsCycleAdaptation.py` makes for some routes."""
    return _tool("tlsCycleAdaptation.py", folder, routes, name, "-b", 0, *options)


def coordinated(folder: Path, routes: Path, programs: Path) -> Path:
    """The offsets that `tlsCoordinator.py` gives those programs."""
    return _tool("tlsCoordinator.py", folder, routes, f"{programs.stem}-offsets", "-a", programs)


def actuated(folder: Path) -> Path:
    """The network's own stages under SUMO's gap-based control, with greens of 7 to 60 s."""
    root = ElementTree.Element("additional")
    for program in ElementTree.parse(folder / "network.net.xml").iter("tlLogic"):
        program.attrib |= {"type": "actuated", "programID": "actuated"}
        for phase in program:
            if phase.get("name") and "G" in phase.attrib["state"].upper() and len(program) > 4:
                phase.attrib |= {"minDur": "7", "maxDur": "60"}
        root.append(program)
    ElementTree.ElementTree(root).write(folder / "actuated.xml")
    return folder / "actuated.xml"


def _tool(script: str, folder: Path, routes: Path, name: str, *options: object) -> Path:
    made = folder / f"{name}.xml"
    command = [
        sys.executable,
        HOME / "tools" / script,
        "-n",
        folder / "network.net.xml",
        "-r",
        routes,
        "-o",
        made,
        *options,
    ]
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    return made
