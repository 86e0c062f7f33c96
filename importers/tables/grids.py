"""Sheets as bare cells, for layouts that are more than one header above one table."""

import contextlib
import datetime as dt
import io
import itertools
import re
import warnings
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import openpyxl
import pandas as pd
from numpy.typing import NDArray

from geotraffic.importers.options import Options
from geotraffic.importers.tables.layers import text_of
from geotraffic.importers.tables.sheets import declared_delimiter, delimited
from geotraffic.model.errors import InputError

_HEAD = 200_000  # bytes in which to look for the delimiter
_LARGE = 20_000_000  # bytes
_WIDEST = 16_384  # columns, as in a spreadsheet
_AS_TEXT = re.compile(r'^(?:="(.*)"|\'(.*))$', re.DOTALL)  # as a spreadsheet guards text
_PADDING = "\x1a\ufeff \t\r\n\xa0"
_FIRST_REAL_YEAR = 1905  # earlier dates are a spreadsheet's way to hold a time of day
_BROKEN = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, SyntaxError, NotImplementedError),
    *(LookupError, ValueError, TypeError, AttributeError, OverflowError),
)


class Cells(NamedTuple):
    """One column. Each text is held once, so that a long column is interpreted quickly."""

    codes: NDArray[Any]
    """By row: the index of its text in `texts`."""
    texts: list[str]

    def rows(self, rows: Any) -> "Cells":
        """Some of the rows, with only the texts that they use."""
        codes = self.codes[rows]
        if isinstance(rows, slice) and len(codes) == len(self.codes):
            return self
        used = np.zeros(len(self.texts), dtype=bool)
        used[codes] = True
        if used.all():
            return Cells(codes, self.texts)
        texts = list(itertools.compress(self.texts, used.tolist()))
        return Cells((np.cumsum(used) - 1).astype(codes.dtype).take(codes), texts)

    def spread(self, values: Any, dtype: Any = bool) -> NDArray[Any]:
        """By row: the value of its text. `values` has one for each of `texts`."""
        return np.fromiter(values, dtype, len(self.texts)).take(self.codes)

    def text(self, row: int) -> str:
        """The text of one row's cell."""
        return self.texts[int(self.codes[row])]


class Grid(NamedTuple):
    """The trimmed text of a sheet's cells. Its first row is the one that the user sees as 1."""

    name: str
    """For messages: the file, and the sheet if there are several."""
    sheet: str
    columns: list[Cells]
    usual_mark: str | None
    """The decimal mark, if the kind of file settles it."""

    @property
    def height(self) -> int:
        """The number of rows."""
        return len(self.columns[0].codes) if self.columns else 0

    def row(self, row: int) -> list[str]:
        """One row's cells."""
        return [column.text(row) for column in self.columns]


def csv_grid(path: Path, options: Options) -> Grid:
    """The cells of a delimited file."""
    data = _utf8(path, options)
    text = data[:_HEAD].decode(errors="ignore").replace("\r\n", "\n").replace("\r", "\n")
    delimiter, rows = delimited(text, declared_delimiter(text))
    # Categories are quickest, but for a column of a small file whose cells nearly all differ.
    sample = itertools.zip_longest(*rows) if len(data) < _LARGE else iter(())
    varied = {n for n, cells in enumerate(sample) if len(set(cells)) > 0.9 * len(cells)}

    def parsed(width: int) -> pd.DataFrame:
        if width > _WIDEST:
            raise pd.errors.ParserError(f"a row has over {_WIDEST:,} cells")
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            return pd.read_csv(
                io.BytesIO(data),
                sep=r"\s+" if delimiter == " " else delimiter,
                names=range(width),
                index_col=False,
                dtype={n: object if n in varied else "category" for n in range(width)},
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
            )

    try:
        try:
            frame = parsed(max([1, *map(len, rows)]))
        except (pd.errors.ParserError, pd.errors.ParserWarning):  # a later row is wider
            frame = parsed(max(line.count(delimiter.encode()) for line in data.splitlines()) + 1)
    except pd.errors.EmptyDataError:
        frame = pd.DataFrame()
    except (ValueError, pd.errors.ParserWarning) as error:
        reason = str(error).rpartition("error: ")[2].strip()
        raise InputError(f"{path.name}: {reason}; look for a stray quote or delimiter") from None
    columns = [
        _trimmed(np.arange(len(cells)), cells.tolist())
        if n in varied
        else _trimmed(cells.cat.codes.to_numpy(), cells.cat.categories.astype("str").tolist())
        for n, cells in frame.items()
    ]
    return Grid(path.name, "", columns, "." if delimiter == "," else None)


def _utf8(path: Path, options: Options) -> bytes:
    """A file's text. One that is plain ASCII is spared the decoding, which is slow if it is big."""
    with contextlib.suppress(OSError):  # which `text_of` reports
        data = path.read_bytes()
        if data.isascii() and b"\0" not in data[:_HEAD] and not options.encoding:
            return data
    return text_of(path, options).encode()


def workbook_grids(path: Path, sheet: str | None) -> list[Grid]:
    """The cells of every sheet that has any, or of the one that is named."""
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            path.open("rb") as file,
            contextlib.closing(
                openpyxl.load_workbook(file, read_only=True, data_only=True)
            ) as book,
        ):
            titles = [own.title for own in book.worksheets]
            sheets = {}
            for own in (own for own in book.worksheets if not sheet or own.title == sheet):
                own.reset_dimensions()  # which some programs write wrongly
                sheets[own.title] = pd.DataFrame(list(own.values), dtype=object)
    except _BROKEN:
        raise InputError(
            f"{path.name}: it is cut short or is not a workbook; save it as .xlsx"
        ) from None
    if not sheets:
        raise InputError(
            f"{path.name}: it has the sheets {', '.join(titles)}; name one as in {path.name}#SHEET"
        )
    return [
        Grid(f"{path.name}#{title}" if len(titles) > 1 else path.name, title, columns, None)
        for title, frame in sheets.items()
        if (columns := [_column(cells) for _, cells in frame.items()])
    ]


def frame_grid(frame: pd.DataFrame, name: str) -> Grid:
    """A table's cells, below a row of its columns' names."""
    return Grid(name, "", [_column(cells, str(label)) for label, cells in frame.items()], None)


def _column(cells: pd.Series, *above: str) -> Cells:
    """A column's values as text, below any cells that go `above` them."""
    try:
        codes, values = pd.factorize(cells)
    except TypeError:  # cells that hold lists
        codes, values = pd.factorize(cells.map(str))
    first = len(values) + np.arange(len(above))
    return _trimmed(np.append(first, codes).astype(np.int32), [*map(_text, values), *above])


def _trimmed(codes: NDArray[Any], texts: Sequence[str]) -> Cells:
    """Texts that differ only in their padding become one. A code of -1 is an empty cell."""
    texts = list(map(str.strip, texts, itertools.repeat(_PADDING)))
    if re.search("\n[=']", "\n" + "\n".join(texts)):
        texts = [_AS_TEXT.sub(r"\1\2", text).strip() for text in texts]
    same, distinct = pd.factorize(np.array([*texts, ""], dtype=object))
    cells = Cells(same.astype(np.min_scalar_type(-len(same))).take(codes), distinct.tolist())
    return (
        cells if "" in texts or codes.min(initial=0) < 0 else cells._replace(texts=cells.texts[:-1])
    )


def _text(value: Any) -> str:
    """A spreadsheet's value as the text that a CSV file would hold."""
    if isinstance(value, dt.datetime):
        if value.year < _FIRST_REAL_YEAR:
            return value.strftime("%H:%M:%S")
        return value.strftime("%Y-%m-%d %H:%M:%S").removesuffix(" 00:00:00")
    if isinstance(value, dt.timedelta):
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, float | np.floating):
        # Three decimals would leave in doubt whether the point parts thousands.
        text = str(value).removesuffix(".0")
        return text + "0" if re.search(r"\.\d{3}$", text) else text
    return str(value)
