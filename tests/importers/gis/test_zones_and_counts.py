import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geotraffic as gt

from support import audit
from support.agency import CRS, POINTS, STREETS, records

DEMAND = pd.DataFrame({"o": [1, 2, 3], "d": [2, 3, 1], "trips": [300, 200, 100]})


def assigned(study):
    result = gt.assign(study)
    assert result.summary["trips"]["assigned"] == pytest.approx(study.demand["volume"].sum())
    return result


def test_zone_ids_may_be_node_ids():
    study = gt.read(records(), demand=DEMAND)
    assert len(study.links) == 30
    assert audit.from_result(assigned(study)).imbalance < 1e-9


def test_zones_on_a_street_do_not_block_it():
    demand = pd.DataFrame({"o": [101, 102], "d": [103, 101], "trips": [100, 10]})
    links = assigned(gt.read(records(STREETS[:2]), demand=demand)).links
    assert links.set_index(["from_node_id", "to_node_id"])["volume"][102, 103] == 100


def test_a_zone_may_have_several_centroids():
    nodes = pd.DataFrame({"N": [1, 2, 3, 101], "TAZ": [7, 8, 8, 0]})
    demand = pd.DataFrame({"o": [7, 8], "d": [8, 7], "trips": [100, 50]})
    volume = (
        assigned(gt.read(records(), nodes=nodes, demand=demand))
        .links.groupby("to_node_id")["volume"]
        .sum()
    )
    assert volume[[1, 2, 3]].tolist() == [50, 0, 100]


@pytest.mark.parametrize("radius", [0, 600])
def test_shapes_in_another_crs_get_connectors(radius):
    shapes = shapely.points([POINTS[n] for n in (3, 2, 1)])
    zones = gpd.GeoDataFrame(
        {"TAZ": ["c", "b", "a"]},
        geometry=shapely.buffer(shapes, radius) if radius else shapes,
        crs=CRS,
    )
    demand = pd.DataFrame({"o": ["a"], "d": ["b"], "trips": [100]})
    study = gt.read(records(STREETS), zones=zones.to_crs(4326), demand=demand)
    used = assigned(study).links.query("facility_type == 'connector' and volume > 0")
    assert {101, 109} <= set(used[["from_node_id", "to_node_id"]].values.ravel())


def test_households_jobs_and_external_stations():
    zones = pd.DataFrame({"Zone": [1, 2], "HH": [1000, 0], "EMP": [0, 800]})
    study = gt.read(records(), zones=zones, externals=pd.DataFrame({"node": [3], "AADT": [4000]}))
    trips = study.demand.set_index(["o_zone_id", "d_zone_id"])["volume"]
    assert trips[1, 2] > trips[2, 1]
    assert trips[3].sum() == pytest.approx(200, abs=1)
    assert study.settings.demand_source == "synthetic"


@pytest.mark.parametrize("label", ["AADF", "AAWT", "vpd"])
def test_an_external_station_s_daily_volume_by_any_name(label):
    zones = pd.DataFrame({"Zone": [1, 2], "HH": [1000, 0], "EMP": [0, 800]})
    stations = pd.DataFrame({"node": [3], label: [4000]})
    study = gt.read(records(), zones=zones, externals=stations, field={"count": label})
    assert study.nodes["gateway_volume"].max() == pytest.approx(400)


def test_a_users_zones_replace_synthetic_ones(tmp_path, helsinki):
    gt.write(helsinki, tmp_path / "h.gpkg")
    zones = helsinki.zones.iloc[[3, 20]].assign(zone_id=[70, 80])
    study = gt.read(
        tmp_path / "h.gpkg", zones=zones, demand=pd.DataFrame({"o": [70], "d": [80], "trips": [9]})
    )
    assert assigned(study).summary["demand_source"] == "given"
    assert study.nodes["zone_id"].dropna().tolist() == [70, 80]


EAST = {"x": [POINTS[101][0] + 200], "y": [POINTS[101][1] + 8]}


@pytest.mark.parametrize(
    ("columns", "modelled"),
    [
        ({"A": [101], "B": [102], "count": [5]}, 300),
        ({"from_node": [102], "to_node": [101], "volume": [5]}, 100),
        ({"link_id": [1], "count": [5]}, 400),
        ({"link_id": [1, -1], "count": [5, 5]}, 300),
        ({"link_id": [1], "direction": ["Westbound"], "count": [5]}, 100),
        ({"link_id": [1, 1], "dir": ["E", "W"], "count": [5, 5]}, 300),
        ({"A": [101], "B": [102], "AADT": [5]}, 3000),
        ({"A": [101], "B": [102], "count": [5], "hours": [0.25]}, 75),
        ({**EAST, "count": [5]}, 400),
        ({**EAST, "count": [5], "direction": ["WB"]}, 100),
        ({**EAST, "count": [5], "bearing": [80]}, 300),
        ({"from_node": [102], "via_node": [103], "to_node": [3], "count": [5]}, 300),
        ({"from_link": [-2], "to_link": [-1], "count": [5]}, 100),
    ],
)
def test_counts_find_their_place(columns, modelled):
    table = records([(101, 102), (102, 103), (1, 101), (3, 103)], ID=[1, 2, 3, 4])
    demand = pd.DataFrame({"o": [1, 3], "d": [3, 1], "trips": [300, 100]})
    counts = gt.assign(gt.read(table, demand=demand, counts=pd.DataFrame(columns))).counts
    assert counts["modelled"][0] == pytest.approx(modelled)
    if modelled == 400:
        assert counts["geh"][0] == pytest.approx((2 * 395**2 / 405) ** 0.5)


def counted_town(helsinki_plan, on_turns, sample=0):
    """Counts from the true demand, and a prior that is too low and uneven."""
    truth = helsinki_plan.before
    table = truth.movements.dropna(subset="los") if on_turns else truth.links.dropna(subset="los")
    table = table[table["volume"] > 50].sample(120, random_state=sample)
    key = "mvmt_id" if on_turns else "link_id"
    counts = pd.DataFrame(
        {"count_id": range(120), key: table[key].array, "count": table["volume"].array}
    )
    demand = truth.study.demand
    error = np.random.default_rng(0).lognormal(-0.5, 0.4, demand["o_zone_id"].max() + 1)[
        demand["o_zone_id"]
    ]
    return truth.study.replace(counts=counts, demand=demand.assign(volume=demand["volume"] * error))


@pytest.mark.parametrize("on_turns", [False, True])
def test_calibration_recovers_a_known_demand(helsinki_plan, on_turns):
    def by_origin(study):
        return study.demand.groupby("o_zone_id")["volume"].sum()

    on_counts, on_zones, truth = [], [], by_origin(helsinki_plan.before.study)
    # The error of 36 counts varies threefold with which they are, so take several samples.
    for sample in range(6):
        prior = counted_town(helsinki_plan, on_turns, sample)
        result = gt.calibrate(prior, holdout=0.3)
        fits = result.summary["calibration"]
        on_counts.append([fits[when]["left_out"]["rmse_percent"] for when in ("before", "after")])
        on_zones.append([(by_origin(s) - truth).abs().sum() for s in (prior, result.study)])
    for errors, most in ((on_counts, 0.5), (on_zones, 0.6)):
        before, after = np.transpose(errors)
        assert (after < before).all() and after.mean() < most * before.mean()
    assert result.summary["demand_source"] == "calibrated"
    assert audit.from_result(result).gap <= 1e-5


def test_counts_that_are_left_out_have_no_say(helsinki_plan):
    prior = counted_town(helsinki_plan, False)
    result = gt.calibrate(prior, holdout=0.3, seed=1)
    left_out = result.counts["held_out"] == 1
    spoilt = prior.replace(
        counts=prior.counts.assign(count=prior.counts["count"].mask(left_out, 9999))
    )
    pd.testing.assert_frame_equal(
        gt.calibrate(spoilt, holdout=0.3, seed=1).study.demand, result.study.demand
    )
    ends = result.counts.merge(prior.links, on="link_id")[["from_node_id", "to_node_id"]]
    assert (left_out.groupby([ends.min(axis=1), ends.max(axis=1)]).nunique() == 1).all()
