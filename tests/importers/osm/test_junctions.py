import math

import pytest

import geotraffic as gt

from support.sketch import LONDON, Sketch, bans, controls, counted, crossroads, turns

STOP_LINES = [(0, -15), (15, 0), (0, 15), (-15, 0)]
CORNERS = [(8, -8), (8, 8), (-8, 8), (-8, -8)]


@pytest.mark.parametrize("lit", [[(0, 0)], STOP_LINES, STOP_LINES[:1], [(0, 0), *STOP_LINES]])
def test_signals_anywhere_at_a_crossroads_make_one_signal(tmp_path, lit):
    sketch = crossroads()
    for point in lit:
        sketch.node(point, highway="traffic_signals")
    study = sketch.study(tmp_path)
    assert controls(study) == ["signal"]
    assert study.nodes.set_index("node_id")["ctrl_type"][sketch.ids[0, 0]] == "signal"
    assert (len(study.links), len(study.movements)) == (8, 12)


def test_lit_crossings_on_both_streets_make_a_signal(tmp_path):
    sketch = crossroads()
    for point in STOP_LINES:
        sketch.node(point, highway="crossing", crossing="traffic_signals")
    assert controls(sketch.study(tmp_path)) == ["signal"]


def test_a_signal_that_faces_away_does_not_light_the_junction(tmp_path):
    sketch = crossroads()
    sketch.node((0, -15), highway="traffic_signals", traffic_signals__direction="backward")
    assert controls(sketch.study(tmp_path)) == ["ped_signal", "yield"]


@pytest.mark.parametrize(
    "tags",
    [
        {"highway": "traffic_signals"},
        {"highway": "crossing", "crossing": "traffic_signals"},
        {"highway": "traffic_signals", "crossing": "traffic_signals"},
    ],
)
def test_a_mid_block_signal_is_a_crossing(tmp_path, tags):
    sketch = Sketch()
    sketch.way("Main", (0, 0), (190, 0), (200, 0), (400, 0), (600, 0))
    sketch.way("Side", (400, 0), (400, 200))
    sketch.way("", (200, -50), (200, 0), (200, 50), highway="footway")
    sketch.node((200, 0), **tags)
    sketch.node((190, 0), highway="traffic_signals")
    assert controls(sketch.study(tmp_path)) == ["ped_signal", "yield"]


def test_a_pelican_crossing_beside_a_side_road_does_not_light_it(tmp_path):
    sketch = crossroads()
    sketch.node((0, -15), highway="traffic_signals", crossing="traffic_signals")
    assert controls(sketch.study(tmp_path)) == ["ped_signal", "yield"]


def dual_crossing():
    """Two dual carriageways. Each arm has its own `ref`; the sides of the box are `box`."""
    sketch, ways = Sketch(), {}
    for quarter, (start, end) in enumerate(["SN", "EW", "NS", "WE"]):

        def at(x, y, quarter=quarter):
            for _ in range(quarter):
                x, y = -y, x
            return x, y

        name = "Avenue" if quarter % 2 else "Boulevard"
        ways[f"from {start}"] = sketch.way(name, at(8, -200), at(8, -20), at(8, -8), oneway="yes")
        ways[start + end] = sketch.way(name, at(8, -8), at(8, 8), oneway="yes")
        ways[f"to {end}"] = sketch.way(name, at(8, 8), at(8, 200), oneway="yes")
    return sketch, ways


def by_arms(study, ways):
    arm = {way: name[-1] for name, way in ways.items()}
    arms = study.links.set_index("link_id")["osm_way_id"].map(arm)
    moves = study.movements
    return moves.set_index(moves["ib_link_id"].map(arms) + moves["ob_link_id"].map(arms))


@pytest.mark.parametrize(
    "lit", [CORNERS, CORNERS[:1], [(8, -20), (20, 8), (-8, 20), (-20, -8)], [(8, -20), (-8, 20)]]
)
def test_a_dual_carriageway_crossing_is_one_junction(tmp_path, lit):
    sketch, ways = dual_crossing()
    for point in lit:
        sketch.node(point, highway="traffic_signals")
    study = sketch.study(tmp_path)
    assert controls(study) == ["signal"]
    assert len(study.links) == 8
    kinds = by_arms(study, ways)["type"]
    assert len(kinds) == 16
    assert kinds[["SW", "SN", "SE", "SS"]].tolist() == ["left", "thru", "right", "uturn"]


def test_merging_keeps_the_bans(tmp_path):
    sketch, way = dual_crossing()
    for point in CORNERS:
        sketch.node(point, highway="traffic_signals")
    sketch.restrict("no_left_turn", way["SN"], (8, 8), way["EW"])
    sketch.restrict("no_u_turn", way["from N"], [way["NS"], way["WE"]], way["SN"])
    sketch.restrict("no_right_turn", way["from E"], (8, 8), way["to N"], except_="psv")
    uses = by_arms(sketch.study(tmp_path), way)["allowed_uses"]
    # The ban on leaving the box's east side to the left catches U-turns from the west as well.
    assert uses[~uses.str.contains("car")].to_dict() == {
        "SW": "",
        "SS": "",
        "WW": "",
        "NN": "",
        "EN": "bus",
    }


def test_merging_invents_no_turn(tmp_path):
    """The street between two close signals is one-way, so nothing leads back along it."""
    sketch = Sketch()
    for x, name in ((0, "First"), (20, "Second")):
        sketch.way(name, (x, -200), (x, 0), (x, 200))
        sketch.node((x, 0), highway="traffic_signals")
    sketch.way("Link", (0, 0), (20, 0), oneway="yes")
    study = sketch.study(tmp_path)
    assert controls(study) == ["signal"]
    assert ("First", "Second") in turns(study).index
    assert ("Second", "First") not in turns(study).index
    assert not bans(study)


def test_signals_a_block_apart_stay_apart(tmp_path):
    sketch = Sketch()
    sketch.way("Main", (-200, 0), (0, 0), (70, 0), (270, 0))
    for x in (0, 70):
        sketch.way(f"Cross {x}", (x, -200), (x, 0), (x, 200))
        sketch.node((x, 0), highway="traffic_signals")
    assert controls(sketch.study(tmp_path)) == ["signal", "signal"]


def test_a_bridge_does_not_connect(tmp_path):
    sketch = Sketch()
    sketch.way("Under", (-200, 0), (200, 0))
    sketch.way("Over", (0, -200), (0, 200), bridge="yes", layer="1")
    study = sketch.study(tmp_path)
    assert len(study.links) == 4
    assert all(start == end for start, end in turns(study).index)


def test_a_road_that_divides_round_an_island_is_no_junction(tmp_path):
    sketch = Sketch()
    sketch.way("Main", (-200, 0), (0, 0))
    sketch.way("Main", (0, 0), (30, -5), (200, -5), oneway="yes")
    sketch.way("Main", (200, 5), (30, 5), (0, 0), oneway="yes")
    study = sketch.study(tmp_path)
    assert controls(study) == []
    assert study.movements["type"].tolist() == ["thru", "thru"]


def test_roundabout_entries_give_way(tmp_path):
    sketch = Sketch()
    ring = [
        (round(20 * math.cos(k * math.pi / 4)), round(20 * math.sin(k * math.pi / 4)))
        for k in range(8)
    ]
    sketch.way("Ring", *ring, ring[0], junction="roundabout")
    for x, y in ring[::2]:
        sketch.way("Arm", (x, y), (10 * x, 10 * y))
    study = sketch.study(tmp_path)
    assert controls(study) == ["roundabout"] * 4
    assert study.links.groupby(["name", "sign"]).size().to_dict() == {
        ("Arm", ""): 4,
        ("Arm", "yield"): 4,
        ("Ring", ""): 4,
    }


@pytest.mark.parametrize(
    ("signs", "control", "signed"),
    [
        ({(15, 0): "stop", (-15, 0): "stop"}, "stop", {"E", "W"}),
        ({(15, 0): "give_way"}, "yield", {"E"}),
        (dict.fromkeys(STOP_LINES, "stop"), "4_stop", set("SENW")),
        ({(0, 0): "stop"}, "4_stop", set()),
        ({(0, 0): "mini_roundabout"}, "roundabout", set()),
    ],
)
def test_signs(tmp_path, signs, control, signed):
    sketch = crossroads()
    for point, sign in signs.items():
        sketch.node(point, highway=sign)
    study = sketch.study(tmp_path)
    assert controls(study) == [control]
    assert set(study.links["name"][study.links["sign"] != ""]) == signed
    assert not study.nodes["assumed"].str.contains("ctrl_type").any()


def test_an_unsigned_junction_is_assumed_to_give_way(tmp_path):
    nodes = crossroads().study(tmp_path).nodes
    assert nodes.loc[nodes["ctrl_type"] == "yield", "assumed"].tolist() == ["ctrl_type"]


def test_an_on_ramp_merges(tmp_path):
    sketch = Sketch()
    sketch.way("M", (0, 0), (500, 0), (1000, 0), highway="motorway")
    sketch.way("", (200, -60), (500, 0), highway="motorway_link")
    assert controls(sketch.study(tmp_path)) == ["merge"]


def test_the_driving_side_comes_from_the_location_unless_it_is_given(tmp_path):
    assert crossroads().study(tmp_path).settings.drive_on == "right"
    assert crossroads(LONDON).study(tmp_path).settings.drive_on == "left"
    assert gt.read(crossroads(LONDON).save(tmp_path), drive_on="right").settings.drive_on == "right"


def test_clipped_ways_and_islands_are_counted(tmp_path):
    sketch = crossroads()
    sketch.way("Loop", (0, 200), (0, 400), (300, 600), (300, 300), (200, 0))
    sketch.missing.add((300, 600))
    sketch.way("Island", (-150, 100), (-150, 130), highway="residential")
    study = sketch.study(tmp_path)
    assert (counted(study, "clipped_ways"), counted(study, "islands")) == (1, 1)
    assert "Island" not in set(study.links["name"])
    ends = study.nodes.set_index("node_id")["node_type"]
    assert ends[[sketch.ids[0, 400], sketch.ids[300, 300]]].tolist() == ["gateway"] * 2
    assert study.links["length"].max() < 320  # nothing jumps across the gap


@pytest.mark.parametrize(
    ("name", "signals", "approaches"),
    [
        ("northgate-dual-carriageway", 3, 4),
        ("perth-stretched-lights", 1, 4),
        ("seattle-slip-lane", 2, 4),
        ("tempe-split", 1, 4),
    ],
)
def test_real_junctions(data, name, signals, approaches):
    """The counts are those of the streets as they are mapped."""
    result = gt.assign(gt.read(data / "osm" / f"junction-{name}.osm.gz"))
    assert len(result.study.signals) == signals
    entering = result.links["to_node_id"].value_counts()[result.study.signals["node_id"]]
    assert entering.max() == approaches
    assert result.summary["converged"]
