"""Modes, directions, ids, times and curves, as agencies' line layers hold them."""

import json

import pandas as pd
import pytest

import geotraffic as gt

from support.agency import CRS, STREETS, lines, pairs_of, records, said

THREE = STREETS[:3]
ALL = "car,carpool,bus,truck"


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("modes", ["ct", "cwb", "wb"]),
        ("MODES", ["abp", "a", "p"]),
        ("allowed_us", ["walk;bike;auto", "", "WALK, BIKE"]),
        ("allowed_uses", ["['car', 'bike']", "['car']", "['bike']"]),
        ("TSYSSET", ["CAR,HGV", "CAR,HGV,WALK", "WALK"]),
        ("drive_access", [True, True, False]),
        ("AR_AUTO", ["Y", "Y", "N"]),
        ("highway", ["primary", "residential", "cycleway"]),
        ("FAC_TYPE", ["Arterial", "Local", "Shared-use path"]),
    ],
)
def test_paths_are_left_out_and_named(column, cells):
    study = gt.read(records(THREE, DIR=1, **{column: cells}))
    assert pairs_of(study) == set(THREE[:2])
    assert set(study.links["allowed_uses"]) == {ALL}
    assert column in said(study, "closed_other_modes")


@pytest.mark.parametrize(
    "columns",
    [
        {"MODE": [1, 2, 3]},
        {"USES": ["commercial", "residential", "retail"]},
        {"modes": ["dhs", "dhsb", "a"]},
        {"modes": ["xyz", "x", "q"]},
        {"TYPE": ["St", "Ave", "Path"]},
        {"highway": ["primary", "primary", "pedestrian"], "modes": "car"},
    ],
)
def test_doubtful_codes_close_nothing(columns):
    study = gt.read(records(THREE, DIR=1, **columns))
    assert pairs_of(study) == set(THREE)
    assert not said(study, "closed")


def test_classes_that_modes_name_are_kept_apart():
    study = gt.read(records(THREE, DIR=1, modes=["auto;truck", "auto", "bus"]))
    assert study.links["allowed_uses"].tolist() == [ALL, "car,carpool,bus", "bus"]
    assert "1 to cars" in said(study, "closed_to_classes")
    assert len(gt.read(records(THREE, DIR=1, modes="w"), field={"allowed_uses": "none"}).links) == 3


def test_an_empty_cell_closes_a_link_in_our_own_words():
    study = gt.read(records(THREE, DIR=1, allowed_uses=["car", "", ALL]))
    assert study.links["allowed_uses"].tolist() == ["car", "", ALL]
    assert "row 2" in said(study, "closed_links")


@pytest.mark.parametrize(
    ("flag", "back", "is_open"),
    [({"DIR": 0}, None, True), ({"DIR": 0}, 0, False), ({}, None, False)],
)
def test_a_direction_with_no_figure(flag, back, is_open):
    study = gt.read(records(THREE, CAP_AB=900, CAP_BA=[900, back, 800], **flag))
    assert ((103, 102) in pairs_of(study)) == is_open
    assert ("row 2" in said(study, "closed_directions")) != is_open


@pytest.mark.parametrize("stem", ["capacity", "lanes", "speed", "travel_time"])
@pytest.mark.parametrize("cell", [None, 0])
def test_a_pair_of_empty_columns_leaves_the_figure_assumed(stem, cell):
    links = gt.read(records(THREE, **{f"{stem}_ab": cell, f"{stem}_ba": cell})).links
    assert (len(links), set(links["assumed"])) == (6, {"lanes,free_speed,capacity"})


def test_names_as_a_shapefile_cuts_them():
    table = records(THREE, capacity_a=800, capacity_b=600, speed_limi=90, facility_t="ramp")
    links = gt.read(table).links
    assert links["capacity"].tolist() == [800, 600] * 3
    assert (set(links["free_speed"]), set(links["facility_type"])) == ({90}, {"ramp"})


@pytest.mark.parametrize(
    ("name", "how"),
    [("a.gpkg", {}), ("a.gpkg", {"FID": "SegKey"}), ("a.geojson", {})],
)
def test_feature_ids_are_link_ids(tmp_path, name, how):
    table = records(THREE, NAME=["Ash", "Elm", "Oak"], **{how.get("FID", "fid"): [4, 9, 6]})
    if name == "a.geojson":
        layer = json.loads(table.to_json(to_wgs84=True))
        for feature in layer["features"]:
            feature["id"] = feature["properties"].pop("fid")
        (tmp_path / name).write_text(json.dumps(layer))
    else:
        table.to_file(tmp_path / name, layer_options=how)
    study = gt.read(tmp_path / name, counts=pd.DataFrame({"link_id": [9], "count": [400]}))
    names = study.links.set_index("link_id")["name"]
    assert (names[4], names[-6], names[study.counts["link_id"][0]]) == ("Ash", "Oak", "Elm")
    gt.write(study, tmp_path / "out.gpkg")
    assert gt.read(tmp_path / "out.gpkg").links["link_id"].tolist() == names.index.tolist()


def test_an_id_column_outranks_feature_ids_unless_they_are_asked_for(tmp_path):
    records(THREE, DIR=1, fid=[4, 5, 6], ID=[7, 8, 9]).to_file(tmp_path / "a.gpkg")
    assert gt.read(tmp_path / "a.gpkg").links["link_id"].tolist() == [7, 8, 9]
    study = gt.read(tmp_path / "a.gpkg", field={"link_id": "fid"})
    assert study.links["link_id"].tolist() == [4, 5, 6]


@pytest.mark.parametrize(("column", "time"), [("FFTIME", 0.5), ("t0", 30), ("time", 1 / 120)])
def test_times_stand_in_for_speeds(column, time):
    assert gt.read(records(THREE, **{column: time})).links["free_speed"][0] == pytest.approx(60)


def test_a_time_that_the_user_names_outranks_the_speed():
    table = records(THREE, SPEED_KMH=30, TT=2)
    assert "TT" in said(gt.read(table), "unused")
    study = gt.read(table, field={"time": "TT"}, unit={"time": "min"})
    assert (study.links["free_time"][0], said(study, "unused")) == (120, "")


def test_curves_and_tolls_by_direction():
    table = records(THREE[:1], ALPHA=0.8, BETA=5, AB_TOLL=2.0, BA_TOLL=0.0)
    links = gt.read(table).links
    assert links[["vdf_alpha", "vdf_beta", "toll"]].values.tolist() == [[0.8, 5, 2], [0.8, 5, 0]]
    study = gt.read(records(THREE, DIR=1, TOLL=["N", "Y", None], VDF=[1, 2, 11]))
    assert study.links["tolled"].tolist() == [0, 1, 0]
    assert "no price" in said(study, "check")
    assert "VDF" in said(study, "unused")


def test_a_cut_line_shares_out_its_toll_and_time():
    shapes = ("LINESTRING (0 0, 200 0)", "LINESTRING (50 0, 50 100)")
    links = gt.read(lines(*shapes, DIR=1, toll=[4, 0], free_time=[40, 10])).links
    assert links["toll"].tolist() == pytest.approx([1, 3, 0])
    assert links["free_time"].tolist() == pytest.approx([10, 30, 10])


def test_assumed_lanes_do_not_multiply_a_links_capacity():
    table = records(THREE, DIR=1, TYPE="freeway", CAP=[1500, 4000, 6300])
    links = gt.read(table, unit={"capacity": "per_link"}).links
    assert (links["lanes"] * links["capacity"]).tolist() == pytest.approx([1500, 4000, 6300])


def test_what_is_not_used_is_named_once():
    table = records(THREE, OWNER="City", PM_CAP=5, BLANK=None, ZEROS=0, LANES=[1, 0, 2], DIR=1)
    trips = pd.DataFrame({"o": [101], "d": [103], "trips": [5], "period": ["AM"]})
    study = gt.read(table, demand=trips, facility={"77": "ramp"})
    assert "not used: PM_CAP, OWNER." in said(study, "unused_link")
    assert "period" in said(study, "unused_trip")
    assert "77" in said(study, "unused_facilities")
    assert "LANES (1)" in said(study, "replaced_zeros")


def test_an_end_with_no_id_joins_where_it_is_drawn():
    study = gt.read(records(THREE, DIR=1).assign(A=[101, None, None]))
    assert pairs_of(study) == {(101, 102), (102, 103), (106, 105)}
    assert "rows 2, 3" in said(study, "replaced_node_ids")


def test_a_node_is_not_moved_by_a_stale_id():
    study = gt.read(records(THREE, DIR=1).assign(B=[102, 103, 101]))
    assert study.nodes.set_index("node_id").geometry[101].coords[0] == (420_000, 4_490_000)


def test_b_is_no_node_beside_b_node():
    table = records(THREE, DIR=1).rename(columns={"A": "a_node", "B": "b_node"}).assign(b=0.15)
    assert pairs_of(gt.read(table)) == set(THREE)


def test_web_mercator_is_measured_on_the_ground():
    links = gt.read(records(THREE).to_crs(3857)).links
    assert links["length"].tolist() == pytest.approx([500] * 6, rel=2e-3)


def test_lines_in_a_csv(tmp_path):
    records(THREE, DIR=1).to_wkt().to_csv(tmp_path / "roads.csv", index=False)
    assert pairs_of(gt.read(tmp_path / "roads.csv", crs=CRS)) == set(THREE)


def test_lists_dates_and_binary_cells(tmp_path):
    table = records(THREE, DIR=1, modes=[["car", "bike"], ["car"], ["bike"]], tags=[{"a": 1}] * 3)
    (tmp_path / "a.geojson").write_text(table.to_json(to_wgs84=True))
    more = {
        "photo": b"\xff",
        "opened": pd.Timestamp("2020-05-01"),
        "kind": pd.Categorical([1, 2, 1]),
    }
    for source in (tmp_path / "a.geojson", table.assign(**more)):
        assert pairs_of(gt.read(source)) == set(THREE[:2])


def test_a_sheet_of_lines_says_which_row_has_none(tmp_path):
    sheet, path = records(THREE, DIR=1).to_wkt(), tmp_path / "roads.csv"
    sheet.assign(geometry=[None, *sheet["geometry"][1:]]).to_csv(path, index=False)
    with pytest.raises(gt.InputError, match="row 2: it has no line"):
        gt.read(path, crs=32612)
    sheet.head(0).to_csv(path, index=False)
    with pytest.raises(gt.InputError, match="a header but no links"):
        gt.read(path, crs=32612)
