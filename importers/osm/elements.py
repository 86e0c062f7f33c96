"""OSM data that osmium would misread, as the plain XML that it reads rightly.

That is Overpass's JSON and its ways with their own geometry, files with an object's several
versions, and an editor's file with what its user deleted.
"""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat
from xml.sax.saxutils import quoteattr

import osmium

from geotraffic.model.errors import InputError

_KINDS = ("node", "way", "relation")
_Point = tuple[float, float]
_CONTROL_CHARACTERS = dict.fromkeys([*range(32), 0xFFFE, 0xFFFF, *range(0xD800, 0xE000)], " ")
_LONGEST_TEXT = 255


@dataclass(slots=True)
class OsmObject:
    """One version of a node, a way or a relation."""

    kind: str
    id: int
    version: int | None = None
    deleted: bool = False
    point: _Point | None = None
    tags: dict[str, str] = field(default_factory=dict)
    nodes: list[tuple[int | None, _Point | None]] = field(default_factory=list)
    """A way's nodes, each with its id, its position or both."""
    members: list[tuple[str, int, str]] = field(default_factory=list)
    """A relation's members, each as its kind, its id and its role."""


def refuse_if_cut_short(remark: str) -> None:
    """Raise an error if Overpass's remark says that it ran out of time or memory."""
    said = " ".join(remark.split())[:200]
    if said and not said.startswith("runtime remark"):
        raise InputError(
            f"the server's reply was cut short, and is incomplete ({said}); "
            "ask again for a smaller area, or with a longer timeout"
        )


def _point(values: Mapping[str, Any] | None) -> _Point | None:
    if not values or values.get("lon") is None or values.get("lat") is None:
        return None
    lon, lat = float(values["lon"]), float(values["lat"])
    if not (math.isfinite(lon + lat) and abs(lon) <= 180 and abs(lat) <= 90):
        raise ValueError(f"{lon}, {lat} is no longitude and latitude")
    return lon, lat


def _element(kind: str, values: Mapping[str, Any]) -> OsmObject:
    version = values.get("version")
    return OsmObject(
        kind,
        int(values["id"]),
        None if version is None else int(version),
        values.get("action") == "delete" or values.get("visible") in ("false", False),
        _point(values) if kind == "node" else None,
    )


def json_elements(data: bytes) -> Iterator[OsmObject]:
    """The objects in the JSON of Overpass or of OSM's own API."""
    reply = json.loads(data)
    refuse_if_cut_short(str(reply.get("remark") or ""))
    for values in reply["elements"]:
        refuse_if_cut_short(str(values.get("error") or ""))
        if values.get("type") not in _KINDS:
            if values.keys() & {"lat", "nodes", "members"}:
                raise ValueError(f"{values.get('type')!r:.40} is no node, way or relation")
            continue
        element = _element(values["type"], values)
        element.tags = {key: str(value) for key, value in (values.get("tags") or {}).items()}
        refs, points = values.get("nodes") or [], list(map(_point, values.get("geometry") or []))
        refs = [int(ref) for ref in refs] or [None] * len(points)
        element.nodes = list(zip(refs, points or [None] * len(refs), strict=True))
        element.members = [
            (member["type"], int(member["ref"]), str(member.get("role", "")))
            for member in values.get("members") or []
        ]
        yield element


class _XmlHandler:
    """Collects the objects of OSM XML from expat's events."""

    def __init__(self) -> None:
        self.found: list[OsmObject] = []
        self._within: list[str] = []
        self._remark: list[str] = []

    def start(self, name: str, values: dict[str, str]) -> None:
        """Open an element."""
        parent = self._within[-1] if self._within else ""
        self._within.append(name)
        if name == "action" and parent == "osm":
            raise InputError("it lists changes to OSM, and not the map; give an extract")
        if name in _KINDS and len(self._within) == 2:
            self.found.append(_element(name, values))
        elif parent in _KINDS and len(self._within) == 3:
            self._add_child(name, values)

    def _add_child(self, name: str, values: dict[str, str]) -> None:
        if name == "tag":
            self.found[-1].tags[values["k"]] = values["v"]
        elif name == "nd":
            ref = int(values["ref"]) if "ref" in values else None
            self.found[-1].nodes.append((ref, _point(values)))
        elif name == "member":
            member = values["type"], int(values["ref"]), values.get("role", "")
            self.found[-1].members.append(member)

    def text(self, words: str) -> None:
        """Keep the text of a server's remark or error."""
        if self._within[-1:] in (["remark"], ["error"]):
            self._remark.append(words)

    def end(self, _: str) -> None:
        """Close an element."""
        if self._within.pop() in ("remark", "error"):
            refuse_if_cut_short("".join(self._remark))
            self._remark.clear()


def _refuse_entity(*_: object) -> None:
    raise ValueError("it declares XML entities")


def xml_elements(data: bytes) -> list[OsmObject]:
    """The objects in OSM XML. A fault raises a ValueError that names its line."""
    parser, handler = expat.ParserCreate(), _XmlHandler()
    parser.StartElementHandler, parser.EndElementHandler = handler.start, handler.end
    parser.CharacterDataHandler, parser.EntityDeclHandler = handler.text, _refuse_entity
    try:
        parser.Parse(data, True)
    except InputError:
        raise
    except KeyError as error:
        raise ValueError(f"line {parser.CurrentLineNumber} lacks {error}") from None
    except (ValueError, LookupError) as error:
        raise ValueError(f"line {parser.CurrentLineNumber}: {error}") from None
    except expat.ExpatError as error:
        raise ValueError(str(error)) from None
    return handler.found


def osmium_elements(source: Any) -> Iterator[OsmObject]:
    """The objects in any file that osmium reads."""
    kinds = {kind[0]: kind for kind in _KINDS}

    def place(at: Any) -> _Point | None:
        return (at.lon, at.lat) if at.valid() else None

    item: Any
    for item in osmium.FileProcessor(source, osmium.osm.OBJECT & ~osmium.osm.AREA):
        element = OsmObject(kinds[item.type_str()], item.id, item.version or None, not item.visible)
        element.tags = {tag.k: tag.v for tag in item.tags}
        if item.is_node():
            element.point = place(item.location)
        elif item.is_way():
            element.nodes = [(node.ref, place(node.location)) for node in item.nodes]
        else:
            element.members = [(kinds[own.type], own.ref, own.role) for own in item.members]
        yield element


def latest(elements: Iterable[OsmObject]) -> list[OsmObject]:
    """The last state of each object that still exists, with every way's nodes as objects."""
    found: dict[tuple[str, int], OsmObject] = {}
    for new in elements:
        old = found.get((new.kind, new.id))
        if old and old.version and new.version and old.version != new.version:
            new = max(old, new, key=lambda element: element.version or 0)
        elif old:  # Overpass prints an object again, with less or more of it
            new.tags, new.nodes = new.tags or old.tags, _fuller(new.nodes, old.nodes)
            new.point, new.members = new.point or old.point, new.members or old.members
            new.deleted |= old.deleted
        found[new.kind, new.id] = new

    nodes = {number: own for (kind, number), own in found.items() if kind == "node"}
    ways = [own for own in found.values() if own.kind == "way" and not own.deleted]
    numbers = {own.point: number for number, own in nodes.items() if own.point}
    fresh = max([0, *nodes, *(ref or 0 for way in ways for ref, _ in way.nodes)])
    for way in ways:
        for place, (ref, point) in enumerate(way.nodes):
            if ref is None:  # ways that come without their nodes' ids meet where they touch
                fresh += 1
                ref = numbers.setdefault(point, fresh) if point else fresh
                way.nodes[place] = ref, point
            if point:
                node = nodes.setdefault(ref, OsmObject("node", ref))
                node.point = node.point or point
    relations = [own for own in found.values() if own.kind == "relation"]
    placed = [nodes[number] for number in sorted(nodes) if nodes[number].point]
    return [own for own in (*placed, *ways, *relations) if not own.deleted]


def _fuller(one: list[Any], other: list[Any]) -> list[Any]:
    """The one of two lists of a way's nodes that has more ids and positions."""
    return max(one, other, key=lambda nodes: sum((ref is not None) + bool(p) for ref, p in nodes))


def plain_osm(elements: Iterable[OsmObject]) -> bytes:
    """The objects as plain OSM XML."""

    def quoted(text: str) -> str:
        return quoteattr(text[:_LONGEST_TEXT].translate(_CONTROL_CHARACTERS))

    lines = ['<osm version="0.6">']
    for own in elements:
        place = ' lon="{:.7f}" lat="{:.7f}"'.format(*own.point) if own.point else ""
        lines.append(f'<{own.kind} id="{own.id}"{place}>')
        lines += [f'<nd ref="{ref}"/>' for ref, _ in own.nodes if own.kind == "way"]
        lines += [
            f'<member type="{kind}" ref="{ref}" role={quoted(role)}/>'
            for kind, ref, role in own.members
            if own.kind == "relation" and kind in _KINDS
        ]
        lines += [f"<tag k={quoted(key)} v={quoted(value)}/>" for key, value in own.tags.items()]
        lines.append(f"</{own.kind}>")
    return "\n".join([*lines, "</osm>"]).encode()
