"""A UTDF file as cells of text, and the table `utdf_records` that keeps them in a study."""

import json
import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NoReturn

import pandas as pd

from geotraffic.model.errors import InputError
from geotraffic.model.units import FOOT, KM_PER_MILE

DIRECTIONS = ("NB", "SB", "EB", "WB", "NE", "NW", "SE", "SW")
SIGNAL, EXTERNAL, BEND, UNSIGNALISED, ROUNDABOUT = range(5)  # a node's TYPE
SIGNS = ("", "stop", "yield")  # by SignControl

_HEADER = "RECORDNAME"
_LARGEST = 1e9
_SAME = 1e-4


@dataclass
class Block:
    """The rows of one INTID in one section: by record, then by column. Blank cells are absent."""

    section: str
    intid: str
    rows: dict[str, dict[str, str]] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)
    """By record: its line in the file."""

    def text(self, record: str, column: str = "DATA") -> str:
        """A cell as it was written."""
        return self.rows.get(record, {}).get(column, "")

    def is_typed(self, record: str, column: str) -> bool:
        """Whether the user typed a value over Synchro's own, which a `*` marks."""
        return self.text(record, column).startswith("*")

    def number(
        self,
        record: str,
        column: str = "DATA",
        default: float | None = math.nan,
        *,
        least: float = 0,
        most: float = _LARGEST,
    ) -> float:
        """A cell's number. A blank gives `default`, or an error if that is None."""
        text = self.text(record, column).removeprefix("*")
        if not text and default is not None:
            return default
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not max(least, -_LARGEST) <= value <= most:
            limits = f" from {least:g} to {most:g}" if most < _LARGEST else f" of {least:g} or more"
            self.refuse(record, column, "give a number" + limits * math.isfinite(least))
        return value

    def code(
        self, record: str, column: str, codes: Collection[int], default: int | None = 0
    ) -> int:
        """A cell that holds one of a few whole numbers."""
        value = self.number(record, column, default, least=-math.inf)
        if value not in codes:
            self.refuse(record, column, f"give a whole number from {min(codes)} to {max(codes)}")
        return int(value)

    def node(self, record: str, column: str = "DATA") -> str:
        """A cell that names a node; empty if it is blank or 0."""
        value = self.number(record, column, 0)
        if value % 1:
            self.refuse(record, column, "give a node's INTID")
        return str(int(value)) if value else ""

    def refuse(self, record: str, column: str, remedy: str) -> NoReturn:
        """Raise an error about a cell."""
        line = f"line {self.lines[record]}, " if record in self.lines else ""
        name = " ".join(part for part in (record, column) if part not in ("", "DATA"))
        owner = f" of INTID {self.intid}" if self.intid else ""
        shown = repr(text[:40]) if (text := self.text(record, column)) else "missing"
        raise InputError(f"{line}[{self.section}]: {name}{owner} is {shown}; {remedy}")

    def put(self, record: str, column: str, value: str | float, *, typed: bool = False) -> bool:
        """Set a cell, unless it holds that number already, and say whether it changed.

        NaN blanks it. A number that is `typed` gets the `*` that keeps Synchro from replacing it.
        """
        held = self.text(record, column)
        if not isinstance(value, str):
            if abs(value - self.number(record, column, least=-math.inf)) < _SAME:
                return False
            digits = f"{round(value, 4) + 0.0:.4f}".rstrip("0").rstrip(".")
            value = "" if math.isnan(value) else "*" * typed + digits
        if value:
            self.rows.setdefault(record, {})[column] = value
        elif held:
            del self.rows[record][column]
        return value != held

    def drop(self, column: str) -> None:
        """Blank a column."""
        for cells in self.rows.values():
            cells.pop(column, None)


@dataclass
class Section:
    """A section's title, its header and its blocks by INTID. `[Network]` has one, under ""."""

    name: str
    title: str = ""
    header: list[str] = field(default_factory=list)
    blocks: dict[str, Block] = field(default_factory=dict)

    def __getitem__(self, intid: str) -> Block:
        """A block, which is empty if the section lacks it."""
        return self.blocks.get(intid) or Block(self.name, intid)

    def block(self, intid: str) -> Block:
        """A block, which is added if the section lacks it."""
        return self.blocks.setdefault(intid, self[intid])


class Records(dict[str, Section]):
    """A file's sections by name. The rows of `[Nodes]` have the record ""."""

    def __missing__(self, name: str) -> Section:
        return Section(name)

    def section(self, name: str) -> Section:
        """A section, which is added if the file lacks it."""
        return self.setdefault(name, self[name])

    @property
    def is_metric(self) -> bool:
        """Whether it is in metres and km/h, and not feet and mph."""
        return bool(self["Network"][""].code("Metric", "DATA", range(2)))

    @property
    def metres(self) -> float:
        """The metres in the file's unit of length."""
        return 1.0 if self.is_metric else FOOT

    @property
    def kmh(self) -> float:
        """The km/h in the file's unit of speed."""
        return 1.0 if self.is_metric else KM_PER_MILE

    def table(self) -> pd.DataFrame:
        """The layer `utdf_records`. Each section starts with a row for its title and header."""
        rows: list[tuple[str, str, str, object]] = []
        for name, section in self.items():
            rows.append((name, _HEADER, "", {"title": section.title, "header": section.header}))
            for intid, block in section.blocks.items():
                rows += [(name, record, intid, cells) for record, cells in block.rows.items()]
        encode = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode
        return pd.DataFrame(
            [(*key, encode(cells)) for *key, cells in rows],
            columns=["section", "record", "intid", "cells"],
        )

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Records":
        """The records that a study's `utdf_records` holds."""
        records = cls()
        columns = (table[name].tolist() for name in ("section", "record", "intid", "cells"))
        for row, (name, record, intid, text) in enumerate(zip(*columns, strict=True), 1):
            section = records.section(name)
            try:
                cells = json.loads(text)
                if record == _HEADER:
                    section.title, section.header = str(cells["title"]), [*cells["header"]]
                else:
                    section.block(intid).rows[record] = {k: str(v) for k, v in cells.items()}
            except (ValueError, KeyError, TypeError, AttributeError):
                raise InputError(
                    f"utdf_records row {row}: its cells are damaged; import the UTDF file again, "
                    "or empty this table to export without what it keeps"
                ) from None
        return records
