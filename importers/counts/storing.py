"""Putting placed counts into a study, beside the user's own ids and columns."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geotraffic.importers.options import Options
from geotraffic.importers.tables.table import Table
from geotraffic.model.arrays import Ints
from geotraffic.model.schema import LAYERS
from geotraffic.model.study import Study
from geotraffic.model.tables import as_ids


class PlacedCounts(NamedTuple):
    """Counts that have been matched to links or movements."""

    counts: pd.DataFrame
    """The rows `link`, `reverse` and `movement`, or -1; and `count` and `hours`."""
    own: pd.DataFrame
    """The user's columns, in the same order."""


def own_columns(table: Table, layer: str, same: Sequence[str] = ()) -> pd.DataFrame:
    """A table's columns but for the `same`, named and typed to stand beside a layer's."""
    ours = [column.name for column in LAYERS[layer].columns + LAYERS[layer].results]
    own = table.extras([*(name for name in ours if name != "count_id"), "fid"], same)
    for label in own.select_dtypes("float"):
        source = label if label in table.frame else label.removeprefix("source_")
        if table.frame[source].dtype.kind == "O" and (own[label].dropna() % 1 == 0).all():
            with table.looking():
                ids = table.ids(source, optional=True)
            own[label] = ids if ids.dtype.kind == "i" else own[label]
    return own.reset_index(drop=True)


def own_texts(texts: pd.DataFrame, layer: str, options: Options) -> pd.DataFrame:
    """The user's columns to keep beside a layer's, from cells that are all text.

    The ids of links, movements and nodes are left out.
    """
    table = Table(texts.mask(texts == "").astype(object), "the counts", options)
    return own_columns(table, layer, ["link_id", "mvmt_id", "node_id"]).reindex(range(len(texts)))


def stacked_columns(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Several files' columns, one below another. Labels that differ only in case are one."""
    labels: dict[str, str] = {}
    renamed = [own.rename(columns=lambda c: labels.setdefault(c.lower(), c)) for own in frames]
    whole = pd.concat([own.loc[:, ~own.columns.duplicated()] for own in renamed], ignore_index=True)
    mixed = [
        c for c in whole if whole[c].dtype == object and whole[c].dropna().map(type).nunique() > 1
    ]
    return whole.astype(dict.fromkeys(mixed, "str"))


def with_placed(
    study: Study, parts: Sequence[PlacedCounts], **tables: pd.DataFrame | None
) -> Study:
    """The study with these counts in place of its own. The user's `count_id` is the key, if each
    count has one of its own."""
    placed = pd.concat([part.counts for part in parts], ignore_index=True)
    own = stacked_columns([part.own for part in parts]) if len(parts) > 1 else parts[0].own
    key: Any = np.arange(1, len(placed) + 1)
    for label in [label for label in own if label.lower() == "count_id"]:
        if own[label].notna().all() and own[label].is_unique:
            key, own = as_ids(own[label]), own.drop(columns=label)
        else:
            own = own.rename(columns={label: f"source_{label}"})

    def ids(layer: pd.Series, rows: Ints) -> Any:
        return (layer.astype("Int64") if layer.dtype.kind == "i" else layer).array.take(
            rows, allow_fill=True
        )

    counts = pd.DataFrame(
        {
            "count_id": key,
            "link_id": ids(study.links["link_id"], placed["link"].to_numpy()),
            "reverse_link_id": ids(study.links["link_id"], placed["reverse"].to_numpy()),
            "mvmt_id": ids(study.movements["mvmt_id"], placed["movement"].to_numpy()),
            "count": placed["count"],
            "hours": placed["hours"],
        }
    )
    own = own.loc[:, ~own.columns.str.lower().duplicated()] if len(own.columns) else own
    return study.replace(counts=pd.concat([counts, own], axis=1), **tables)
