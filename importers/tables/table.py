"""A user's table, whatever file it came from."""

import functools
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from geotraffic.importers.options import Options
from geotraffic.importers.tables.fields import DBASE_NAME, FIELDS, plain
from geotraffic.importers.tables.numbers import decimal_marks, parsed
from geotraffic.model.errors import InputError
from geotraffic.model.tables import as_ids, rows_of
from geotraffic.model.units import KMH_PER, METRES_PER, unit_named, unit_pattern
from geotraffic.model.wording import some_of

_WHOLE = re.compile(r"-?(?:0|[1-9]\d{0,17})(?:[.,]0{1,2}|[.,]0{4,})?")
# A capital M is left out, since it may mean millions.
_UNIT = re.compile(rf"(?<=\d) ?(?!M$)((?i:{unit_pattern(*KMH_PER, *METRES_PER)}))$")
_NO_COLUMN = ("", "none")  # as in `--field toll=none`
_NO_NUMBER = ("", "null", "na", "n/a", "-", "–")
_LABELS = re.compile(r"name|label|notes?|(opt)?comments?|description|geometry|wkt.*|(osm|ogc).*id")
_TELLING = re.compile(
    "cap|speed|spd|lane|toll|cost|time|vdf|dir|way|mode|use|access|ban|phb|prohib|clos|status|open"
    "|truck|trk|hov|bus|len|dist|ctrl|control|signal|period|factor|vol|trip|zone"
)
_MOST_NAMED = 16
GUARDED = r"^'(?=[' ]*[=+\-@\t\r])"  # the apostrophe that keeps a spreadsheet from running text


class Table:
    """A user's table, with its cells as they were read and the means to find and type its columns.

    A field is what the package needs, such as `free_speed`; a label is a column's name in the file.
    The frame's index is the row number that the user sees.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        name: str,
        options: Options,
        *,
        geometry: Any = None,
        usual_mark: str | None = ".",
    ) -> None:
        self.frame, self.name, self.options = frame, name, options
        self.geometry = geometry
        """A GeoSeries with the frame's index, or None."""
        self.chosen: dict[str, str] = {}
        """By field: the column that was taken for it."""
        self.preferred: dict[str, str] = {}
        """By field: the column that the file's format keeps it in; empty for none."""
        self.used: set[str] = set()
        """The columns whose values have been taken."""
        self.feature_ids: pd.Series | None = None
        """A layer's own keys, with the frame's index."""
        self._usual_mark = usual_mark

    def __len__(self) -> int:
        return len(self.frame)

    def where(self, kept: Any) -> "Table":
        """The table of the `kept` rows. It shares this one's record of the columns used."""
        kept = np.asarray(kept)
        geometry = None if self.geometry is None else self.geometry[kept]
        table = Table(
            self.frame[kept],
            self.name,
            self.options,
            geometry=geometry,
            usual_mark=self._usual_mark,
        )
        table.chosen, table.preferred, table.used = self.chosen, self.preferred, self.used
        table.feature_ids = None if self.feature_ids is None else self.feature_ids[kept]
        return table

    def named(self, name: str) -> str | None:
        """The column with this name, in any case or spelling, or as a shapefile cuts it."""
        whole = (label for label in self.frame if plain(label) == plain(name))
        cut = (label for label in self.frame if label.lower() == name.lower()[:DBASE_NAME])
        return name if name in self.frame else next(whole, None) or next(cut, None)

    def candidates(self, field: str, also: Sequence[str] = ()) -> list[str]:
        """The columns with something in them that may hold a field, from the likeliest."""
        if (wanted := self.options.fields.get(field)) and (label := self.named(wanted)):
            self.options.fields_found.add(field)
            return [label]
        if wanted is not None and wanted.lower() in _NO_COLUMN:
            self.options.fields_found.add(field)
            return []
        if field in self.preferred:
            return list(filter(None, [self.preferred[field]]))
        taken = {label for other, label in self.chosen.items() if other != field}
        # A name may be followed by its unit, as in "Length (km)".
        bare = {
            plain(re.sub(r"[(\[].*", "", label)): label for label in reversed(self.frame.columns)
        }
        labels = (bare.get(name) for name in (*FIELDS[field], *map(plain, also)))
        return [
            c
            for c in labels
            if c and c not in taken and (self.frame[c].notna().any() or not len(self))
        ]

    def find(self, field: str, also: Sequence[str] = ()) -> str | None:
        """Choose the likeliest column for a field; None if there is none. `also` adds names."""
        return self.choose(field, next(iter(self.candidates(field, also)), None))

    def choose(self, field: str, label: str | None) -> str | None:
        """Record that a column holds a field, in the note on this table's fields."""
        if label is not None:
            self.chosen[field] = label
            listed = ", ".join(
                f"{name} = {column}"
                for name, column in self.chosen.items()
                if plain(column) not in (plain(name), plain(f"{name}_coord"))
            )
            if listed:
                self.options.note(f"fields of {self.name}", f"{self.name}: {listed}.")
        return label

    def need(self, field: str, also: Sequence[str] = ()) -> str:
        """The column that holds a field, which the table must have."""
        if label := self.find(field, also):
            return label
        listed = ", ".join(list(self.frame.columns)[:20])
        raise InputError(
            f"{self.name}: none of its columns ({listed}) is known as {field}; give --field "
            f"{field}=COLUMN"
        )

    def refuse(self, bad: Any, label: str, remedy: str) -> NoReturn:
        """Raise an error about the first of the `bad` rows."""
        cells = self.frame[label][np.asarray(bad)]
        value = cells.iloc[0]
        shown = "empty" if pd.isna(value) else repr(value) if isinstance(value, str) else value
        others = f" ({len(cells) - 1} more like it)" if len(cells) > 1 else ""
        raise InputError(f"{self.name} row {cells.index[0]}: {label} is {shown}; {remedy}{others}")

    def rows_named(self, rows: Any) -> str:
        """The first few of some rows, for a note."""
        numbers = [str(number) for number in self.frame.index[np.asarray(rows)]]
        return f"{self.name} row{'s' * (len(numbers) > 1)} {some_of(numbers, 5)}"

    def require(self, good: Any, label: str, remedy: str) -> None:
        """Refuse the table unless every row is `good`."""
        if not np.all(good):
            self.refuse(~np.asarray(good, dtype=bool), label, remedy)

    def texts(self, label: str) -> pd.Series:
        """A column as trimmed text, which is empty where the cell is."""
        self.used.add(label)
        cells = self.frame[label]
        if cells.dtype.kind in "iuf":
            return as_ids(cells).astype("str").fillna("")
        return cells.astype("str").fillna("").str.strip().str.replace(GUARDED, "", regex=True)

    def codes(self, label: str) -> pd.Series:
        """A column as lower-case text, in which `1.0` is `1`."""
        return self.texts(label).str.lower().str.replace(r"^(-?\d+)[.,]0+$", r"\1", regex=True)

    def ids(self, label: str, *, optional: bool = False) -> pd.Series:
        """A column of ids. `7` and `7.0` are the number 7, and `007` is text."""
        self.used.add(label)
        ids = self.frame[label]
        if ids.dtype.kind not in "iuf":
            codes, texts = pd.factorize(self.texts(label))
            whole = [re.sub(r"[.,].*", "", t) if _WHOLE.fullmatch(t) else t for t in texts]
            numbers = all(not text or _WHOLE.fullmatch(text) for text in whole)
            values = pd.array(
                [(int(t) if numbers else t) if t else None for t in whole],
                "Int64" if numbers else "str",
            )
            ids = pd.Series(values.take(codes), ids.index)
        ids = as_ids(ids)
        self.require(ids.notna() | optional, label, "fill it in, or delete the row")
        return ids

    def rows_in(self, label: str, ids: pd.Series, what: str) -> Any:
        """By row: the index in `ids` of the id in a column. An unknown id is an error."""
        rows = rows_of(self.ids(label), ids)
        if (rows < 0).any():
            span = f" (ids run {ids.min()}–{ids.max()})" if len(ids) else ""
            self.refuse(rows < 0, label, f"there is no such {what}{span}, so correct it")
        return rows

    def unit_in(self, label: str) -> str | None:
        """The symbol of the one unit that all a column's cells end in, as Visum's `50km/h` do."""
        if label not in self.frame or self.frame[label].dtype.kind != "O":
            return None
        units = {
            (found := _UNIT.search(str(cell))) and unit_named(found[1])
            for cell in self.frame[label].dropna().unique()
        }
        return units.pop() if len(units) == 1 else None

    def numbers(self, label: str, *, signed: bool = False, optional: bool = True) -> pd.Series:
        """A column of finite numbers, which are NaN where the cell is empty."""
        self.used.add(label)
        cells = self.frame[label]
        empty = cells.isna().to_numpy()
        if cells.dtype.kind in "iufb":
            numbers = cells.astype("float64")
        else:
            cells = (
                self.texts(label).str.replace(_UNIT, "", regex=True)
                if self.unit_in(label)
                else cells
            )
            numbers = parsed(cells, self._mark or ".")
            if self._mark is None:
                other = parsed(cells, ",")
                remedy = (
                    "its mark may be a decimal or part thousands, so give --decimal . or "
                    "--decimal ,"
                )
                self.require(~((numbers - other).abs() > 0), label, remedy)
                numbers = numbers.fillna(other)
            if (np.isnan(numbers.to_numpy()) & ~empty).any():
                empty = empty | self.texts(label).str.lower().isin(_NO_NUMBER).to_numpy()
        good = np.isfinite(values := numbers.to_numpy()) & (signed | (values >= 0))
        wanted = "give a number" + ("" if signed else " of 0 or more")
        self.require(good | (empty & optional), label, wanted)
        return numbers

    def tried(self, label: str) -> pd.Series | None:
        """A column's numbers, or None if it holds anything else. It does not count as used."""
        with self.looking():
            try:
                return self.numbers(label)
            except InputError:
                return None

    @contextmanager
    def looking(self) -> Iterator[None]:
        """Columns that are read within this do not count as used."""
        before = set(self.used)
        try:
            yield
        finally:
            self.used.intersection_update(before)

    def unused(self) -> str:
        """A list, for a note, of the filled columns that were not used, the most telling first."""
        labels = [
            label
            for label, cells in self.frame.items()
            if label not in self.used
            and not _LABELS.fullmatch(plain(label))
            and not (cells.isna() | cells.isin([0, "0", "0.0", ""])).all()
        ]
        return some_of(sorted(labels, key=lambda c: not _TELLING.search(c.lower())), _MOST_NAMED)

    def note_unused(self, role: str) -> None:
        """Name the unused columns in a note. `role` is what a row is, such as "link"."""
        if labels := self.unused():
            self.options.note(
                f"unused_{role}_columns", f"Columns of {self.name} that are not used: {labels}."
            )

    @functools.cached_property
    def _mark(self) -> str | None:
        """The decimal mark, if the user, the cells or the kind of file settle it."""
        columns = (self.frame[label] for label in self.frame if self.frame[label].dtype.kind == "O")
        cells = (cell for column in columns for cell in column.unique() if isinstance(cell, str))
        proved = {self.options.decimal} if self.options.decimal else decimal_marks(cells)[0]
        return proved.pop() if len(proved) == 1 else None if proved else self._usual_mark

    def extras(self, reserved: Sequence[str], same: Sequence[str] = ()) -> pd.DataFrame:
        """The user's own columns, to keep beside the schema's.

        Those named in `same` are left out, as the study holds their values already. Any other with
        a `reserved` name gets the prefix `source_`.
        """
        with self.looking():
            return self._extras(reserved, same)

    def _extras(self, reserved: Sequence[str], same: Sequence[str]) -> pd.DataFrame:
        kept = {}
        for label, cells in self.frame.items():
            if label.lower() not in same and cells.notna().any():
                if cells.dtype.kind == "O":
                    numbers = parsed(cells, self._mark or ".")
                    is_number = (numbers.notna() | cells.isna()).all() and not self.texts(
                        label
                    ).str.match(r"0\d").any()
                    cells = numbers if is_number else self.texts(label).replace("", np.nan)
                kept[
                    f"source_{label}" if label.lower() in (*reserved, "geometry", "geom") else label
                ] = cells
        return pd.DataFrame(kept, index=self.frame.index)
