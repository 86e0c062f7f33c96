"""Bus lines in the equilibrium, the simulation and the plans."""

import xml.etree.ElementTree as ET
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import geotraffic as gt
from geotraffic.levers.evaluator import simulated
from geotraffic.levers.workers import Workers
from geotraffic.maps.transit_and_pedestrians import transit_section

from support.studies import blocks, by_turn, junction, linear, network, retimed, timed

STATIC = {"search.simulations": 0}


def with_line(study, route, trips=10, stops=(), **cells):
    line = {"line_id": 1, "name": "<b>7</b>", "route": route, "trips": trips, **cells}
    calls = pd.DataFrame({"line_id": 1, "link_id": list(stops)})
    return study.replace(transit_lines=pd.DataFrame([line]), transit_stops=calls)


def road(cars=100):
    points = {"A": (0, 0), "B": (1000, 0), "C": (2000, 0)}
    links = [("A", "B", linear(60, 0.1)), ("B", "C", linear(40))]
    return network(points, links, [("A", "C", cars)])


def test_a_line_loads_its_streets_stops_and_carries_its_riders():
    result = gt.assign(with_line(road(), "A-B B-C", stops=["A-B", "B-C", None], riders=40))
    driving = 60 + 0.1 * (100 + 3 * 10) + 40
    assert result.links["volume_bus"].tolist() == [10, 10]
    assert result.transit_lines["travel_time"].item() == pytest.approx(driving + 2 * 15)
    assert result.transit_lines["length"].item() == 2000
    people = (100 * driving + 10 * 40 * (driving + 30)) / 3600
    assert result.summary["total_person_hours"] == pytest.approx(people)
    assert result._equilibrium.person_hours == pytest.approx(people)
    vehicles = (110 * driving + 300) / 3600
    assert result.summary["total_vehicle_hours"] == pytest.approx(vehicles)
    assert result._equilibrium.vehicle_hours == pytest.approx(vehicles)
    assert result.summary["modes"]["bus"]["persons"] == 400


@pytest.mark.parametrize(("mode", "riders"), [("bus", 25), ("tram", 60)])
def test_a_line_with_no_load_takes_the_setting(mode, riders):
    result = gt.assign(with_line(road(), "B-C", mode=mode))
    assert result.summary["transit"]["person_hours"] == pytest.approx(10 * riders * 40 / 3600)
    assert transit_section([result])["transit"]["lines"][0]["riders"] == 10 * riders


def test_a_line_that_was_not_placed_counts_for_nothing_and_is_reported(tmp_path):
    study = with_line(road(), "", problem="It runs <i>elsewhere</i>")
    result = gt.assign(study)
    assert result.links["volume_bus"].sum() == 0
    assert result.transit_lines["travel_time"].isna().all()
    gt.write(result, tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;7&lt;/b&gt;" in page and "It runs &lt;i&gt;elsewhere" in page


def test_a_gap_skips_the_junction():
    study = timed(junction("signal", {"SN": 100}), [(20, 5, "SN", ""), (40, 5, "WE", "")])
    whole, parted = (gt.assign(with_line(study, text)) for text in ("S-X X-N", "S-X | X-N"))
    assert by_turn(whole.movements)["volume"]["SN"] == 110
    assert by_turn(parted.movements)["volume"]["SN"] == 100
    saved = whole.transit_lines["travel_time"].item() - parted.transit_lines["travel_time"].item()
    assert saved == pytest.approx(by_turn(whole.movements)["delay"]["SN"])


def test_the_simulation_counts_the_riders_and_their_stops():
    def hours(**cells):
        study = with_line(road(cars=0.001), "A-B B-C", **cells)
        return simulated(gt.assign(study)._equilibrium, [0], Workers()).hours[0]

    assert hours(riders=80) == pytest.approx(2 * hours(riders=40))
    standing = hours(riders=40, stops=["B-C"]) - hours(riders=40)
    assert standing == pytest.approx(10 * 40 * 15 / 3600, rel=0.05)


def test_riders_win_green_and_the_plan_is_the_best_split():
    study = junction("signal", {"SN": 400, "WE": 400}, pedestrians=0, min_cycle=70, max_cycle=70)

    def with_green(green, riders):
        own = timed(study, [(green, 5, "SN", ""), (60 - green, 5, "WE", "")])
        return with_line(own.replace(settings=STATIC), "S-X X-N", trips=20, riders=riders)

    empty, full = (retimed(with_green(25, riders)) for riders in (0, 60))
    greens = [plan.after.study.stages["green"].iloc[0] for plan in (empty, full)]
    assert greens[1] >= greens[0] + 5
    hours = {g: gt.assign(with_green(g, 60)).summary["total_person_hours"] for g in range(30, 50)}
    assert greens[1] == min(hours, key=hours.get)


def avenue(riders):
    points = {"A": (0, 0), "B": (2000, 0)}
    street = {"facility_type": "primary", "lanes": 3, "capacity": 800, "free_speed": 50}
    study = network(points, [("A", "B", street | {"vdf": "bpr"})], [("A", "B", 1700)])
    return with_line(study, "A-B", trips=120, riders=riders)


def test_a_lane_is_reserved_for_a_full_line_and_not_for_an_empty_one():
    plan = gt.plan(avenue(riders=80), levers="reserved")
    assert plan.changes["lever"].tolist() == ["reserved"]
    lane = plan.after.reserved_lanes
    assert (lane["volume"].item(), lane["persons"].item()) == (120, 120 * 80)
    before, after = (own.transit_lines["travel_time"].item() for own in (plan.before, plan.after))
    assert after < before
    assert not len(gt.plan(avenue(riders=2), levers="reserved").changes)


ALONG = "w1-01 01-11 11-21 21-e1"


def test_buses_leave_their_lane_before_a_turn_across_traffic():
    lanes = pd.DataFrame({"link_id": ["w1-01", "01-11"]})
    study = with_line(blocks(0, lanes=2), "w1-01 01-11 11-12").replace(reserved_lanes=lanes)
    assert gt.assign(study).reserved_lanes["volume"].tolist() == [10, 0]


def test_a_closed_street_diverts_a_line_and_says_so():
    study = with_line(blocks(0), ALONG)
    uses = study.links["allowed_uses"].mask(study.links["link_id"] == "01-11", "car")
    result = gt.assign(study.replace(links=study.links.assign(allowed_uses=uses)))
    route = result.study.transit_lines["route"].item().split()
    assert (route[0], route[-1], len(route)) == ("w1-01", "21-e1", 6) and "01-11" not in route
    assert all(a.split("-")[1] == b.split("-")[0] for a, b in pairwise(route))
    assert result.links["volume_bus"].sum() == 60
    assert "replaced_routes" in result.study.notes["topic"].tolist()


def test_a_line_with_no_way_round_is_cut_and_says_so():
    result = gt.assign(with_line(road(), "B-C gone A-B"))
    assert result.study.transit_lines["route"].item() == "B-C | A-B"
    assert "check_routes" in result.study.notes["topic"].tolist()


def test_a_result_keeps_its_lines(tmp_path):
    result = gt.assign(with_line(blocks(0), ALONG, stops=["01-11"]))
    gt.write(result, tmp_path / "result.gpkg")
    again = gt.assign(gt.read(tmp_path / "result.gpkg"))
    np.testing.assert_allclose(*(own.transit_lines["travel_time"] for own in (result, again)), 1e-3)


def test_sumo_gets_the_buses_and_their_stops(tmp_path):
    gt.export(gt.assign(with_line(blocks(0), ALONG, stops=["01-11", "11-21"])), "sumo", tmp_path)
    buses = ET.parse(tmp_path / "routes.rou.xml").findall("vehicle[@type='bus']")
    assert [[stop.get("duration") for stop in bus.findall("stop")] for bus in buses] == [
        ["15", "15"]
    ] * 10
