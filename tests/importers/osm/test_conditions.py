"""Conditional tags, judged at the modelled hour. 14 May 2024 is a Tuesday."""

import pytest

from geotraffic.importers.osm.access import barrier_uses
from geotraffic.importers.osm.carriageways import carriageways
from geotraffic.importers.osm.conditions import Conditions
from geotraffic.importers.osm.hours import Clock
from geotraffic.model.modelled_hour import modelled_hour
from geotraffic.model.uses import BUS, CAR, CARPOOL, EVERYONE, TRUCK

from support.sketch import BERLIN, bans, counted, crossroads, note

PEAK = "@ (Mo-Fr 07:00-10:00)"


def clock(at=""):
    return Clock(modelled_hour(at), *BERLIN)


def way(tags, at=""):
    return carriageways(Conditions(clock(at)).settled({"highway": "primary", **tags}), "right")


@pytest.mark.parametrize(
    ("text", "on", "off"),
    [
        ("Mo-Fr 07:00-09:00", "", "Tue 09:00"),
        ("16:00-18:30", "pm", ""),
        ("22:00-06:00", "Wed 05:59", ""),
        ("Fr 22:00-09:00", "Sat", "Fri"),
        ("Mo-Fr 20:00-23:00, Sa-Su 07:00-19:00", "Sun", ""),
        ("Mo-Fr 20:00-23:00,Sa 07:00-19:00", "Sat", ""),
        ("Fr-Mo", "Sun", ""),
        ("Mo,We,Fr 07:00-09:00", "Wed", ""),
        ("Mo-Fr 07:00-19:00; Tu off", "Wed", ""),
        ("Mo-Fr 07:00-19:00; We 10:00-12:00", "", "Wed"),
        ("Mo-Fr 07:00-09:00; Mo-Fr 16:00-18:00", "", "12:00"),
        ("Mo-Fr 7:00-9:00;15:00-18:00", "", "Sat 16:00"),
        ('Mo-Fr 07:45-09:15 "term times"; SH off', "", "Sat"),
        ("Monday to Friday 7am-9:30am", "Thu 09:15", "Thu 19:30"),
        ("Mo - Fr 7-9", "", "10:00"),
        ("Mo-Fr 0700-0900;", "", "10:00"),
        ("Mo-Fr 18:00-07:00; Sa-Su 24 h", "Sun 12:00", ""),
        ("Mo-Fr 07:00-19:00; PH off", "2024-12-18", "2024-12-25"),
        ("Nov 01-Apr 15", "2024-01-09", "2024-05-14"),
        ("2024-05-01-2024-05-31", "2024-05-14", "2025-05-13"),
        ("2020-2024", "2024-05-14", "2025-05-13"),
        ("Tu[2]", "2024-05-14", "2024-05-21"),
        ("sunset-sunrise", "2024-12-17 07:30", "2024-06-18 07:30"),
        ("sunset-sunrise", "01:00", "12:00"),
    ],
)
def test_times(text, on, off):
    assert (clock(on).verdict(text), clock(off).verdict(text)) == ((True, True), (False, True))


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("wet", False),
        ('"when flashing"', False),
        ("Nov-Apr", False),
        ("2020 Mar 02-2020 May 10", False),
        ("Sep-Jun Mo-Fr 07:30-08:30", True),
    ],
)
def test_what_cannot_be_judged(text, holds):
    assert clock().verdict(text) == (holds, False)


@pytest.mark.parametrize(
    ("tags", "field", "in_peak", "at_noon"),
    [
        ({"maxspeed": "50", "maxspeed:conditional": f"30 {PEAK}"}, "free_speed", 30, 50),
        ({"maxspeed:conditional": f"60 @ 06:00-19:00; 25 mph {PEAK}"}, "free_speed", 40.23, 60),
        ({"maxspeed": "70", "maxspeed:forward:conditional": f"30 {PEAK}"}, "free_speed", 30, 70),
        ({"lanes": "2", "lanes:conditional": f"4 {PEAK}"}, "lanes", 2, 1),
        ({"lanes:forward": "1", "lanes:forward:conditional": f"3 {PEAK}"}, "lanes", 3, 1),
        ({"lanes": "4", "busway:right:conditional": f"lane {PEAK}"}, "bus_lanes", 1, 0),
        ({"lanes": "4", "lanes:psv:forward:conditional": f"1 {PEAK}"}, "bus_lanes", 1, 0),
        ({"lanes": "4", "hov:lanes:forward:conditional": f"designated| {PEAK}"}, "lanes", 1, 2),
        ({"lanes": "4", "vehicle:lanes:forward:conditional": f"no {PEAK}|"}, "lanes", 1, 2),
        (
            {"bus:lanes:forward": "|designated", "bus:lanes:forward:conditional": "|yes @ 10:00+"},
            "bus_lanes",
            1,
            0,
        ),
        (
            {"turn:lanes:forward:conditional": f"left;through|through;right {PEAK}"},
            "turn_lanes",
            "left;through|through;right",
            "",
        ),
        ({"toll:conditional": f"yes {PEAK}"}, "tolled", 1, 0),
        ({"hov:conditional": f"designated {PEAK}"}, "uses", CARPOOL | BUS, EVERYONE),
        ({"access:hgv:conditional": f"no {PEAK}"}, "uses", EVERYONE - TRUCK, EVERYONE),
        ({"maxweight:conditional": f"7.5 {PEAK}"}, "uses", EVERYONE - TRUCK, EVERYONE),
        (
            {"access": "no", "psv": "yes", "access:conditional": f"yes {PEAK}"},
            "uses",
            EVERYONE,
            BUS,
        ),
        (
            {"motor_vehicle:conditional": "no @ (07:00-10:00 AND weight>7.5)"},
            "uses",
            CAR | CARPOOL,
            EVERYONE,
        ),
        ({"hgv:conditional": f"no {PEAK} AND (length > 16 m)"}, "uses", EVERYONE, EVERYONE),
        ({"hgv:conditional": f"destination {PEAK}"}, "local", TRUCK, 0),
        (
            {"maxweight": "3.5", "maxweight:conditional": "none @ destination"},
            "local",
            TRUCK,
            TRUCK,
        ),
        ({"vehicle": "psv", "hgv:conditional": f"yes {PEAK} AND delivery"}, "local", TRUCK, 0),
        ({"opening_hours": "10:00-18:00", "bus": "yes"}, "uses", BUS, EVERYONE),
    ],
)
def test_every_tag_follows_the_hour(tags, field, in_peak, at_noon):
    assert [getattr(way(tags, at)[0], field) for at in ("", "12:00")] == [in_peak, at_noon]


def test_a_tidal_road():
    tags = {"oneway": "reversible", "oneway:conditional": f"-1 {PEAK}; yes @ (Mo-Fr 15:00-19:00)"}
    open_ = [[side is not None for side in way(tags, at)] for at in ("am", "pm", "12:00")]
    assert open_ == [[False, True], [True, False], [False, False]]


@pytest.mark.parametrize(
    "tags",
    [
        {"opening_hours": "10:00-18:00"},
        {"locked:conditional": f"yes {PEAK}"},
        {"motor_vehicle:conditional": f"no {PEAK}"},
    ],
)
def test_a_gate_that_is_shut_in_the_morning(tags):
    gates = (Conditions(clock(at)).settled({"barrier": "gate", **tags}) for at in ("", "12:00"))
    assert list(map(barrier_uses, gates)) == [0, EVERYONE]


@pytest.mark.parametrize(
    ("rule", "tags"),
    [
        (
            "no_left_turn",
            {"day_on": "Monday", "day_off": "Friday", "hour_on": "16", "hour_off": "18"},
        ),
        ("no_left_turn", {"hour_on": "05:00;16:00", "hour_off": "07:00;19:00"}),
        ("no_left_turn", {"time": "5:00-7:00;15:00-18:00"}),
        ("no_left_turn", {"restriction:conditional": f"none {PEAK}"}),
        ("", {"restriction:motorcar:conditional": "no_left_turn @ (Mo-Fr 16:00-18:00)"}),
    ],
)
def test_a_ban_for_the_evening(tmp_path, rule, tags):
    sketch = crossroads()
    sketch.restrict(rule, 1, (0, 0), 4, **tags)
    assert [bans(sketch.study(tmp_path, at=at)) for at in ("", "pm")] == [set(), {("S", "W")}]


def test_only_conditions_that_matter_and_cannot_be_judged_are_named(tmp_path):
    sketch = crossroads(maxspeed="50", maxspeed__conditional="30 @ wet")
    sketch.ways[0][1]["bicycle:conditional"] = "no @ market"
    sketch.ways[1][1]["access:conditional"] = "no @ (Su AND snow)"
    study = sketch.study(tmp_path)
    assert set(study.links["free_speed"]) == {50}
    assert counted(study, "check_conditions") == 4
    assert "Tuesday 08:00: wet (4)." in note(study, "check_conditions")
