"""What a signal head or a sign belongs to."""

import math

import pytest

import geotraffic as gt
from geotraffic.importers.sources import read_source

from support.sketch import LONDON, Sketch, controls, counted, crossroads, note

HEAD = {"highway": "traffic_signals"}
LIT = {"highway": "crossing", "crossing": "traffic_signals"}
EAST, WEST = (HEAD | {"traffic_signals:direction": way} for way in ("forward", "backward"))


def high_street(marks, side=None, **tags):
    """Marks by their distance east of a side street, which has its own 10 m up."""
    sketch = Sketch(LONDON)
    sketch.way("Main", *((x, 0) for x in sorted({-300, 0, 300, *marks})), **tags)
    sketch.way("Side", (0, 200), (0, 10), (0, 0), highway="residential")
    sketch.node((0, 10), **side or {})
    for x, mark in marks.items():
        sketch.node((x, 0), **mark)
    return sketch


@pytest.mark.parametrize(
    ("marks", "side", "tags"),
    [
        ({-28: EAST, -25: LIT, -22: WEST}, None, {}),
        ({-18: EAST, -12: WEST}, None, {}),
        ({-25: HEAD, -20: LIT, -15: HEAD}, None, {}),
        (
            {-20: HEAD, -15: {"highway": "crossing", "crossing:signals": "yes"}},
            None,
            {"oneway": "yes"},
        ),
        ({-20: EAST | {"traffic_signals": "pedestrian_crossing"}}, None, {}),
        ({-15: EAST, -10: LIT, 8: WEST}, {"highway": "give_way"}, {}),
        ({-20: EAST}, {"highway": "give_way"}, {}),
    ],
)
def test_a_crossing_beside_a_side_street_is_one_pedestrian_signal(tmp_path, marks, side, tags):
    assert controls(high_street(marks, side, **tags).study(tmp_path)) == ["ped_signal", "yield"]


@pytest.mark.parametrize(
    ("marks", "side"),
    [
        ({-15: EAST, -10: LIT}, HEAD),
        ({-15: EAST, -10: LIT}, LIT),
        ({-15: EAST, -10: LIT, 10: LIT, 15: WEST}, None),
        ({-18: EAST, -14: LIT, -10: WEST, 15: WEST}, HEAD),
    ],
)
def test_a_junction_with_crossings_keeps_its_signals(tmp_path, marks, side):
    assert controls(high_street(marks, side).study(tmp_path)) == ["signal"]


def test_each_side_of_an_island_stops_for_its_crossing(tmp_path):
    sketch = Sketch()
    sketch.way("Main", (-200, 0), (-12, 0))
    sketch.way("Main", (-12, 0), (0, -3), (12, 0), oneway="yes")
    sketch.way("Main", (12, 0), (0, 3), (-12, 0), oneway="yes")
    sketch.way("Main", (12, 0), (200, 0))
    for y in (-3, 3):
        sketch.node((0, y), **LIT)
    assert controls(sketch.study(tmp_path)) == ["ped_signal"] * 2


def test_a_crossing_where_a_bus_lane_rejoins_is_no_junction(tmp_path):
    sketch = Sketch()
    sketch.way("Main", (-200, 0), (-30, 0), (-10, 0), (0, 0), (200, 0), oneway="yes")
    sketch.way("Main", (-30, 0), (-10, -3), (0, 0), oneway="yes", highway="busway")
    for point, tags in {(-10, 0): EAST, (-10, -3): EAST, (0, 0): LIT}.items():
        sketch.node(point, **tags)
    assert [kind for kind in controls(sketch.study(tmp_path)) if "signal" in kind] == [
        "ped_signal"
    ] * 2


def test_signals_at_a_level_crossing_are_dark(tmp_path):
    study = high_street({90: EAST, 100: {"railway": "level_crossing"}, 110: WEST}).study(tmp_path)
    assert (controls(study), counted(study, "dark_signals")) == (["yield"], 2)
    assert "railway=level_crossing (1)" in note(study, "unused_tags")


def on_ramp():
    sketch = Sketch()
    sketch.way("M", (0, 0), (480, 0), (500, 0), (1000, 0), highway="motorway")
    sketch.way("Street", (0, -100), (100, -100), (1000, -100))
    sketch.way("Ramp", (100, -100), (150, -80), (160, -76), (400, -15), highway="motorway_link")
    sketch.way("Ramp", (400, -15), (480, -4), (500, 0), highway="motorway_link", lanes="2")
    return sketch


@pytest.mark.parametrize(
    ("point", "tags"),
    [
        ((480, -4), HEAD),
        ((160, -76), HEAD),
        ((500, 0), HEAD),
        ((400, -15), HEAD | {"traffic_signals": "ramp_meter"}),
    ],
)
def test_a_signal_on_a_ramp_is_its_meter(tmp_path, point, tags):
    sketch = on_ramp()
    sketch.node(point, **tags)
    study = gt.read(sketch.save(tmp_path))
    assert controls(study) == ["merge", "yield"]
    (meter,) = study.ramp_meters.itertuples()
    assert study.links.set_index("link_id")["to_node_id"][meter.link_id] == sketch.ids[500, 0]
    assert meter.geometry.coords[0] == pytest.approx(sketch.degrees(point), abs=1e-6)
    assert meter.storage > 30
    assert f"links {meter.link_id}." in note(study, "check_meters")


def test_an_expressway_never_stops_for_its_ramp(tmp_path):
    sketch = on_ramp()
    sketch.ways[0][1].update(highway="trunk", maxspeed="90", oneway="yes")
    sketch.node((480, -4), **HEAD)
    study = sketch.study(tmp_path)
    assert (controls(study), len(study.ramp_meters)) == (["merge", "yield"], 1)


def test_a_head_on_the_freeway_and_a_crossing_on_the_ramp_are_no_meters(tmp_path):
    sketch = on_ramp()
    sketch.node((480, 0), **HEAD)
    sketch.node((150, -80), **HEAD)
    sketch.node((160, -76), **LIT)
    study = sketch.study(tmp_path)
    assert controls(study) == ["merge", "ped_signal", "yield"]
    assert (counted(study, "dark_signals"), counted(study, "check_meters")) == (1, 0)


def test_a_freeway_that_ends_at_a_street_keeps_its_signal(tmp_path):
    sketch = Sketch()
    sketch.way("M", (-900, 0), (-20, 0), (0, 0), highway="motorway")
    sketch.way("Street", (0, -200), (0, 0), (0, 200))
    sketch.node((-20, 0), **HEAD)
    assert controls(sketch.study(tmp_path)) == ["signal"]


def signed(study):
    return {(link.name, link.sign) for link in study.links.itertuples() if link.sign}


@pytest.mark.parametrize(
    ("point", "sign", "expected", "signs"),
    [
        ((14, -14), "give_way", ["roundabout"] * 3 + ["yield"], {("Ring", "yield")}),
        ((14, -14), "stop", ["roundabout"] * 3 + ["stop"], {("Ring", "stop")}),
        ((30, 0), "stop", ["roundabout"] * 3 + ["stop"], {("Arm 0", "stop")}),
        ((30, 0), "give_way", ["roundabout"] * 4, {("Arm 0", "yield")}),
        ((20, 0), "stop", ["roundabout"] * 3 + ["stop"], {("Arm 0", "stop")}),
        ((20, 0), "give_way", ["roundabout"] * 4, {("Arm 0", "yield")}),
    ],
)
def test_signs_at_one_entry_to_a_ring(tmp_path, point, sign, expected, signs):
    sketch = Sketch()
    angles = [k * math.pi / 4 for k in range(8)]
    ring = [(round(20 * math.cos(angle)), round(20 * math.sin(angle))) for angle in angles]
    sketch.way("Ring", *ring, ring[0], junction="circular")
    for arm, (x, y) in enumerate(ring[::2]):
        sketch.way(f"Arm {arm}", (10 * x, 10 * y), (1.5 * x, 1.5 * y), (x, y))
    sketch.node(point, highway=sign)
    study = sketch.study(tmp_path)
    assert controls(study) == expected
    assert signed(study) == signs | {(f"Arm {arm}", "yield") for arm in (1, 2, 3)}


@pytest.mark.parametrize(
    ("point", "tags", "expected"),
    [
        ((15, 0), {"traffic_sign": "DE:206"}, {("E", "stop")}),
        ((15, 0), {"highway": "stop", "direction": "E"}, {("E", "stop")}),
        ((15, 0), {"highway": "stop", "direction": "270"}, set()),
        ((15, 0), {"highway": "give_way", "give_way:direction": "backward"}, set()),
        ((0, 0), {"highway": "stop", "direction": "N"}, {("N", "stop")}),
    ],
)
def test_whom_a_sign_faces(tmp_path, point, tags, expected):
    sketch = crossroads()
    sketch.node(point, **tags)
    study = sketch.study(tmp_path)
    assert (signed(study), counted(study, "unused_signs")) == (expected, not expected)


def test_a_priority_road_may_turn_and_be_of_the_lower_class(tmp_path):
    sketch = crossroads()
    for _, tags in sketch.ways[:2]:
        tags |= {"priority_road": "designated", "highway": "tertiary"}
    assert signed(sketch.study(tmp_path)) == {("N", "yield"), ("W", "yield")}


def test_londons_pelican_crossings_and_junctions(data):
    """Model-labelled, from drawings of the heads and crossings around each."""
    nodes = read_source(data / "counts" / "london.osm.pbf", None, None, {}).nodes.set_index(
        "node_id"
    )["ctrl_type"]
    beside_crossings = [432973, 10865104, 12237913, 21315191, 26399223, 27243550, 110287448]
    junctions = [107322, 276507, 9512924, 25377946, 21508952, 2726834609]
    assert set(nodes[beside_crossings]) == {"yield"}
    assert set(nodes[junctions]) == {"signal"}
