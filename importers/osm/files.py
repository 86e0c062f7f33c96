"""Reading OpenStreetMap files: PBF, XML or Overpass's JSON, which may be compressed or zipped."""

import re
import struct
import zipfile
from collections.abc import Iterator
from itertools import groupby, islice
from pathlib import Path, PureWindowsPath
from typing import IO, Any

import numpy as np
import osmium
import shapely
from osmium.filter import IdFilter, KeyFilter

from geotraffic.importers.archives import unpacked
from geotraffic.importers.osm import elements, formats, land_use, surroundings
from geotraffic.importers.osm.access import is_road
from geotraffic.importers.osm.extract import Extract, Restriction, Way
from geotraffic.importers.text import marked_encoding, plain_xml, unreadable
from geotraffic.model.errors import InputError

_CONTROL_KEYS = (
    *("highway", "crossing", "crossing:signals", "barrier"),
    *("railway", "traffic_calming", "traffic_sign", "noexit", "ford"),
)
_PATHS = frozenset(["footway", "path", "cycleway", "steps", "bridleway", "corridor", "platform"])
_IRREGULAR = re.compile(
    rb"action\s*=\s*.delete|visible\s*=\s*.false|<(?:remark|error|action)\b|<nd\b[^>]*\blat\s*="
)
_OBJECT = re.compile(rb"<([nwr])(?:ode|ay|elation)\s[^>]*?\bid\s*=\s*.(-?\d{1,17})")
_WKB, _WKB_HEADER = osmium.geom.WKBFactory(), 9
_CHUNK = 1 << 24
_MOST_BYTES = 1_000_000_000  # that are held in memory
_FAULTS = (*formats.DAMAGE, osmium.InvalidLocationError, zipfile.BadZipFile, MemoryError)
_MISSHAPEN = (LookupError, TypeError, AttributeError, OverflowError)
_NO_NODES = (
    "its ways have no nodes with positions, as after Overpass's `out center` or `out tags`; "
    "end the query with `(._;>;); out body;` or with `out geom;`, and export it again"
)


def read_file(path: Path, part: str | None = None) -> Extract:
    """Read the roads and what lies around them. `part` picks a file in a zip."""
    try:
        with path.open("rb") as file:
            is_zip = formats.is_zip(file)
        if is_zip:
            member = _member(path, part)
            with unpacked(path) as folder:
                extract = _read_plain(folder.joinpath(*PureWindowsPath(member).parts))
        else:
            extract = _read_plain(path)
    except InputError:
        raise
    except _FAULTS as error:
        raise unreadable(path, "OpenStreetMap data", error, "download it again") from None
    if extract.ways and not extract.points:
        raise InputError(_NO_NODES)
    extract.ways = [way for way in extract.ways if way.nodes]
    extract.node_tags = {n: tags for n, tags in extract.node_tags.items() if n in extract.points}
    return extract


def _member(path: Path, part: str | None) -> str:
    """The name of the one OSM file in a zip, or of the one called `part`."""
    names = formats.zipped_osm(path)
    chosen = [
        n for n in names if part in (None, n, PureWindowsPath(n).name, PureWindowsPath(n).stem)
    ]
    if not names:
        raise InputError("it is a zip with no OSM file in it; unzip it, and give what it holds")
    if len(chosen) != 1:
        raise InputError(
            f"it holds {', '.join(names[:6])}; choose one, as in {path.name}#{Path(names[0]).name}"
        )
    return chosen[0]


def _read_plain(path: Path) -> Extract:
    """Hand a file straight to osmium if that reads it rightly, and otherwise by its elements."""
    with path.open("rb") as packed:
        packing, file = formats.unpacking(packed)
        head = file.read(formats.HEAD)
        kind = formats.format_of(head)
        _refuse_other_content(kind, head)
        file.seek(0)
        if kind == "xml" and packing != "xz" and _is_regular(file, head):
            try:
                return _read(osmium.io.File(str(path), f"osm.{packing}".rstrip(".")))
            except _FAULTS:
                pass  # our own parser takes more, and names the line at fault
        file.seek(0)
        data = b"" if kind == "pbf" and not packing else _whole(file)
    if kind in ("pbf", "o5m", "opl"):
        source = osmium.io.FileBuffer(data, kind) if data else osmium.io.File(str(path), kind)
        if kind == "pbf" and not _has_history(source) and (extract := _read(source)).points:
            return extract
        found = list(elements.osmium_elements(source))
    elif kind == "json":
        try:
            found = list(elements.json_elements(data))
        except _MISSHAPEN as error:
            raise ValueError(f"an element is not as Overpass writes it: {error!r}") from None
    else:
        found = elements.xml_elements(plain_xml(data))
    extract = _read(osmium.io.FileBuffer(elements.plain_osm(elements.latest(found)), "osm"))
    extract.lacks_nodes = all(element.kind != "node" for element in found)
    return extract


def _refuse_other_content(kind: str | None, head: bytes) -> None:
    if kind == "changes":
        raise InputError(
            "it lists changes to OSM, and not the map; give an extract, "
            "to which `osmium apply-changes` can add them"
        )
    if kind is None and re.search(rb"(?i)<html", head):
        raise InputError(
            f"it is a web page and not OpenStreetMap data ({formats.page_text(head)}); "
            "download it again"
        )


def _whole(file: IO[bytes]) -> bytes:
    chunks = []
    while chunk := file.read(_CHUNK):
        chunks.append(chunk)
        if len(chunks) * _CHUNK > _MOST_BYTES:
            raise InputError("it is too big in this form; clip it, and save it as .osm.pbf")
    return b"".join(chunks)


def _has_history(source: Any) -> bool:
    with osmium.io.Reader(source, osmium.osm.NOTHING) as reader:
        return bool(reader.header().has_multiple_object_versions)


def _is_regular(file: IO[bytes], head: bytes) -> bool:
    """Whether XML has each object once, and nothing that osmium would pass over."""
    if marked_encoding(head) != "utf-8-sig" or head[:1].isspace() or head.count(b"<bounds") > 1:
        return False
    keys, rest = [np.empty(0, np.int64)], b""
    while chunk := file.read(_CHUNK):
        text, _, last = (rest + chunk).rpartition(b">")
        if _IRREGULAR.search(text) or len(last) > _CHUNK:
            return False
        found = [4 * int(number) + b"nwr".index(kind) for kind, number in _OBJECT.findall(text)]
        keys, rest = [*keys, np.array(found, dtype=np.int64)], last
    return bool(np.diff(np.sort(np.concatenate(keys))).all())


def _tags(item: Any) -> dict[str, str]:
    """An object's tags. It stops at the last, as running past it costs an exception in osmium."""
    tags = item.tags
    return dict(islice(tags, len(tags)))


def _read(source: Any) -> Extract:
    """The extract in a file or buffer that osmium reads rightly."""
    extract = Extract()
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()

    def objects(kinds: Any, wanted: Any) -> Iterator[Any]:
        with osmium.io.Reader(source, kinds) as reader:
            box = reader.header().box()
            if box.valid():
                corners = box.bottom_left, box.top_right
                extract.boundary = shapely.box(*(v for c in corners for v in (c.lon, c.lat)))
            item: Any
            for item in osmium.OsmFileIterator(reader, locations, wanted):
                if item.visible:
                    yield item

    for node in objects(osmium.osm.NODE, KeyFilter(*_CONTROL_KEYS, *land_use.KEYS)):
        _add_node(extract, node)
    kinds = osmium.osm.WAY | osmium.osm.RELATION
    keys = KeyFilter("highway", "type", "route", *land_use.KEYS, *surroundings.KEYS)
    for item in objects(kinds, keys):
        (_add_way if item.is_way() else _add_relation)(extract, item)
    if members := [way for way in extract.surroundings.members() if way > 0]:
        for way in objects(osmium.osm.WAY, IdFilter(members)):
            extract.surroundings.lines[way.id] = _stretches(way)
    extract.ways = list({way.id: way for way in extract.ways}.values())  # merged files repeat some
    if any(node < 0 for way in extract.ways for node in way.nodes):
        _add_unsaved_nodes(extract, source)
    return extract


def _add_node(extract: Extract, node: Any) -> None:
    tags = _tags(node)
    if any(key in tags for key in _CONTROL_KEYS):
        extract.node_tags[node.id] = tags
    elif node.location.valid() and (found := land_use.land_use_of(tags, [(node.lon, node.lat)])):
        extract.land_uses.append(found)


def _add_unsaved_nodes(extract: Extract, source: Any) -> None:
    """Nodes drawn in an editor and not uploaded have negative ids, which osmium's index skips."""
    for node in osmium.FileProcessor(source, osmium.osm.NODE):
        if isinstance(node, osmium.osm.Node) and node.id < 0 and node.location.valid():
            extract.points[node.id] = node.lon, node.lat


def _add_relation(extract: Extract, relation: Any) -> None:
    kind = relation.tags.get("type", "")
    if kind.startswith("restriction"):
        extract.restrictions.append(_restriction(relation))
    elif kind == "connectivity":
        via = [m.ref for m in relation.members if (m.role, m.type) == ("via", "n")]
        extract.unread.setdefault("type=connectivity", []).extend(via)
    elif kind == "multipolygon":
        _add_multipolygon(extract, relation)


def _wkb(way: Any) -> bytes:
    """A way's line in one call, which is quicker than by node; empty if any node is missing."""
    try:
        return bytes.fromhex(_WKB.create_linestring(way, osmium.geom.use_nodes.ALL))
    except (osmium.InvalidLocationError, RuntimeError):
        return b""


def _line(wkb: bytes) -> list[tuple[float, float]]:
    return list(struct.iter_unpack("=dd", wkb[_WKB_HEADER:]))


def _stretches(way: Any, wkb: bytes = b"") -> list[bytes]:
    """A way's line, or the parts of it whose nodes are present."""
    if wkb := wkb or _wkb(way):
        return [wkb]
    runs = groupby((node.location for node in way.nodes), lambda at: at.valid())
    lines = ([(at.lon, at.lat) for at in run] for is_present, run in runs if is_present)
    return [shapely.linestrings(line).wkb for line in lines if len(line) > 1]


def _add_feature(
    extract: Extract, way: Any, feature: surroundings.Feature | None, wkb: bytes = b""
) -> None:
    if feature and feature.ways[0] not in extract.surroundings.lines:
        extract.surroundings.features.append(feature)
        extract.surroundings.lines[feature.ways[0]] = _stretches(way, wkb)


def _add_multipolygon(extract: Extract, relation: Any) -> None:
    feature = surroundings.feature_of(_tags(relation), [])
    if feature and feature.is_area:
        feature.ways.extend(dict.fromkeys(m.ref for m in relation.members if m.type == "w"))
        extract.surroundings.relations.append(feature)


def _add_path(extract: Extract, way: Any, highway: str, tags: Any) -> None:
    if surroundings.is_path(highway, tags):
        _add_feature(extract, way, surroundings.Feature("path", "", False, [way.id]))


def _add_way(extract: Extract, way: Any) -> None:
    """Add a way as a road, a path, a ferry, a feature of the surroundings or a land use."""
    highway = (listed := way.tags).get("highway")
    if highway in _PATHS:
        _add_path(extract, way, highway, listed)
        return
    tags = _tags(way)
    if len(way.nodes) < 2:
        extract.ways += [Way(way.id, [], tags)] * is_road(tags)
        return
    if is_road(tags):
        refs = [node.ref for node in way.nodes]
        if line := _line(_wkb(way)):
            extract.points.update(zip(refs, line, strict=True))
        else:
            placed = ((node.ref, at) for node in way.nodes if (at := node.location).valid())
            extract.points.update((ref, (at.lon, at.lat)) for ref, at in placed)
        extract.ways.append(Way(way.id, refs, tags))
    elif highway:
        extract.other_ends.update((way.nodes[0].ref, way.nodes[len(way.nodes) - 1].ref))
        _add_path(extract, way, highway, tags)
    elif tags.get("route") == "ferry":
        if tags.get("motorcar", tags.get("motor_vehicle")) != "no":
            extract.unread.setdefault("route=ferry", []).append(way.nodes[0].ref)
    else:
        wkb = _wkb(way)
        _add_feature(extract, way, surroundings.feature_of(tags, [way.id]), wkb)
        outline = _line(wkb) or [(n.lon, n.lat) for n in way.nodes if n.location.valid()]
        if found := land_use.land_use_of(tags, outline):
            extract.land_uses.append(found)


def _restriction(relation: Any) -> Restriction:
    members = [(member.role, member.type, member.ref) for member in relation.members]
    parts = (("from", "w"), ("via", "n"), ("via", "w"), ("to", "w"))
    lists = ([ref for role, kind, ref in members if (role, kind) == part] for part in parts)
    return Restriction(dict(relation.tags), *lists)
