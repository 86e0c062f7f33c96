"""Finding SUMO's programs."""

import os
import shutil
from importlib.util import find_spec
from pathlib import Path

from geotraffic.model.errors import InputError


def find_program(name: str) -> str | None:
    """A program's path, or None. It is sought in eclipse-sumo, `SUMO_HOME` and then the `PATH`."""
    package = find_spec("sumo")  # importing it would point GDAL at SUMO's own PROJ data
    homes = [Path(package.origin).parent] if package and package.origin else []
    homes += [Path(os.environ["SUMO_HOME"])] if "SUMO_HOME" in os.environ else []
    places = [*(home / "bin" for home in homes), None]
    return next(filter(None, (shutil.which(name, path=place) for place in places)), None)


def require_program(name: str, purpose: str) -> str:
    """A program's path, or an error that says that `purpose` needs it and how to get it."""
    if program := find_program(name):
        return program
    raise InputError(
        f"{purpose} needs its {name}; run `pip install eclipse-sumo`, or set SUMO_HOME"
    )


def first_error(output: str) -> str:
    """The line of a program's output that says why it failed."""
    lines = output.strip().splitlines() or ["it gave no reason"]
    return next((line for line in lines if "Error" in line), lines[-1])
