"""Downloads, from a stand-in server."""

import gzip
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs

import osmnx
import pytest
import shapely

import geotraffic as gt
from geotraffic.importers.osm import download, servers

from support.sketch import bans, crossroads

BOX = (13.39, 52.49, 13.41, 52.51)


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A stand-in for Nominatim and Overpass on this machine. Its `troubles` come first."""
    sketch = crossroads()
    sketch.restrict("no_left_turn", 1, (0, 0), 4)
    corners = [sketch.degrees(p) for p in ((-300, -300), (300, -300), (300, 300), (-300, 300))]
    place = {
        "geojson": shapely.Polygon(corners).__geo_interface__,
        "boundingbox": ["52", "53", "13", "14"],
        "importance": 1,
        "lat": "52.5",
        "lon": "13.4",
    }

    class Handler(BaseHTTPRequestHandler):
        def reply(self, usual):
            status, text, *headers = stand_in.troubles.pop(0) if stand_in.troubles else (200, usual)
            self.send_response(status)
            for header in headers:
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(text.encode())

        def do_GET(self):
            stand_in.searches += 1
            self.reply(json.dumps([place] if "Sketchville" in self.path else []))

        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"])).decode()
            stand_in.queries.append(parse_qs(body)["data"][0])
            self.reply(sketch.xml())

        def log_message(self, *_):
            pass

    stand_in = HTTPServer(("127.0.0.1", 0), Handler)
    stand_in.queries, stand_in.troubles, stand_in.waits, stand_in.searches = [], [], [], 0
    monkeypatch.setattr(servers, "sleep", stand_in.waits.append)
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
        assert ("S", "W") in bans(study)
    assert (server.searches, len(server.queries)) == (1, 1)
    assert 'rel(bw.roads)[type~"^restriction"]' in server.queries[0]
    assert osmnx.settings.nominatim_url == usual


def test_a_box_is_sent_as_latitude_then_longitude(server):
    assert len(gt.read(bbox=BOX).demand)
    assert "52.490000 13.390000" in server.queries[0]


def test_an_unknown_place(server):
    with pytest.raises(gt.InputError, match="no area is called 'Nowhere'"):
        gt.read(place="Nowhere")


def test_a_place_that_is_only_a_point_is_not_taken_for_its_namesake(server):
    point = {"geojson": shapely.Point(13.4, 52.5).__geo_interface__, "importance": 0.6}
    far_away = {"geojson": shapely.box(-90, 40, -89, 41).__geo_interface__, "importance": 0.3}
    server.troubles = [(200, json.dumps([far_away, point]))]
    with pytest.raises(
        gt.InputError, match=r"only a point.*--bbox=13.3900,52.4900,13.4100,52.5100"
    ):
        gt.read(place="Sketchville")
    around = {"geojson": shapely.box(*BOX).__geo_interface__, "importance": 0.2}
    server.troubles = [(200, json.dumps([point, far_away, around]))]
    assert download.place_outline("Sketchville").bounds == BOX


def test_a_busy_server_is_asked_again_when_it_says(server):
    server.troubles = [(429, "", ("Retry-After", "7")), (504, "", ("Retry-After", "86400"))]
    assert download.download(shapely.box(*BOX)).exists()
    assert (server.waits, len(server.queries)) == ([7, 60], 3)


@pytest.mark.parametrize("status", [429, 504])
@pytest.mark.parametrize("asked", [{"bbox": BOX}, {"place": "Sketchville"}])
def test_retries_end(server, status, asked):
    server.troubles = [(status, "")] * 10
    with pytest.raises(gt.InputError, match=f"busy .status {status}, after 4 tries"):
        gt.read(**asked)
    assert len(server.troubles) == 6


@pytest.mark.parametrize(
    ("asked", "trouble", "message"),
    [
        ({"place": "Sketchville"}, (403, "<p>Access blocked</p>"), "refused.*403: Access blocked"),
        ({"place": "Sketchville"}, (200, "<p>Log in</p>"), "no list of places .Log in"),
        ({"place": "Sketchville"}, (200, "[]"), "no area is called"),
        ({"bbox": BOX}, (400, "<p>Error: line 1: parse error</p>"), "refused.*parse error"),
        ({"bbox": BOX}, (500, ""), "has failed"),
        ({"bbox": BOX}, (200, "<html><p>Error: too busy</p></html>"), "not OSM data.*too busy"),
        ({"bbox": BOX}, (200, "<osm><remark>runtime error: timed out</remark></osm>"), "timed out"),
        ({"bbox": BOX}, (200, '<osm version="0.6"><node id="1"'), "incomplete"),
        ({"bbox": BOX}, (200, "<osm>", ("Content-Length", "999")), "broke off"),
        ({"bbox": BOX}, (200, '<osm version="0.6"><note>ODbL</note></osm>'), "empty"),
        ({"bbox": BOX}, (200, ""), "empty"),
    ],
)
def test_a_failure_is_told_truly_and_not_cached(server, asked, trouble, message):
    server.troubles = [trouble]
    with pytest.raises(gt.InputError, match=message):
        gt.read(**asked)
    assert (server.waits, list(download.cache_folder().glob("*"))) == ([], [])


def test_an_empty_reply_in_the_cache_is_fetched_again(server):
    path = download.download(shapely.box(*BOX))
    whole = path.read_bytes()
    path.write_bytes(gzip.compress(b'<osm version="0.6"/>'))
    again = download.download(shapely.box(*BOX)).read_bytes()
    assert gzip.decompress(again) == gzip.decompress(whole)
