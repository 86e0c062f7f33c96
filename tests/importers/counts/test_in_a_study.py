"""What counts leave in a study: the user's ids and columns, notes, and flows to work with."""

import pandas as pd
import pytest

import geotraffic as gt

from support.count_layouts import petra, toronto_by_leg
from support.count_sheets import by_turn, hour_of, notes, saved, survey

OWN = {"Count_ID": [907, 12], "station": ["007", "=A1"], "date": "2025-05-06", "geh": [1.5, 2]}


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("quarters", [1, 4])
def test_the_users_ids_and_columns_stay(read, tmp_path, suffix, quarters):
    table = pd.DataFrame(OWN | {"link_id": [110_001, 1110], "count": 5, "key": "9007199254740993"})
    if quarters > 1:
        table = pd.concat(table.assign(time=f"7:{15 * n:02}") for n in range(quarters))
    if suffix == ".xlsx":
        table["station"] = table["station"].replace("=A1", "'=A1")
    rows = [list(table), *table.to_numpy().tolist()]
    study = read(saved(tmp_path / f"own{suffix}", rows))
    gt.write(study, tmp_path / "study.gpkg")
    counts = gt.read(tmp_path / "study.gpkg").counts.set_index("count_id")
    assert counts.loc[
        907, ["link_id", "count", "station", "date", "source_geh", "key"]
    ].tolist() == [*(110_001, 5 * quarters, "007", "2025-05-06", 1.5, 9007199254740993)]
    assert counts["station"][12] == "=A1"


def test_an_id_that_turns_share_is_kept_beside_ours(read, tmp_path):
    counts = read(saved(tmp_path / "a.csv", toronto_by_leg(survey()))).counts
    assert counts["count_id"].is_unique
    assert set(zip(counts["source_count_id"], counts["px"], strict=True)) == {(907, 2)}


def test_unused_columns_and_rows_are_named_once(read, tmp_path):
    said = notes(read(saved(tmp_path / "a.csv", petra(survey()))))
    assert said["unused_count_columns"].endswith(": App. Total, Int. Total.")
    assert said["unused_count_rows"].endswith(": Factor, Total, Grand Total, Apprch %.")


def test_an_unknown_class_counts_as_cars_and_is_named(read):
    classes = {
        "Car": 80,
        "Tractor": 5,
        "MotorizedVehicle": 5,
        "Bus": 10,
        "Bicycle": 7,
        "Total": 107,
    }
    table = pd.DataFrame({"class": list(classes), "count": list(classes.values())})
    study = read(table.assign(node_id=1, movement="NBT"))
    assert [*by_turn(study).values(), *by_turn(study, "heavy_share").values()] == [100, 0.1]
    assert notes(study)["check_count_classes"].endswith(": Tractor.")


def test_columns_may_be_named(read):
    table = pd.DataFrame({"K": 1, "Uhr": [700, 730], "Woher": "South", "Wohin": "T", "Kfz": [3, 4]})
    fields = {"node_id": "K", "start": "Uhr", "approach": "Woher", "turn": "Wohin", "count": "Kfz"}
    assert by_turn(read(table, fields=fields)) == {(112_001, 1110): 7}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[1, "7:00", 5, 1], [1, "7:15", "five", 1]], "a.csv row 3: NBT is 'five'"),
        ([[1, "7:00", 0, 0], [1, "7:15", 0, 0]], "every count at node 1 is 0"),
        ([[1, "7:00", 5, 1], [1, "7:15", -5, 1]], "a.csv row 3: NBT is '-5'"),
        (
            [[1, "7:00", 5, 1], [1, "7:75", 5, 1], [1, "7:30", 5, 1]],
            "a.csv row 3: '7:75' is no time",
        ),
        ([[1, "7:00", 5, 1], [1, "7:00", 6, 1]], "a.csv rows 2 and 3: they count the same traffic"),
    ],
)
def test_bad_cells_are_refused_by_their_row(read, tmp_path, rows, message):
    with pytest.raises(gt.InputError, match=message):
        read(saved(tmp_path / "a.csv", [["INTID", "Time", "NBT", "SBT"], *rows]))


def test_unknown_turns_at_a_point_are_no_count_of_a_link(read):
    table = pd.DataFrame(
        {"lat": 39.7, "lon": -86.9, "direction": "NB", "movement": [5, 2], "volume": 9}
    )
    with pytest.raises(gt.InputError, match="both an approach and a turn"):
        read(table)


def test_counts_with_no_demand_are_the_flows(streets, tmp_path):
    gt.write(streets, tmp_path / "streets.gpkg")
    study = gt.read(tmp_path / "streets.gpkg", counts=saved(tmp_path / "a.csv", petra(survey())))
    result = gt.assign(study)
    volumes = result.movements.set_index(["ib_link_id", "ob_link_id"])["volume"]
    assert result.summary["counts_only"]
    assert volumes[volumes > 0].to_dict() == hour_of(survey())
    assert result.nodes["delay"][0] > 0
    gt.write(result, tmp_path / "result.gpkg")
    pd.testing.assert_frame_equal(gt.read(tmp_path / "result.gpkg").count_sites, study.count_sites)
    again = gt.read(tmp_path / "result.gpkg", counts=pd.DataFrame({"link_id": [1110], "count": 5}))
    assert "12 counts" in notes(again)["replaced_counts"] and not len(again.count_sites)
