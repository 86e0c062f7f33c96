"""An AequilibraE project: the network in its SpatiaLite database, and the trips beside it."""

import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geotraffic.importers.contents import is_sqlite
from geotraffic.importers.gis.directions import direction_flags
from geotraffic.importers.gis.lines import Conventions
from geotraffic.importers.gis.modes import MODE_WORDS, admitted, mode_names
from geotraffic.importers.gis.side_tables import SideTables
from geotraffic.importers.options import Options
from geotraffic.importers.tables.layers import layer_shapes, with_plain_cells
from geotraffic.importers.tables.table import Table
from geotraffic.model.errors import InputError
from geotraffic.model.limits import within_limit
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.units import SECONDS_PER
from geotraffic.model.uses import BUS, CAR, TRUCK
from geotraffic.model.wording import some_of

DATABASE = "project_database.sqlite"
CONVENTIONS = Conventions(
    {"length": "m", "capacity": "per_link", "lanes": "each_way", "time": ""}, direction_flags
)

_COLUMNS = {
    "link_id": "link_id",
    "from_node_id": "a_node",
    "to_node_id": "b_node",
    "direction": "direction",
    "length": "distance",
    "allowed_uses": "modes",
    "facility_type": "link_type",
}
_BOOKKEEPING = ("ogc_fid", "geometry", "link_types", "area")


def _connected(path: Path) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True))


def _table_names(path: Path) -> set[str]:
    with _connected(path) as database:
        listed = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
        return {name for (name,) in listed}


def is_aequilibrae(path: Path) -> bool:
    """Whether a file is a project's database, whatever its name."""
    try:
        return is_sqlite(path) and {"links", "nodes", "modes", "link_types"} <= _table_names(path)
    except sqlite3.Error:
        return False


class Project:
    """An AequilibraE project's tables, with its modes and the settings that they imply."""

    def __init__(self, path: Path, options: Options) -> None:
        self._path, self._options, self._names = path, options, _table_names(path)
        modes = self._table("modes", "mode_id", "mode_name")
        self.legend = {
            code: admitted(mode_names(name), MODE_WORDS) or CAR * (code == "c")
            for code, name in zip(modes.texts("mode_id"), modes.texts("mode_name"), strict=True)
        }
        """The classes that each mode's letter admits."""
        self.settings: dict[str, Any] = {}
        sizes = modes.numbers("pce") if "pce" in modes.frame else []
        for code, pce in zip(modes.texts("mode_id"), sizes, strict=False):
            name = {BUS: "bus", TRUCK: "truck"}.get(self.legend[code])
            if name and pce > 1:  # 1 is what a new project starts with
                self.settings[f"{name}.car_equivalent"] = pce

    def _table(self, name: str, *needed: str, drawn: bool = False) -> Table:
        """One table, which must have the `needed` columns, with its shapes if it is `drawn`.

        Cells come from SQLite itself, as GDAL makes numbers of the text in a NUMERIC column.
        """
        try:
            with _connected(self._path) as database:
                (count,) = database.execute(f"SELECT count(*) FROM {name}").fetchone()
                within_limit(self._path.name, count, "links")
                rows = database.execute(f"SELECT rowid, * FROM {name}")
                labels = [column[0] for column in rows.description[1:]]
                frame = pd.DataFrame(rows.fetchall(), columns=range(len(labels) + 1))
        except sqlite3.Error as error:
            raise InputError(f"{self._path.name}: it is damaged ({error}); get it again") from None
        if missing := set(needed) - set(labels):
            raise InputError(f"{self._path.name}: {name} has no column {min(missing)}; add it")
        keys, frame = frame.pop(0), frame.set_axis(labels, axis=1)
        frame = frame.drop(columns=[c for c in labels if c.lower() in _BOOKKEEPING])
        frame.index += 1
        shapes = (
            layer_shapes(self._path, name).reindex(keys).set_axis(frame.index) if drawn else None
        )
        return Table(with_plain_cells(frame), name, self._options, geometry=shapes)

    def links(self) -> Table:
        """The links, each of which may run both ways."""
        table = self._table("links", *_COLUMNS.values(), drawn=True)
        table.preferred |= _COLUMNS | {"toll": ""}  # each assignment there names its own costs
        if "b" in table.frame and not table.candidates("vdf_alpha"):
            table.preferred["vdf_alpha"] = "b"
        return table

    def side_tables(self, study: Study, given: SideTables) -> SideTables:
        """The user's tables, and the project's centroids, zones and trips where those give none."""
        nodes = self._table("nodes", "node_id", "is_centroid")
        nodes.frame = nodes.frame.drop(columns="modes", errors="ignore")
        nodes = nodes.where(rows_of(nodes.ids("node_id"), study.nodes["node_id"]) >= 0)

        tables = replace(given, nodes=[*([nodes] if len(nodes) else []), *given.node_tables])
        if given.zones is None and "zones" in self._names:
            zones = self._table("zones", "zone_id", drawn=True)
            centroids = nodes.ids("node_id")[nodes.codes("is_centroid") == "1"]
            if len(centroids):
                kept = rows_of(zones.ids("zone_id"), centroids.drop_duplicates()) >= 0
                text = "Zones have no centroid on a road, and were left out."
                self._options.note("unused_zones", text, (~kept).sum())
                zones = zones.where(kept)
            tables = replace(tables, zones=zones if len(zones) else None)
        return tables if given.demand is not None else replace(tables, demand=self._trips())

    def _trips(self) -> Path | None:
        """The project's `demand.omx`, if any. Other matrices may be skims, and are only named."""
        files = sorted((self._path.parent / "matrices").glob("*.[oaOA][meME][xmXM]"))
        chosen = next((file for file in files if file.name.lower() == "demand.omx"), None)
        if others := [file.name for file in files if file != chosen]:
            lead = f"The trips are those of {chosen.name}. " if chosen else ""
            text = f"{lead}Matrices that are not used, unless given as --demand: {some_of(others)}."
            self._options.note("unused_matrices", text)
        return chosen

    def turns(self) -> pd.DataFrame:
        """The bans and penalties that bind cars, by three nodes. Penalties are in seconds."""
        ends = ["from_node", "via_node", "to_node"]
        if "turn_restrictions" not in self._names:
            return pd.DataFrame(columns=ends)
        table = self._table("turn_restrictions", *ends, "penalty", "modes")
        binds = np.array(
            [admitted(own, self.legend) & CAR > 0 for own in table.texts("modes")], bool
        )
        self._options.note(
            "unused_bans", "Turn restrictions that spare cars are not applied.", (~binds).sum()
        )
        table = table.where(binds)
        penalty, unit = table.numbers("penalty"), "min"
        if (penalty > 0).any():
            unit = self._options.units.get("penalty", unit)
            text = f"Turn penalties are read as {unit}. --unit penalty=… overrides that."
            self._options.note("penalty_unit", text)
        turns = pd.DataFrame({end: table.ids(end) for end in ends})
        return turns.assign(penalty=penalty * SECONDS_PER[unit])
