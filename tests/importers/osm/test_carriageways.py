"""Access by class and by lane, limits and speeds, as tables of tags."""

import pytest

from geotraffic.importers.osm.access import barrier_uses
from geotraffic.importers.osm.carriageways import carriageways
from geotraffic.model.uses import BUS, CAR, CARPOOL, EVERYONE, TRUCK

CARS, NO_TRUCKS = CAR | CARPOOL, EVERYONE - TRUCK


def tags_of(text):
    return dict(tag.replace("~", " ").split("=") for tag in text.split())


def way(text, drive_on="right"):
    return carriageways({"highway": "primary"} | tags_of(text), drive_on)


def lanes(side):
    return side and (side.lanes, side.bus_lanes, side.carpool_lanes, side.uses)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("lanes=3 access:lanes=yes|yes|no", (2, 0, 0, EVERYONE)),
        ("lanes=3 motor_vehicle:lanes=||no psv:lanes=||yes", (2, 1, 0, EVERYONE)),
        ("lanes=3 access:lanes=||psv", (2, 1, 0, EVERYONE)),
        ("lanes=3 access:lanes=no|| hov:lanes=designated|no|no", (2, 0, 1, EVERYONE)),
        ("lanes=4 hov:lanes=designated||| bus:lanes=|||designated", (2, 1, 1, EVERYONE)),
        ("lanes=2 bus:lanes=|designated motorcar:lanes=|yes", (2, 0, 0, EVERYONE)),
        ("lanes=2 bus:lanes=||designated", (2, 1, 0, EVERYONE)),
        ("lanes=2 vehicle:lanes=|no| bicycle:lanes=|designated|", (2, 0, 0, EVERYONE)),
        ("lanes=2 bicycle:lanes=|designated", (2, 0, 0, EVERYONE)),
        ("lanes=3 hov=lane", (2, 0, 1, EVERYONE)),
        ("lanes=3 hov=designated lanes:hov=1", (2, 0, 1, EVERYONE)),
        ("lanes=2 hov=no", (2, 0, 0, EVERYONE)),
        ("lanes=2 lanes:hov=2", (2, 0, 0, CARPOOL | BUS)),
        ("lanes=1 hov:lanes=designated", (1, 0, 0, CARPOOL | BUS)),
        ("hov:lanes=designated|designated", (2, 0, 0, CARPOOL | BUS)),
        ("lanes=2 psv:lanes=designated|designated", (2, 0, 0, BUS)),
        ("lanes=2 hgv:lanes=no|no", (2, 0, 0, NO_TRUCKS)),
        ("lanes=2 hgv:lanes=no|yes", (2, 0, 0, EVERYONE)),
        ("lanes=2 vehicle:lanes=no|no", None),
    ],
)
def test_access_by_lane(text, expected):
    assert [lanes(side) for side in way(f"oneway=yes {text}")] == [expected, None]


@pytest.mark.parametrize(
    ("text", "drive_on", "forward", "backward"),
    [
        ("lanes=4 lanes:hov=2", "right", (1, 0, 1), (1, 0, 1)),
        (
            "lanes=3 vehicle:lanes:backward=|no bus:lanes:backward=|yes",
            "right",
            (1, 0, 0),
            (1, 1, 0),
        ),
        ("lanes=4 bus:lanes=|||designated", "right", (1, 1, 0), (2, 0, 0)),
        ("lanes=4 bus:lanes=|||designated", "left", (2, 0, 0), (1, 1, 0)),
        ("lanes=5 centre_turn_lane=yes", "right", (2, 0, 0), (2, 0, 0)),
    ],
)
def test_lanes_of_a_two_way_road(text, drive_on, forward, backward):
    assert [lanes(side)[:3] for side in way(text, drive_on)] == [forward, backward]


def test_a_cycle_lanes_arrow_is_left_out():
    text = "oneway=yes lanes=2 turn:lanes=through|through|right cycleway:lanes=no|lane|no"
    assert way(text)[0].turn_lanes == "through|right"


@pytest.mark.parametrize(
    ("text", "forward", "backward"),
    [
        ("maxweight=7,5~t", NO_TRUCKS, NO_TRUCKS),
        ("maxweight=10,000~lbs", NO_TRUCKS, NO_TRUCKS),
        ("maxweight=19~st", NO_TRUCKS, NO_TRUCKS),
        ("maxweight=19", EVERYONE, EVERYONE),
        ("maxweight=none", EVERYONE, EVERYONE),
        ("maxweight=3.5 maxweight:hgv=none", EVERYONE, EVERYONE),
        ("maxweight=3.5 maxweight:bus=3.5", CARS, CARS),
        ("maxweight:backward=3500~kg", EVERYONE, NO_TRUCKS),
        ("maxweightrating:hgv=7.5", NO_TRUCKS, NO_TRUCKS),
        ("maxaxleload=5", NO_TRUCKS, NO_TRUCKS),
        ("maxheight=11'6\"", NO_TRUCKS, NO_TRUCKS),
        ("maxheight=2.1", CARS, CARS),
        ("maxheight=default", EVERYONE, EVERYONE),
        ("maxwidth=2 bus=yes", NO_TRUCKS, NO_TRUCKS),
        ("maxlength=7", NO_TRUCKS, NO_TRUCKS),
        ("oneway:hgv=yes", EVERYONE, NO_TRUCKS),
        ("oneway=no oneway:motor_vehicle=yes oneway:psv=no", EVERYONE, BUS),
    ],
)
def test_limits_and_one_way_by_class(text, forward, backward):
    assert [side.uses for side in way(text)] == [forward, backward]


@pytest.mark.parametrize(
    ("text", "uses"),
    [
        ("barrier=gate", EVERYONE),
        ("barrier=gate locked=no", EVERYONE),
        ("barrier=lift_gate locked=yes", 0),
        ("barrier=gate locked=yes access=permissive", 0),
        ("barrier=swing_gate locked=yes psv=yes", BUS),
        ("barrier=bollard bollard=rising bus=yes", BUS),
        ("barrier=bollard motor_vehicle=yes", EVERYONE),
        ("barrier=gate;bollard", 0),
        ("barrier=sump_buster", BUS | TRUCK),
        ("barrier=height_restrictor", CARS),
        ("barrier=height_restrictor maxheight=3.5", NO_TRUCKS),
        ("barrier=bollard access=yes maxwidth=6'6\"", CARS),
        ("barrier=cattle_grid", EVERYONE),
    ],
)
def test_barriers(text, uses):
    assert barrier_uses(tags_of(text)) == uses


@pytest.mark.parametrize(
    "text", ["oneway=alternating", "oneway=alternating lanes=1", "priority=forward"]
)
def test_directions_that_take_turns_have_half_the_capacity(text):
    assert [side.capacity * side.lanes for side in way(text)] == [way("")[0].capacity / 2] * 2


@pytest.mark.parametrize(
    ("text", "speed", "assumed"),
    [
        ("maxspeed=BE-WAL:rural", 90, False),
        ("maxspeed:type=BE-VLG:rural", 70, False),
        ("source:maxspeed=BE-VLG:urban", 50, False),
        ("zone:traffic=BE-BRU:urban", 30, False),
        ("maxspeed:type=GB-WLS:nsl_restricted", 32.19, False),
        ("maxspeed=CA-ON:rural", 80, False),
        ("maxspeed=ZA:rural", 100, False),
        ("maxspeed=NL:zone60", 60, False),
        ("maxspeed=XX:rural", 90, True),
        ("oneway=yes maxspeed:lanes=80|60", 60, False),
        ("maxspeed=70 maxspeed:hgv=50 source:maxspeed=sign", 70, False),
    ],
)
def test_regional_speeds(text, speed, assumed):
    side = way(text)[0]
    assert (side.free_speed, "free_speed" in side.assumed) == (speed, assumed)
