"""The TNTP format of the Transportation Networks for Research collection."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.demand.connectors import with_centroids_beside
from geotraffic.importers.gis.classes import note_unused_codes
from geotraffic.importers.gis.units import believable_time_unit, hourly
from geotraffic.importers.options import KMH_PER, METRES_PER, Options, seconds_in, unit_named
from geotraffic.importers.tables.fields import plain
from geotraffic.importers.tntp_files import (
    LINK_NAMES,
    Heading,
    Sections,
    headings,
    number_at,
    partners,
    sections,
    tntp_files,
    trip_table,
    whole_number,
)
from geotraffic.importers.tntp_positions import positions
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.errors import InputError
from geotraffic.model.facilities import CONNECTOR
from geotraffic.model.geometry import line_lengths, straight_lines
from geotraffic.model.limits import within_limit
from geotraffic.model.schema import ALL_USES
from geotraffic.model.study import Study
from geotraffic.model.units import some_of
from geotraffic.model.uses import USES

_STANDARD = tuple(LINK_NAMES)[:10]
_ENDS = ["init_node", "term_node"]
_FIELDS = {
    "from_node_id": "init_node",
    "to_node_id": "term_node",
    "time": "free_flow_time",
    "vdf_alpha": "b",
    "vdf_beta": "power",
    "free_speed": "speed",
    "facility_type": "link_type",
    **{name: name for name in ("capacity", "length", "toll", "lanes", "link_id")},
}
_WORDS = {"m": "metres", "ft": "feet", "km": "kilometres", "mi": "miles"}
_WORDS |= {"s": "seconds", "min": "minutes", "h": "hours"}
_USUAL_SPEED = 50.0


def read_tntp(path: Path, options: Options, *, with_trips: bool = True) -> Study:
    """Read a network, with the trips and the node positions that lie beside it."""
    text = sections(path)
    count = whole_number(path, text.header, "NUMBER OF ZONES")
    if count is None:
        raise InputError(f"{path}: the header needs a line <NUMBER OF ZONES>; add it")
    within_limit(path, count, "zones")
    table, stated = _link_table(path, text, options)
    ends = table[_ENDS].to_numpy(dtype=np.int64)
    trips = _trips_file(path, options) if with_trips else None
    demand = None if trips is None else trip_table(trips)
    zones = _zones(count, ends, demand, trips)
    node_id = np.union1d(ends, zones)
    tail, head = np.searchsorted(node_id, ends).T
    points, crs = positions(path, node_id, tail, head, table["length"].to_numpy(), options)
    geometry = straight_lines(points, tail, head)

    drawn = None if crs is None else line_lengths(geometry, crs)
    metres, seconds = _units(table, stated, drawn, options)
    length = table["length"].to_numpy() * metres
    time = _times(path, table, stated, (metres, seconds), options)
    first_through = whole_number(path, text.header, "FIRST THRU NODE") or 1
    links = _links(
        table, length, time, (ends < first_through).any(axis=1) & (first_through > 1), options
    )
    idle = ((ends < first_through) & ~np.isin(ends, zones)).any(axis=1) & (first_through > 1)
    links["allowed_uses"] = np.where(idle, "", links["allowed_uses"])
    options.note(
        "closed_before_first_thru",
        "Links are closed, as they have a node that is no zone and is below <FIRST THRU NODE>.",
        idle.sum(),
    )
    _note_unused(path, table, options)
    per_length, per_toll = (
        seconds * number_at(path, 1, f"<{key}>", text.header.get(key, "0"))
        for key in ("DISTANCE FACTOR", "TOLL FACTOR")
    )
    if not per_toll and links["toll"].any():
        options.note(
            "unused_tolls",
            f"{path.name} has no <TOLL FACTOR>, so its tolls do not affect routes. The setting "
            "car.toll_cost gives one.",
        )
    weights = {"distance_cost": per_length * 1000 / metres, "toll_cost": per_toll}
    nodes = {"node_id": node_id, "zone_id": np.where(np.isin(node_id, zones), node_id, np.nan)}
    name = path.stem[:-4] if path.stem.lower().endswith("_net") else path.stem
    study = Study(
        nodes=gpd.GeoDataFrame(nodes, geometry=shapely.points(points), crs=crs),
        links=gpd.GeoDataFrame(links, geometry=geometry, crs=crs),
        demand=demand,
        settings={"name": name, "through_centroids": first_through <= 1}
        | dict.fromkeys(USES, weights),
    )
    crossed = np.flatnonzero(np.isin(node_id, zones) & (node_id >= first_through))
    return with_centroids_beside(study, crossed) if len(crossed) and first_through > 1 else study


def _columns(path: Path, text: Sections, options: Options) -> tuple[list[Heading], dict[str, str]]:
    """The columns, as the last line that names both ends has them; and the units that any states.

    With no such line they are in the standard order, as are any after a start in that order.
    """
    lines = [text.header.get("ORIGINAL HEADER", ""), *text.comments]
    if text.rows and sum(h.name in LINK_NAMES for h in headings(text.rows[0][1], LINK_NAMES)) > 2:
        lines.append(text.rows.pop(0)[1])
    listed = [headings(line, LINK_NAMES) for line in lines]
    stated = {own.name: unit_named(own.unit) for line in listed for own in line if own.unit}
    columns: list[Heading] = []
    for line in listed:
        is_headed = {own.name for own in line} >= set(_ENDS)
        if [own.label.lower() for own in line[:2]] == ["a", "b"]:
            line[:2] = (
                Heading(name, own.label, "") for name, own in zip(_ENDS, line, strict=False)
            )
        elif not is_headed or sum(own.name in LINK_NAMES for own in line) <= len(line) / 2:
            continue
        columns = line
    if tuple(own.name for own in columns) == _STANDARD[: len(columns)]:
        columns += [Heading(name, name, "") for name in _STANDARD[len(columns) :]]
    for field, name in _FIELDS.items():
        if (wanted := options.fields.get(field)) is not None:
            labels = [plain(own.label) for own in columns]
            if plain(wanted) in (*labels, "", "none"):
                options.fields_found.add(field)
                columns = [
                    own._replace(name=name if label == plain(wanted) else f"_{label}")
                    if label == plain(wanted) or own.name == name
                    else own
                    for own, label in zip(columns, labels, strict=True)
                ]
    names = [own.name for own in columns]
    timed = "free_flow_time" if "speed" not in names else "speed"
    for name in (*_ENDS, "capacity", "length", timed):
        if name not in names:
            field = next(field for field, own in _FIELDS.items() if own == name)
            raise InputError(
                f"{path}: none of its columns ({some_of([own.label for own in columns])}) is "
                f"known as {name}; give --field {field}=COLUMN"
            )
    return columns, stated


def _link_table(
    path: Path, text: Sections, options: Options
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The links, indexed by line, and the units that the file states.

    A column that is not known keeps its text, and its label after an underscore.
    """
    columns, stated = _columns(path, text, options)
    names: list[str] = []
    for place, own in enumerate(columns):
        name = own.name if own.name in LINK_NAMES and own.name not in names else f"_{own.label}"
        names.append(f"{name} (column {place + 1})" if name in names else name)
    expected = whole_number(path, text.header, "NUMBER OF LINKS")
    within_limit(path, max(expected or 0, len(text.rows)), "links")
    if not text.rows or expected not in (None, len(text.rows)):
        raise InputError(
            f"{path}: it has {len(text.rows)} links, but its header says {expected or 'nothing'}; "
            "get the whole file, or correct the header"
        )
    rows = [line.replace(";", " ").split() for _, line in text.rows]
    lines = [number for number, _ in text.rows]
    width = max(map(len, rows))
    least = max(width, max(names.index(n) for n in _STANDARD[:5] if n in names) + 1)
    is_standard = tuple(names[: len(_STANDARD)]) == _STANDARD
    for number, cells in zip(lines, rows, strict=True):
        if len(cells) < (min(least, 7) if is_standard else least):
            wanted = ", ".join(own.label for own in columns[:least])
            raise InputError(f"{path} line {number}: a link needs {wanted}; add them")
        cells += ["0"] * (width - len(cells))
    names += [f"_column {place + 1}" for place in range(len(names), width)]
    table = pd.DataFrame(rows, lines, names[:width], dtype=object)
    for name in (name for name in table if name in LINK_NAMES and name != "link_type"):
        numbered = zip(lines, table[name].tolist(), strict=True)
        values = np.array([number_at(path, line, name, cell) for line, cell in numbered])
        if name in (*_ENDS, "link_id") and (odd := (values % 1 > 0) | (values >= 2**53)).any():
            raise InputError(f"{path} line {lines[odd.argmax()]}: give a whole number as {name}")
        table[name] = values
    return table, stated


def _trips_file(path: Path, options: Options) -> Path | None:
    files = partners(path, tntp_files(path.parent, "trips"))
    if len(files) > 1:
        text = f"Several trip tables go with {path.name}, so none is read; give one as --demand"
        options.note("unused_trips", f"{text}: {some_of([own.name for own in files])}.")
    elif files and files[0].stem.lower() != path.stem.lower().removesuffix("_net") + "_trips":
        options.note("placed_trips", f"The trips are those of {files[0].name}.")
    return files[0] if len(files) == 1 else None


def _zones(count: int, ends: Ints, demand: pd.DataFrame | None, trips: Path | None) -> Ints:
    """Nodes 1 to `count`, unless they are numbered otherwise. Then the trips say which they are."""
    nodes, zones = np.unique(ends), np.arange(1, count + 1)
    named = np.unique(demand[["o_zone_id", "d_zone_id"]]) if demand is not None else zones[:0]
    if count == len(nodes) and np.isin(named, nodes).all():
        zones = nodes
    elif np.isin(named, nodes).all() and len(named) and (nodes[0] == 0 or nodes[0] > count):
        zones = nodes[:count] if np.isin(named, nodes[:count]).all() else named
    if demand is not None and len(unknown := np.setdiff1d(named, zones)):
        line = (demand[["o_zone_id", "d_zone_id"]] == unknown[0]).any(axis=1).idxmax()
        span = f"{zones[0]}–{zones[-1]}" if len(zones) else "nowhere"
        raise InputError(
            f"{trips} line {line}: zone '{unknown[0]}' is not in the network (ids run {span}); "
            "correct it"
        )
    return np.asarray(zones)


def _units(
    table: pd.DataFrame, stated: Mapping[str, str], drawn: Floats | None, options: Options
) -> tuple[float, float]:
    """The metres in the unit of length, and the seconds in that of time.

    Times are minutes, unless lengths of a known unit then give no believable speeds. A length's
    unit is the one that fits the drawing, or else that gives the likeliest speeds.
    """
    length = table["length"].to_numpy()
    unit = options.units.get("length") or stated.get("length")
    if "free_flow_time" not in table:
        time, time_unit = np.zeros(len(table)), "min"
    else:
        time = table["free_flow_time"].to_numpy()
        time_unit = options.units.get("time") or stated.get("free_flow_time", "")
    seconds = seconds_in(time_unit)
    is_known = unit in METRES_PER or drawn is not None
    if unit not in METRES_PER:
        expected = time * (seconds or 60) * _USUAL_SPEED / 3.6 if drawn is None else drawn
        usable = (length > 0) & (expected > 0)
        ratio = np.median(np.log(expected[usable]) - np.log(length[usable])) if usable.any() else 0
        unit = min(METRES_PER, key=lambda own: abs(math.log(METRES_PER[own]) - ratio))
    if seconds is None:
        likely = believable_time_unit(length * METRES_PER[unit], time) if is_known else None
        time_unit = likely or "min"
    options.note(
        "tntp_unit",
        f"Times are read as {_WORDS.get(time_unit, 'units of ' + time_unit)} and lengths as "
        f"{_WORDS[unit]}. --unit time=… and --unit length=… override that.",
    )
    return METRES_PER[unit], seconds_in(time_unit) or 60


def _times(
    path: Path,
    table: pd.DataFrame,
    stated: Mapping[str, str],
    units: tuple[float, float],
    options: Options,
) -> Floats:
    """By link: its free time in seconds, from its speed if the file gives no times."""
    metres, seconds = units
    if "free_flow_time" in table:
        return np.asarray(seconds * table.pop("free_flow_time"))
    by_length = {METRES_PER["km"]: "km/h", METRES_PER["mi"]: "mph"}
    unit = options.units.get("free_speed") or stated.get("speed") or by_length.get(metres)
    if "speed" not in table or unit not in KMH_PER:
        raise InputError(
            f"{path}: it needs free-flow times, or speeds in a known unit; give --field "
            "time=COLUMN, or --unit free_speed=mph or km/h"
        )
    speed = table.pop("speed").to_numpy() * KMH_PER[unit]
    length = metres * table["length"].to_numpy()
    return np.asarray(3.6 * length / np.where(speed > 0, speed, _USUAL_SPEED))


def _links(
    table: pd.DataFrame, length: Floats, time: Floats, barred: Flags, options: Options
) -> dict[str, Any]:
    """The columns of the links. `barred` marks those at a node that routes may not cross."""
    size, unit = len(table), options.units.get("capacity", "per_link")
    lanes = np.floor(table.get("lanes", np.zeros(size))).clip(0, 20)
    capacity = hourly(table["capacity"].to_numpy(), unit)
    capacity = capacity if unit == "per_lane" else capacity / np.maximum(lanes, 1)
    alpha, beta = table.get("b", np.full(size, 0.15)), table.get("power", np.full(size, 4.0))
    is_closed = np.asarray((capacity == 0) & (alpha * beta > 0))
    lines = some_of([str(line) for line in table.index[is_closed]], 5)
    options.note(
        "closed_links", f"Links with no capacity are closed: line {lines}.", is_closed.sum()
    )
    kind = pd.Series(np.where(barred, CONNECTOR, "road"))
    if options.facilities and "link_type" in table:
        codes = table.pop("link_type").str.lower().reset_index(drop=True)
        note_unused_codes(codes, options)
        kind = codes.map(dict(options.facilities)).astype("str").fillna(kind)
    moves = (length > 0) & (time > 0)
    assumed = pd.Series(np.where(lanes > 0, "", "lanes")) + np.where(moves, "", ",free_speed")
    columns = {
        "link_id": table.get("link_id", np.arange(1, size + 1)),
        "from_node_id": table["init_node"],
        "to_node_id": table["term_node"],
        "facility_type": kind,
        "allowed_uses": np.where(is_closed, "", ALL_USES),
        "length": length,
        "lanes": np.maximum(lanes, 1),
        "free_speed": np.where(moves, 3.6 * length / np.where(moves, time, 1), _USUAL_SPEED),
        "capacity": np.where(capacity > 0, capacity, 1),
        "free_time": time,
        "vdf_alpha": alpha,
        "vdf_beta": beta,
        "toll": table.get("toll", np.zeros(size)),
        "assumed": assumed.str.lstrip(","),
    }
    return {name: np.asarray(values) for name, values in columns.items()}


def _note_unused(path: Path, table: pd.DataFrame, options: Options) -> None:
    """Name the columns that are left over, unless they hold nothing."""
    labels = [
        name.removeprefix("_")
        for name, cells in table.items()
        if (name.startswith("_") or name in ("speed", "link_type"))
        and (pd.to_numeric(cells, errors="coerce") != 0).any()
        and (name != "link_type" or cells.nunique() > 1)
    ]
    if labels:
        text = f"Columns of {path.name} that are not used: {some_of(labels)}."
        options.note("unused_link_columns", text)
