"""The three files of a SUMO scenario. SUMO's own netconvert draws the junctions."""

import os
import shutil
import subprocess
import tempfile
from importlib.util import find_spec
from pathlib import Path
from xml.etree.ElementTree import Comment, Element, ElementTree, SubElement, indent

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.exporters.sumo.network import Roads
from geotraffic.exporters.sumo.vehicles import vehicles
from geotraffic.model.caveats import SYNTHETIC
from geotraffic.model.errors import InputError


def write_sumo(equilibrium: Equilibrium, folder: Path) -> None:
    """Write `network.net.xml`, `routes.rou.xml` and `scenario.sumocfg`."""
    netconvert, roads = _netconvert(), Roads(equilibrium)
    settings = equilibrium.network.study.settings
    connections, programs = roads.connections()
    parts = {
        "node": roads.nodes(),
        "edge": roads.edges(),
        "connection": connections,
        "tllogic": programs,
    }
    command = [
        netconvert,
        "--output-file",
        "network.net.xml",
        "--xml-validation",
        "never",
    ]
    command += ["--junctions.limit-turn-speed", "-1"]
    command += ["--lefthand"] if settings.drive_on == "left" else []
    # Bare file names keep the writer's folders out of the file's header.
    with tempfile.TemporaryDirectory() as scratch:
        for kind, root in parts.items():
            _write(root, Path(scratch) / f"{kind}.xml")
            command += [f"--{kind}-files", f"{kind}.xml"]
        run = subprocess.run(command, cwd=scratch, capture_output=True, text=True, errors="replace")
        if run.returncode:
            reason = next((line for line in run.stderr.splitlines() if "Error" in line), run.stderr)
            raise InputError(f"SUMO's netconvert refused the network ({reason}); correct that link")
        shutil.move(Path(scratch) / "network.net.xml", folder / "network.net.xml")

    routes = vehicles(equilibrium, roads)
    if settings.demand_source == "synthetic":
        routes.insert(0, Comment(SYNTHETIC))
    _write(routes, folder / "routes.rou.xml")
    config = Element("configuration")
    inputs = SubElement(config, "input")
    SubElement(inputs, "net-file", value="network.net.xml")
    SubElement(inputs, "route-files", value="routes.rou.xml")
    _write(config, folder / "scenario.sumocfg")


def _netconvert() -> str:
    package = find_spec("sumo")
    homes = [Path(package.origin).parent] if package and package.origin else []
    homes += [Path(os.environ["SUMO_HOME"])] if "SUMO_HOME" in os.environ else []
    for place in [*(home / "bin" for home in homes), None]:
        if program := shutil.which("netconvert", path=place):
            return program
    raise InputError("writing a SUMO scenario needs its netconvert; run `pip install eclipse-sumo`")


def _write(root: Element, path: Path) -> None:
    indent(root)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
