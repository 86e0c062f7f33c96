"""Reading Synchro's UTDF."""

import math
import zipfile

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

import geotraffic as gt
from geotraffic.model.controllers import controllers_of, cycle_start, schedule

from support.utdf import TOWN, by_code, cells, town

FOOT = 0.3048
TABLES = ("nodes", "links", "movements", "counts", "signals", "controllers", "phases")


def approach(study, start, end):
    return study.links.set_index(["from_node_id", "to_node_id"]).loc[start, end]


def notes(study):
    return dict(zip(study.notes["topic"], study.notes["note"], strict=True))


def test_links_have_their_lanes_without_pockets(tmp_path):
    study = gt.read(town(tmp_path, name="anything.txt"))
    main = approach(study, 4, 1)
    assert (main["lanes"], main["turn_lanes"]) == (2, "left|through|through|right")
    assert (main["length"], main["free_speed"]) == pytest.approx((304.8, 64.37376))
    assert approach(study, 3, 1)["turn_lanes"] == "left;through;right"
    assert approach(study, 2, 1)["approach_grade"] == 4
    assert (approach(study, 7, 5)["sign"], approach(study, 1, 5)["sign"]) == ("stop", "")
    nodes = study.nodes.set_index("node_id")
    assert nodes.loc[[1, 5, 6], "ctrl_type"].tolist() == ["signal", "stop", "none"]
    assert nodes.loc[[1, 5], "name"].tolist() == ["Elm & Main", "Mill, east gate"]
    settings = study.settings
    assert (settings.units, settings.lane_utilization, settings.upstream_filtering) == ("us", 1, 1)
    assert study.nodes.crs is None and not len(study.demand)


def test_turns_have_their_phases_values_and_counts(tmp_path):
    study = gt.read(town(tmp_path))
    turns = by_code(study, 1)
    phases = turns["protected_phases"] + "/" + turns["permitted_phases"]
    assert phases[["EBL", "NBL", "NBR", "SBL", "WBL"]].tolist() == ["5/2", "/8", "8/", "/4", "1/"]
    assert turns["bypass"][turns["bypass"] != ""].to_dict() == {"EBR": "free"}
    assert set(turns.index[turns["turn_on_red"] > 0]) == {"NBR", "EBR"}
    assert turns.loc["EBL", "pocket_length"] == pytest.approx(200 * FOOT)
    assert turns.loc["NBR", "lost_time"] == 5  # that of the group whose lane it shares
    assert turns.loc["SBR", "pedestrians"] == 25
    assert turns.loc["WBR", "allowed_uses"] == ""  # it has no lane, share of one, or volume
    assert (study.movements.query("type == 'uturn'")["allowed_uses"] == "").all()
    counts = study.counts.set_index("mvmt_id")["count"]
    assert counts[turns.loc["EBT", "mvmt_id"]] == pytest.approx(660)
    assert counts.sum() == pytest.approx(1900 + 1320)


def test_a_controller_keeps_its_timing_through_a_run(tmp_path):
    study = gt.read(town(tmp_path, ("Lock Timings,1,0", "Lock Timings,1,1")))
    (own,) = controllers_of(study.controllers, study.phases)
    assert own[:-1] == (1, "coordinated", 100, 20, (2, 6), "first_green", "fixed")
    assert {p.phase: p.crossing_time for p in own.phases if p.crossing_time} == {2: 19, 9: 12}
    result = gt.assign(study)
    assert result.study.signals[["locked", "offset"]].iloc[0].tolist() == [1, 5]
    assert result.study.phases.equals(study.phases) and not result.summary["assumed_signals"]


def test_saturation_flows_follow_the_manual(tmp_path):
    edits = ("CBD,1,,0", "CBD,1,,1"), ("Peds,1,0,0,0,0,0,25", "Peds,1,0,0,0,0,0,0")
    groups = gt.assign(gt.read(town(tmp_path, *edits))).lane_groups.query("node_id == 1")
    flows = groups.set_index("name")["saturation_flow"]
    parking, buses = (2 - 0.1 - 18 * 10 / 3600) / 2, (2 - 14.4 * 20 / 3600) / 2
    assert flows[["EBL", "EBT", "NBL", "WBT", "WBL"]].tolist() == pytest.approx(
        [
            0.9 * 1900 * (1 - 2 / 30) / 1.02 * 0.95,
            0.9 * 2000 * 2 / 1.1 * 0.95,
            0.9 * 1900 / 1.02 * (1 - 4 / 200) * 0.95,
            0.9 * 1900 * 2 / 1.02 * 0.95 * parking * buses,
            1500,  # typed in, unlike the file's other values of SatFlow
        ]
    )


def test_a_metric_file_is_in_metres(tmp_path):
    study = gt.read(town(tmp_path, ("Metric,0", "Metric,1")))
    assert approach(study, 4, 1)[["length", "free_speed"]].tolist() == [1000, 40]
    assert by_code(study, 1).loc["EBL", "pocket_length"] == 200
    assert study.settings.units == "metric" and study.nodes.total_bounds[2] == 2000


@pytest.mark.parametrize(
    ("edits", "control"),
    [
        ([("SignControl,5,1,,,,,,,0,,,0", "SignControl,5,1,,,,,,,1,,,1")], "4_stop"),
        ([("SignControl,5,1", "SignControl,5,2")], "yield"),
        ([("5,3,1000", "5,4,1000"), ('gate",', 'gate",2')], "roundabout"),
    ],
)
def test_signs_and_roundabouts(tmp_path, edits, control):
    node = gt.read(town(tmp_path, *edits)).nodes.set_index("node_id").loc[5]
    assert node["ctrl_type"] == control
    assert control != "roundabout" or node["circulating_lanes"] == 2


def test_a_turn_with_no_phase_does_not_cost_the_signal_its_timing(tmp_path):
    study = gt.read(town(tmp_path, ("Phase1,1,,8,,,4,,5,2,,1", "Phase1,1,,8,,,4,,5,2,,3")))
    assert by_code(study, 1).loc["WBL", "permitted_phases"] == "6"
    assert "1 WBL" in notes(study)["phases_assumed"]
    assert gt.assign(study).study.phases.equals(study.phases)


def test_known_points_or_a_crs_place_the_drawing(tmp_path):
    path = town(tmp_path)
    # Main Street runs north-east on the ground.
    lon, lat, _ = Geod(ellps="WGS84").fwd([-112] * 3, [33] * 3, [45, 45, 315], [0, 609.6, 304.8])
    known = pd.DataFrame({"INTID": [1, 6], "lon": lon[:2], "lat": lat[:2]})
    north = gt.read(path, nodes=known).nodes.to_crs(4326).set_index("node_id").geometry[3]
    assert (north.x, north.y) == pytest.approx((lon[2], lat[2]), abs=1e-6)
    assert gt.read(path, crs="EPSG:2223").nodes.total_bounds[2] == pytest.approx(2000)
    assert gt.read(path, crs="EPSG:32612").nodes.total_bounds[2] == pytest.approx(609.6)
    with pytest.raises(gt.InputError, match="is not projected"):
        gt.read(path, crs="EPSG:4326")
    with pytest.raises(gt.InputError, match="times as far apart"):
        gt.read(path, nodes=known.assign(lat=[33, 34]))


def test_files_as_spreadsheets_save_them(tmp_path):
    usual = gt.read(town(tmp_path))
    european = TOWN.replace(",", ";").replace(".", ",").replace("Mill;", "Mill,")
    padded = "".join(f"{line},,,,\r\n" for line in TOWN.splitlines())
    sections = TOWN.replace("PermPhase", "PERMPHASE").replace("NBL", "nbl").split("\n\n")
    for number, data in enumerate(
        [european.encode("utf-16"), padded.encode("utf-8-sig"), "\n".join(sections[::-1]).encode()]
    ):
        (path := tmp_path / f"{number}.csv").write_bytes(data)
        with zipfile.ZipFile(tmp_path / f"{number}.zip", "w") as archive:
            archive.write(path, path.name)
        for study in (gt.read(path), gt.read(path.with_suffix(".zip"))):
            assert all(getattr(study, name).equals(getattr(usual, name)) for name in TABLES)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "Volume,1,40",
            "Volume,1,4O",
            r"town.csv: line \d+, \[Lanes\]: Volume NBL of INTID 1 is '4O'",
        ),
        ("PHF,1,0.92", "PHF,1,92", "PHF NBL of INTID 1 is '92'; give a number from 0.25 to 1"),
        ("Up ID,1,2", "Up ID,1,99", r"\[Nodes\] lacks node 99"),
        ("Up Node,1,2", "Up Node,1,3", "Up Node NBL"),
        ('east gate"', "east gate", "a quote is not closed"),
        ("Up ID,3,1", "Up ID,3,", "Up ID NB of INTID 3 is missing"),
        ("SignControl,5", "Signs,5", "SignControl of INTID 5 is missing"),
        ("BRP,1,111", "BRP,1,11", "BRP D1"),
        ("Cycle Length,1,100.0", "Cycle Length,1,3", "controller 1: its rings need"),
        ("Metric,0\n", "", "give --unit length=ft"),
        (TOWN[TOWN.index("[Phases]") :], "", r"lacks \[Phases\]"),
        (TOWN[TOWN.index("Yellow,1") :], "", "of INTID 1 is missing"),
        ('Mill, east gate"', 'Mill", east gate,x', "more cells than the header"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    with pytest.raises(gt.InputError, match=message):
        gt.read(town(tmp_path, (old, new)))


def test_check_names_placeholders(tmp_path):
    edit = "40,200,50,20,180,30,90,600,70,60,500,0", ",".join(["25,300,25"] * 4)
    found = gt.check(gt.read(town(tmp_path, edit, ("100,110,100", "100,100,100"))))
    assert found[["problem", "id"]].to_numpy().tolist() == [["Placeholder volumes", "1"]]
    assert not len(gt.check(gt.read(town(tmp_path))))
    slow = gt.check(gt.read(town(tmp_path, ("Length,1,100.0", "Length,1,1000"))))
    assert slow["problem"].tolist() == ["Unlikely cycle"]


def test_real_files_say_what_is_wrong_with_them(data):
    with pytest.raises(gt.InputError, match=r"lacks \[Network\].*\[Nodes\].*\[Links\]"):
        gt.read(data / "utdf" / "chattanooga-no-nodes.csv")
    found = gt.check(gt.read(data / "utdf" / "bullhead.csv"))
    assert set(found["problem"]) == {"Impossible volume"}
    assert found["detail"].str.contains("node 39.*14,928").all()


@pytest.mark.parametrize("name", ["bullhead", "grand-avenue", "tempe"])
def test_greens_start_and_end_when_synchro_says(data, name):
    path = data / "utdf" / f"{name}.csv"
    study, file = gt.read(path), cells(path)
    controllers = controllers_of(study.controllers, study.phases)
    assert len(controllers) == sum(key[2] == "Cycle Length" for key in file)
    for own in controllers:
        zero = cycle_start(own._replace(operation="pretimed"))
        for phase, interval in schedule(own.phases)[0].items():
            for record, time in zip(("Start", "Yield", "End"), interval, strict=True):
                theirs = float(file["Phases", str(own.controller_id), record, f"D{phase}"])
                assert abs(math.remainder(zero + time - theirs, own.cycle)) < 0.05


@pytest.mark.parametrize(("name", "share"), [("grand-avenue", 0.95), ("tempe", 0.9)])
def test_saturation_flows_are_within_two_per_cent_of_synchros(data, tmp_path, name, share):
    path = data / "utdf" / f"{name}.csv"
    file, lines = cells(path), path.read_text().splitlines(keepends=True)
    (tmp_path / path.name).write_text("".join(x for x in lines if not x.startswith("SatFlow")))
    result = gt.assign(gt.read(tmp_path / path.name))
    ours = result.lane_groups.set_index(["node_id", "name"])["saturation_flow"].to_dict()
    ratios = [
        ours.get((int(node), column), 0) / float(cell)
        for (_, node, record, column), cell in file.items()
        if record == "SatFlow" and float(cell) and file["Nodes", node, "", "TYPE"] == "0"
    ]
    assert np.mean(np.abs(np.array(ratios) - 1) <= 0.02) >= share
    assert not result.summary["assumed_signals"]


def test_a_unit_stands_in_for_the_network_section(tmp_path):
    path = town(tmp_path, (TOWN[: TOWN.index("[Nodes]")], ""))
    assert approach(gt.read(path, unit={"length": "m"}), 4, 1)["length"] == 1000
    with pytest.raises(gt.InputError, match="leave out --unit"):
        gt.read(town(tmp_path), unit={"length": "m"})
