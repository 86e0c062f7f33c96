"""Reading OpenStreetMap files: PBF, or XML that may be compressed."""

import bz2
import gzip
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import osmium
import shapely
from osmium.filter import KeyFilter

from geotraffic.importers.osm import premises
from geotraffic.importers.osm.access import is_road
from geotraffic.importers.osm.extract import Extract, Restriction, Way
from geotraffic.importers.text import marked_encoding, plain_xml, unreadable

_CONTROL_KEYS = ("highway", "crossing", "barrier")
_PATHS = frozenset(["footway", "path", "cycleway", "steps", "bridleway", "corridor", "platform"])
_DELETED = re.compile(rb"<(node|way|relation)\s(?=[^>]*action=.delete)[^>]*?\bid=.(-?\d+)")


def read_file(path: Path, part: str | None = None) -> Extract:
    """Read roads, controls, restrictions and premises, in whatever order the file has them."""
    try:
        return _read(*_source(path))
    except (RuntimeError, OSError, EOFError, ValueError, osmium.InvalidLocationError) as error:
        raise unreadable(path, "OpenStreetMap data", error, "download it again") from None


def _source(path: Path) -> tuple[Any, set[tuple[str, int]]]:
    """What to hand to osmium, told from the file's content, and the objects marked as deleted."""
    with path.open("rb") as file:
        magic = file.read(16)
    if b"OSMHeader" in magic:
        return osmium.io.File(str(path), "pbf"), set()
    packing = "gz" if magic.startswith(b"\x1f\x8b") else "bz2" if magic.startswith(b"BZh") else ""
    opener: Any = {"gz": gzip.open, "bz2": bz2.open, "": open}[packing]
    with opener(path, "rb") as file:
        head = file.read(1024)
        encoding = marked_encoding(head)
        if b"OSMHeader" in head[:16]:
            return osmium.io.FileBuffer(head + file.read(), "pbf"), set()
        if encoding == "utf-8-sig" and b"JOSM" not in head and not head[:1].isspace():
            return osmium.io.File(str(path), f"osm.{packing}".rstrip(".")), set()
        data = plain_xml(head + file.read())
    # JOSM saves what its user deleted, with a mark that osmium does not pass on.
    deleted = {(kind.decode()[0], int(number)) for kind, number in _DELETED.findall(data)}
    return osmium.io.FileBuffer(data, "osm"), deleted


def _read(source: Any, deleted: set[tuple[str, int]]) -> Extract:
    extract = Extract()
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()

    def objects(kinds: Any, *keys: str) -> Iterator[Any]:
        with osmium.io.Reader(source, kinds) as reader:
            box = reader.header().box()
            if box.valid():
                corners = box.bottom_left, box.top_right
                extract.boundary = shapely.box(*(v for c in corners for v in (c.lon, c.lat)))
            wanted = KeyFilter(*keys)  # named, as the iterator does not keep it alive
            item: Any
            for item in osmium.OsmFileIterator(reader, locations, wanted):
                if item.visible and not (deleted and (item.type_str(), item.id) in deleted):
                    yield item

    for node in objects(osmium.osm.NODE, *_CONTROL_KEYS, *premises.KEYS):
        tags = dict(node.tags)
        if any(key in tags for key in _CONTROL_KEYS):
            extract.node_tags[node.id] = tags
        elif node.location.valid() and (found := premises.premises(tags, [(node.lon, node.lat)])):
            extract.premises.append(found)
    for item in objects(osmium.osm.WAY | osmium.osm.RELATION, "highway", "type", *premises.KEYS):
        if item.is_way():
            _add_way(extract, item)
        elif item.tags.get("type", "").startswith("restriction"):
            extract.restrictions.append(_restriction(item))
    extract.ways = list({way.id: way for way in extract.ways}.values())  # merged files repeat some
    if any(node < 0 for way in extract.ways for node in way.nodes):
        # Nodes drawn in an editor and not yet uploaded, which osmium's index passes over.
        for node in osmium.FileProcessor(source, osmium.osm.NODE):
            if isinstance(node, osmium.osm.Node) and node.id < 0 and node.location.valid():
                extract.points[node.id] = node.lon, node.lat
    return extract


def _add_way(extract: Extract, way: Any) -> None:
    highway = way.tags.get("highway")
    if highway in _PATHS or len(way.nodes) < 2:
        return
    tags = {tag.k: tag.v for tag in way.tags}
    if is_road(tags):
        refs, points = [], extract.points
        for node in way.nodes:
            refs.append(ref := node.ref)
            if ref not in points and (location := node.location).valid():
                points[ref] = location.lon, location.lat
        extract.ways.append(Way(way.id, refs, tags))
    elif highway:
        extract.other_ends.update((way.nodes[0].ref, way.nodes[len(way.nodes) - 1].ref))
    else:
        outline = [(at.lon, at.lat) for node in way.nodes if (at := node.location).valid()]
        if found := premises.premises(tags, outline):
            extract.premises.append(found)


def _restriction(relation: Any) -> Restriction:
    members = [(member.role, member.type, member.ref) for member in relation.members]
    parts = (("from", "w"), ("via", "n"), ("via", "w"), ("to", "w"))
    lists = ([ref for role, kind, ref in members if (role, kind) == part] for part in parts)
    return Restriction(dict(relation.tags), *lists)
