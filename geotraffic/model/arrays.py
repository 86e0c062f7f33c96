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


def starts(owner: NDArray[Any], size: int) -> Ints:
    """Where each owner's items begin once they are sorted by owner, and where the last end."""
    return np.concatenate([[0], np.cumsum(np.bincount(owner, minlength=size))]).astype(np.int64)


def _quickest(texts: pd.Series) -> Any:
    """Without pyarrow, pandas works on text several times more slowly than numpy does."""
    return (
        texts.array
        if getattr(texts.dtype, "storage", "") == "pyarrow"
        else np.asarray(texts.array, dtype=object)
    )


def distinct(texts: pd.Series) -> tuple[Ints, list[str]]:
    """A code for each text, and the text of each code."""
    codes, values = pd.factorize(_quickest(texts))
    return codes, values.tolist()


def looked_up(texts: pd.Series, numbers: Mapping[str, int]) -> Ints:
    """The number of each text."""
    codes, values = distinct(texts)
    return np.array([numbers[value] for value in values], dtype=np.int64)[codes]


def equal_to(texts: pd.Series, text: str) -> Flags:
    """Which texts equal one."""
    return np.asarray(_quickest(texts) == text, dtype=bool)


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
