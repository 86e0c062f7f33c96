"""Finding SUMO's programs."""

import os
import shutil
from importlib.util import find_spec
from pathlib import Path

from geotraffic.model.errors import InputError


def find_program(name: str) -> str | None:
    """From the package eclipse-sumo, `SUMO_HOME` or the `PATH`, in that order."""
    package = find_spec("sumo")  # importing it would point GDAL at SUMO's own PROJ data
    homes = [Path(package.origin).parent] if package and package.origin else []
    homes += [Path(os.environ["SUMO_HOME"])] if "SUMO_HOME" in os.environ else []
    places = [*(home / "bin" for home in homes), None]
    return next(filter(None, (shutil.which(name, path=place) for place in places)), None)


def require_program(name: str, purpose: str) -> str:
    """Likewise, or an error that says how to get it."""
    if program := find_program(name):
        return program
    raise InputError(
        f"{purpose} needs its {name}; run `pip install eclipse-sumo`, or set SUMO_HOME"
    )


def first_error(output: str) -> str:
    """What one of them complained of."""
    lines = output.strip().splitlines() or ["it gave no reason"]
    return next((line for line in lines if "Error" in line), lines[-1])
