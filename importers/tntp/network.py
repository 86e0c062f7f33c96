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
from geotraffic.importers.gis.unit_inference import believable_time_unit, hourly_capacity
from geotraffic.importers.options import Options
from geotraffic.importers.tntp.files import (
    number_at,
    partners,
    sections,
    tntp_files,
    trip_table,
    whole_number,
)
from geotraffic.importers.tntp.links import ENDS, link_table
from geotraffic.importers.tntp.positions import positions
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.errors import InputError
from geotraffic.model.facilities import CONNECTOR
from geotraffic.model.geometry import line_lengths, straight_lines
from geotraffic.model.limits import within_limit
from geotraffic.model.schema import ALL_USES
from geotraffic.model.study import Study
from geotraffic.model.units import KMH_PER, KMH_PER_MPS, METRES_PER, UNIT_WORDS, seconds_in
from geotraffic.model.uses import USES
from geotraffic.model.wording import some_of

_USUAL_SPEED = 50.0  # km/h


def read_tntp(path: Path, options: Options, *, with_trips: bool = True) -> Study:
    """Read a network, with the trips and the node positions that lie beside it."""
    text = sections(path)
    count = whole_number(path, text.header, "NUMBER OF ZONES")
    if count is None:
        raise InputError(f"{path}: the header needs a line <NUMBER OF ZONES>; add it")
    within_limit(path, count, "zones")
    table, stated = link_table(path, text, options)
    ends = table[ENDS].to_numpy(dtype=np.int64)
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
    weights = _cost_weights(path, text.header, metres, seconds)
    if not weights["toll_cost"] and links["toll"].any():
        options.note(
            "unused_tolls",
            f"{path.name} has no <TOLL FACTOR>, so its tolls do not affect routes. The setting "
            "car.toll_cost gives one.",
        )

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


def _cost_weights(
    path: Path, header: Mapping[str, str], metres: float, seconds: float
) -> dict[str, float]:
    """The seconds that a km and a unit of toll cost, from a header in units of these sizes."""
    per_length, per_toll = (
        seconds * number_at(path, 1, f"<{key}>", header.get(key, "0"))
        for key in ("DISTANCE FACTOR", "TOLL FACTOR")
    )
    return {"distance_cost": per_length * 1000 / metres, "toll_cost": per_toll}


def _trips_file(path: Path, options: Options) -> Path | None:
    """The one trip table that lies beside a network and goes with it, if there is just one."""
    files = partners(path, tntp_files(path.parent, "trips"))
    if len(files) > 1:
        text = f"Several trip tables go with {path.name}, so none is read; give one as --demand"
        options.note("unused_trips", f"{text}: {some_of([own.name for own in files])}.")
    elif files and files[0].stem.lower() != path.stem.lower().removesuffix("_net") + "_trips":
        options.note("placed_trips", f"The trips are those of {files[0].name}.")
    return files[0] if len(files) == 1 else None


def _zones(count: int, ends: Ints, demand: pd.DataFrame | None, trips: Path | None) -> Ints:
    """The zones' node ids: 1 to `count`, or those that the trips name if numbered otherwise."""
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
        expected = time * (seconds or 60) * _USUAL_SPEED / KMH_PER_MPS if drawn is None else drawn
        usable = (length > 0) & (expected > 0)
        ratio = np.median(np.log(expected[usable]) - np.log(length[usable])) if usable.any() else 0
        unit = min(METRES_PER, key=lambda own: abs(math.log(METRES_PER[own]) - ratio))
    if seconds is None:
        likely = believable_time_unit(length * METRES_PER[unit], time) if is_known else None
        time_unit = likely or "min"
    options.note(
        "tntp_unit",
        f"Times are read as {UNIT_WORDS.get(time_unit, 'units of ' + time_unit)} and lengths as "
        f"{UNIT_WORDS[unit]}. --unit time=… and --unit length=… override that.",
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
    return np.asarray(KMH_PER_MPS * length / np.where(speed > 0, speed, _USUAL_SPEED))


def _links(
    table: pd.DataFrame, length: Floats, time: Floats, barred: Flags, options: Options
) -> dict[str, Any]:
    """The columns of the links. `barred` marks those at a node that routes may not cross."""
    size, unit = len(table), options.units.get("capacity", "per_link")
    lanes = np.floor(table.get("lanes", np.zeros(size))).clip(0, 20)
    capacity = hourly_capacity(table["capacity"].to_numpy(), unit)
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
        "free_speed": np.where(
            moves, KMH_PER_MPS * length / np.where(moves, time, 1), _USUAL_SPEED
        ),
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
        text += " --field time=none takes speeds in place of times." * ("speed" in labels)
        options.note("unused_link_columns", text)
