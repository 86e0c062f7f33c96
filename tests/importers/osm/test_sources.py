"""The same streets, however they arrive."""

import bz2
import gzip
import json
import lzma
import re
import zipfile

import osmium
import osmnx
import pandas as pd
import pytest

import geotraffic as gt
from geotraffic.importers.sources import read_source

from support.sketch import bans, counted, crossroads, overpass_elements, overpass_xml


@pytest.fixture
def sketch():
    made = crossroads(maxspeed="30 mph", lanes="4")
    made.ways[3][1]["name"] = "Väg"
    made.way("One way", (0, 200), (100, 260), (200, 200), (200, 0), oneway="-1")
    made.node((0, 0), highway="traffic_signals")
    made.restrict("no_left_turn", 1, (0, 0), 4)
    return made


def network(source, bbox=None):
    return read_source(source, None, bbox, {})


def outline(study):
    columns = ["name", "lanes", "free_speed", "length"]
    rows = study.links[columns].round({"length": 0}).sort_values(columns).reset_index(drop=True)
    return rows.values.tolist(), (study.nodes["ctrl_type"] == "signal").sum()


def ways_first(xml):
    lines = xml.split("\n")
    return "\n".join([*lines[:2], *lines[-2:1:-1], lines[-1]])


@pytest.mark.parametrize(
    ("name", "encode"),
    [
        ("a.osm.gz", lambda xml: gzip.compress(xml.encode())),
        ("a.osm.bz2", lambda xml: bz2.compress(xml.encode())),
        ("a.gz", lambda xml: gzip.compress(xml.encode())),
        ("unpacked by a browser.osm.gz", str.encode),
        ("a.osm.xz", lambda xml: lzma.compress(xml.encode())),
        ("interpreter", str.encode),
        ("no version.xml", lambda xml: xml.replace(' version="0.6"', "").encode()),
        ("A.OSM", str.encode),
        ("bom.osm", lambda xml: xml.encode("utf-8-sig")),
        ("wide.osm", lambda xml: xml.encode("utf-16")),
        ("latin.osm", lambda xml: xml.replace("UTF-8", "ISO-8859-1").encode("latin-1")),
        ("blank line.osm", lambda xml: b"\n" + xml.encode()),
        ("unsorted.osm", lambda xml: ways_first(xml).encode()),
        ("drawn.osm", lambda xml: xml.replace('id="', 'id="-').replace('ref="', 'ref="-').encode()),
    ],
)
def test_files(tmp_path, sketch, name, encode):
    (tmp_path / name).write_bytes(encode(sketch.xml()))
    study = network(tmp_path / name)
    assert outline(study) == outline(sketch.study(tmp_path))
    assert bans(study) == {("S", "Väg")}


def test_pbf(tmp_path, sketch):
    with osmium.SimpleWriter(tmp_path / "a.osm.pbf") as writer:
        osmium.apply(sketch.save(tmp_path), writer)
    pd.testing.assert_frame_equal(
        network(tmp_path / "a.osm.pbf").links, sketch.study(tmp_path).links
    )


@pytest.mark.parametrize("mark", ["action='delete'", 'action = "delete"', 'visible="false"'])
def test_what_any_editor_deleted_is_gone(tmp_path, sketch, mark):
    xml = sketch.xml().replace('<way id="5"', f'<way {mark} id="5"')
    xml = xml.replace('<relation id="1"', f'<relation id="1" {mark}')
    (tmp_path / "a.osm.gz").write_bytes(gzip.compress(xml.encode()))
    study = network(tmp_path / "a.osm.gz")
    assert (set(study.links["name"]), bans(study)) == ({"S", "E", "N", "Väg"}, set())


@pytest.mark.parametrize("name", ["a.osm", "newest first.osm", "a.osh.pbf", "a.opl"])
def test_a_history_file_gives_its_last_state(tmp_path, sketch, name):
    lines = re.sub(r'( id="\d+")', r'\1 version="1"', sketch.xml()).split("\n")
    lon, lat = sketch.degrees((0, 0))
    later = {
        f'<node id="{sketch.ids[0, 0]}"': f'version="2" lon="{lon:.7f}" lat="{lat:.7f}"/>',
        '<way id="5"': 'version="2" visible="false"/>',
        '<relation id="1"': 'version="10" visible="false"/>',
    }
    for start, rest in later.items():
        place = next(n for n, line in enumerate(lines) if line.startswith(start))
        lines.insert(place + ("first" not in name), f"{start} {rest}")
    written = tmp_path / (name if name.endswith(".osm") else "a.osh")
    written.write_text("\n".join(lines), "utf-8")
    if not name.endswith(".osm"):
        with osmium.SimpleWriter(tmp_path / name) as writer:
            osmium.apply(written, writer)
    study = network(tmp_path / name)
    assert (set(study.links["name"]), bans(study)) == ({"S", "E", "N", "Väg"}, set())
    assert "signal" not in set(study.nodes["ctrl_type"])


@pytest.mark.parametrize("out", ["body", "skel again", "geom", "geom without ids"])
@pytest.mark.parametrize("form", ["xml", "json"])
def test_overpass_exports(tmp_path, sketch, out, form):
    elements = overpass_elements(sketch, out)
    reply = {"generator": "Overpass API", "elements": elements, "remark": "runtime remark: fine"}
    text = overpass_xml(elements) if form == "xml" else json.dumps(reply, indent=1)
    (tmp_path / f"export.{form}").write_text(text, "utf-8")
    study = network(tmp_path / f"export.{form}")
    assert outline(study) == outline(sketch.study(tmp_path))
    assert bans(study) == {("S", "Väg")}


def test_ways_with_no_tagged_nodes_are_said_to_lack_controls(tmp_path, sketch):
    ways = [own for own in overpass_elements(sketch, "geom") if own["type"] == "way"]
    (tmp_path / "a.osm").write_text(overpass_xml(ways), "utf-8")
    assert counted(network(tmp_path / "a.osm"), "check_nodes") == 1
    assert counted(sketch.study(tmp_path), "check_nodes") == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<osm version="0.6"><way id="1"><tag k="highway" v="primary"/></way></osm>', "out geom"),
        (
            '{"elements": [{"type": "way", "id": 1, "center": {"lat": 1, "lon": 2}, '
            '"nodes": [1, 2], "tags": {"highway": "primary"}}]}',
            "have no nodes",
        ),
        (
            '<osm version="0.6"><remark>runtime error: out of memory</remark></osm>',
            "cut short.*memory",
        ),
        ('<osm version="0.6"><error>Too many nodes</error></osm>', "cut short.*Too many"),
        ('{"osm3s": {}, "elements": [], "remark": "runtime error: timed out"}', "cut short.*timed"),
        ('{"osm3s": {}, "elements": [{"type": "node", "id": 1, "la', "cut short"),
        ('<osm version="0.6"><node id="1" lat="1" lon="2"/><way', "cut short"),
        ('<osm version="0.6">\n\n<node id="1" lat="north" lon="2"/></osm>', "line 3"),
        ('{"osm3s": {}, "elements": [{"type": "Node", "lat": 1}]}', "'Node' is no node"),
        ('<osmChange version="0.6"><create/></osmChange>', "lists changes"),
        ('<osm version="0.6"><action type="create"/></osm>', "lists changes"),
        ("<html><body><p>Error: rate_limited</p></body></html>", "web page.*rate_limited"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, text, message):
    (tmp_path / "a.osm").write_text(text, "utf-8")
    with pytest.raises(gt.InputError, match=rf"a\.osm: .*{message}"):
        network(tmp_path / "a.osm")


def test_zips(tmp_path, sketch):
    path = tmp_path / "a.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("read me.txt", "Streets")
        archive.writestr("__MACOSX/maps/._town.osm.gz", "")
        archive.writestr("maps/town.osm.gz", gzip.compress(sketch.xml().encode()))
    study = gt.read(path)
    assert bans(study) == {("S", "Väg")}
    assert len(study.demand)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("village.xml", crossroads().xml())
    with pytest.raises(gt.InputError, match=r"village\.xml; choose one, as in a\.zip#"):
        network(path)
    assert set(network(f"{path}#village.xml").links["name"]) == set("SENW")


def test_a_box_clips_a_file(tmp_path, sketch):
    box = *sketch.degrees((-50, -50)), *sketch.degrees((50, 50))
    study = network(sketch.save(tmp_path), box)
    assert set(study.links["name"]) == {"S", "E", "N", "Väg"}
    assert (study.nodes["node_type"] == "gateway").sum() == 4


@pytest.mark.parametrize("simplify", [False, True])
@pytest.mark.parametrize("projected", [False, True])
def test_osmnx_graphs_and_graphml(tmp_path, sketch, simplify, projected):
    graph = osmnx.graph_from_xml(sketch.save(tmp_path), simplify=simplify)
    graph = osmnx.project_graph(graph) if projected else graph
    osmnx.save_graphml(graph, tmp_path / "a.graphml")
    for source in (graph, tmp_path / "a.graphml"):
        study = network(source)
        assert outline(study) == outline(sketch.study(tmp_path))
        assert study.notes["note"].str.contains("no turn restrictions").any()
