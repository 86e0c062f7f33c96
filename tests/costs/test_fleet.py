"""The present-day fleet, its electric vehicles, and the studies that keep the 1978 curves."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import geotraffic as gt
from geotraffic.costs.fuel import Engine
from geotraffic.maps.provenance import data_or_assumed
from geotraffic.model.caveats import caveats
from geotraffic.model.settings import Settings
from geotraffic.model.uses import USES

from support.studies import junction, network, timed

FORMAT_1 = Path(__file__).parents[1] / "release" / "formats" / "1"
GALLON = 3.785


def signal(**settings):
    study = junction("signal", {"SN": 600}, **settings)
    return gt.assign(timed(study, [(25, 5, "SN", ""), (25, 5, "WE", "")]))


def burning(use):
    return Engine.of(Settings().updated({f"{use}.electric_share": 0}), use)


@pytest.mark.parametrize(
    ("use", "least", "most"), [("car", 0.16, 0.39), ("truck", 0.44, 0.90), ("bus", 0.97, 1.3)]
)
def test_idling_is_near_what_was_measured(use, least, most):
    # The US Department of Energy's Fact 861, in gallons an hour. Its bus runs no accessories.
    assert least <= burning(use).waiting(np.array(50.0), 0, np.array(3600.0)) / GALLON <= most


@pytest.mark.parametrize(("use", "kg", "kwh"), [("car", 1700, 8.9), ("bus", 15000, 10.0)])
def test_a_stop_burns_its_kinetic_energy_at_an_engines_efficiency(use, kg, kwh):
    litres = burning(use).waiting(np.array(50.0), 1, np.array(0.0))
    assert 0.25 < kg * (50 / 3.6) ** 2 / 2 / (litres * kwh * 3.6e6) < 0.45


def test_a_car_on_the_highway_is_within_the_quartiles_of_the_epas_tests():
    assert 4.7 < burning("car").running(np.array(1e5), np.array(85.0)) < 6.1


@pytest.mark.parametrize("use", USES)
def test_no_curve_misbehaves_and_a_slower_crawl_uses_more(use):
    settings, speeds = Settings().updated({f"{use}.electric_share": 0.5}), np.arange(0.0, 250)
    for engine in (Engine.of(settings, use), Engine.electric(settings, use)):
        running = engine.running(np.array(1000.0), speeds)
        assert (running > 0).all() and running.max() < np.inf
        assert (np.diff(running[1:15]) < 0).all()
        assert (engine.waiting(speeds, 1, 0 * speeds) >= 0).all()


@pytest.mark.parametrize("method", ["stops", "evans-herman"])
def test_a_mixed_fleet_is_the_mean_of_its_two_kinds(method):
    none, usual, every = (
        signal(arterial_fuel=method, car={"electric_share": share, "co2_per_kwh": 0.1}).summary
        for share in (0, None, 1)
    )
    assert none["electricity_kwh"] == every["fuel_litres"] == 0
    assert 5 < 100 * none["fuel_litres"] / none["vehicle_km"] < 10
    assert 9 < 100 * every["electricity_kwh"] / every["vehicle_km"] < 20
    assert usual["fuel_litres"] == pytest.approx(0.96 * none["fuel_litres"])
    assert usual["electricity_kwh"] == pytest.approx(0.04 * every["electricity_kwh"])
    assert usual["co2_kg"] == pytest.approx(
        2.35 * usual["fuel_litres"] + 0.1 * usual["electricity_kwh"]
    )


def test_the_two_methods_for_streets_agree_roughly():
    stops, plain = (signal(arterial_fuel=own).summary for own in ("stops", "evans-herman"))
    assert plain["fuel_litres"] == pytest.approx(stops["fuel_litres"], rel=0.25)


def test_own_curves_stand_for_the_whole_class_unless_a_share_is_set():
    flat = {"fuel_curve": "50: 0.1", "stop_fuel": "50: 0", "idle_fuel": 0}
    whole, half = (signal(car=flat | more).summary for more in ({}, {"electric_share": 0.5}))
    assert whole["fuel_litres"] == pytest.approx(0.1 * whole["vehicle_km"])
    assert half["fuel_litres"] == pytest.approx(0.05 * whole["vehicle_km"])
    assert whole["electricity_kwh"] == 0 < half["electricity_kwh"]
    assert signal(car={"idle_fuel": 1}).summary["electricity_kwh"] == 0


def test_outputs_say_which_fleet_it_is():
    old, new = signal(fleet="1978"), signal()
    assert old.summary["electricity_kwh"] == 0
    assert "1970s" in " ".join(caveats(old)) and "1970s" not in " ".join(caveats(new))
    assert data_or_assumed(old)[-1] == ("Fuel curves", 0, "those of 1970s vehicles")
    assert data_or_assumed(new)[-1] == ("Electric vehicles", 0, "a usual share; 4% of all vehicles")


def test_a_peak_counts_electricity_over_its_whole_period():
    study = network({"A": (0, 0), "B": (1000, 0)}, [("A", "B", {})], [("A", "B", 200)], hours=2)
    hour, peak = gt.assign(study).summary, gt.peak(study).summary
    assert peak["electricity_kwh"] / peak["vehicle_km"] == pytest.approx(
        hour["electricity_kwh"] / hour["vehicle_km"], rel=0.02
    )


@pytest.mark.parametrize("name", ["study.gpkg", "result.gpkg", "gmns"])
def test_what_the_first_release_wrote_keeps_its_curves(name, tmp_path):
    copy = shutil.copytree(FORMAT_1, tmp_path / "old")
    assert gt.read(copy / name).settings.fleet == "1978"


def test_a_file_keeps_its_fleet_and_one_that_names_none_has_the_old(tmp_path):
    path = tmp_path / "study.gpkg"
    gt.write(signal().study, path)
    assert gt.read(path).settings.fleet == "present"
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("DELETE FROM settings WHERE name = 'fleet'")
    assert gt.assign(gt.read(path)).summary["fuel_litres"] == pytest.approx(
        signal(fleet="1978").summary["fuel_litres"]
    )


def test_with_no_fuel_to_save_an_optimum_is_still_found():
    study = gt.example("tan-1").replace(settings={"car.electric_share": 1})
    summary = gt.assign(study, principle="system", objective="fuel").summary
    assert summary["fuel_litres"] == 0 and np.isfinite(summary["total_person_hours"])
