"""The same streets, however they arrive."""

import bz2
import gzip
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs

import osmium
import osmnx
import pandas as pd
import pytest
import shapely

import geotraffic as gt
from geotraffic.importers.sources import read_source

from support.sketch import bans, crossroads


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


def test_what_was_deleted_in_josm_is_gone(tmp_path, sketch):
    xml = sketch.xml().replace("<osm ", "<osm generator='JOSM' ")
    (tmp_path / "a.osm").write_text(
        xml.replace('<way id="5"', "<way id='5' action='delete'"), "utf-8"
    )
    assert "One way" not in set(network(tmp_path / "a.osm").links["name"])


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


@pytest.fixture
def server(tmp_path, sketch, monkeypatch):
    """A stand-in for Nominatim and Overpass on this machine."""
    corners = [sketch.degrees(p) for p in ((-300, -300), (300, -300), (300, 300), (-300, 300))]
    place = {
        "geojson": shapely.Polygon(corners).__geo_interface__,
        "boundingbox": ["52", "53", "13", "14"],
        "importance": 1,
        "lat": "52.5",
        "lon": "13.4",
    }

    class Handler(BaseHTTPRequestHandler):
        def reply(self, status, text):
            self.send_response(status)
            self.end_headers()
            self.wfile.write(text.encode())

        def do_GET(self):
            self.reply(200, json.dumps([place] if "Sketchville" in self.path else []))

        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"])).decode()
            stand_in.queries.append(parse_qs(body)["data"][0])
            self.reply(*stand_in.answer)

        def log_message(self, *_):
            pass

    stand_in = HTTPServer(("127.0.0.1", 0), Handler)
    stand_in.queries, stand_in.answer = [], (200, sketch.xml())
    threading.Thread(target=stand_in.serve_forever, args=[0.01], daemon=True).start()
    for name in ("OVERPASS", "NOMINATIM"):
        monkeypatch.setenv(f"GEOTRAFFIC_{name}_URL", f"http://127.0.0.1:{stand_in.server_port}")
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("GEOTRAFFIC_CACHE", str(tmp_path / "cache"))
    yield stand_in
    stand_in.shutdown()
    stand_in.server_close()


def test_a_place_is_downloaded_once_with_its_restrictions(server):
    usual = osmnx.settings.nominatim_url
    for _ in range(2):
        study = gt.read(place="Sketchville")
        assert ("S", "Väg") in bans(study)
    assert len(server.queries) == 1
    assert 'rel(bw.roads)[type~"^restriction"]' in server.queries[0]
    assert osmnx.settings.nominatim_url == usual


def test_a_box_is_sent_as_latitude_then_longitude(server):
    assert len(gt.read(bbox=(13.39, 52.49, 13.41, 52.51)).demand)
    assert "52.490000 13.390000" in server.queries[0]


def test_an_unknown_place(server):
    with pytest.raises(gt.InputError, match="no area is called 'Nowhere'"):
        gt.read(place="Nowhere")


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ((429, "slow down"), "status 429"),
        ((200, "<osm><remark>runtime error: Query timed out</remark></osm>"), "timed out"),
        ((200, '<osm version="0.6"><node id="1"'), "incomplete"),
    ],
)
def test_a_failed_download_is_not_cached(server, answer, message):
    good, server.answer = server.answer, answer
    with pytest.raises(gt.InputError, match=message):
        gt.read(bbox=(13.39, 52.49, 13.41, 52.51))
    server.answer = good
    assert len(gt.read(bbox=(13.39, 52.49, 13.41, 52.51)).links)
