"""Which zones' nodes a route may cross."""

import pandas as pd
import pytest

import geotraffic as gt

from support.agency import CHAIN, records, said, with_columns, written


def short_cut(folder, middle=3, capacity=900, **marks):
    """Node `middle` offers a short cut from 11 to 12, beside a road by way of 13."""
    nodes = "node_id,x_coord,y_coord,zone_id\n1,0,0,1\n2,3000,0,2\n11,500,0,\n12,2500,0,\n"
    nodes += f"13,1500,1500,\n{middle},1500,0,3\n"
    rows = [(1, 11, 900), (12, 2, 900), (11, 13, 900), (13, 12, 900)]
    rows += [(11, middle, capacity), (middle, 12, capacity)]
    links = "link_id,from_node_id,to_node_id,capacity,directed\n" + "".join(
        f"{n},{a},{b},{c},0\n" for n, (a, b, c) in enumerate(rows, 1)
    )
    files = {"node.csv": with_columns(nodes, **marks), "link.csv": links}
    return written(folder, CHAIN | files)


def by_the_short_cut(study):
    return gt.assign(study).links.set_index("link_id")["volume"][5]


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"middle": 93, "capacity": 99999},
        {"middle": 93, "is_centroid": [1, 1, 0, 0, 0, 1]},
        {"middle": 93, "node_type": ["", "", "", "", "", "Centroid"]},
    ],
)
def test_no_route_crosses_a_centroid(tmp_path, how):
    assert by_the_short_cut(gt.read(short_cut(tmp_path, **how))) == 0


def test_a_zone_on_a_street_is_crossed_unless_the_user_says_not(tmp_path):
    study = gt.read(short_cut(tmp_path, middle=93))
    assert by_the_short_cut(study) > 500
    assert "through_centroids = false" in said(study, "replaced_centroids")
    assert by_the_short_cut(gt.read(tmp_path, config={"through_centroids": False})) == 0
    assert by_the_short_cut(gt.read(short_cut(tmp_path), config={"through_centroids": True})) > 500


def test_a_saved_study_keeps_its_centroids_closed_beside_new_tables(tmp_path):
    gt.write(gt.read(short_cut(tmp_path / "net")), tmp_path / "s.gpkg")
    assert by_the_short_cut(gt.read(tmp_path / "s.gpkg", demand=tmp_path / "net/demand.csv")) == 0


@pytest.mark.parametrize("zones", [[1, 11, 12, 2], [1, 11, None, 2], [1, None, 3, 2]])
def test_zones_along_a_one_way_street_do_not_block_it(tmp_path, zones):
    nodes = with_columns(CHAIN["node.csv"], zone_id=zones)
    study = gt.read(written(tmp_path, CHAIN | {"node.csv": nodes}))
    assert gt.assign(study).summary["trips"]["assigned"] == 600


def test_trips_of_the_zones_that_nodes_lie_in_are_not_given_to_nodes_with_those_ids():
    nodes = pd.DataFrame({"N": range(101, 110), "TAZ": [102] * 3 + [0] * 3 + [101] * 3})
    table = records([(101, 102), (102, 103), (103, 106), (106, 109), (109, 108), (108, 107)])
    trips = pd.DataFrame({"o": [102], "d": [101], "trips": [50]})
    links = gt.assign(gt.read(table, nodes=nodes, demand=trips)).links
    assert links.query("from_node_id == 106 and to_node_id == 109")["volume"].tolist() == [50]


def test_a_zone_that_only_paths_reach_keeps_its_trips_as_unreachable(tmp_path):
    links = with_columns(CHAIN["link.csv"], allowed_uses=["auto", "auto", "walk"])
    study = gt.read(written(tmp_path, CHAIN | {"link.csv": links}))
    assert gt.assign(study).summary["trips"]["unreachable"] == 600
