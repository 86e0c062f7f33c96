import json

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest
import shapely

import geotraffic as gt
from geotraffic.junctions.ramps import ramp_names, with_ramps

from support.freeways import freeway, least_hours, with_lanes, with_meters
from support.studies import network

COARSE = {"meter_step": 160, "meter_bypass": False, "least_saving": 0}
RATES = range(320, 901, 160)


def hours(result):
    return result.summary["total_person_hours"]


def test_lanes_and_a_rate_match_brute_force():
    study = freeway(6500, [1500], 40, 3, "person", capacity_drop=0.1, **COARSE)
    plan = gt.plan(study, levers="ramps,reserved")
    assert len(plan.changes)
    assert hours(plan.after) == pytest.approx(
        least_hours(study, RATES, ("", "bus", "carpool,bus")), rel=1e-3
    )


def test_two_rates_match_brute_force():
    study = freeway(2900, [700, 700], 70, capacity_drop=0.1, **COARSE)
    plan = gt.plan(study, levers="ramps")
    assert hours(plan.after) == pytest.approx(least_hours(study, RATES), rel=1e-3)
    assert hours(plan.after) < 0.95 * hours(plan.before)


def test_a_meter_wins_by_sending_traffic_to_a_street():
    plan = gt.plan(freeway(3500, [800], 90, capacity_drop=0.1), levers="ramps")
    meter, change = plan.after.ramp_meters.iloc[0], plan.changes.iloc[0]
    assert change["action"].startswith("Meter the on-ramp from Street 0 to Route 1 eastbound at")
    assert 240 <= meter["rate"] <= 900
    assert meter["queue"] <= meter["storage"] == 46
    assert change["hours_saved"] == pytest.approx(hours(plan.before) - hours(plan.after), rel=1e-3)
    before, after = (r.links.set_index("link_id").loc["s0-E"] for r in (plan.before, plan.after))
    diverted = (after["volume"] - before["volume"]) * after["length"] / 1000
    assert plan.summary["corridor"]["diverted_street_km"] == pytest.approx(diverted, rel=1e-3)
    assert diverted > 100


def test_a_short_ramp_limits_the_meter():
    study = freeway(3500, [800], 90, capacity_drop=0.1)
    plans = [
        gt.plan(with_meters(study, {"s0-m0": None}, storage=cars), levers="ramps")
        for cars in (50, 4)
    ]
    assert plans[0].after.ramp_meters["queue"][0] > 4 >= plans[1].after.ramp_meters["queue"][0]


@pytest.mark.parametrize(
    ("through", "detour"), [(2000, 60), (3500, 1e4)], ids=["light", "no other way"]
)
def test_no_meter_helps(through, detour):
    study = freeway(through, [800], detour, capacity_drop=0.1)
    plan = gt.plan(study, levers="ramps")
    assert plan.changes.empty
    assert plan.summary["corridor"]["trials"] > 5
    assert least_hours(study, RATES) == pytest.approx(hours(plan.before))


def test_a_ramp_is_closed_only_if_that_is_allowed():
    study = freeway(3950, [800], 30)
    assert "Close" not in "".join(gt.plan(study, levers="ramps").changes["action"])
    plan = gt.plan(study.replace(settings={"close_ramps": True}), levers="ramps")
    assert plan.changes["action"][0].startswith("Close the on-ramp")
    assert plan.after.links.set_index("link_id").loc[
        "s0-m0", ["allowed_uses", "volume"]
    ].tolist() == ["", 0]


def bus_corridor(cars, buses, **settings):
    study = freeway(cars, [0], lanes=3, **settings)
    rows = pd.DataFrame({"o_zone_id": ["W"], "d_zone_id": "E", "mode": "bus", "volume": buses})
    return study.replace(
        demand=pd.concat([study.demand, rows]), nodes=study.nodes.assign(ctrl_type="none")
    )


def test_a_bus_lane_wins_on_person_hours_and_loses_on_vehicle_hours():
    plan = gt.plan(bus_corridor(4000, 400), levers="reserved")
    assert plan.changes["action"].tolist() == [
        "Reserve a lane for buses on Route 1 eastbound, 4.0 km from Node W to Node E"
    ]
    # Cars fill two lanes, and the buses 0.6 of one, in place of 5,200 car equivalents in three.
    slowed = [160 * 0.15 * load**4 / 3600 for load in (5200 / 6000, 1, 0.6)]
    saved = 14_000 * slowed[0] - 4000 * slowed[1] - 10_000 * slowed[2]
    assert hours(plan.before) - hours(plan.after) == pytest.approx(saved)
    assert plan.after.summary["total_vehicle_hours"] > plan.before.summary["total_vehicle_hours"]
    assert (plan.after.links.dropna(subset="lane_of")["volume_car"] == 0).all()
    gains = {row["mode"]: row["hours_saved"] for row in plan.summary["winners"]["by_mode"]}
    assert gains == pytest.approx(
        {"car": 4000 * (slowed[0] - slowed[1]), "bus": 10_000 * (slowed[0] - slowed[2])}, abs=1e-3
    )


def test_a_lane_for_a_few_buses_is_rejected_and_an_old_one_reviewed_on_request():
    study = bus_corridor(4500, 10)
    plan = gt.plan(study, levers="reserved")
    assert plan.changes.empty
    assert plan.summary["corridor"]["trials"] > 2
    laned = with_lanes(study, {"W-m0": "bus", "m0-E": "bus"})
    assert gt.plan(laned, levers="reserved").changes.empty
    plan = gt.plan(laned.replace(settings={"review_reserved": True}), levers="reserved")
    assert plan.changes["action"][0].startswith("Give the reserved lane to all traffic")
    assert plan.after.links["lanes"][:2].tolist() == [3, 3]


def test_locked_links_are_left_alone():
    study = bus_corridor(4000, 400)
    locked = study.replace(links=study.links.assign(review="no"))
    assert gt.plan(locked, levers="ramps,reserved").changes.empty


@pytest.fixture(scope="module")
def corridor_plans():
    study = gt.example("corridor").replace(settings={"search.trials": 70})
    return {
        name: gt.plan(study, levers="ramps,reserved", objective=name) for name in ("time", "fuel")
    }


def test_each_objective_wins_on_its_own_measure(corridor_plans):
    time, fuel = (plan.after.summary for plan in corridor_plans.values())
    assert time["total_person_hours"] < fuel["total_person_hours"]
    assert fuel["fuel_litres"] < time["fuel_litres"]


def test_the_four_way_table(corridor_plans, tmp_path):
    plan = corridor_plans["time"]
    ways = plan.summary["four_ways"]
    assert (
        ways["today"]["total_person_hours"]
        == hours(plan.before)
        > ways["best"]["total_person_hours"]
    )
    assert ways["eventual"]["fuel_litres"] == plan.after.summary["fuel_litres"]
    # Just after opening is the plan with today's vehicles, as a table with no mode choice.
    vehicles = plan.before.mode_split[["o_zone_id", "d_zone_id", "mode", "volume"]]
    opening = gt.assign(plan.after.study.replace(demand=vehicles))
    assert ways["opening"]["total_person_hours"] == pytest.approx(hours(opening), rel=2e-3)
    assert ways["opening"]["modes"]["car"]["share"] > ways["eventual"]["modes"]["car"]["share"]

    gt.write(plan, tmp_path)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    for words in (
        "Just after opening",
        "Who gains and who loses",
        "coefficients of mode choice are assumed",
    ):
        assert words in report
    assert json.loads((tmp_path / "summary.json").read_text())["four_ways"] == ways
    assert hours(gt.assign(gt.read(tmp_path / "result.gpkg"))) == pytest.approx(
        hours(plan.after), rel=1e-9
    )


def test_meters_and_lanes_drawn_in_a_gis(tmp_path):
    study, path = bus_corridor(3000, 50), tmp_path / "s.gpkg"
    gt.write(study, path)

    def draw(layer, shape, **columns):
        table = gpd.GeoDataFrame({"link_id": pd.array([None], "str"), **columns}, geometry=[shape])
        with pytest.warns(UserWarning, match="crs"):
            pyogrio.write_dataframe(table, path, layer=layer)

    draw("ramp_meters", shapely.Point(-150, -45), rate=500)
    draw("reserved_lanes", shapely.LineString([(-2000, 5), (2000, -5)]))
    edited = gt.read(path)
    assert edited.ramp_meters[["link_id", "rate"]].to_numpy().tolist() == [["s0-m0", 500]]
    assert gt.assign(edited).reserved_lanes["volume"].tolist() == [50, 50]
    draw("reserved_lanes", shapely.LineString([(2000, 5), (-2000, 5)]))
    with pytest.raises(gt.InputError, match=r"s\.gpkg.*reserved_lanes row 1.*drawn on no link"):
        gt.read(path)


def test_lanes_and_meters_pass_through_gmns(tmp_path):
    study = with_meters(with_lanes(bus_corridor(3000, 50), {"W-m0": "carpool,bus"}), {"s0-m0": 500})
    gt.export(gt.assign(study), "gmns", tmp_path)
    again = gt.read(tmp_path)
    assert again.reserved_lanes[["link_id", "allowed_uses"]].to_numpy().tolist() == [
        ["W-m0", "carpool,bus"]
    ]
    assert again.ramp_meters["rate"].tolist() == [500]
    assert hours(gt.assign(again)) == pytest.approx(hours(gt.assign(study)))


def test_only_ramps_from_streets_are_on_ramps():
    places = {
        "A": (0, 0),
        "B": (1, 0),
        "C": (2, 0),
        "D": (3, 0),
        "E": (4, 0),
        "P": (0, 2),
        "Q": (1, 2),
    }
    places |= {
        "R": (4, 2),
        "j": (2, 1),
        "x": (1.5, -1),
        "y": (1.5, -2),
        "s": (1.5, 1.2),
        "t": (1, 1.2),
    }
    kinds = {
        "freeway": "AB BC CD DE PQ QR",
        "ramp": "Bx xC Qj sj jD",  # a diamond; a link between freeways that a street joins
        "local": "xy yx st ts",
    }
    links = [
        (*ends, {"facility_type": kind}) for kind, own in kinds.items() for ends in own.split()
    ]
    points = {name: (500 * x, 500 * y) for name, (x, y) in places.items()}
    assert with_ramps(network(points, links, [("A", "E", 1)])).ramp_meters["link_id"].tolist() == [
        "x-C",
        "s-j",
    ]


def test_ramps_in_real_data(data):
    names = ramp_names(gt.read(data / "osm" / "harrisburg.osm.pbf", config={"zone_count": 5}))
    assert {f"on-ramp from Lindle Road to I 283 {way}bound" for way in ("north", "south")} <= set(
        names
    )
