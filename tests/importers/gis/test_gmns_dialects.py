"""GMNS as DTALite, Path4GMNS, TAPLite and osm2gmns write it."""

import pandas as pd
import pytest

import geotraffic as gt

from support.agency import CHAIN, pairs_of, said, with_columns, written

SECTIONS = """[assignment],,assignment_mode,number_of_iterations
,,ue,20
[agent_type],agent_type,name,,VOT,PCE
,p,passenger,,10,1
,t,truck,,40,2.5
,w,walk,,10,1
[link_type],link_type,link_type_name,,agent_type_blocklist,type_code
,1,Major arterial,,t,a
,9,Other,,,c
[demand_period],demand_period_id,demand_period,,time_period
,1,AM,,0700_0900
,2,PM,,1600_1630
[demand_file_list],file_sequence_no,file_name,,demand_period,agent_type,scale_factor
,1,demand.csv,,AM,p,
,2,more.csv,,AM,t,0.5
,3,more.csv,,PM,p,
,4,more.csv,,AM,w,
[capacity_scenario],,from_node_id,to_node_id,capacity
,,11,12,5
"""
YAML = """agents:
  - {type: p, name: passenger, vot: 10}
  - {type: t, name: truck, vot: 40, pce: 2.5}
demand_periods:
  - {period: AM, time_period: 0700_0900}
demand_files:
  - {file_name: demand.csv, period: AM, agent_type: p}
  - {file_name: more.csv, period: AM, agent_type: t, scale_factor: 0.5}
"""
TAPLITE = {
    "settings.csv": "demand_period_starting_hours,demand_period_ending_hours\n7,9\n",
    "mode_type.csv": "mode_type,vot,pce,demand_file\nauto,10,1,demand.csv\ntrk,40,2.5,half.csv\n",
    "half.csv": "o_zone_id,d_zone_id,volume\n1,2,40\n",
}
MORE = {"more.csv": "o_zone_id,d_zone_id,volume\n1,2,80\n"}


def read(folder, files=None, options=None, **columns):
    links = {"link.csv": with_columns(CHAIN["link.csv"], **columns)}
    return gt.read(written(folder, CHAIN | links | (files or {})), **options or {})


@pytest.mark.parametrize(
    ("columns", "seconds"),
    [
        ({"VDF_fftt1": 10, "VDF_cap1": 300, "VDF_alpha1": 1, "VDF_beta1": 2}, 600 * (1 + 2**2)),
        ({"vdf_fftt": 10, "vdf_alpha": 1, "vdf_beta": 1, "vdf_plf": 0.5}, 600 * (1 + 600 / 900)),
        ({"VDF_fftt1": [1, None, 1], "VDF_cap1": [9, None, 9], "VDF_alpha1": 3}, 120 * 28 / 27),
    ],
)
def test_vdf_columns(tmp_path, columns, seconds):
    assert gt.assign(read(tmp_path, **columns)).links["travel_time"][1] == pytest.approx(seconds)


@pytest.mark.parametrize("files", [{"settings.csv": SECTIONS}, {"settings.yml": YAML}, TAPLITE])
def test_periods_and_agents(tmp_path, files):
    study = read(tmp_path, files | MORE, VDF_cap1=1400, VDF_alpha1=1, VDF_beta1=1)
    assert study.demand[["mode", "volume"]].values.tolist() == [["car", 600], ["truck", 40]]
    assert (study.settings.hours, study.settings.car.toll_cost) == (2, 360)
    # 600 cars and 40 trucks of 2.5 fill half of the period's capacity.
    assert gt.assign(study).links["travel_time"][1] == pytest.approx(120 * 1.5)


def test_the_modelled_hour_picks_the_period(tmp_path):
    files = {"settings.csv": SECTIONS} | MORE
    study = read(tmp_path, files, VDF_fftt1=1, VDF_fftt2=3)
    for name in ("PM from 16:00", "VDF_fftt2", "capacity_scenario", "no motor vehicles"):
        assert name in said(study, "unused")
    study = read(tmp_path, files, {"at": "pm"}, VDF_fftt1=1, VDF_fftt2=3)
    assert (study.demand["volume"].sum(), study.settings.hours) == (80, 0.5)
    assert set(study.links["free_time"]) == {180}
    assert "--at" not in said(study, "unused_options")
    with pytest.raises(gt.InputError, match="none of the folder's periods"):
        read(tmp_path, files, {"at": "12:00"})


def test_link_types_and_agents_letters(tmp_path):
    files = {"settings.csv": SECTIONS} | MORE
    links = read(tmp_path, files, link_type=[9, 1, 1], allowed_uses=["p;t", "p;t;w", "w"]).links
    assert links["facility_type"].tolist() == ["connector", "arterial"]
    assert links["allowed_uses"].tolist() == ["car,carpool,bus,truck", "car,carpool,bus"]


@pytest.mark.parametrize(
    "text",
    ["[assignment],,mode\n,,ue\n", "name,value\niterations,20\n", "section,key,value\n", "x"],
)
def test_another_tools_settings_are_passed_over(tmp_path, text):
    study = read(tmp_path, {"settings.csv": text})
    assert (len(study.links), said(study, "unused")) == (
        3,
        "Files that are not used: settings.csv.",
    )


@pytest.mark.parametrize(
    ("columns", "count"),
    [
        ({"dir_flag": 0}, 6),
        ({"dir_flag": ["0.0", 1, -1]}, 4),
        ({"dir_flag": 0, "directed": "TRUE"}, 3),
        ({"directed": ["0.0", "no", ""]}, 5),
    ],
)
def test_directions(tmp_path, columns, count):
    study = read(tmp_path, **columns)
    assert len(study.links) == count
    assert {(1, 11), (11, 12), (12, 2)} <= pairs_of(study)


def test_dir_flag_0_does_not_double_links_that_have_their_reverses(tmp_path):
    links = "link_id,from_node_id,to_node_id,dir_flag\n1,1,11,0\n2,11,1,0\n3,11,2,0\n4,2,11,0\n"
    assert len(read(tmp_path, {"link.csv": links}).links) == 4


@pytest.mark.parametrize("codes", [["0.0", "0.0", "1.0", ""], [0, 0, 1, 0], ["", "", "signal", ""]])
def test_controls_as_flags(tmp_path, codes):
    nodes = read(tmp_path, {"node.csv": with_columns(CHAIN["node.csv"], ctrl_type=codes)}).nodes
    assert nodes["node_id"][nodes["ctrl_type"] != "none"].tolist() == [12]


def test_osm2gmns_gives_metres_kmh_and_whole_capacities(tmp_path):
    columns = {"osm_way_id": 7, "length": [500, 2000, 500], "capacity": [1000, 2000, 1000]}
    links = read(tmp_path, {"config.csv": None}, **columns).links
    assert links[["length", "free_speed", "capacity"]].values.tolist()[1] == [2000, 60, 1000]
    links = read(
        tmp_path, {"config.csv": None}, {"unit": {"capacity": "per_lane"}}, **columns
    ).links
    assert links["capacity"][1] == 2000


def test_the_users_units_outrank_the_folders(tmp_path):
    unit = {"length": "mi", "free_speed": "mph", "time": "s", "lanes": "total"}
    given = {"unit": {"capacity": "per_lane"}}
    assert set(read(tmp_path, None, given, VDF_cap1=700).links["capacity"]) == {700}
    links = read(tmp_path, None, {"unit": unit}, length=2, vdf_fftt=90, directed=0).links
    row = links.set_index("link_id").loc[2, ["length", "free_speed", "free_time", "lanes"]]
    assert row.tolist() == pytest.approx([3218.688, 96.56064, 90, 1])


def test_stated_lengths_outrank_a_sketch(tmp_path):
    assert read(tmp_path, length=[1.5, 6, 1.5]).links["length"].tolist() == [1500, 6000, 1500]


def test_a_local_grid_is_not_taken_for_degrees(tmp_path):
    nodes = with_columns(CHAIN["node.csv"], x_coord=[20, 20.5, 22.5, 23], y_coord=30.5)
    files = {"config.csv": "long_length,speed\nkm,kph\n", "node.csv": nodes}
    links = read(tmp_path, files, length=[0.5, 2, 0.5]).links
    assert (links.crs, links["length"][1]) == (None, 2000)


def test_zones_from_their_shapes(tmp_path):
    box = '"POLYGON (({0} 4489900, {1} 4489900, {1} 4490100, {0} 4490100, {0} 4489900))"'
    zones = f"zone_id,boundary\n2,{box.format(419900, 420600)}\n1,{box.format(422400, 423100)}\n"
    nodes = with_columns(CHAIN["node.csv"], zone_id=None)
    study = read(tmp_path, {"zone.csv": zones, "node.csv": nodes}, directed=0)
    assert gt.assign(study).links.set_index("link_id")["volume"][-2] == pytest.approx(600)


def test_our_own_folder_comes_back_whole_and_in_silence(tmp_path):
    study = read(tmp_path / "in")
    columns = {"allowed_uses": ["car", "car,bus", ""], "hold": 4.0, "max_capacity": 2000.0}
    gt.export(study.replace(links=study.links.assign(**columns)), "gmns", tmp_path / "out")
    again = gt.read(tmp_path / "out")
    assert again.links[list(columns)].equals(pd.DataFrame(columns))
    assert not said(again, "unused")


def test_the_export_warns_of_routed_vehicles(tmp_path, caplog):
    study = read(tmp_path / "in")
    gt.export(study, "gmns", tmp_path / "plain")
    assert "own routes" not in caplog.text
    vehicles = pd.DataFrame({"departure": [0, 5], "type_id": 1, "route": "1 2 3"})
    study = study.replace(vehicle_types=pd.DataFrame({"type_id": [1]}), vehicles=vehicles)
    gt.export(study, "gmns", tmp_path / "out")
    assert "lacks 2 of the study's trips" in caplog.text
