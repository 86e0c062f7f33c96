"""The workbook, read back with openpyxl and as XML."""

import zipfile

import pandas as pd
import pytest
from openpyxl import load_workbook

import geotraffic as gt

from support.controllers import eight_phases, phased
from support.studies import junction, street

GREENS = {1: 10, 2: 35, 3: 8, 4: 27, 5: 15, 6: 30, 7: 8, 8: 27}
LANES = {arm: {"lanes": 2, "turn_lanes": "left|through;right"} for arm in "NESW"}


def controlled(greens=GREENS, lagging=(), **settings):
    flows = {"WE": 400, "EW": 300, "WN": 90, "SN": 200, "NS": 250}
    phases = [
        phase._replace(position=3) if phase.phase in lagging else phase
        for phase in eight_phases(greens, yellow=3.5, all_red=1.5, min_green=5)
    ]
    phases[3] = phases[3]._replace(walk=7, ped_clearance=18, recall="ped")
    study = junction("signal", flows, approach=LANES, **settings)
    cells = {"offset": 42, "reference_phases": (2, 6), "reference_point": "yellow"}
    return phased(study, phases, operation="coordinated", **cells)


def exported(what, folder):
    gt.export(what, "xlsx", folder)
    return load_workbook(folder / "timing.xlsx")


def timing(book):
    """The first block's cells by label, and by `before` or `after` where it has both."""
    found, label = {}, None
    for first, side, *cells in book["Timing"].iter_rows(values_only=True):
        if not any([first, side]):
            break
        label = first or label
        while cells and cells[-1] is None:
            cells.pop()
        found[(label, side) if side else label] = cells
    return found


def table(book, name):
    titles, *rows = book[name].iter_rows(values_only=True)
    return pd.DataFrame(rows, columns=titles)


def test_a_controller_can_be_keyed_in_from_its_sheet(tmp_path):
    book = exported(controlled(), tmp_path)
    assert book.sheetnames == ["Timing", "Notes"]
    sheet = timing(book)
    assert (sheet["Cycle, s"], sheet["Offset, s"]) == ([100], [42])
    assert sheet["Offset marks the"] == ["start of yellow of the first of phases 2 and 6"]
    assert sheet["Sequence"] == ["ring 1: 1 2 | 3 4; ring 2: 5 6 | 7 8"]
    assert sheet["Phase"] == list(GREENS)
    assert sheet["Protected"][:4] == ["WBL", "EBT EBR", "SBL", "NBT NBR"]
    assert sheet["Split, s"] == [green + 5 for green in GREENS.values()]
    assert (sheet["Yellow, s"], sheet["All-red, s"]) == ([3.5] * 8, [1.5] * 8)
    # Phase 2 turns yellow 50 s after phase 1 begins.
    assert sheet["Starts at, s"][:4] == [50, 65, 5, 18]
    assert sheet["Force-off at, s"][:4] == [60, 0, 13, 45]
    assert [sheet[row][3] for row in ("Walk, s", "Flashing don’t-walk, s")] == [7, 18]
    assert sheet["Recall"][2:4] == ["none", "ped"]


def test_a_comparison_has_both_sides_in_the_studys_units(tmp_path):
    def solved(study):
        turns = study.movements
        pocket = (turns["type"] == "left").map({True: 45.72, False: None})
        return gt.assign(
            study.replace(movements=turns.assign(pocket_length=pocket, peak_hour_factor=0.9))
        )

    before = solved(controlled(units="us"))
    after = solved(controlled(GREENS | {1: 5, 2: 40}, lagging=[5], units="us"))
    book = exported(gt.compare(before, after), tmp_path)
    sheet = timing(book)
    assert sheet["Sequence", "after"] == ["ring 1: 1 2 | 3 4; ring 2: 6 5 | 7 8"]
    assert [sheet["Green, s", side][:2] for side in ("before", "after")] == [[10, 35], [5, 40]]
    groups = table(book, "Lane groups").set_index("Lane group")
    assert groups["Storage, ft"]["EBL"] == pytest.approx(150)
    for side, result in (("before", before), ("after", after)):
        assert groups[f"Delay, s, {side}"].tolist() == pytest.approx(result.lane_groups["delay"])
        assert table(book, "Junctions")[f"Delay, s, {side}"].item() == pytest.approx(
            result.nodes["delay"][0]
        )
    assert table(book, "Notes")["Note"].str.contains("peak 15 minutes").any()


def test_a_plans_one_file_gives_the_same_workbook(tmp_path):
    plan = gt.plan(street([200], [600], [(25, 25)] * 2, [0, 0], 200), levers="signals")
    gt.write(plan, tmp_path / "plan.gpkg")
    direct, stored = (
        exported(plan, tmp_path / "a"),
        exported(tmp_path / "plan.gpkg", tmp_path / "b"),
    )
    assert stored.sheetnames == ["Timing", "Junctions", "Lane groups", "Changes", "Notes"]
    for name in stored.sheetnames:
        assert list(stored[name].values) == list(direct[name].values)
    sheet = timing(stored)
    assert sheet["Stage"] == [1, 2]
    assert sheet["Green, s", "before"] == [25, 25]
    assert sheet["Green, s", "after"] == plan.after.study.stages["green"][:2].tolist()
    assert table(stored, "Changes")["After"].tolist() == plan.changes["to"].tolist()


def test_a_timing_that_was_assumed_says_so(tmp_path):
    study = junction("signal", {"WE": 400, "SN": 200}, approach=LANES)
    book = exported(gt.compare(study, controlled()), tmp_path)
    assert "the timing before was assumed" in book["Timing"]["A2"].value
    assert table(book, "Notes")["Note"].str.contains("at 1 signal, were assumed").any()


@pytest.mark.parametrize("name", ["=1+1", "@SUM(A1)", "#N/A", "007", "Bell\a St"])
def test_a_name_stays_text(tmp_path, name):
    study = controlled()
    book = exported(gt.assign(study.replace(nodes=study.nodes.assign(name=name))), tmp_path)
    for cell in (book["Timing"]["A1"], book["Lane groups"]["B2"]):
        assert (cell.value, cell.data_type) == (name.replace("\a", "\ufffd"), "s")
    with zipfile.ZipFile(tmp_path / "timing.xlsx") as file:
        assert not any(b"<f>" in file.read(part) for part in file.namelist())
