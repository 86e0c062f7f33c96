"""Trip tables: long, square, OMX or TNTP. Zones are matched by id."""

from typing import Any

import numpy as np
import pandas as pd

from geotraffic.importers.gis.omx import is_omx, omx_trips
from geotraffic.importers.gis.times import periods
from geotraffic.importers.options import Options
from geotraffic.importers.tables.fields import plain
from geotraffic.importers.tables.reader import file_and_part, read_table
from geotraffic.importers.tables.sheets import is_total
from geotraffic.importers.tables.table import Table
from geotraffic.importers.tntp.files import tntp_kind, trip_table
from geotraffic.model.errors import InputError
from geotraffic.model.settings import SHARE_SLACK
from geotraffic.model.uses import MODES, PERSON, USES

_MODES = {use: use for use in USES} | {f"{use}s": use for use in USES} | {"buses": "bus"}
_MODES |= {"": "car", "auto": "car", "sov": "car", "da": "car", "hov": "carpool", "hov2": "carpool"}
_MODES |= {"hgv": "truck", "lorry": "truck", "trk": "truck", "transit": "bus"}
_MODES |= dict.fromkeys([PERSON, "persons", "people", "persontrips"], PERSON)
_SHARES = {f"share_{mode}": (f"share{mode}", f"{mode}share") for mode in MODES}
_YES_OR_NO = dict.fromkeys(["1", "yes", "y", "true", ""], 1) | dict.fromkeys(
    ["0", "no", "n", "false"], 0
)
_ENDS = ("o_zone_id", "d_zone_id")


def read_trips(source: Any, options: Options, zone_ids: pd.Series | None = None) -> Table:
    """Trips as a table with the demand layer's own columns, and the rows that they came from.

    `zone_ids` are those of the network, if it has any yet. A table that this gave stays as it is.
    """
    if isinstance(source, Table):
        return source
    path, part = (None, None) if isinstance(source, pd.DataFrame) else file_and_part(source)
    if path and is_omx(path):
        trips, name = omx_trips(path, part, _MODES, options, zone_ids), path.name
    elif path and tntp_kind(path) == "trips":
        trips, name = trip_table(path).assign(mode="car"), path.name
    else:
        table = read_table(source, options)
        if not len(table):
            raise InputError(f"{table.name}: it has no trips; save it again with its rows")
        is_long = all(table.candidates(end) for end in _ENDS)
        trips, name = _listed_trips(table) if is_long else _matrix_trips(table), table.name
        if is_long:
            table.note_unused("trip")
    if options.units.get("volume") == "persons" or "share_car" in trips:
        if (trips["mode"] != "car").any() and PERSON not in trips["mode"].array:
            raise InputError(
                f"{name}: its trips have modes, so they are vehicles; give one column of people"
            )
        trips["mode"] = trips["mode"] if PERSON in trips["mode"].array else PERSON
    return Table(trips, name, options)


def _person_trip_labels(table: Table) -> dict[str, str]:
    """The labels of the columns that go with person trips, by our names for them."""
    names = (
        _SHARES | {f"time_{mode}": (f"time{mode}",) for mode in MODES} | {"has_bus": ("hasbus",)}
    )
    found = {
        name: label for name, own in names.items() for label in table.frame if plain(label) in own
    }
    return {name: label for name, label in found.items() if table.frame[label].notna().any()}


def _person_trip_columns(table: Table, labels: dict[str, str]) -> dict[str, Any]:
    """The mode shares, times and `has_bus` of person trips. A row's shares must add up to 1."""
    columns = {name: table.numbers(label) for name, label in labels.items() if name != "has_bus"}
    if "has_bus" in labels:
        said = table.texts(labels["has_bus"]).str.lower().map(_YES_OR_NO)
        table.require(said.notna(), labels["has_bus"], "give 1 or 0, or yes or no")
        columns["has_bus"] = said
    if shares := [name for name in _SHARES if name in labels]:
        total = pd.DataFrame(columns)[shares].sum(axis=1, min_count=1)
        if (wrong := (total - 1).abs() > SHARE_SLACK).any():
            remedy = (
                f"the row's shares add up to {total[wrong].iloc[0]:g}, so make them add up to 1"
            )
            table.refuse(wrong, labels[shares[0]], remedy)
        columns.setdefault("share_car", total * 0)
    return columns


def _listed_trips(table: Table) -> pd.DataFrame:
    """The trips of a table with a row for each pair of zones, and maybe a column for each class."""
    labels = [table.need(end) for end in _ENDS]
    mode_label = table.find("mode")
    people = _person_trip_labels(table)
    timed = [table.need(name) for name in ("start", "end")] if table.candidates("start") else []
    rest = [
        label
        for label in table.frame
        if label not in (*labels, mode_label, *people.values(), *timed)
    ]
    by_class = {
        label: _MODES[plain(label)] for label in rest if plain(label) and plain(label) in _MODES
    }
    if not by_class or "volume" in table.options.fields:
        label = table.choose("volume", rest[0]) if len(rest) == 1 else None
        by_class = {label or table.need("volume"): "car"}
    table = _without_last_total(table, labels, next(iter(by_class)))
    ends = {end: table.ids(label) for end, label in zip(_ENDS, labels, strict=True)}
    ends |= periods(table) if timed else {}
    mode = None
    if mode_label:
        mode = table.texts(mode_label).str.lower().map(_MODES)
        table.require(mode.notna(), mode_label, f"use one of {', '.join(USES)} or {PERSON}")
    parts = [
        pd.DataFrame(
            {
                **ends,
                "mode": use if mode is None else mode,
                "volume": table.numbers(label, optional=len(by_class) > 1),
                **(
                    _person_trip_columns(table, people)
                    if use == PERSON or len(by_class) == 1
                    else {}
                ),
            }
        )
        for label, use in by_class.items()
    ]
    return parts[0] if len(parts) == 1 else pd.concat(parts).dropna(subset="volume")


def _without_last_total(table: Table, ids: list[str], label: str) -> Table:
    """Leave out a last row that has no ids and holds the sum of the others."""
    if table.frame[ids].iloc[-1].isna().all():
        volume = table.numbers(label)
        if np.isclose(volume.iloc[-1], volume.iloc[:-1].sum(), rtol=1e-3):
            return table.where(np.arange(len(table)) < len(table) - 1)
    return table


def _matrix_trips(table: Table) -> pd.DataFrame:
    """The trips of a matrix with origins down its side and destinations along its top."""
    first, *labels = (label for label in table.frame if not is_total(label))
    heads = Table(pd.DataFrame({"zone": labels}), table.name, table.options)
    table = _without_last_total(table, [first], labels[0]) if labels else table
    origins, destinations = table.ids(first), heads.ids("zone")
    shared = set(origins.astype("str")) & set(destinations.astype("str"))
    if (
        len(shared) <= len(labels) / 2
        or any("(column" in label for label in labels)
        or not origins.is_unique
    ):
        raise InputError(
            f"{table.name}: it is neither a list with columns such as origin, destination and "
            "trips, nor a "
            "matrix with each zone's id once along its top and once down its side; give it a "
            "header, "
            "or --field o_zone_id=COLUMN and --field d_zone_id=COLUMN"
        )
    volume = np.column_stack([table.numbers(label) for label in labels])
    row, column = np.nonzero(np.nan_to_num(volume))
    ends = {"o_zone_id": origins.array[row], "d_zone_id": destinations.array[column]}
    return pd.DataFrame(
        {**ends, "mode": "car", "volume": volume[row, column]}, table.frame.index[row]
    )
