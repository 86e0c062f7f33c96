"""Writing a study, a result or a comparison as one GeoPackage.

The `writing_` functions are context managers. The layers go into the file on a second thread
while the `with` block does other work, and the file is whole when the block has ended.
"""

import json
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from geotraffic.exporters.geopackage.encoding import EncodedLayer, encoded_layer
from geotraffic.exporters.geopackage.layers import LayerWriter
from geotraffic.exporters.geopackage.styles import styles_table
from geotraffic.exporters.geopackage.user_content import copy_user_content, user_column_types
from geotraffic.model.as_written import remember
from geotraffic.model.caveats import SYNTHETIC
from geotraffic.model.notices import LOG
from geotraffic.model.outputs import OUTPUT_LAYERS
from geotraffic.model.own_columns import distinct_names
from geotraffic.model.schema import FORMAT_VERSION, LAYERS
from geotraffic.model.solution import Solution, StoredSolution
from geotraffic.model.study import Study

_LAYERS = LAYERS | OUTPUT_LAYERS


def write_study(study: Study, path: Path) -> None:
    """Write a study to a new file."""
    with _writing_study(study, layers_of(study), {}, path):
        pass


def write_layers(study: Study, tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write layers about a study to a new file, with their styles and their columns' units."""
    with _writing_layers(study, tables, path):
        pass


def writing_result(solution: Solution, path: Path) -> AbstractContextManager[None]:
    """Write a result to a new file: its study with the result columns, and its other layers."""
    stored = solution.outputs if isinstance(solution, StoredSolution) else {}
    # A plan has the layer `changes` even if it found none.
    tables = layers_of(solution) | {name: stored[name] for name in stored.keys() & {"changes"}}
    return _writing_study(solution.study, tables, {"summary": json.dumps(solution.summary)}, path)


def writing_comparison(
    before: Solution, after: Solution, links: pd.DataFrame, path: Path
) -> AbstractContextManager[None]:
    """Write the links of two results to a new file, with the lane groups of each."""
    groups = {"lane_groups": after.lane_groups, "lane_groups_before": before.lane_groups}
    filled = {name: table for name, table in groups.items() if len(table)}
    return _writing_layers(after.study, {"difference": links, **filled}, path)


def layers_of(what: Study | Solution) -> dict[str, pd.DataFrame]:
    """Every layer by name, with the result columns if there are any."""
    study = what if isinstance(what, Study) else what.study
    layers = {name: getattr(what, name, getattr(study, name)) for name in LAYERS}
    more = {name: getattr(what, name, ()) for name in OUTPUT_LAYERS}
    more |= what.outputs if isinstance(what, StoredSolution) else {}
    return layers | {name: table for name, table in more.items() if len(table)}


def settings_table(values: Mapping[str, Any]) -> pd.DataFrame:
    """Settings as rows of a name and a text."""
    texts = [None if value is None else str(value) for value in values.values()]
    return pd.DataFrame({"name": list(values), "value": texts})


@contextmanager
def _writing_study(
    study: Study, tables: Mapping[str, pd.DataFrame], more_settings: Mapping[str, str], path: Path
) -> Iterator[None]:
    """Write a file that reads back as a study, with what the user added to its earlier file."""
    values = {"format_version": FORMAT_VERSION, **study.settings.flat(), **more_settings}
    with _writing_layers(study, {**tables, "settings": settings_table(values)}, path):
        yield
    remember(study, path)
    if source := _source(study):
        copy_user_content(source, path, _LAYERS)
    elif study._stored_in:
        LOG.warning("%s is gone, so no layers or styles of yours come from it.", study._stored_in)


def _source(study: Study) -> Path | None:
    """The GeoPackage that a study was read from, if it is still there."""
    return study._stored_in if study._stored_in and study._stored_in.is_file() else None


@contextmanager
def _writing_layers(study: Study, tables: Mapping[str, pd.DataFrame], path: Path) -> Iterator[None]:
    synthetic = SYNTHETIC if study.settings.demand_source == "synthetic" else ""
    description = f"{synthetic} {study.settings.attribution}".strip()
    styled = {**tables, "layer_styles": styles_table(tables, study.settings.drive_on)}
    layers = [_encoded(name, table, _source(study)) for name, table in styled.items()]
    with ThreadPoolExecutor(1) as thread:
        written = thread.submit(LayerWriter(path, layers).write, description, _comments(tables))
        yield
        written.result()


def _encoded(name: str, table: pd.DataFrame, source: Path | None) -> EncodedLayer:
    """A table as a layer. A user's columns get distinct names, and keep their types in `source`."""
    layer = _LAYERS.get(name)
    fid = "id" if name == "layer_styles" else _free_name("fid", table)
    ours = ["geometry", *(column.name for column in layer.columns + layer.results)] if layer else []
    if renamed := distinct_names(table.columns, ours):
        table = table.rename(columns=renamed)
    theirs = [label for label in table.columns if name in LAYERS and label not in ours]
    types = user_column_types(table[theirs], name, source) if theirs else {}
    return encoded_layer(name, table, fid, (layer and layer.geometry) or "Point", types)


def _comments(tables: Mapping[str, pd.DataFrame]) -> list[tuple[str, str, str]]:
    """Each known column's layer, name, and meaning with its unit."""
    return [
        (name, column.name, column.meaning + (f" ({column.unit})" if column.unit else ""))
        for name, layer in _LAYERS.items()
        for column in layer.columns + layer.results
        if column.name in tables.get(name, ())
    ]


def _free_name(name: str, table: pd.DataFrame) -> str:
    """A name for the row number that leaves a user's own column alone."""
    while name in {str(label).lower() for label in table.columns}:
        name += "_"
    return name
