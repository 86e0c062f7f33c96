"""The files of a SUMO scenario. SUMO's own netconvert draws the junctions."""

import subprocess
import tempfile
from pathlib import Path
from xml.etree.ElementTree import Comment, Element, ElementTree, SubElement, indent

from geotraffic.demand.counted_routes import counted_routes
from geotraffic.demand.counted_trips import imbalance_note
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.exporters.sumo.connections import Connections
from geotraffic.exporters.sumo.installation import find_program, first_error, require_program
from geotraffic.exporters.sumo.meters import TOO_FAST
from geotraffic.exporters.sumo.network import Edges
from geotraffic.exporters.sumo.original import write_signals
from geotraffic.exporters.sumo.vehicles import (
    assigned_trips,
    counted_trips,
    given_trips,
    line_trips,
    vehicles,
)
from geotraffic.junctions.counted import counts_only
from geotraffic.model.caveats import SYNTHETIC
from geotraffic.model.errors import InputError

_ACTUATED = (
    "The NEMA programs have times in whole seconds, and an assumed detector at every stop line. "
    "Connections for the class custom1 carry nobody: they tie a lane's detector to a phase."
)


def write_sumo(equilibrium: Equilibrium, folder: Path) -> None:
    """Write `network.net.xml`, `routes.rou.xml` and `scenario.sumocfg`.

    Actuated controllers go in `controllers.add.xml`, and `notes.txt` says what had to be assumed.
    A study that came from SUMO also gets `signals.add.xml`, which needs no netconvert.
    """
    study = equilibrium.network.study
    notes = write_signals(study, folder) if len(study.sumo_records) else []
    if len(study.sumo_records) and not find_program("netconvert"):
        notes.append("No new network was drawn, because SUMO's netconvert is not installed.")
    else:
        notes += _write_scenario(equilibrium, folder)
    if notes:
        (folder / "notes.txt").write_text("\n".join(notes) + "\n", encoding="utf-8")


def _write_scenario(equilibrium: Equilibrium, folder: Path) -> list[str]:
    """Write the network, the routes and the configuration, and return notes on them."""
    netconvert, study = (
        require_program("netconvert", "writing a SUMO scenario"),
        equilibrium.network.study,
    )
    roads = Edges(equilibrium)
    connections = Connections(equilibrium, roads)
    network = _drawn_network(netconvert, roads, connections, study.settings.drive_on)
    (folder / "network.net.xml").write_text(roads.frame.placed(network), encoding="utf-8")
    notes = _write_routes(equilibrium, roads, folder)
    _write_configuration(connections.actuated, bool(len(study.controllers)), folder)
    notes += [
        f"{text}. Controllers: {', '.join(ids)}." for text, ids in connections.remarks.items()
    ]
    if any(own.is_too_fast(study.links["lanes"].iloc[n]) for n, own in roads.meters.items()):
        notes.append(TOO_FAST)
    return notes + [_ACTUATED] * bool(len(connections.actuated))


def _drawn_network(netconvert: str, roads: Edges, connections: Connections, drive_on: str) -> str:
    """The text of the network that netconvert draws from plain XML."""
    parts = {
        "node": roads.nodes(),
        "edge": roads.edges(),
        "connection": connections.turns,
        "tllogic": connections.static,
    }
    command = [netconvert, "--output-file", "network.net.xml", "--xml-validation", "never"]
    command += ["--junctions.limit-turn-speed", "-1"]
    command += ["--lefthand"] if drive_on == "left" else []
    # Bare file names keep the writer's folders out of the file's header.
    with tempfile.TemporaryDirectory() as scratch:
        for kind, root in parts.items():
            _write(root, Path(scratch) / f"{kind}.xml")
            command += [f"--{kind}-files", f"{kind}.xml"]
        run = subprocess.run(command, cwd=scratch, capture_output=True, text=True, errors="replace")
        if run.returncode:
            reason = first_error(run.stderr)
            raise InputError(f"SUMO's netconvert refused the network ({reason}); correct that link")
        return Path(scratch, "network.net.xml").read_text(encoding="utf-8")


def _write_routes(equilibrium: Equilibrium, roads: Edges, folder: Path) -> list[str]:
    """Write an hour's vehicles, and return a note if their routes were made from counts."""
    study, notes = equilibrium.network.study, []
    if counts_only(study):
        counted = counted_routes(study, equilibrium.network.topology)
        trips = list(counted_trips(counted, roads))
        notes.append(imbalance_note(study, counted))
    else:
        trips = [*assigned_trips(equilibrium, roads), *given_trips(study, roads)]
    routes = vehicles([*trips, *line_trips(equilibrium, roads)], roads)
    if study.settings.demand_source == "synthetic" or counts_only(study):
        routes.insert(0, Comment(SYNTHETIC))
    _write(routes, folder / "routes.rou.xml")
    return notes


def _write_configuration(actuated: Element, has_controllers: bool, folder: Path) -> None:
    """Write `scenario.sumocfg`, and the file of the `actuated` programs if there are any."""
    config = Element("configuration")
    inputs = SubElement(config, "input")
    SubElement(inputs, "net-file", value="network.net.xml")
    SubElement(inputs, "route-files", value="routes.rou.xml")
    if len(actuated):
        _write(actuated, folder / "controllers.add.xml")
        SubElement(inputs, "additional-files", value="controllers.add.xml")
    if has_controllers:
        # Or a car that waits inside a wide junction holds whole lanes for a whole green.
        SubElement(SubElement(config, "processing"), "ignore-junction-blocker", value="1")
    _write(config, folder / "scenario.sumocfg")


def _write(root: Element, path: Path) -> None:
    indent(root)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
