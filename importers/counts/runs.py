"""Counts in the rows and columns that they came in, which is quicker than one long list."""

from typing import Any, NamedTuple

import numpy as np

from geotraffic.model.arrays import Flags, Ints

BLANK = -1
"""In place of a count: the cell is empty. One that is marked as missing is NaN."""


class Run(NamedTuple):
    """Some columns of counts. All the cells of a row are of one place and one period."""

    key: Ints
    """By row: its key, which it shares with the rows of the same site and labels."""
    period: Ints
    """By row: its index in the periods."""
    series: Ints
    """By column and key: the number of the series."""
    values: Any
    """By column and row: the count, `BLANK` or NaN."""

    def rows(self, kept: Flags) -> "Run":
        """The run of the `kept` rows."""
        if kept.all():
            return self
        rows = np.flatnonzero(kept)
        return Run(self.key[rows], self.period[rows], self.series, self.values[:, rows])

    def cells(self) -> tuple[Ints, Ints, Any]:
        """The series, the row and the value of each cell that is not blank."""
        column, row = np.nonzero(self.values != BLANK)
        return self.series[column, self.key[row]], row, self.values[column, row]
