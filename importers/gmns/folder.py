"""The tables of a GMNS folder, and its names for classes of user."""

from pathlib import Path

import numpy as np
import pandas as pd

from geotraffic.importers.options import Options
from geotraffic.importers.tables.layers import sibling
from geotraffic.importers.tables.reader import read_table
from geotraffic.importers.tables.table import Table
from geotraffic.model.arrays import Ints
from geotraffic.model.errors import InputError
from geotraffic.model.uses import BUS, CAR, CARPOOL, EVERYONE, TRUCK, split_list

_USES = {
    "all": EVERYONE,
    "auto": EVERYONE,
    "car": CAR | CARPOOL,
    "sov": CAR,
    "bus": BUS,
    "truck": TRUCK,
}
_USES |= dict.fromkeys(["carpool", "hov", "hov2", "hov3+"], CARPOOL)


def gmns_file(folder: Path, name: str) -> Path | None:
    """The file of one table, if the folder has it."""
    return sibling(folder / name, f"{name}.csv")


class Folder:
    """A folder of GMNS tables."""

    def __init__(self, path: Path, options: Options) -> None:
        self._path, self.options = path, options
        self._groups: dict[str, list[str]] = {}
        if groups := self.table("use_group"):
            names, members = (groups.texts(self.column(groups, c)) for c in ("use_group", "uses"))
            self._groups = dict(zip(names.str.lower(), members.map(split_list), strict=True))

    def table(self, name: str) -> Table | None:
        """A table, if it is there."""
        file = gmns_file(self._path, name)
        if file is None:
            return None
        table = read_table(file, self.options)
        table.frame = table.frame.mask(table.frame == "NaN")  # the specification's empty cell
        return table

    def need(self, name: str) -> Table:
        """A table that must be there, with rows."""
        if table := self.table(name):
            return table
        raise InputError(f"{name}.csv is missing or has no rows; a GMNS folder needs it")

    @staticmethod
    def column(table: Table, name: str) -> str:
        """A column that the specification requires."""
        if label := table.named(name):
            return label
        raise InputError(f"{table.name}: it has no column {name}; add it")

    def uses(self, table: Table) -> Ints:
        """By row: the classes that its `allowed_uses` admits. An empty cell admits all."""

        def mask(name: str, depth: int = 0) -> int:
            if name in self._groups and depth < 9:
                return int(
                    np.bitwise_or.reduce([0, *(mask(m, depth + 1) for m in self._groups[name])])
                )
            return _USES.get(name, 0)

        label = table.named("allowed_uses")
        codes, texts = pd.factorize(table.texts(label) if label else pd.Series([""] * len(table)))
        masks = [
            np.bitwise_or.reduce([mask(name) for name in split_list(text) or ["all"]])
            for text in texts
        ]
        return np.asarray(np.array(masks, dtype=np.int64)[codes])
