"""Inserting whole columns into an SQLite table, many rows to a statement."""

import sqlite3
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MOST_PARAMETERS = 32_000  # of one statement. After each, the thread must wait for the GIL
_FEWEST_STATEMENTS = 8  # among which the rows are shared, as each length is parsed only once


def quoted(name: object) -> str:
    """The name of a table or a column, safe to put in SQL."""
    return '"' + str(name).replace('"', '""') + '"'


def insert_columns(
    database: sqlite3.Connection, table: str, columns: Mapping[str, NDArray[Any]]
) -> None:
    """Append rows to a table. The columns are of one length, and NaN in any of them is NULL.

    A column that has one value throughout, as half of a city's do, is bound once a statement.
    """
    count = len(next(iter(columns.values())))
    if not count:
        return
    constant = {name: own[:1].tolist()[0] for name, own in columns.items() if _is_constant(own)}
    constant.pop(next(iter(columns)), None)  # a statement's rows need at least one column
    varying = {name: values for name, values in columns.items() if name not in constant}
    limit = min(database.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER), _MOST_PARAMETERS)
    size = max(min((limit - len(constant)) // len(varying), count // _FEWEST_STATEMENTS), 1)
    head = (
        f"INSERT INTO {quoted(table)} ({', '.join(map(quoted, [*constant, *varying]))}) "
        f"SELECT {'?, ' * len(constant)}* FROM"
    )

    def parameters(start: int, rows: int) -> list[Any]:
        cells = np.empty((rows, len(varying)), dtype=object)
        for place, values in enumerate(varying.values()):
            cells[:, place] = values[start : start + rows]
        return [*constant.values(), *cells.ravel().tolist()]

    row, whole = f"({', '.join('?' * len(varying))})", count - count % size
    for rows, starts in ((size, range(0, whole, size)), (count - whole, [whole])):
        if rows:
            statement = f"{head} (VALUES {', '.join([row] * rows)})"
            database.executemany(statement, (parameters(start, rows) for start in starts))


def _is_constant(values: NDArray[Any]) -> bool:
    if values.dtype.kind == "f" and np.isnan(values[0]):
        return bool(np.isnan(values).all())
    return bool(values[0] == values[-1] and (values == values[:1]).all())
