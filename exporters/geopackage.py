"""Writing a study, or a result, as one GeoPackage."""

import warnings
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import pyogrio

from geotraffic.model.caveats import SYNTHETIC
from geotraffic.model.schema import CHANGES, FORMAT_VERSION, LAYERS
from geotraffic.model.solution import Solution
from geotraffic.model.study import Study


def write_study(study: Study, path: Path) -> None:
    """Write a study to a new file."""
    _write(study, {}, "study", path)


def write_result(solution: Solution, path: Path, changes: pd.DataFrame | None = None) -> None:
    """Write a result to a new file: its study with the result columns, and a plan's changes."""
    solved = {"nodes": solution.nodes, "links": solution.links, "movements": solution.movements}
    _write(
        solution.study, solved | ({} if changes is None else {"changes": changes}), "result", path
    )


def _write(study: Study, solved: Mapping[str, pd.DataFrame], content: str, path: Path) -> None:
    values = {"format_version": FORMAT_VERSION, "content": content, **study.settings.flat()}
    texts = [None if value is None else str(value) for value in values.values()]
    tables = {name: getattr(study, name) for name in LAYERS} | dict(solved)
    tables["settings"] = pd.DataFrame({"name": list(values), "value": texts})
    synthetic = SYNTHETIC if study.settings.demand_source == "synthetic" else ""
    description = f"{synthetic} {study.settings.attribution}".strip()
    for name, table in tables.items():
        layer = (LAYERS | {"changes": CHANGES}).get(name)
        undrawn = layer is not None and layer.geometry and table.geometry.isna().all()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            pyogrio.write_dataframe(
                table,
                path,
                layer=name,
                driver="GPKG",
                geometry_type=layer.geometry if layer and undrawn else None,
                dataset_options={"VERSION": "1.3"},  # QGIS on older GDAL warns about 1.4
                layer_options={"DESCRIPTION": description, "FID": _free_name("fid", table)},
            )


def _free_name(name: str, table: pd.DataFrame) -> str:
    """A name for the row number that leaves a user's own column alone."""
    while name in {str(label).lower() for label in table.columns}:
        name += "_"
    return name
