"""Small SUMO scenarios, drawn by netconvert, and plans for their signals."""

import subprocess
from pathlib import Path

import pandas as pd

from geotraffic.model.controllers import controllers_of, tables_of

from support.sumo import SUMO

NODES = """<nodes>
<node id="W" x="-300" y="0"/><node id="E" x="450" y="0"/>
<node id="A" x="0" y="0" type="traffic_light" {a}/><node id="B" x="150" y="0" type="{b}" {a}/>
<node id="N" x="0" y="250"/><node id="S" x="0" y="-250"/><node id="M" x="150" y="250"/>
</nodes>"""
_ROADS = {"WA": 2, "AB": 2, "BE": 2, "NA": 1, "SA": 1, "MB": 1}
_BUS_LANE = '<lane index="0" allow="bus"/>'
FLOWS = """<routes>
<flow id="east" from="WA" to="BE" begin="0" end="600" vehsPerHour="600"/>
<flow id="west" from="EB" to="AW" begin="0" end="600" vehsPerHour="480"/>
<flow id="left" from="WA" to="AN" begin="0" end="600" vehsPerHour="60"/>
<flow id="south" from="NA" to="AS" begin="0" end="600" vehsPerHour="240"/>
<flow id="side" from="MB" to="BE" begin="0" end="600" vehsPerHour="120"/>
</routes>"""


def netconvert(folder, nodes, edges, *options):
    """Write `town.net.xml`."""
    folder.mkdir(exist_ok=True)
    (folder / "nodes.xml").write_text(nodes)
    (folder / "edges.xml").write_text(edges)
    command = [Path(SUMO.origin).parent / "bin" / "netconvert", "-n", "nodes.xml", "-e"]
    command += ["edges.xml", "-o", "town.net.xml", "--xml-validation", "never", *options]
    subprocess.run(command, cwd=folder, check=True, capture_output=True, timeout=60)


def configure(folder, routes=FLOWS, additional="", options='<end value="600"/>'):
    """Write `town.sumocfg` and its files."""
    (folder / "town.rou.xml").write_text(routes)
    (folder / "town.add.xml").write_text(f"<additional>{additional}</additional>")
    (folder / "town.sumocfg").write_text(
        '<configuration><input><net-file value="town.net.xml"/>\n'
        '<route-files value="town.rou.xml"/><additional-files value="town.add.xml"/></input>\n'
        f"{options}</configuration>"
    )
    return folder / "town.sumocfg"


def town(folder, *options, joined=False, second="traffic_light", bus_lane=False):
    """A crossroads A and a T-junction B on a road from W to E. An edge is named by its ends."""
    edges = [
        f'<edge id="{a}{b}" from="{a}" to="{b}" numLanes="{lanes}" speed="13.89" '
        f'priority="{lanes}">{_BUS_LANE * (bus_lane and a + b == "AB")}</edge>'
        for name, lanes in _ROADS.items()
        for a, b in (name, name[::-1])
    ]
    nodes = NODES.format(a='tl="both"' * joined, b=second)
    netconvert(folder, nodes, f"<edges>{''.join(edges)}</edges>", "--no-turnarounds", *options)
    return configure(folder)


def controllers(study):
    return {str(c.controller_id): c for c in controllers_of(study.controllers, study.phases)}


def with_controllers(study, new):
    """The study with other controllers. Movements forget the phases that were dropped."""
    heads, phases = tables_of(list(new))
    kept = {str(c.controller_id): {str(phase.phase) for phase in c.phases} for c in new}
    owner = study.signals.set_index("node_id")["controller_id"].astype("str")
    owners = study.movements["node_id"].map(owner)
    lists = {
        column: pd.Series(
            ",".join(n for n in text.split(",") if n in kept.get(name, ()))
            for text, name in zip(study.movements[column], owners, strict=True)
        )
        for column in ("protected_phases", "permitted_phases")
    }
    return study.replace(
        controllers=heads, phases=phases, movements=study.movements.assign(**lists)
    )
