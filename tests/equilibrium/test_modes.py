import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import geotraffic as gt

from support.freeways import freeway, with_lanes
from support.studies import linear, network, random_town

MODES = ["car", "carpool", "bus"]
ALPHA, BETA = np.array([0, 0.15, 0.25]), np.array([0.010, 0.011, 0.013])
PEOPLE, CARS = np.array([1, 2.5, 25]), np.array([1, 1, 3])


def logit(times, alpha=ALPHA):
    weight = np.exp(-alpha - BETA * np.nan_to_num(times, nan=1e9))
    return weight / weight.sum(axis=-1, keepdims=True)


def one_road(persons=3000, **settings):
    links = [("A", "B", linear(300, 0.1))]
    return network({"A": (0, 0), "B": (900, 0)}, links, [("A", "B", persons, "person")], **settings)


def shares(result):
    return [result.summary["modes"].get(mode, {"share": 0})["share"] for mode in MODES]


def test_one_road_against_a_root_finder():
    time = brentq(lambda t: 300 + 0.1 * 3000 * logit(np.full(3, t)) @ (CARS / PEOPLE) - t, 0, 900)
    result = gt.assign(one_road(mode_tolerance=1e-9))
    assert result.links["travel_time"][0] == pytest.approx(time)
    assert shares(result) == pytest.approx(logit(np.full(3, time)), abs=1e-8)
    assert result.summary["total_person_hours"] == pytest.approx(3000 * time / 3600)


def towns():
    yield gt.example("corridor")
    yield with_lanes(freeway(7000, [900], mode="person"), {"W-m0": "bus", "m0-E": "carpool,bus"})
    for seed in range(3):
        yield random_town(seed, load=1.2, modes=("person", "truck"), hours=2)


@pytest.mark.parametrize("study", list(towns()), ids=str)
def test_shares_are_the_logit_of_the_solutions_own_times(study):
    result = gt.assign(study)
    assert result.summary["converged"]
    ends = ["o_zone_id", "d_zone_id"]
    trips = study.demand.query("mode == 'person' and o_zone_id != d_zone_id").set_index(ends)
    times = np.column_stack([result.skims(m).set_index(ends)["time"][trips.index] for m in MODES])
    times[trips["has_bus"] == 0, 2] = np.nan
    served = np.isfinite(times).any(axis=1)
    split = result.mode_split.pivot(index=ends, columns="mode", values="persons")
    persons = split.reindex(trips.index[served])[MODES].fillna(0).to_numpy()
    volume = trips["volume"].to_numpy()[served]
    assert persons.sum(axis=1) == pytest.approx(volume, rel=1e-12)
    assert np.abs(persons / volume[:, None] - logit(times[served])).max() < 1e-4

    # Everyone is on the roads: the vehicles that leave the centroids hold them all.
    leaving = result.links[
        result.links["from_node_id"].isin(study.nodes.dropna(subset="zone_id")["node_id"])
    ]
    riding = leaving[[f"volume_{mode}" for mode in MODES]].sum() @ PEOPLE
    assert riding * study.settings.hours == pytest.approx(volume.sum())
    trips = result.summary["trips"]
    assert trips["assigned"] + trips["intrazonal"] + trips["unreachable"] == pytest.approx(
        trips["requested"]
    )


@pytest.mark.parametrize("principle", ["system", "stochastic"])
def test_other_principles_split_by_their_own_mean_times(principle):
    result = gt.assign(freeway(4000, [900], mode="person"), principle=principle)
    routes = result.routes("z0", "E")
    mean = routes.groupby("mode").apply(lambda own: np.average(own["time"], weights=own["volume"]))
    found = result.mode_split.query("o_zone_id == 'z0'").set_index("mode")["share"]
    assert result.summary["converged"]
    assert found[MODES].tolist() == pytest.approx(logit(mean[MODES].to_numpy()), abs=1e-4)


def test_modes_occupancies_and_coefficients_can_be_set():
    settings = {"modes": "car,bus", "bus": {"occupancy": 50, "mode_constant": 1, "mode_time": 0.01}}
    result = gt.assign(one_road(**settings))
    assert shares(result) == pytest.approx([1 / (1 + np.exp(-1)), 0, 1 / (1 + np.e)])
    assert result.links["volume_bus"][0] == pytest.approx(3000 / (1 + np.e) / 50)


def test_observed_shares_are_kept_and_then_pivoted_from(tmp_path):
    seen = np.array([0.7, 0.1, 0.2])
    study = freeway(4400, [0], mode="person", mode_shares=dict(zip(MODES, seen, strict=True)))
    today = gt.assign(study)
    assert shares(today) == pytest.approx(seen)
    gt.write(today, tmp_path / "today.gpkg")
    stored = gt.read(tmp_path / "today.gpkg")
    assert shares(gt.assign(stored)) == pytest.approx(seen, abs=1e-4)

    later = gt.assign(with_lanes(stored, {"W-m0": "bus", "m0-E": "bus"}))
    change = later.mode_split["time"].to_numpy() - today.mode_split["time"].to_numpy()
    assert shares(later) == pytest.approx(logit(change, -np.log(seen)), abs=1e-4)
    assert shares(later)[2] > 0.3


def test_vehicles_need_no_mode_choice():
    result = gt.assign(freeway(3000, [500]))
    assert not result.summary["mode_choice"]
    assert result.mode_split.empty


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mode_shares": {"car": 0.8, "bus": 0.1}}, "add up to 0.9"),
        ({"mode_shares": {"car": 1.2, "bus": -0.2}}, "from 0 to 1"),
        ({"mode_shares": {"car": 0.8, "tram": 0.2}}, "no mode 'tram'"),
        ({"modes": "car,tram"}, "list any of car, carpool, bus"),
        ({"modes": "car", "mode_shares": {"car": 0.8, "bus": 0.2}}, "gives bus a share"),
        ({"min_meter_rate": 1000}, "above max_meter_rate"),
        ({"max_meter_rate": 5000}, "max_meter_rate is 5000"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(gt.InputError, match=message):
        one_road(**settings)


@pytest.mark.parametrize(
    ("text", "unit", "outcome"),
    [
        ("origin,destination,persons\nA,B,3000", {}, None),
        ("origin,destination,mode,trips\nA,B,Person,3000", {}, None),
        (",A,B\nA,0,3000\nB,0,0", {"volume": "people"}, None),
        ("origin,destination,persons,has_bus\nA,B,3000,no", {}, 0),
        ("origin,destination,trips,Car share,share_bus\nA,B,3000,0.75,0.25", {}, 0.25),
        (
            "origin,destination,persons,share_car,share_bus\nA,B,3000,0.7,0.25",
            {},
            "row 2: share_car.*0.95",
        ),
        ("origin,destination,mode,trips\nA,B,tram,3000", {}, "row 2: mode is 'tram'"),
        ("origin,destination,car,bus\nA,B,30,2", {"volume": "persons"}, "they are vehicles"),
    ],
)
def test_person_tables(tmp_path, text, unit, outcome):
    gt.write(one_road(1), tmp_path / "s.gpkg")
    (tmp_path / "od.csv").write_text(text)
    if isinstance(outcome, str):
        with pytest.raises(gt.InputError, match=f"od.csv.*{outcome}"):
            gt.read(tmp_path / "s.gpkg", demand=tmp_path / "od.csv", unit=unit)
        return
    result = gt.assign(gt.read(tmp_path / "s.gpkg", demand=tmp_path / "od.csv", unit=unit))
    assert shares(result)[2] == pytest.approx(
        shares(gt.assign(one_road()))[2] if outcome is None else outcome
    )


def test_calibration_scales_people():
    study = one_road(mode_shares={"car": 0.5, "carpool": 0.5})
    counts = pd.DataFrame({"count_id": [1], "link_id": ["A-B"], "count": [1500]})
    result = gt.calibrate(study.replace(counts=counts), holdout=0)
    assert 1500 <= result.links["volume"][0] < 1800  # from 2,100
    assert shares(result) == pytest.approx([0.5, 0.5, 0])
