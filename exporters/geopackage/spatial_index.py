"""A layer's spatial index: an SQLite R*Tree, packed from the leaves up by sort-tile-recursive."""

import math
import sqlite3

import numpy as np
from numpy.typing import NDArray

from geotraffic.exporters.geopackage.bulk_insert import insert_columns, quoted
from geotraffic.model.arrays import Floats, Ints

_FEWEST_PACKED = 1000  # boxes. Fewer go in one by one
_ENTRY = np.dtype([("id", ">i8"), ("box", ">f4", 4)])  # of a node, after its depth and count
_HEADER = 4  # bytes of a node
_ROOT = 1  # its node number

_Boxes = NDArray[np.float32]
"""By entry: least x, greatest x, least y and greatest y."""


def fill_index(database: sqlite3.Connection, index: str, bounds: Floats) -> None:
    """Fill an empty R*Tree. `bounds` is by feature as `shapely.bounds` gives it, NaN for none."""
    rows = np.flatnonzero(~np.isnan(bounds).any(axis=1))
    ids, boxes = rows + 1, _rounded_outwards(bounds[rows])
    if len(ids) >= _FEWEST_PACKED and _may_write_nodes(database, index):
        _pack(database, index, ids, boxes)
    else:
        sides = dict(zip(("minx", "maxx", "miny", "maxy"), boxes.T, strict=True))
        insert_columns(database, index, {"id": ids, **sides})


def _rounded_outwards(bounds: Floats) -> _Boxes:
    exact = bounds[:, [0, 2, 1, 3]]
    outwards = np.array([-np.inf, np.inf] * 2, dtype=np.float32)
    with np.errstate(over="ignore"):
        boxes = exact.astype(np.float32)
    is_inside = np.where(outwards < 0, boxes > exact, boxes < exact)
    return np.where(is_inside, np.nextafter(boxes, outwards), boxes)


def _may_write_nodes(database: sqlite3.Connection, index: str) -> bool:
    """Whether the index's own tables may be written. Apple's build of SQLite guards them."""
    try:
        database.execute(f"DELETE FROM {quoted(index + '_rowid')}")
    except sqlite3.OperationalError:
        return False
    return True


def _pack(database: sqlite3.Connection, index: str, ids: Ints, boxes: _Boxes) -> None:
    """Write the tree's nodes level by level, and for each entry the node that holds it."""
    nodes = quoted(f"{index}_node")
    (node_bytes,) = database.execute(f"SELECT length(data) FROM {nodes}").fetchone()
    capacity = (node_bytes - _HEADER) // _ENTRY.itemsize
    database.execute(f"DELETE FROM {nodes}")
    depth, next_number = 0, _ROOT + 1
    while depth == 0 or len(ids) > 1:
        order, starts = _tiles(boxes, capacity)
        is_root = len(starts) == 1
        numbers = np.arange(len(starts)) + (_ROOT if is_root else next_number)
        entries = np.empty(len(ids), _ENTRY)
        entries["id"], entries["box"] = ids[order], boxes[order]
        data = [
            (np.array([depth * is_root, len(own)], ">u2").tobytes() + own.tobytes()).ljust(
                node_bytes, b"\0"
            )
            for own in np.split(entries, starts[1:])
        ]
        columns = {"nodeno": numbers, "data": np.array(data, dtype=object)}
        insert_columns(database, f"{index}_node", columns)
        holder = np.empty_like(ids)
        holder[order] = np.repeat(numbers, np.diff(starts, append=len(ids)))
        if depth:
            insert_columns(database, f"{index}_parent", {"nodeno": ids, "parentnode": holder})
        else:
            insert_columns(database, f"{index}_rowid", {"rowid": ids, "nodeno": holder})
        least, greatest = (own.reduceat(boxes[order], starts) for own in (np.minimum, np.maximum))
        ids, boxes = numbers, np.where([True, False] * 2, least, greatest)
        depth, next_number = depth + 1, next_number + len(starts)


def _tiles(boxes: _Boxes, capacity: int) -> tuple[Ints, Ints]:
    """An order of the boxes, in strips from west to east, and where each node starts in it."""
    count = math.ceil(len(boxes) / capacity)
    starts = np.arange(count) * len(boxes) // count
    strips = np.split(np.argsort(boxes[:, 0]), starts[:: math.isqrt(count)][1:])
    return np.concatenate([strip[np.argsort(boxes[strip, 2])] for strip in strips]), starts
