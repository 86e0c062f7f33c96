"""Array types, and small operations on arrays and columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Indices = NDArray[np.int32]
Flags = NDArray[np.bool_]
Records = NDArray[Any]
Record = Any

_LONG, _VERSIONS = 500, 3  # rows from which a column is remembered, and versions of each
_KNOWN: dict[tuple[Any, bool], tuple[tuple[Any, ...], ...]] = {}


def starts(owner: NDArray[Any], size: int) -> Ints:
    """Where each owner's items begin once they are sorted by owner, and where the last end."""
    return np.concatenate([[0], np.cumsum(np.bincount(owner, minlength=size))]).astype(np.int64)


def distinct(texts: pd.Series) -> tuple[Ints, list[str]]:
    """A code for each text, and the text of each code.

    The latest long columns are remembered by content, as a search asks about them at every trial.
    """
    is_arrow = getattr(texts.dtype, "storage", "") == "pyarrow"
    # Without pyarrow, pandas works on text several times more slowly than numpy does.
    cells: Any = texts.array if is_arrow else np.asarray(texts.array, dtype=object)
    if len(cells) < _LONG:
        codes, values = pd.factorize(cells)
        return codes, values.tolist()
    # Strings never change, so equal addresses are equal texts while a copy keeps them alive.
    content, key = cells.__arrow_array__() if is_arrow else cells.tobytes(), (texts.name, is_arrow)
    known = _KNOWN.get(key, ())
    found = next((own for own in known if own[0] == content), None)
    if found is None:
        found = content, cells.copy(), *pd.factorize(cells)
        _KNOWN[key] = (found, *known[: _VERSIONS - 1])
    return found[2].copy(), found[3].tolist()


def looked_up(texts: pd.Series, numbers: Mapping[str, int]) -> Ints:
    """The number of each text."""
    codes, values = distinct(texts)
    return np.array([numbers[value] for value in values], dtype=np.int64)[codes]


def equal_to(texts: pd.Series, text: str) -> Flags:
    """Which texts equal one."""
    codes, values = distinct(texts)
    return codes == values.index(text) if text in values else np.zeros(len(codes), dtype=bool)


def pair_rows(listed: tuple[Ints, Ints], wanted: tuple[Ints, Ints]) -> Ints:
    """By `wanted` pair of row numbers: the first place where it is `listed`, or -1.

    A pair with -1 in it matches nothing.
    """
    size = 1 + max(own.max(initial=0) for own in (*listed, *wanted))
    keys, sought = (
        np.where((first < 0) | (second < 0), none, first * size + second)
        for (first, second), none in ((listed, -2), (wanted, -1))
    )
    order = np.argsort(keys, kind="stable")
    row = np.append(order, -1)[np.searchsorted(keys[order], sought)]
    return np.where(np.append(keys, -2)[row] == sought, row, -1)


def ranges(first: Ints, count: Ints) -> Ints:
    """`range(first[i], first[i] + count[i])` for every i, end to end."""
    before = np.cumsum(count) - count
    return np.asarray(np.repeat(first - before, count) + np.arange(count.sum()))


def copied(records: Records) -> Records:
    """A copy of contiguous records. numpy's own goes field by field, which is far slower."""
    return records.view(np.uint8).copy().view(records.dtype)


def taken(records: Records, rows: Ints) -> Records:
    """Some rows of contiguous records, copied whole and not field by field."""
    return records.view(f"V{records.itemsize}").take(rows).view(records.dtype)
