"""Damaged tags and files give a network or an input error, and nothing else."""

import contextlib
import gzip
import io
import json
import os
import random
import re
import zipfile

import pytest
import shapely

import geotraffic as gt
from geotraffic.importers.osm.access import barrier_uses
from geotraffic.importers.osm.carriageways import carriageways
from geotraffic.importers.osm.conditions import Conditions
from geotraffic.importers.osm.files import read_file
from geotraffic.importers.osm.formats import is_osm_file
from geotraffic.importers.osm.hours import Clock
from geotraffic.model.modelled_hour import modelled_hour
from geotraffic.model.uses import BUS, EVERYONE

from support.sketch import BERLIN, Sketch, crossroads, overpass_elements, overpass_xml

ROUNDS = int(os.environ.get("GEOTRAFFIC_FUZZ", "1"))
ODD = """0 -1 1e999 nan 99999999999999999999999 1,5 ² ٣ | || ; : @ ( ) - + / < > = " ' [ ] { } , .
null true [] é 😀 25:61 48:00 Feb 30 easter sunset PH week 53 9999
1900 AND off &#0; \\ud800""".split()
ODD += ["", " ", "\n", "\x00", "9" * 5000]
TAGS = {
    "lanes": "4",
    "lanes:forward": "2",
    "lanes:both_ways": "1",
    "lanes:hov": "1",
    "oneway:conditional": "-1 @ (Mo-Fr 07:00-10:00; PH off); yes @ 16:00-19:00",
    "motor_vehicle:conditional": "no @ (weight>7.5 AND Nov 01-Apr 15 sunset-sunrise)",
    "maxspeed:conditional": "30 mph @ (2024-05-01-2024-06-01 Tu[2] 7am-9am)",
    "bus:lanes:forward:conditional": "|designated @ (week 02-40 Mo-Sa)",
    "vehicle:lanes": "yes|no|yes|yes",
    "bicycle:lanes:backward": "|designated|",
    "turn:lanes:forward": "left|through;right",
    "maxweight": "10,000 lbs",
    "maxweight:conditional": "none @ destination",
    "maxheight": "12'6\"",
    "maxspeed": "BE-VLG:rural",
    "opening_hours": "Mo-Su 06:00-22:00",
}
MARKS = [
    {"highway": "traffic_signals"},
    {"highway": "traffic_signals", "direction": "forward"},
    {"highway": "traffic_signals", "traffic_signals": "ramp_meter"},
    {"highway": "crossing", "crossing": "traffic_signals"},
    {"highway": "stop", "direction": "45"},
    {"highway": "give_way"},
    {"highway": "mini_roundabout"},
    {"barrier": "bollard"},
    {"barrier": "toll_booth"},
]
KINDS = [
    {},
    {"oneway": "yes", "turn:lanes": "left||right"},
    {"highway": "motorway"},
    {"highway": "motorway_link"},
    {"highway": "residential", "hgv": "destination"},
    {"junction": "circular", "priority_road": "designated"},
    {"lanes": "3", "lanes:both_ways": "1"},
]


def damaged(chance, text):
    parts = re.split(r"([^\w.]+)", text)
    for _ in range(chance.randint(1, 2)):
        at = chance.randrange(len(parts))
        parts[at] = chance.choice(["", parts[at]]) + chance.choice(ODD)
    return "".join(parts)[: None if chance.random() < 0.9 else chance.randrange(len(text))]


@pytest.mark.parametrize("at", ["", "2024-05-14 08:00"])
def test_tags(at):
    chance, conditions = random.Random(0), Conditions(Clock(modelled_hour(at), *BERLIN))
    clean = carriageways(conditions.settled({"highway": "primary", **TAGS}), "right")
    assert [side.uses for side in clean] == [BUS, EVERYONE]
    for _ in range(1000 * ROUNDS):
        tags = {key: TAGS[key] for key in chance.sample(list(TAGS), 4)}
        tags = {key: chance.choice([text, damaged(chance, text)]) for key, text in tags.items()}
        assert 0 <= barrier_uses(conditions.settled({"barrier": "gate", **tags})) < 16
        settled = conditions.settled({"highway": "primary", **tags})
        for side in filter(None, carriageways(settled, chance.choice(["left", "right"]))):
            assert side.lanes >= 1
            assert min(side.bus_lanes, side.carpool_lanes) >= 0
            assert 0 < side.free_speed < 400


def zipped(data):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("town.xml"), data, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


@pytest.mark.parametrize("form", ["xml", "json"])
@pytest.mark.parametrize("out", ["skel again", "geom"])
def test_files(tmp_path, form, out):
    sketch, chance, path = crossroads(), random.Random(1), tmp_path / "a.osm"
    sketch.restrict("no_left_turn", 1, (0, 0), 4)
    elements = [own | {"version": 1} for own in overpass_elements(sketch, out)]
    text = overpass_xml(elements) if form == "xml" else json.dumps({"elements": elements})
    packings = [bytes, bytes, lambda data: gzip.compress(data, mtime=0), zipped]
    for pack in packings:
        path.write_bytes(pack(text.encode()))
        extract = read_file(path)
        assert (len(extract.ways), len(extract.points), len(extract.restrictions)) == (4, 9, 1)
    for _ in range(100 * ROUNDS):
        data = bytearray(chance.choice(packings)(damaged(chance, text).encode()))
        if data and chance.random() < 0.3:
            data[chance.randrange(len(data))] = chance.randrange(256)
        path.write_bytes(data)
        (tmp_path / "unnamed").write_bytes(data)
        is_osm_file(tmp_path / "unnamed")
        with contextlib.suppress(gt.InputError):
            assert all(abs(lat) <= 90 for _, lat in read_file(path).points.values())


def test_any_tangle_of_streets_gives_links_that_end_at_their_nodes(tmp_path):
    chance = random.Random(2)
    grid = [(15 * x, 15 * y) for x in range(5) for y in range(4)]
    for _ in range(15 * ROUNDS):
        sketch = Sketch()
        for _ in range(chance.randint(2, 8)):
            points = chance.sample(grid, chance.randint(2, 4))
            sketch.way(chance.choice("AB"), *points, **chance.choice(KINDS))
        for point in chance.choices(list(sketch.ids), k=6):
            sketch.node(point, **chance.choice(MARKS))
        study = sketch.study(tmp_path)
        places = study.nodes.set_index("node_id").geometry
        for end, vertex in (("from_node_id", 0), ("to_node_id", -1)):
            drawn = shapely.get_point(study.links.geometry.array, vertex)
            assert shapely.equals_exact(drawn, places[study.links[end]].array, 1e-7).all()
        assert len(study.links) and (study.links["length"] > 0).all()
