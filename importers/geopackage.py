"""Reading a study or a result from its GeoPackage."""

import warnings
from pathlib import Path

import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from geotraffic.model.errors import InputError
from geotraffic.model.schema import FORMAT_VERSION, LAYERS
from geotraffic.model.study import Study


def read_geopackage(path: Path) -> Study:
    """The study in a file. A result's own columns are dropped, as they no longer hold."""
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            present = {name.lower(): name for name, _ in pyogrio.list_layers(path)}
            tables = {
                name: read_layer(path, present[name])
                for name in [*LAYERS, "settings"]
                if name in present
            }
    except (DataSourceError, DataLayerError):
        raise InputError(f"{path}: it is cut short or is not a GeoPackage; get it again") from None
    for name in ("settings", "nodes", "links"):
        if name not in tables:
            raise InputError(
                f"{path}: it has no layer {name!r}, so it is not a study; "
                "make one with `geotraffic import`"
            )
    settings = _settings(tables.pop("settings"))
    version = settings.pop("format_version", "")
    if version != str(FORMAT_VERSION):
        newer = version.isdecimal() and int(version) > FORMAT_VERSION
        remedy = "upgrade geotraffic" if newer else "restore that row of its settings"
        raise InputError(
            f"{path}: its format_version is {version!r}, and this release reads "
            f"{FORMAT_VERSION}; {remedy}"
        )
    if settings.pop("content", "") == "result":
        for name, table in tables.items():
            tables[name] = table.drop(
                columns=[c.name for c in LAYERS[name].results], errors="ignore"
            )
    return Study(settings=settings, **tables)


def read_layer(path: Path, layer: str) -> pd.DataFrame:
    """One layer. Whole-number columns stay whole even if they have empty cells."""
    table, about = pyogrio.read_dataframe(path, layer=layer), pyogrio.read_info(path, layer=layer)
    for name, stored in zip(about["fields"], about["dtypes"], strict=True):
        if stored.startswith("int") and table[name].dtype.kind == "f":
            table[name] = table[name].astype("Int64")
    return table


def _settings(table: pd.DataFrame) -> dict[str, str]:
    if not {"name", "value"} <= set(table.columns):
        raise InputError("the layer `settings` needs the columns name and value; restore them")
    rows = table[["name", "value"]].dropna().astype("str")
    return dict(zip(rows["name"].str.strip(), rows["value"], strict=True))
