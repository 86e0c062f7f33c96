"""The TNTP format of the Transportation Networks for Research collection."""

import math
import re
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from scipy import sparse

from geotraffic.importers.options import METRES_PER, unit_named
from geotraffic.importers.tables.layers import in_degrees, sibling
from geotraffic.importers.text import read_text
from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.errors import InputError
from geotraffic.model.facilities import CONNECTOR
from geotraffic.model.geometry import line_lengths, straight_lines
from geotraffic.model.limits import small_enough, within_limit
from geotraffic.model.study import Note, Study, noted
from geotraffic.model.uses import USES

SUFFIX = "_net.tntp"

_COLUMNS = ("init_node", "term_node", "capacity", "length", "free_flow_time", "b", "power")
_OPTIONAL = ("speed", "toll")
_UNIT_NAMES = {"m": "metres", "ft": "feet", "km": "kilometres", "mi": "miles"}
_USUAL_SPEED = 50.0


def read_tntp(path: Path) -> Study:
    """Read `NAME_net.tntp`, with the trips and the node positions that lie beside it."""
    name = path.name[: -len(SUFFIX)]
    header, lines = _sections(path)
    zones = _header_number(path, header, "NUMBER OF ZONES")
    within_limit(path, zones, "zones")
    within_limit(path, _header_number(path, header, "NUMBER OF LINKS"), "links")
    table = _link_table(path, header, lines)
    first_through = _header_number(path, header, "FIRST THRU NODE")
    if 1 < first_through != zones + 1:
        raise InputError(
            f"{path}: <FIRST THRU NODE> is {first_through}; make it 1 to let routes cross the "
            f"centroids, or {zones + 1} to stop them"
        )
    ends = table[:, :2].astype(np.int64)
    node_id = np.union1d(ends, np.arange(1, zones + 1))
    tail, head = np.searchsorted(node_id, ends).T
    points, crs, notes = _positions(path, name, node_id, tail, head)
    geometry = straight_lines(points, tail, head)

    capacity, length, minutes, alpha, beta = table[:, 2:7].T
    unit = _length_unit(
        header, length, minutes, None if crs is None else line_lengths(geometry, crs)
    )
    notes.append(
        Note("tntp_units", None, f"Times are read as minutes and lengths as {_UNIT_NAMES[unit]}.")
    )
    length = length * METRES_PER[unit]
    moves = (length > 0) & (minutes > 0)
    links = {
        "link_id": np.arange(1, len(table) + 1),
        "from_node_id": ends[:, 0],
        "to_node_id": ends[:, 1],
        "facility_type": np.where((ends < first_through).any(axis=1), CONNECTOR, "road"),
        "length": length,
        "lanes": 1,
        "free_speed": np.where(moves, 0.06 * length / np.where(moves, minutes, 1), _USUAL_SPEED),
        "capacity": np.where(capacity > 0, capacity, 1),
        "free_time": 60 * minutes,
        "vdf_alpha": alpha,
        "vdf_beta": beta,
        "toll": table[:, 8],
        "assumed": np.where(moves, "lanes", "lanes,free_speed"),
    }
    nodes = {"node_id": node_id, "zone_id": np.where(node_id <= zones, node_id, np.nan)}
    per_length, per_toll = (
        60 * _number(path, 1, f"<{key}>", header.get(key, "0"))
        for key in ("DISTANCE FACTOR", "TOLL FACTOR")
    )
    weights = {"distance_cost": per_length * 1000 / METRES_PER[unit], "toll_cost": per_toll}
    trips = sibling(path, f"{name}_trips.tntp")
    return Study(
        nodes=gpd.GeoDataFrame(nodes, geometry=shapely.points(points), crs=crs),
        links=gpd.GeoDataFrame(links, geometry=geometry, crs=crs),
        demand=_trips(trips, zones) if trips else None,
        notes=noted(None, notes),
        settings={"name": name, "through_centroids": first_through <= 1}
        | dict.fromkeys(USES, weights),
    )


def _sections(path: Path) -> tuple[dict[str, str], list[tuple[int, str]]]:
    """A file's `<KEY> value` lines, and its other lines with their numbers, less comments."""
    small_enough(path)
    header, lines = {}, []
    for number, line in enumerate(read_text(path, words_matter=False).split("\n"), 1):
        line = line.strip()
        if line.startswith("<"):
            key, _, value = line[1:].partition(">")
            header[key.strip().upper()] = value.strip()
        elif line := line.partition("~")[0].strip("; \t"):
            lines.append((number, line))
    return header, lines


def _header_number(path: Path, header: dict[str, str], key: str) -> int:
    text = header.get(key, "")
    if not text.isdecimal() or len(text) > 15:
        raise InputError(f"{path}: the header needs a line <{key}> with a whole number; add it")
    return int(text)


def _number(path: Path, line: int, what: str, text: str, *, signed: bool = False) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or (value < 0 and not signed):
        wanted = "a number" if signed else "a number of 0 or more"
        raise InputError(f"{path} line {line}: {what} is {text.strip()!r}; give {wanted}, like 1.5")
    return value


def _link_table(path: Path, header: dict[str, str], lines: list[tuple[int, str]]) -> Floats:
    expected = _header_number(path, header, "NUMBER OF LINKS")
    rows = []
    for number, line in lines:
        cells = line.split()
        if len(cells) < len(_COLUMNS):
            raise InputError(f"{path} line {number}: a link needs {', '.join(_COLUMNS)}; add them")
        row = [
            _number(path, number, *named)
            for named in zip(_COLUMNS + _OPTIONAL, [*cells, "0", "0"], strict=False)
        ]
        if any(node % 1 or not 1 <= node < 2**53 for node in row[:2]):
            raise InputError(f"{path} line {number}: number the nodes with whole numbers from 1")
        if row[2] == 0 and row[5] * row[6] > 0:
            raise InputError(f"{path} line {number}: capacity is 0; give one, or set b to 0")
        rows.append(row)
    if len(rows) != expected or not rows:
        raise InputError(
            f"{path}: it has {len(rows)} links, but its header says {expected}; "
            "get the whole file, or correct the header"
        )
    return np.array(rows)


def _trips(path: Path, zones: int) -> pd.DataFrame:
    header, lines = _sections(path)

    def zone(line: int, text: str) -> int:
        if not re.fullmatch(r"\s*\d{1,15}\s*", text) or not 1 <= int(text) <= zones:
            raise InputError(
                f"{path} line {line}: zone {text.strip()!r} is not in the network "
                f"(ids run 1–{zones}); write entries as `zone : trips;`"
            )
        return int(text)

    origin, rows = None, []
    for number, line in lines:
        if line.lower().startswith("origin"):
            origin = zone(number, line[6:])
        elif origin is None:
            raise InputError(
                f"{path} line {number}: put a line such as `Origin 1` before the trips"
            )
        else:
            for entry in filter(str.strip, line.split(";")):
                destination, _, volume = entry.partition(":")
                rows.append(
                    (origin, zone(number, destination), _number(path, number, "trips", volume))
                )
    if origin is None:
        raise InputError(f"{path}: it lists no origins; get the whole file, or remove it")
    demand = pd.DataFrame(rows, columns=["o_zone_id", "d_zone_id", "volume"])
    if "TOTAL OD FLOW" in header:
        stated = _number(path, 2, "<TOTAL OD FLOW>", header["TOTAL OD FLOW"])
        if abs(demand["volume"].sum() - stated) > max(1e-4 * stated, 0.5):
            raise InputError(
                f"{path}: its trips add up to {demand['volume'].sum():.1f}, but its header says "
                f"{stated:.1f}; get the whole file, or correct the header"
            )
    return demand[demand["volume"] > 0]


def _positions(
    path: Path, name: str, node_id: Ints, tail: Ints, head: Ints
) -> tuple[Floats, str | None, list[Note]]:
    """The nodes' coordinates, their coordinate system if it can be told, and what was assumed."""
    if source := sibling(path, f"{name}_node.tntp"):
        given = _node_table(source)
    elif source := sibling(path, f"{name}_nodes.geojson"):
        given = _node_layer(source)
    else:
        note = "The network came with no node positions, so the map is a diagram."
        return _diagram(len(node_id), tail, head), None, [Note("positions", None, note)]
    if missing := [node for node in node_id.tolist() if node not in given]:
        raise InputError(f"{source}: node {missing[0]} has no position; add it")
    points = np.array([given[node] for node in node_id.tolist()])
    if in_degrees([points.min(axis=0), points.max(axis=0)]) and (points % 1).any():
        return points, "EPSG:4326", []
    note = "The node positions are in an unknown coordinate system, so the map has no scale."
    return points, None, [Note("positions", None, note)]


def _node_table(path: Path) -> dict[float, tuple[float, float]]:
    given = {}
    for row, (number, line) in enumerate(_sections(path)[1]):
        cells = [*line.split(), "", ""]
        if row or cells[0].isdecimal():
            named = zip(("node", "X", "Y"), cells, strict=False)
            node, x, y = (_number(path, number, *cell, signed=True) for cell in named)
            given[node] = x, y
    return given


def _node_layer(path: Path) -> dict[float, tuple[float, float]]:
    try:
        layer = pyogrio.read_dataframe(path).to_crs(4326)
        points = zip(layer.geometry.x, layer.geometry.y, strict=True)
        return dict(zip(layer["id"], points, strict=True))
    except (RuntimeError, KeyError, ValueError):
        raise InputError(
            f"{path}: it must hold points with a field `id`; mend or remove it"
        ) from None


def _diagram(size: int, tail: Ints, head: Ints) -> Floats:
    """Positions that keep the number of links between nodes, roughly: pivot scaling."""
    graph = sparse.csr_array((np.ones(len(tail)), (tail, head)), (size, size))
    pivots = np.unique(np.linspace(0, size - 1, 50).astype(int))
    hops = sparse.csgraph.shortest_path(graph, directed=False, unweighted=True, indices=pivots).T
    squared = np.minimum(hops, hops[np.isfinite(hops)].max() + 1) ** 2
    squared = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    axes, spread, _ = np.linalg.svd(squared, full_matrices=False)
    points = np.zeros((size, 2))
    points[:, : len(spread)] = (axes * np.sqrt(spread))[:, :2]
    points += 1e-3 * np.ptp(points) * np.random.default_rng(0).standard_normal((size, 2))
    return np.asarray(200 * points / np.hypot(*(points[tail] - points[head]).T).mean())


def _length_unit(
    header: dict[str, str], length: Floats, minutes: Floats, drawn: Floats | None
) -> str:
    """The unit that the header names, or that fits the drawing, or that gives likely speeds."""
    named = re.search(r"length\s*\((\w+)\)", header.get("ORIGINAL HEADER", "").lower())
    if named and unit_named(named[1]) in METRES_PER:
        return unit_named(named[1])
    timed = (length > 0) & (minutes > 0)
    if not timed.any():
        return "m"
    metres = drawn[timed] if drawn is not None else minutes[timed] * _USUAL_SPEED / 0.06
    ratio = max(float(np.median(metres / length[timed])), 1e-9)
    return min(METRES_PER, key=lambda unit: abs(math.log(METRES_PER[unit] / ratio)))
