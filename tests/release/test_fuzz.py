"""Seeded damage to what users type. It must end in a result or a clear error.

Each test first shows that its input is accepted when it is whole.
"""

import re
import warnings
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import geotraffic as gt
from geotraffic.importers.osm.access import barrier_uses
from geotraffic.importers.osm.carriageways import carriageways
from geotraffic.model.settings import Settings

from support import editing, sumo_scenarios, utdf
from support.damage import ODD, ROUNDS, damaged, pick, survives
from support.freeways import freeway
from support.sketch import crossroads
from support.sumo import needs_sumo

TAGS = {
    "lanes": "3",
    "lanes:forward": "2",
    "lanes:both_ways": "1",
    "lanes:bus": "1",
    "lanes:hov": "1",
    "oneway": "yes",
    "maxspeed": "30 mph",
    "maxspeed:forward": "DE:urban",
    "maxspeed:type": "GB:nsl_single",
    "turn:lanes": "left|through;right|none",
    "bus:lanes": "||designated",
    "hov:lanes": "designated||",
    "busway:right": "lane",
    "access": "destination",
    "barrier": "gate",
    "hgv": "no",
    "motor_vehicle:conditional": "no @ (Mo-Fr 07:00-09:30); yes @ (Sa,Su)",
    "maxspeed:conditional": "30 @ (Mo-Fr 07:00-17:00)",
    "oneway:conditional": "-1 @ (07:00-09:00)",
    "building:levels": "4",
}


def some_tags(random):
    chosen = random.choice(list(TAGS), random.integers(1, 7), replace=False)
    return {
        str(key): damaged(random, TAGS[key]) if random.random() < 0.7 else TAGS[key]
        for key in chosen
    }


def test_tag_values():
    random = np.random.default_rng(0)
    for key, text in TAGS.items():
        barrier_uses(tags := {"highway": "primary", key: text})
        assert any(carriageways(tags, "right")), key
    for _ in range(3000 * ROUNDS):
        tags = {"highway": "primary", **some_tags(random)}

        def parse(tags=tags):
            barrier_uses(tags)
            for way in filter(None, carriageways(tags, "right")):
                assert way.lanes >= 1
                assert 0 < way.free_speed < 400

        survives(parse, tags)


TNTP = {
    "t_net.tntp": "<NUMBER OF ZONES> 2\n<FIRST THRU NODE> 1\n<NUMBER OF LINKS> 3\n"
    "<TOLL FACTOR> 0.02\n<END OF METADATA>\n~ a b\n1 2 100 2 3 0.15 4 0 0 1 ;\n"
    "1 3 100 1 1 0.15 4 0 5 1 ;\n3 2 100 1 1 0.15 4 0 0 1 ;\n",
    "t_trips.tntp": "<NUMBER OF ZONES> 2\n<END OF METADATA>\nOrigin 1\n1 : 0.0; 2 : 150.0;\n",
    "t_node.tntp": "Node X Y ;\n1 0 0 ;\n2 2000 0 ;\n3 1000 500 ;\n",
}


def test_tntp(tmp_path):
    random = np.random.default_rng(2)
    for own, text in TNTP.items():
        (tmp_path / own).write_text(text, encoding="utf-8")
    assert gt.assign(gt.read(tmp_path / "t_net.tntp")).summary["trips"]["assigned"] == 150
    for _ in range(100 * ROUNDS):
        name = pick(random, [*TNTP, "t_net.tntp"])
        files = TNTP | {name: damaged(random, TNTP[name])}
        for own, text in files.items():
            (tmp_path / own).write_text(text, encoding="utf-8")
        survives(lambda: gt.assign(gt.read(tmp_path / "t_net.tntp"), max_sweeps=3), files[name])


TABLES = [
    ("demand", "origin,destination,mode,trips\nW,E,car,1200\nz0,E,bus,30.5\n"),
    (
        "demand",
        "origin;destination;start;end;persons;share_car;share_bus\nW;E;07:00;07:30;900;0,8;0,2\n",
    ),
    ("demand", "zone,W,E,z0\nW,0,100,0\nE,0,0,0\nz0,0,50,0\n"),
    ("profile", "start,end,share\n07:00,07:30,1\n07:30,08:00,3\n"),
    ("counts", "link_id,count,hours\nW-m0,1000,1\ns0-m0,9000,24\n"),
    ("turns", "ib_link_id,ob_link_id,penalty\nz0-s0,s0-m0,5\n"),
    ("nodes", "node_id,ctrl_type,x,y\nm0,signal,0,0\ns0,stop,-300,-100\n"),
    ("zones", "zone_id,node_id,households,jobs\nW,W,100,20\nE,E,5,300\nz0,z0,50,1\n"),
]


def test_tables(tmp_path, monkeypatch):
    random, study = np.random.default_rng(3), freeway(100, [50])
    gt.write(study, tmp_path / "s.gpkg")
    monkeypatch.setattr("geotraffic.importers.sources.read_geopackage", lambda path: study)
    for kind, text in TABLES:
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        read = gt.read(tmp_path / "s.gpkg", **{kind: tmp_path / "t.csv"})
        assert gt.assign(read).summary["trips"]["assigned"] > 0, text
    for _ in range(100 * ROUNDS):
        kind, text = pick(random, TABLES)
        (tmp_path / "t.csv").write_text(text := damaged(random, text), encoding="utf-8")
        solve = gt.peak if ":" in text else lambda own: gt.assign(own, max_sweeps=3)
        survives(
            lambda k=kind, s=solve: s(gt.read(tmp_path / "s.gpkg", **{k: tmp_path / "t.csv"})), text
        )


CONFIG = """hours = 2
modes = "car,bus"
mode_shares = { car = 0.8, bus = 0.2 }
vdf.freeway = "gershwin"
capacity_drop = 0.1
[car]
fuel_curve = [[10, 0.1], [50, 0.06]]
emissions.nox = "10: 0.5, 50: 0.3"
[unit]
length = "km"
[field]
lanes = "NL"
"""


def test_settings(tmp_path):
    from geotraffic.importers.config import read_config

    random, names = (
        np.random.default_rng(4),
        [*Settings().flat(), "car", "vdf", "mode_shares.bus", "car.emissions.x"],
    )
    (tmp_path / "c.toml").write_text(CONFIG, encoding="utf-8")
    assert read_config(tmp_path / "c.toml")["capacity_drop"] == 0.1
    for _ in range(600 * ROUNDS):
        (tmp_path / "c.toml").write_text(text := damaged(random, CONFIG), encoding="utf-8")
        survives(lambda: read_config(tmp_path / "c.toml"), text)
    study = freeway(3000, [900], mode="person")
    assert gt.assign(study.replace(settings={"hours": 2})).summary["converged"]
    for _ in range(80 * ROUNDS):
        given = {pick(random, names): pick(random, [*ODD[:11], [], [1], {}, {"a": 1}, None])}
        survives(lambda given=given: gt.assign(study.replace(settings=given), max_sweeps=3), given)


def test_tagged_streets(tmp_path):
    random = np.random.default_rng(1)
    assert gt.assign(gt.read(crossroads().save(tmp_path))).summary["trips"]["assigned"] > 0
    for _ in range(6 * ROUNDS):
        sketch = crossroads()
        sketch.node((0, 0), highway="traffic_signals")
        sketch.way("", (20, 20), (40, 20), (40, 40), (20, 20), highway="", building="yes")
        for _, tags in sketch.ways:
            tags |= {
                key: re.sub(r"[\x00-\x1f]", "", text)[:200]
                for key, text in some_tags(random).items()
            }
        survives(
            lambda sketch=sketch: gt.assign(gt.read(sketch.save(tmp_path)), max_sweeps=3),
            sketch.ways,
        )


def checked_and_solved(path):
    study = gt.read(path)
    gt.check(study)
    return gt.assign(study, max_sweeps=3)


def test_utdf(tmp_path):
    random, lines = np.random.default_rng(5), utdf.TOWN.splitlines()
    path = utdf.town(tmp_path)
    assert checked_and_solved(path).summary["total_vehicle_hours"] > 0
    for _ in range(40 * ROUNDS):
        own, at = lines.copy(), random.integers(len(lines))
        cells = own[at].split(",")
        cells[random.integers(len(cells))] = pick(random, [*ODD[:11], *"1234589", "", "900"])
        own[at] = pick(random, [*[",".join(cells)] * 4, damaged(random, own[at]), ""])
        path.write_text("\n".join(own), encoding="utf-8")
        survives(lambda: checked_and_solved(path), (lines[at], own[at]))


ROUTES = """<routes>
<vTypeDistribution id="mix"><vType id="small" length="4" speedFactor="normc(1,0.1,0.2,2)"
 sigma="0.4" tau="1.2" accel="2" maxSpeed="30" minGap="2" probability="3"/>
<vType id="bus" vClass="bus"/></vTypeDistribution><route id="east" edges="WA AB BE" repeat="0"/>
<flow id="a" type="mix" route="east" begin="0" end="0:10:00" period="exp(0.1)"/>
<flow id="b" from="NA" to="BM" begin="10" end="400" number="13"/>
<flow id="c" fromJunction="E" toJunction="S" begin="20" probability="0.02"/>
<vehicle id="d" depart="30" route="east" departSpeed="9"><stop lane="AB_0" duration="20"/></vehicle>
<trip id="e" depart="40" from="SA" to="BE" via="AB"/></routes>"""
OPTIONS = '<begin value="0"/><end value="600"/><scale value="1"/><step-length value="1"/>'


@needs_sumo
@pytest.mark.parametrize("kind", ["static", "actuated", "NEMA"])
def test_sumo(tmp_path, kind):
    random = np.random.default_rng(len(kind))
    sumo_scenarios.town(tmp_path, "--tls.default-type", kind, second="priority")
    path = sumo_scenarios.configure(tmp_path, ROUTES, options=OPTIONS)
    assert checked_and_solved(path).summary["total_vehicle_hours"] > 0
    for _ in range(10 * ROUNDS):
        file = tmp_path / f"town.{pick(random, ['net.xml'] * 4 + ['rou.xml'] * 2 + ['sumocfg'])}"
        whole = file.read_bytes()
        root = ElementTree.fromstring(whole)
        pairs = [(parent, own) for parent in root.iter() for own in parent if own.attrib]
        tag = pick(random, sorted({own.tag for _, own in pairs}))
        parent, element = pick(random, [pair for pair in pairs if pair[1].tag == tag])
        name, how = pick(random, sorted(element.attrib)), random.random()
        if how < 0.1:
            parent.remove(element)
        elif how < 0.2:
            del element.attrib[name]
        else:
            other = pick(random, [own.get(name) for _, own in pairs if own.get(name)] or [""])
            odd = pick(random, [*ODD[:11], "1e9"]), damaged(random, element.get(name)), other
            element.set(name, pick(random, odd))
        file.write_bytes(ElementTree.tostring(root))
        survives(lambda: checked_and_solved(path), (how, name, element.tag, element.attrib))
        file.write_bytes(whole)


def gis_damage(random, table):
    """A row deleted, pasted or drawn anew, a cell typed over, or a column deleted."""
    row, how = random.integers(len(table)), random.random()
    if how < 0.15:
        return table.drop(index=row)
    if how < 0.2:
        return table.drop(columns=pick(random, table.columns[:6]))
    if how < 0.45:
        table, row = pd.concat([table, table.iloc[[row]]], ignore_index=True), len(table)
    if "geometry" in table and random.random() < 0.6:
        points = [pick(random, [1, 2, 4, 5, 8, (200, 400), (390, 400), (90, 70)]) for _ in "abc"]
        size = 1 if table.geom_type.iloc[0] == "Point" else random.integers(2, 4)
        table.loc[row, "geometry"] = pick(random, [*[editing.shape(*points[:size])] * 7, None])
        return table
    column = pick(
        random, [own for own in table.columns[: pick(random, [4, 12])] if own != "geometry"]
    )
    values = table[column].astype(object)
    values[row] = pick(random, [None, None, 0, -1, 5, 45, 2.5, "x", values.iloc[0]])
    return table.assign(**{column: values.infer_objects()})


def test_gis_edits(tmp_path):
    random, layers = np.random.default_rng(6), "nodes links movements signals stages counts".split()
    gt.write(editing.town(), tmp_path / "town.gpkg")
    assert checked_and_solved(tmp_path / "town.gpkg").summary["trips"]["assigned"] == 800
    for round_ in range(12 * ROUNDS):
        gis = editing.Gis(tmp_path / "town.gpkg", tmp_path, record=round_ % 2)
        for _ in range(random.integers(1, 4)):
            with warnings.catch_warnings(action="ignore"):
                layer = pick(random, [*layers, "links", "links", "nodes"])
                gis.change(layer, lambda table: gis_damage(random, table) if len(table) else table)
        survives(lambda gis=gis: checked_and_solved(gis.path), round_)


def test_damage_is_noticed():
    with pytest.raises(AssertionError, match="ZeroDivisionError"):
        survives(lambda: 1 / 0, "")
