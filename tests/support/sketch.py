"""Small OpenStreetMap files, drawn in metres."""

import math
import xml.etree.ElementTree as ET
from itertools import zip_longest
from xml.sax.saxutils import quoteattr

from geotraffic.importers.sources import read_source

BERLIN, LONDON = (13.4, 52.5), (-0.1, 51.5)


class Sketch:
    """A node is named by its (x, y), so ways that share a point share a node."""

    def __init__(self, origin=BERLIN):
        self.origin = origin
        self.ids, self.node_tags, self.ways, self.relations = {}, {}, [], []
        self.missing = set()

    def node(self, point, **tags):
        self.node_tags.setdefault(point, {}).update(tags)
        return self.ids.setdefault(point, len(self.ids) + 1)

    def way(self, name, *points, highway="secondary", **tags):
        tags = {"highway": highway, "name": name, **tags}
        self.ways.append(([self.node(point) for point in points], tags))
        return len(self.ways)

    def restrict(self, rule, start, via, end, **tags):
        middle = (
            [("way", way) for way in via] if isinstance(via, list) else [("node", self.ids[via])]
        )
        members = [("way", start, "from"), *((*m, "via") for m in middle), ("way", end, "to")]
        self.relations.append((members, {"type": "restriction", "restriction": rule, **tags}))

    def degrees(self, point):
        lon, lat = self.origin
        return lon + point[0] / 111_320 / math.cos(math.radians(lat)), lat + point[1] / 111_250

    def xml(self):
        def tagged(tags):
            return "".join(
                f"<tag k={quoteattr(key.replace('__', ':').rstrip('_'))} v={quoteattr(value)}/>"
                for key, value in tags.items()
                if value
            )

        lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">']
        for point, number in self.ids.items():
            lon, lat = self.degrees(point)
            if point not in self.missing:
                place = f'id="{number}" lon="{lon:.7f}" lat="{lat:.7f}"'
                lines.append(f"<node {place}>{tagged(self.node_tags[point])}</node>")
        for number, (nodes, tags) in enumerate(self.ways, 1):
            refs = "".join(f'<nd ref="{node}"/>' for node in nodes)
            lines.append(f'<way id="{number}">{refs}{tagged(tags)}</way>')
        for number, (members, tags) in enumerate(self.relations, 1):
            refs = "".join(
                f'<member type="{t}" ref="{r}" role="{role}"/>' for t, r, role in members
            )
            lines.append(f'<relation id="{number}">{refs}{tagged(tags)}</relation>')
        return "\n".join([*lines, "</osm>"])

    def save(self, folder):
        path = folder / "sketch.osm"
        path.write_text(self.xml(), encoding="utf-8")
        return path

    def study(self, folder, **settings):
        """The network alone, with no demand."""
        return read_source(self.save(folder), None, None, settings)


def crossroads(origin=BERLIN, **tags):
    """Four two-way arms, named for where they lie and drawn towards the centre. Ways 1 to 4."""
    sketch = Sketch(origin)
    for name, (x, y) in {"S": (0, -1), "E": (1, 0), "N": (0, 1), "W": (-1, 0)}.items():
        sketch.way(name, (200 * x, 200 * y), (15 * x, 15 * y), (0, 0), **tags)
    return sketch


def turns(study):
    """By (from street, to street): the movements between them."""
    names = study.links.set_index("link_id")["name"]
    movements = study.movements
    return movements.set_index(
        [movements["ib_link_id"].map(names), movements["ob_link_id"].map(names)]
    ).sort_index()


def bans(study, use="car"):
    table = turns(study)
    return {pair for pair, uses in table["allowed_uses"].items() if use not in uses.split(",")}


def counted(study, topic):
    return study.notes.loc[study.notes["topic"] == topic, "count"].sum()


def plain(tags):
    """Keywords as OSM's keys."""
    return {key.replace("__", ":").rstrip("_"): value for key, value in tags.items() if value}


def overpass_elements(sketch, out):
    """A sketch as Overpass lists it in JSON, after `out body` or `out geom`."""
    places = {
        number: dict(zip(("lon", "lat"), (round(x, 7) for x in sketch.degrees(point)), strict=True))
        for point, number in sketch.ids.items()
    }
    bare = [{"type": "node", "id": number, **place} for number, place in places.items()]
    found = [
        node | {"tags": plain(sketch.node_tags[point])}
        for node, point in zip(bare, sketch.ids, strict=True)
        if sketch.node_tags[point] or "geom" not in out
    ]
    for number, (nodes, tags) in enumerate(sketch.ways, 1):
        found.append({"type": "way", "id": number, "tags": plain(tags)})
        found[-1] |= {} if "without ids" in out else {"nodes": nodes}
        found[-1] |= {"geometry": [places[node] for node in nodes]} if "geom" in out else {}
    for number, (members, tags) in enumerate(sketch.relations, 1):
        members = [dict(zip(("type", "ref", "role"), own, strict=True)) for own in members]
        found.append({"type": "relation", "id": number, "members": members, "tags": plain(tags)})
    return found + bare * (out == "skel again")


def overpass_xml(elements):
    """Those elements as Overpass writes them in XML."""
    root = ET.Element("osm", version="0.6", generator="Overpass API")

    def add(parent, name, values):
        simple = {key: str(v) for key, v in values.items() if not isinstance(v, dict | list)}
        return ET.SubElement(parent, name, simple)

    for own in elements:
        item = add(root, own["type"], {key: v for key, v in own.items() if key != "type"})
        for ref, place in zip_longest(own.get("nodes", []), own.get("geometry", [])):
            add(item, "nd", ({"ref": ref} if ref else {}) | (place or {}))
        for member in own.get("members", []):
            add(item, "member", member)
        for key, value in own.get("tags", {}).items():
            add(item, "tag", {"k": key, "v": value})
    return ET.tostring(root, "unicode")


def controls(study):
    kinds = study.nodes["ctrl_type"]
    return sorted(kinds[kinds != "none"])


def note(study, topic):
    return " ".join(study.notes.loc[study.notes["topic"] == topic, "note"])
