"""Running an exported scenario in SUMO, with other signal programs or with its own."""

from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from geotraffic.exporters.sumo.run import run_sumo
from geotraffic.junctions.layout import Layout
from geotraffic.model.arrays import Floats

HOUR = 3600
_TIME_OUT = 1800  # seconds of the clock, for one run


class Run(NamedTuple):
    """One simulation."""

    lost_hours: float
    """Time lost on the road and in waiting to enter it."""
    teleports: int
    by_edge: dict[str, float]
    """The seconds lost on each road, and on each way across a junction."""
    entered: dict[str, int]
    """The vehicles that drove onto each of those."""
    waiting_hours: float
    """Of the hours lost, those in waiting to enter."""
    unfinished: int


def simulate(
    folder: Path, routes: Path, seed: int, programs: tuple[Path, ...] = (), warm_up: int = 0
) -> Run:
    """Run the network in `folder` for `warm_up` seconds, and then for the hour that counts.

    Vehicles that are still on their way, or have yet to get in, count with what they lost so far.
    """
    name = f"{routes.parent.name}-{programs[-1].stem if programs else 'own'}-{seed}"
    edges, detectors = (folder / f"{name}.{kind}.xml" for kind in ("edges", "add"))
    detectors.write_text(
        f'<additional><edgeData id="hour" file="{edges.name}" begin="{warm_up}" '
        'withInternal="true"/></additional>'
    )
    run = run_sumo(
        folder / "scenario.sumocfg",
        seed=seed,
        time_out=_TIME_OUT,
        end=warm_up + HOUR,
        additional=[*programs, detectors],
        routes=[routes],
        counted_from=warm_up,
    )
    roads = [edge.attrib for edge in ElementTree.parse(edges).iter("edge")]
    return Run(
        run.total_loss / HOUR,
        run.teleports,
        {edge["id"]: float(edge.get("timeLoss", 0)) for edge in roads},
        {edge["id"]: int(edge["entered"]) for edge in roads},
        run.depart_delay / HOUR,
        run.unfinished,
    )


def lost_on_approaches(layout: Layout, by_link: Floats) -> Floats:
    """By junction: the time lost on its approaches, each followed back to the signal behind it."""
    upstream_links, lost = layout.upstream_links, np.zeros(len(layout.node))
    for index, approach in enumerate(upstream_links.approaches):
        onward = upstream_links.joins[
            upstream_links.join_start[index] : upstream_links.join_start[index + 1], 1
        ]
        street = [approach["entry"], *(onward - len(layout.turns))]
        lost[approach["junction"]] += by_link[street].sum()
    return lost
