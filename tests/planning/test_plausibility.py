"""The check that ends every import."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geotraffic as gt
from geotraffic.planning.plausibility import with_findings

from support.editing import shape, town


@pytest.fixture(scope="module")
def today():
    return town().replace(stages=None, signals=None)


def said(study):
    """By problem: its note. `check` must find the same kinds."""
    notes = with_findings(study).notes
    notes = notes[notes["topic"].str.startswith("check: ")]
    found = dict(zip(notes["topic"].str.removeprefix("check: "), notes["note"], strict=True))
    assert set(found) <= set(gt.check(study)["problem"].str.lower())
    return found


def with_links(study, ids, **values):
    links = study.links.copy()
    for column, value in values.items():
        links.loc[links["link_id"].isin(ids), column] = value
    return study.replace(links=links)


def without(study, ids):
    links = study.links[~study.links["link_id"].isin(ids)]
    return gt.assign(study.replace(links=links, movements=None, counts=None)).study


def test_a_sound_network_has_no_findings(today, helsinki):
    assert said(today) == said(helsinki) == {}


@pytest.mark.parametrize(
    "source",
    [
        "utdf/tempe.csv",
        "utdf/grand-avenue.csv",
        "sumo/ingolstadt7/ingolstadt7.sumocfg",
        "sumo/chattanooga/chatt.sumocfg",
        "gmns/arlington",
        "tntp/SiouxFalls_net.tntp",
        "tntp/Anaheim_net.tntp",
        "tntp/Winnipeg_net.tntp",
    ],
)
def test_real_networks_raise_no_false_alarm(data, source):
    """`test_cities.py` asks the same of Portland, which is slow to read."""
    notes = gt.read(data / source).notes
    assert notes["note"][notes["topic"].str.startswith("check: ")].tolist() == []


@pytest.mark.parametrize(
    ("values", "problem", "text"),
    [
        ({"free_speed": 400}, "unlikely speed", "at link 12. It is 400.0 km/h."),
        ({"free_time": 400}, "unlikely speed", "It is 3.6 km/h."),
        ({"capacity": 18000}, "unlikely capacity", "18,000 veh/h a lane"),
        ({"length": 1312}, "length unlike the drawing", "1,312 m long, but is drawn 400 m"),
        ({"length": 0.4}, "length unlike the drawing", "0 m long"),
        (
            {"geometry": shape((0, -400), (400, -400))},
            "link end far from its node",
            "Its start is drawn 400 m from its node, 1.",
        ),
    ],
)
def test_an_odd_link_is_named(today, values, problem, text):
    found = said(with_links(today, [12], **values))
    assert list(found) == [problem]
    assert text in found[problem]


def test_a_wrong_unit_is_suspected_where_all_links_are_slow(today):
    found = said(with_links(today, today.links["link_id"], free_speed=8.3))
    assert "check the units" in found["unlikely speed"]


def test_volumes_are_set_against_capacity(today):
    daily = today.replace(
        counts=today.counts.assign(count=9000), demand=today.demand.assign(volume=20000)
    )
    assert set(said(daily)) == {"count above capacity", "trips far above capacity"}
    assert not said(daily.replace(counts=daily.counts.assign(hours=24), settings={"hours": 24}))


def test_trips_with_no_route_are_given_their_cause(today):
    way_in = [36, 56, 96]
    banned = today.movements["allowed_uses"].mask(today.movements["ob_link_id"].isin(way_in), "")
    for study, cause in (
        (with_links(today, way_in, allowed_uses="bus"), "link 56 is closed to cars"),
        (without(today, way_in), "link 65 runs only the other way"),
        (without(today, [*way_in, 63, 65, 69]), "node 6 has no link"),
        (
            today.replace(movements=today.movements.assign(allowed_uses=banned)),
            "at node 5, cars may not turn from link 45 to link 56",
        ),
        (
            without(today, [45, 47]).replace(settings={"through_centroids": False}),
            "no route may pass through the centroid at node 2",
        ),
    ):
        text = said(study)["trips with no route"]
        assert "500.0 trips cannot" in text
        assert cause in text


@pytest.mark.parametrize("gap", [0, 0.3, 8])
def test_a_part_that_is_not_joined(today, gap):
    nodes = gpd.GeoDataFrame(
        {"node_id": [11, 12], "zone_id": [np.nan, 12]},
        geometry=[shape((800 + gap, 800)), shape((1200, 800))],
        crs=today.nodes.crs,
    )
    links = pd.DataFrame({"link_id": [1], "from_node_id": [12], "to_node_id": [11]})
    study = today.replace(
        nodes=pd.concat([today.nodes, nodes]),
        links=pd.concat([today.links, links.assign(allowed_uses="car")]),
        zones=None,
        demand=pd.DataFrame({"o_zone_id": [12], "d_zone_id": [4], "volume": [50]}),
    )
    cause = "node 11 to node 9, 8 m away" if gap > 1 else "nodes 11 and 9 coincide"
    assert cause in said(study)["trips with no route"]
    assert ("nodes that coincide" in said(study)) == (gap < 1)
    assert cause in said(study.replace(demand=None))["part cut off from the rest"]


def test_the_trips_with_no_route_are_those_that_the_solver_loses(today):
    random, total = np.random.default_rng(0), 0
    pairs = [(a, b, mode) for a in (2, 4, 6, 8) for b in (2, 4, 6, 8) for mode in ("car", "truck")]
    demand = pd.DataFrame(pairs, columns=["o_zone_id", "d_zone_id", "mode"])
    for _ in range(6):
        uses = (
            random.choice(["car,truck", "car", ""], len(own), p=[0.7, 0.2, 0.1])
            for own in (today.links, today.movements)
        )
        study = today.replace(
            links=today.links.assign(allowed_uses=next(uses)),
            movements=today.movements.assign(allowed_uses=next(uses)),
            demand=demand.assign(volume=random.integers(1, 50, len(demand))),
            settings={"through_centroids": bool(random.integers(2))},
        )
        details = gt.check(study).query("problem == 'Trips with no route'")["detail"]
        lost = sum(float(text.split()[0]) for text in details)
        assert lost == pytest.approx(gt.assign(study, gap=0.1).summary["trips"]["unreachable"])
        total += lost
    assert total > 0


def test_python_users_see_a_finding_until_it_is_mended(today, tmp_path, caplog):
    gt.write(with_links(today, [12], free_speed=400), tmp_path / "a.gpkg")
    study = gt.read(tmp_path / "a.gpkg")
    assert "Unlikely speed, at link 12" in caplog.text
    assert "Unlikely speed" in study._repr_html_()
    gt.write(with_links(study, [12], free_speed=40), tmp_path / "b.gpkg")
    assert "check: unlikely speed" not in set(gt.read(tmp_path / "b.gpkg").notes["topic"])
