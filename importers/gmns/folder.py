"""The tables of a GMNS folder, and its names for classes of user."""

from pathlib import Path

import numpy as np
import pandas as pd

from geotraffic.importers.gis.modes import MODE_WORDS, admitted, mode_names
from geotraffic.importers.migration import with_earlier_settings
from geotraffic.importers.options import Options
from geotraffic.importers.tables.layers import sibling
from geotraffic.importers.tables.reader import read_table
from geotraffic.importers.tables.table import Table
from geotraffic.model.arrays import Ints
from geotraffic.model.errors import InputError
from geotraffic.model.settings import Settings
from geotraffic.model.uses import CAR, EVERYONE
from geotraffic.model.wording import some_of

_OTHER_NAMES = {"link": ("road_link", "links"), "node": ("nodes",), "demand": ("od",)}
_EMPTY = ["NaN", "(null)", "NULL"]
_DEEPEST = 9  # groups within groups


def gmns_file(folder: Path, name: str) -> Path | None:
    """The file of one table, if the folder has it."""
    files = (sibling(folder / name, f"{own}.csv") for own in (name, *_OTHER_NAMES.get(name, ())))
    return next(filter(None, files), None)


class Folder:
    """A folder of GMNS tables, each read once, with a record of the files that were opened."""

    def __init__(self, path: Path, options: Options) -> None:
        self.path, self.options = path, options
        self.opened: set[Path] = set()
        self._tables: dict[str, Table] = {}
        self.stored = self._stored_settings()
        """The settings of a folder that we wrote; empty in any other."""
        self.legend = {"car": CAR} if self.stored else {}
        """The classes that the folder's own names for modes admit."""
        if groups := self.table("use_group"):
            names, members = (groups.texts(self.column(groups, c)) for c in ("use_group", "uses"))
            for _ in range(_DEEPEST):
                known = MODE_WORDS | self.legend
                self.legend |= {
                    name.lower(): admitted(mode_names(listed), known)
                    for name, listed in zip(names, members, strict=True)
                }

    def _stored_settings(self) -> dict[str, str]:
        """The study's settings in `settings.csv`; empty if that is missing or another tool's."""
        if (file := gmns_file(self.path, "settings")) is None:
            return {}
        try:
            table = read_table(file, self.options)
        except InputError:
            return {}
        if not (name := table.named("name")) or not (value := table.named("value")):
            return {}
        names = table.texts(name)
        if not names.str.partition(".")[0].isin(Settings.model_fields).mean() > 0.5:
            return {}
        self.opened.add(file)
        stored = dict(zip(names, table.texts(value), strict=True))
        is_export = "carpool.co2_per_litre" in stored and "arterial_fuel" in stored
        return with_earlier_settings(stored) if is_export else stored

    def table(self, name: str) -> Table | None:
        """The table of a GMNS name such as `link`, or None if the folder lacks it."""
        file = gmns_file(self.path, name)
        if file is not None and name not in self._tables:
            table = self._tables[name] = read_table(file, self.options)
            table.frame = table.frame.mask(table.frame.isin(_EMPTY))
            self.opened.add(file)
        return self._tables.get(name)

    def need(self, name: str) -> Table:
        """A table that must be there and have rows."""
        if table := self.table(name):
            return table
        raise InputError(f"{name}.csv is missing or has no rows; a GMNS folder needs it")

    @staticmethod
    def column(table: Table, name: str) -> str:
        """The label of a column that the specification requires."""
        if label := table.named(name):
            return label
        raise InputError(f"{table.name}: it has no column {name}; add it")

    def uses(self, table: Table) -> Ints:
        """By row: the classes that its `allowed_uses` admits. An empty cell admits all."""
        label, legend = table.named("allowed_uses"), MODE_WORDS | self.legend
        codes, texts = pd.factorize(table.texts(label) if label else pd.Series([""] * len(table)))
        masks = [admitted(mode_names(text), legend) if text else EVERYONE for text in texts]
        return np.asarray(np.array(masks, dtype=np.int64)[codes])

    def note_unused(self) -> None:
        """Name the files that were not read, and the columns that were not."""
        files = [
            file.name
            for file in sorted(self.path.iterdir())
            if file.suffix.lower() in (".csv", ".yml", ".yaml", ".omx") and file not in self.opened
        ]
        if files:
            self.options.note("unused_files", f"Files that are not used: {some_of(files)}.")
        for name, table in self._tables.items():
            keys = (
                f"{name}_id",
                f"{name.removeprefix('signal_')}_id",
                "parent_link_id",
                "parent_node_id",
                "lane_num",
            )
            table.used.update(filter(None, map(table.named, keys)))
        listed = [f"{own.name}: {own.unused()}" for own in self._tables.values() if own.unused()]
        if listed:
            text = f"Columns that are not used, in {'; '.join(listed)}."
            self.options.note("unused_gmns_columns", text)
