"""The nodes that a table's lines name at their ends."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geotraffic.importers.gis.topology import line_ends, single_lines
from geotraffic.importers.tables.fields import FIELDS, plain
from geotraffic.importers.tables.table import Table
from geotraffic.model.geometry import Plane
from geotraffic.model.tables import as_ids, new_ids


def end_labels(table: Table) -> tuple[str, str] | None:
    """The columns of the two ends. `a_node` goes with `b_node`, though there be a `b` too."""
    starts, ends = (table.candidates(field) for field in ("from_node_id", "to_node_id"))
    if not starts or not ends:
        return None
    partner = dict(zip(FIELDS["from_node_id"], FIELDS["to_node_id"], strict=False))
    matching = ((a, b) for a in starts for b in ends if partner.get(plain(a)) == plain(b))
    start, end = next(matching, (starts[0], ends[0]))
    table.choose("from_node_id", start)
    table.choose("to_node_id", end)
    return start, end


def named_ends(table: Table, reach: float) -> pd.Series | None:
    """Every record's first node, and then every record's last, if the table names them.

    An end with no id takes that of another within `reach` metres, or else a new one.
    """
    if (labels := end_labels(table)) is None:
        return None
    ends = [table.ids(label, optional=True) for label in labels]
    if ends[0].dtype.kind != ends[1].dtype.kind:
        ends = [ids.astype("str") for ids in ends]
    ids = pd.concat(ends, ignore_index=True)
    empty = ids.isna().to_numpy()
    if not empty.any():
        return ids
    points = np.concatenate(line_ends(single_lines(table.geometry.array)).swapaxes(0, 1))
    points = Plane.around(points, table.geometry.crs).metres(points)
    tree, spare = KDTree(points), iter(new_ids(ids, int(empty.sum())))
    filled = ids.to_numpy(dtype=object, na_value=None, copy=True)
    for end in np.flatnonzero(empty):
        near = (filled[other] for other in tree.query_ball_point(points[end], reach))
        filled[end] = next((own for own in near if own is not None), None)
        filled[end] = next(spare) if filled[end] is None else filled[end]
    rows = table.rows_named(empty.reshape(2, -1).any(axis=0))
    text = f"Ends of lines have no node id, and are joined where they are drawn: {rows}."
    table.options.note("replaced_node_ids", text, empty.sum())
    return as_ids(pd.Series(filled))
