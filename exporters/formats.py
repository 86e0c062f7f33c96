"""The formats of `export`. Each writes a study or a result into an empty folder."""

from collections.abc import Callable
from pathlib import Path

from geotraffic.exporters.gmns import write_gmns
from geotraffic.exporters.graphml import write_graphml
from geotraffic.exporters.layer_files import write_csv_layers, write_geojson, write_shapefiles
from geotraffic.exporters.omx import write_omx
from geotraffic.exporters.sumo.scenario import write_sumo
from geotraffic.exporters.utdf import write_utdf
from geotraffic.model.solution import Solution
from geotraffic.model.study import Study
from geotraffic.planning.assignment import solved

Stored = Study | Solution

_SUMO_GAP = 1e-5


def _study(what: Stored) -> Study:
    return what if isinstance(what, Study) else what.study


def _sumo(what: Stored, folder: Path) -> None:
    """Write a SUMO scenario. Routes are not stored, so a result from a file is solved again."""
    equilibrium = getattr(what, "_equilibrium", None)
    write_sumo(equilibrium or solved(_study(what), _SUMO_GAP)[1], folder)


def _xlsx(what: Stored, folder: Path) -> None:
    from geotraffic.exporters.xlsx import write_xlsx  # slow to import

    write_xlsx(what, folder)


FORMATS: dict[str, Callable[[Stored, Path], object]] = {
    "shapefile": write_shapefiles,
    "geojson": write_geojson,
    "csv": write_csv_layers,
    "gmns": lambda what, folder: write_gmns(_study(what), folder),
    "sumo": _sumo,
    "omx": lambda what, folder: write_omx(_study(what), folder),
    "graphml": write_graphml,
    "utdf": write_utdf,
    "xlsx": _xlsx,
}
