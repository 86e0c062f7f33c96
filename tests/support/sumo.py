"""Running SUMO."""

import subprocess
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

import pytest

# Importing sumo would point GDAL at SUMO's own PROJ data, for every other test too.
SUMO = find_spec("sumo")
needs_sumo = pytest.mark.skipif(not SUMO, reason="eclipse-sumo is not installed")


def run(folder, *options, end=10_000):
    """The trips of an exported scenario."""
    command = [Path(SUMO.origin).parent / "bin" / "sumo", "-c", "scenario.sumocfg", "--no-step-log"]
    command += ["--tripinfo-output", "trips.xml", "--end", str(end), *map(str, options)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert "Unsafe" not in done.stderr
    return [trip.attrib for trip in ElementTree.parse(folder / "trips.xml").iter("tripinfo")]
