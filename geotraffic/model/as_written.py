"""What a GeoPackage remembers of itself, so that a later edit can be told from the data.

It lies in a table that no GIS lists. A file that lacks it is judged by its layers alone.
"""

import json
import sqlite3
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geotraffic.model.arrays import Floats
from geotraffic.model.drawing import Drawing
from geotraffic.model.study import Study
from geotraffic.model.tables import as_ids, rows_of

TABLE = "geotraffic_as_written"

_IDS = ("link_id", "from_node_id", "to_node_id")
_FIGURES = 8


class AsWritten(NamedTuple):
    """A study's links and cycles when its file was written."""

    ids: pd.DataFrame
    """By link: its id and its nodes'."""
    ends: Floats
    """By link, then by start and end: a point in `crs`."""
    gaps: Floats
    """By link, then by start and end: the metres from that point to its node."""
    drawn: Floats
    """By link: the metres of its line."""
    length: Floats
    """By link: its `length`, in metres."""
    crs: str | None
    cycles: dict[str, float]
    """By the id of a signal's node: the sum of its stages."""


def opened(path: Path) -> closing[sqlite3.Connection]:
    """A read-only connection to a GeoPackage, which closes after a `with` block."""
    is_in_use = path.with_name(path.name + "-wal").exists()
    # Without `immutable`, reading a file that a GIS has opened would leave a journal beside it.
    how = "mode=ro" if is_in_use else "mode=ro&immutable=1"
    address = path.resolve().as_uri().replace("file://", "file:////", str(path).startswith("\\\\"))
    return closing(sqlite3.connect(f"{address}?{how}", uri=True))


def store(path: Path, values: Mapping[str, str | bytes]) -> None:
    """Put values into a file's hidden table."""
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(f"CREATE TABLE IF NOT EXISTS {TABLE} (name TEXT PRIMARY KEY, value BLOB)")
        database.executemany(f"INSERT OR REPLACE INTO {TABLE} VALUES (?, ?)", values.items())


def stored(path: Path, name: str) -> Any:
    """A value from a file's hidden table, or None if it is not there."""
    try:
        with opened(path) as database:
            row = database.execute(f"SELECT value FROM {TABLE} WHERE name = ?", [name]).fetchone()
    except sqlite3.Error:
        return None
    return row and row[0]


def remember(study: Study, path: Path) -> None:
    """Record a study in the file that has just been written of it."""
    nodes, links, stages = study.nodes, study.links, study.stages
    cycles = (stages["green"] + stages["clearance"]).groupby(stages["node_id"].astype("str")).sum()
    drawing = Drawing.of(nodes, links, *(rows_of(links[end], nodes["node_id"]) for end in _IDS[1:]))
    ends = drawing.plane.native(drawing.ends).reshape(-1, 4)
    figures = np.column_stack([ends, drawing.gaps, drawing.length, links["length"]])
    about = {
        "ids": {column: links[column].tolist() for column in _IDS},
        "crs": nodes.crs and nodes.crs.to_wkt(),
        "cycles": cycles.to_dict(),
    }
    store(path, {"study": json.dumps(about), "links": figures.astype("<f8").tobytes()})


def recalled(path: Path) -> AsWritten | None:
    """What `remember` recorded in a file, or None if that is missing or damaged."""
    try:
        about = json.loads(stored(path, "study"))
        ids = pd.DataFrame({column: as_ids(pd.Series(about["ids"][column])) for column in _IDS})
        figures = np.frombuffer(stored(path, "links"), "<f8").reshape(len(ids), _FIGURES)
        ends, gaps, (drawn, length) = figures[:, :4], figures[:, 4:6], figures[:, 6:].T
        cycles = dict(about["cycles"])
        return AsWritten(ids, ends.reshape(-1, 2, 2), gaps, drawn, length, about["crs"], cycles)
    except (TypeError, ValueError, KeyError):
        return None
