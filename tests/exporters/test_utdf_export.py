"""Writing Synchro's UTDF."""

import numpy as np
import pandas as pd
import pytest
import shapely

import geotraffic as gt
from geotraffic.exporters.utdf import write_utdf
from geotraffic.junctions.layout import junction_layout
from geotraffic.model.topology import Topology

from support.utdf import by_code, cells, town

TABLES = ("nodes", "links", "movements", "counts", "signals", "stages", "controllers", "phases")
COMPUTED = {"ActGreen", "SatFlow", "SatFlowPerm", "SatFlowRTOR", "Lane Group Flow"}


def written(what, folder):
    return write_utdf(what, folder)[0]


def changes(before, after):
    """The cells that differ, but for computed ones that were blanked. A blank is None."""
    old, new = cells(before), cells(after)
    return {
        key[1:]: new.get(key)
        for key in old.keys() | new.keys()
        if old.get(key) != new.get(key) and (key in new or key[2] not in COMPUTED)
    }


def with_turns(study, node, **edits):
    """The study with some cells of turns changed, as in `EBL={"lane_width": 3}`."""
    movements, ids = study.movements.set_index("mvmt_id"), by_code(study, node)["mvmt_id"]
    for code, own in edits.items():
        movements.loc[ids[code], list(own)] = list(own.values())
    return study.replace(movements=movements.reset_index())


def turn_table(study, volume):
    """By the nodes that it joins: each open turn at a signal, with its lanes and stages."""
    topology, ids = Topology.of(study), study.nodes["node_id"].to_numpy()
    layout = junction_layout(study, topology)
    table = study.movements[["node_id", "protected_stages", "permitted_stages"]].assign(
        start=ids[topology.tail[topology.inbound]],
        end=ids[topology.head[topology.outbound]],
        lanes=layout.turns["lanes"][layout.movement_turn],
        volume=np.round(volume),
    )
    kept = (layout.movement_turn >= 0) & table["node_id"].isin(study.signals["node_id"])
    return table[kept].set_index(["start", "node_id", "end"]).sort_index()


@pytest.mark.parametrize("name", ["town", "bullhead", "grand-avenue", "tempe"])
def test_out_and_back_in_nothing_changes(name, tmp_path, request):
    is_real, known = name != "town", {}
    path = request.getfixturevalue("data") / "utdf" / f"{name}.csv" if is_real else town(tmp_path)
    if name == "tempe":
        known = {"nodes": path.with_name("tempe-nodes.csv")}
    study = gt.read(path, **known)
    gt.write(study, tmp_path / "study.gpkg")
    again = written(gt.read(tmp_path / "study.gpkg"), tmp_path)
    assert cells(again) == cells(path)
    back = gt.read(again, **known)
    assert all(getattr(back, table).equals(getattr(study, table)) for table in TABLES)


@pytest.mark.parametrize("name", ["bullhead", "grand-avenue", "tempe"])
def test_without_the_original_the_study_is_written_whole(name, data, tmp_path):
    """And the rows that Synchro works out from the timing come out as Synchro's did."""
    path = data / "utdf" / f"{name}.csv"
    study = gt.read(path)
    again = written(study.replace(utdf_records=None), tmp_path)
    back = gt.read(again)
    pd.testing.assert_frame_equal(back.phases, study.phases)
    pd.testing.assert_frame_equal(back.signals.iloc[:, :5], study.signals.iloc[:, :5])

    def turns(own):
        counts = own.counts.set_index("mvmt_id")["count"]
        return turn_table(own, own.movements["mvmt_id"].map(counts).fillna(0))

    theirs, ours = turns(study), turns(back)
    pd.testing.assert_frame_equal(ours, theirs)
    old, new = cells(path), cells(again)
    times = [
        key
        for key in old
        if key[0] == "Phases" and key[2].endswith(("Start", "End", "Yield", "170"))
    ]
    assert times and not {key[1::2] for key in times if float(old[key]) != float(new[key])}


def test_new_timing_changes_only_the_timing(tmp_path):
    study = gt.read(path := town(tmp_path))
    phases = study.phases.set_index("phase")
    phases.loc[[1, 2], "position"] = 2, 1
    phases.loc[[4, 8], "green"] = 35
    retimed = study.replace(
        phases=phases.reset_index(), controllers=study.controllers.assign(cycle=110, offset=30)
    )
    again = written(retimed, tmp_path)
    changed = changes(path, again)
    assert {key[1] for key in changed} == {
        *("Cycle Length", "Offset", "BRP", "MaxGreen", "Start", "End", "Yield", "Yield170"),
        *("LocalStart", "LocalYield", "LocalYield170"),
    }
    new = cells(again)

    def row(record):
        return [new["Phases", "1", record, f"D{n}"] for n in (1, 2, 4, 5, 6, 9)]

    assert row("BRP") == ["112", "111", "212", "121", "122", "311"]
    assert row("Start") == ["70", "30", "85", "30", "50", "15"]
    assert row("End") == ["85", "70", "15", "50", "85", "30"]
    assert row("LocalYield170") == ["51", "22", "90", "16", "49", "107"]
    assert not any(key[2] == "ActGreen" for key in new)
    assert [cell for key, cell in new.items() if key[2] == "SatFlow"] == ["*1500"]
    pd.testing.assert_frame_equal(
        *(own.phases.set_index("phase").sort_index() for own in (gt.read(again), retimed))
    )


def test_edited_turns_and_volumes_are_written(tmp_path):
    study = gt.read(path := town(tmp_path))
    ids, counts, links = by_code(study, 1)["mvmt_id"], study.counts, study.links
    study = with_turns(study, 1, SBL={"allowed_uses": ""}, EBL={"lane_width": 3.3528})
    counts = counts.assign(count=counts["count"].mask(counts["mvmt_id"] == ids["EBT"], 700))
    names = links["name"].mask(links["from_node_id"] == 4, "=1+1")
    again = written(study.replace(counts=counts, links=links.assign(name=names)), tmp_path)
    changed = {key: cell for key, cell in changes(path, again).items() if key[2][:2] != "SB"}
    assert changed == {
        ("1", "Width", "EBL"): "11",
        ("1", "Volume", "EBT"): "700",
        ("1", "Growth", "EBT"): "100",
        ("1", "Name", "EB"): "'=1+1",
    }
    new, back = cells(again), gt.read(again)
    assert (new["Lanes", "1", "Shared", "SBT"], new["Lanes", "1", "Volume", "SBL"]) == ("2", "0")
    assert ("Lanes", "1", "Lane Group Flow", "EBT") not in new
    assert new["Lanes", "5", "Lane Group Flow", "EBT"] == "730"
    assert by_code(back, 1).loc["SBL", "allowed_uses"] == "" and "=1+1" in set(back.links["name"])
    assert "Counts of banned turns" in (tmp_path / "utdf-notes.txt").read_text()


def test_new_lanes_signs_and_places_are_written(tmp_path):
    study = gt.read(town(tmp_path), crs="EPSG:32612")
    links, nodes = study.links.set_index(["from_node_id", "to_node_id"]), study.nodes.copy()
    links.loc[(4, 1), ["lanes", "turn_lanes"]] = 2, "left|left|through|through;right"
    links.loc[(1, 4), "lanes"] = 3
    nodes.loc[nodes["node_id"] == 5, "ctrl_type"] = "4_stop"
    nodes.loc[nodes["node_id"] == 6, "geometry"] = shapely.Point(914.4, 0)
    study = with_turns(study, 1, EBR={"bypass": "", "pocket_length": np.nan})
    study = study.replace(links=links.reset_index(), nodes=nodes)
    again = written(study, tmp_path)
    back, new = gt.read(again), cells(again)
    for column in ("lanes", "turn_lanes"):
        assert back.links[column].equals(study.links[column])
    assert back.nodes["ctrl_type"].equals(nodes["ctrl_type"])
    assert [new["Nodes", node, "", "X"] for node in "1456"] == ["0", "-1000", "1000", "3000"]
    assert by_code(back, 1).loc["EBR", "bypass"] == ""


def test_edited_stages_replace_the_phases(tmp_path):
    study = gt.read(town(tmp_path))
    stages = study.stages.assign(green=study.stages["green"] + 1)
    study = study.replace(stages=stages, signals=study.signals.assign(cycle=np.nan))
    again = written(study, tmp_path)
    back = gt.read(again)
    columns = ["green", "clearance"]
    assert back.stages[columns].equals(study.stages[columns])
    assert not any(key[3] == "PED" for key in cells(again))


def test_a_plan_comes_back_as_it_was_made(tmp_path):
    plan = gt.plan(gt.read(town(tmp_path)), levers="signals", time_limit=5)
    back = gt.read(written(plan.after, tmp_path))
    assert not plan.after.study.phases.equals(plan.before.study.phases)
    for table in ("phases", "stages"):
        ours, theirs = (getattr(own, table) for own in (back, plan.after.study))
        key = list(ours.columns[:2])
        pd.testing.assert_frame_equal(*(t.set_index(key).sort_index() for t in (ours, theirs)))
    assert back.signals["offset"].equals(plan.after.study.signals["offset"])


@pytest.mark.parametrize("side", ["right", "left"])
def test_a_study_from_elsewhere_keeps_its_stages_lanes_and_volumes(side, tmp_path):
    study = gt.example("grid")
    if side == "left":
        links = study.links.assign(turn_lanes="")
        study = study.replace(links=links, settings={"drive_on": side})
    result = gt.assign(study)
    back = gt.read(written(result, tmp_path), drive_on=side)
    counts = back.movements["mvmt_id"].map(back.counts.set_index("mvmt_id")["count"])
    pd.testing.assert_frame_equal(
        turn_table(back, counts), turn_table(result.study, result.movements["volume"])
    )
    columns = ["node_id", "stage", "green", "clearance"]
    pd.testing.assert_frame_equal(back.stages[columns], result.study.stages[columns])
    said = (tmp_path / "utdf-notes.txt").read_text()
    assert all(words in said for words in ("synthetic", "was assumed", "zones"))
