"""Each tagging rule, on a file of one way drawn from west to east."""

import pytest

import geotraffic as gt
from geotraffic.importers.osm.region import driving_side

from support.sketch import BERLIN, LONDON, Sketch
from support.studies import ALL


def directions(folder, origin=BERLIN, **tags):
    sketch = Sketch(origin)
    sketch.way("Road", (0, 0), (300, 0), **tags)
    links = sketch.study(folder).links
    rows = {"east" if row.from_node_id == 1 else "west": row for row in links.itertuples()}
    assert len(rows) == len(links)
    return rows


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({}, {"east", "west"}),
        ({"oneway": "yes"}, {"east"}),
        ({"oneway": "1"}, {"east"}),
        ({"oneway": "-1"}, {"west"}),
        ({"junction": "roundabout"}, {"east"}),
        ({"highway": "motorway"}, {"east"}),
        ({"highway": "motorway_link"}, {"east"}),
        ({"highway": "motorway", "oneway": "no"}, {"east", "west"}),
        ({"highway": "motorway", "oneway": "-1"}, {"west"}),
        ({"motor_vehicle__backward": "no"}, {"east"}),
    ],
)
def test_one_way(tmp_path, tags, expected):
    assert set(directions(tmp_path, **tags)) == expected


@pytest.mark.parametrize(
    ("tags", "uses"),
    [
        ({"access": "no", "motor_vehicle": "yes"}, ALL),
        ({"access": "destination"}, ALL),
        ({"access": "no", "psv": "yes"}, "bus"),
        ({"motor_vehicle": "no", "bus": "designated"}, "bus"),
        ({"access": "psv"}, "bus"),
        ({"highway": "busway"}, "bus"),
        ({"highway": "service", "bus": "designated", "access": "no"}, "bus"),
        ({"hgv": "no"}, "car,carpool,bus"),
        ({"access": "no", "hov": "designated", "bus": "yes"}, "carpool,bus"),
        ({"motor_vehicle__conditional": "no @ (Mo-Fr 07:00-09:30)", "bus": "yes"}, "bus"),
        ({"motor_vehicle__conditional": "no @ (Sa,Su 07:00-20:00)"}, ALL),
    ],
)
def test_access(tmp_path, tags, uses):
    assert directions(tmp_path, **tags)["east"].allowed_uses == uses


@pytest.mark.parametrize(
    "tags",
    [
        {"access": "private"},
        {"motor_vehicle": "private"},
        {"vehicle": "no"},
        {"oneway": "reversible"},
        {"highway": "service"},
        {"highway": "footway"},
        {"highway": "construction"},
        {"area": "yes"},
    ],
)
def test_ways_that_carry_no_traffic(tmp_path, tags):
    with pytest.raises(gt.InputError, match="no roads"):
        directions(tmp_path, **tags)


@pytest.mark.parametrize(
    ("tags", "east", "west"),
    [
        ({"lanes": "4"}, (2, 0), (2, 0)),
        ({"lanes": "3", "lanes__forward": "2"}, (2, 0), (1, 0)),
        ({"lanes": "5", "lanes__both_ways": "1"}, (2, 0), (2, 0)),
        ({"lanes__forward": "1", "lanes__backward": "3"}, (1, 0), (3, 0)),
        ({"lanes": "3", "oneway": "-1"}, None, (3, 0)),
        ({"lanes": "1;1", "oneway": "yes"}, (1, 0), None),
        ({"lanes": "2;3", "oneway": "yes"}, (2, 0), None),
        ({"turn__lanes": "left|through|right", "oneway": "yes"}, (3, 0), None),
        # Bus lanes, in each of the three schemes.
        ({"lanes": "3", "oneway": "yes", "busway__right": "lane"}, (2, 1), None),
        ({"lanes": "4", "busway": "lane"}, (1, 1), (1, 1)),
        ({"lanes": "3", "busway__left": "lane"}, (1, 0), (1, 1)),
        ({"lanes": "3", "oneway": "yes", "lanes__psv": "1"}, (2, 1), None),
        ({"lanes": "3", "lanes__bus__forward": "1"}, (1, 1), (1, 0)),
        ({"lanes": "3", "oneway": "yes", "bus__lanes": "yes|yes|designated"}, (2, 1), None),
        (
            {"lanes": "4", "lanes__forward": "3", "psv__lanes__forward": "||designated"},
            (2, 1),
            (1, 0),
        ),
    ],
)
def test_lanes(tmp_path, tags, east, west):
    rows = directions(tmp_path, **tags)
    found = {side: (row.lanes, row.lanes_reserved) for side, row in rows.items()}
    assert (found.get("east"), found.get("west")) == (east, west)
    assert "lanes" not in next(iter(rows.values())).assumed


def test_a_bus_lane_on_the_left_runs_forward_where_traffic_keeps_left(tmp_path):
    rows = directions(tmp_path, LONDON, lanes="3", busway__left="lane")
    assert (rows["east"].lanes_reserved, rows["west"].lanes_reserved) == (1, 0)


@pytest.mark.parametrize(
    "tags",
    [{"busway__left": "opposite_lane"}, {"oneway__bus": "no"}, {"lanes__psv__backward": "1"}],
)
def test_contraflow_bus_lanes(tmp_path, tags):
    rows = directions(tmp_path, oneway="yes", **tags)
    assert (rows["east"].allowed_uses, rows["west"].allowed_uses) == (ALL, "bus")


@pytest.mark.parametrize("tags", [{"hov:lanes": "designated|yes|yes"}, {"lanes:hov": "1"}])
def test_carpool_lanes(tmp_path, tags):
    row = directions(tmp_path, oneway="yes", lanes="3", **tags)["east"]
    assert (row.lanes, row.lanes_reserved) == (2, 1)


def test_a_road_of_bus_lanes_alone_is_for_buses(tmp_path):
    assert (
        directions(tmp_path, oneway="yes", lanes="1", lanes__bus="1")["east"].allowed_uses == "bus"
    )


def test_a_bus_lanes_arrow_is_left_out(tmp_path):
    tags = {"lanes": "3", "bus__lanes": "||designated", "turn__lanes": "left|through|through;right"}
    assert directions(tmp_path, oneway="yes", **tags)["east"].turn_lanes == "left|through"


def test_two_directions_that_share_one_lane_share_its_capacity(tmp_path):
    narrow, usual = directions(tmp_path, lanes="1"), directions(tmp_path, lanes="2")
    for side in ("east", "west"):
        assert (narrow[side].lanes, narrow[side].capacity) == (1, usual[side].capacity / 2)


@pytest.mark.parametrize(
    ("tags", "speed", "assumed"),
    [
        ({"maxspeed": "60"}, 60, False),
        ({"maxspeed": "30 mph"}, 48.28, False),
        ({"maxspeed": "30mph"}, 48.28, False),
        ({"maxspeed": "RO:urban"}, 50, False),
        ({"maxspeed": "RU:urban"}, 60, False),
        ({"maxspeed": "DE:zone:30"}, 30, False),
        ({"maxspeed__type": "GB:nsl_single"}, 96.56, False),
        ({"maxspeed": "50;80"}, 50, False),
        ({"maxspeed": "20;30 mph"}, 32.19, False),
        ({"maxspeed": "50", "maxspeed__forward": "70"}, 70, False),
        ({"maxspeed": "none", "highway": "motorway"}, 130, True),
        ({"maxspeed": "signals", "highway": "residential"}, 30, True),
        ({"maxspeed": "0", "highway": "tertiary"}, 40, True),
        ({"highway": "motorway"}, 110, True),
    ],
)
def test_speeds(tmp_path, tags, speed, assumed):
    row = directions(tmp_path, **tags)["east"]
    assert (row.free_speed, "free_speed" in row.assumed.split(",")) == (speed, assumed)


def test_defaults_are_recorded(tmp_path):
    row = directions(tmp_path, lanes="plenty")["east"]
    assert row.assumed == "lanes,free_speed,capacity"
    assert row.length == pytest.approx(300, rel=0.005)


@pytest.mark.parametrize(
    ("lon", "lat", "side"),
    [
        (-3.0, 51.58, "left"),  # Newport
        (-6.26, 53.35, "left"),  # Dublin
        (1.85, 50.95, "right"),  # Calais
        (-5.35, 36.14, "right"),  # Gibraltar
        (114.17, 22.31, "left"),  # Hong Kong
        (114.06, 22.55, "right"),  # Shenzhen
        (100.5, 13.75, "left"),  # Bangkok
        (105.85, 21.03, "right"),  # Hanoi
        (139.7, 35.68, "left"),  # Tokyo
        (77.2, 28.6, "left"),  # Delhi
        (36.82, -1.29, "left"),  # Nairobi
        (30.06, -1.95, "right"),  # Kigali
        (-55.17, 5.85, "left"),  # Paramaribo
        (-122.68, 45.52, "right"),  # Portland
    ],
)
def test_driving_side(lon, lat, side):
    assert driving_side(lon, lat) == side
