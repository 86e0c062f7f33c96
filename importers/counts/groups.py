"""Numbering the distinct combinations in columns of small whole numbers."""

from typing import Any

import numpy as np
import pandas as pd

from geotraffic.model.arrays import Ints

_DENSE = 4  # possible combinations for each row, up to which a table of them all is quickest


def grouped(size: int, *columns: Any) -> tuple[Ints, Ints]:
    """By row, its group, in the order of the columns' values; and by group, its first row."""
    key, span, most = np.zeros(size, dtype=np.int64), 1, _DENSE * size + 1000
    for column in columns:
        low, high = int(column.min(initial=0)), int(column.max(initial=0))
        if span * (high - low + 1) > 2**62:
            key, first = _numbered(key, span, most)
            span = len(first)
        if high > low:
            key *= high - low + 1
            key += column
            key -= low
            span *= high - low + 1
    return _numbered(key, span, most)


def _numbered(key: Ints, span: int, most: int) -> tuple[Ints, Ints]:
    """By row, the rank of its `key`, which is below `span`; and by rank, its first row."""
    if span > most:
        key, values = pd.factorize(key, sort=True)
        span = len(values)
    first = np.full(span, -1)
    first[key[::-1]] = np.arange(len(key) - 1, -1, -1)
    used = first >= 0
    return key if used.all() else (np.cumsum(used) - 1)[key], first[used]
