import zipfile

import pandas as pd
import pytest
import shapely

import geotraffic as gt

from support.agency import CRS, POINTS, STREETS, lines, pairs_of, records

TWO = STREETS[:2]
BOTH = {(101, 102), (102, 101), (102, 103), (103, 102)}


def notes(study):
    return " ".join(study.notes["note"])


@pytest.mark.parametrize(
    ("column", "codes"),
    [("DIR", [1, -1]), ("ONEWAY", ["FT", "TF"]), ("oneway", ["yes", "-1"]), ("Dir", [1.0, -1.0])],
)
def test_one_way_codes(column, codes):
    both = {"DIR": 0, "ONEWAY": "B", "oneway": "no", "Dir": None}[column]
    study = gt.read(records(STREETS[:3], **{column: [*codes, both]}))
    assert pairs_of(study) == {(101, 102), (103, 102), (104, 105), (105, 104)}


def test_true_and_false_cannot_be_told_from_to_and_from():
    with pytest.raises(gt.InputError, match="only T and F"):
        gt.read(records(TWO, ONEWAY=["T", "F"]))


def test_records_with_their_reverses_are_one_direction_whatever_the_flag():
    table = records([*BOTH, (103, 106)], DIR=0)
    table.geometry = shapely.normalize(table.geometry.array)  # both directions share one drawing
    study = gt.read(table)
    assert len(study.links) == 5
    assert "DIR says otherwise" in notes(study)
    for link in study.links.itertuples():
        assert list(link.geometry.coords) == [POINTS[link.from_node_id], POINTS[link.to_node_id]]


@pytest.mark.parametrize(
    "names", [("Lanes_AB", "Lanes_BA"), ("AB_LANES", "BA_LANES"), ("NUMLANES", "R_NUMLANES")]
)
def test_a_figure_for_each_direction(names):
    links = gt.read(
        records(TWO, ID=[7.0, 8.0], DIR=0, **dict(zip(names, ([2, 1], [3, 0]), strict=True)))
    ).links
    assert links[["link_id", "from_node_id", "lanes"]].values.tolist() == [
        [7, 101, 2],
        [-7, 102, 3],
        [8, 102, 1],
    ]


def test_lanes_and_capacity_for_the_whole_road():
    links = gt.read(records(STREETS[:3], LANES=[2, 4, 6], CAPACITY=[900, 1800, 2700])).links
    assert (links["lanes"].tolist(), set(links["capacity"])) == ([1, 1, 2, 2, 3, 3], {900})
    links = gt.read(records(TWO, LANES=[2, 4], CAPACITY=800), unit={"lanes": "each_way"}).links
    assert (links["lanes"].tolist(), set(links["capacity"])) == ([2, 2, 4, 4], {800})


def test_a_daily_capacity_is_not_guessed():
    with pytest.raises(gt.InputError, match="--unit capacity=per_day"):
        gt.read(records(TWO, CAP=9000))
    assert set(gt.read(records(TWO, CAP=9000), unit={"capacity": "per_day"}).links["capacity"]) == {
        900
    }


@pytest.mark.parametrize(
    ("length", "metres"), [(510, 510), (0.51, 510), (0.32, 514.99), (1700, 518.16), (17, 500)]
)
def test_the_unit_of_length_comes_from_the_drawing(length, metres):
    assert gt.read(records(TWO, LENGTH=length)).links["length"].tolist() == pytest.approx(
        [metres] * 4, abs=0.01
    )


@pytest.mark.parametrize(
    ("columns", "kmh"),
    [
        ({"SPEED_MPH": 30}, 48.28),
        ({"Speed (km/h)": 30}, 30),
        ({"SPEED": 30, "DISTANCE": 0.31}, 48.28),
        ({"SPEED": 30, "TIME": 1.0}, 30),
        ({"SPEED": 30, "TIME": 0.62}, 48.28),
        ({"SPEED": 100}, 100),
        ({"V0PRT": "30km/h"}, 30),
    ],
)
def test_the_unit_of_speed_comes_from_the_data(columns, kmh):
    assert gt.read(records(TWO, **columns)).links["free_speed"][0] == pytest.approx(kmh, abs=0.01)


def test_mph_and_kmh_are_never_guessed():
    with pytest.raises(gt.InputError, match="may be mph or km/h; give --unit free_speed"):
        gt.read(records(TWO, SPEED=[30, 50]))
    assert gt.read(records(TWO, SPEED=50), unit={"free_speed": "mph"}).links["free_speed"][
        0
    ] == pytest.approx(80.4672)


def test_overrides_and_the_users_own_columns(tmp_path):
    table = records(TWO, NL=[1, 3], LANES=9, FT=[4, 7], OWNER=["007", "x"], Volume=5)
    (tmp_path / "c.toml").write_text('[field]\nlanes = "nl"\n[facility]\n"4,5" = "arterial"\n')
    study = gt.read(table, config=tmp_path / "c.toml")
    assert "lanes = NL" in notes(study)
    row = gt.assign(study).links.iloc[0]
    assert row[
        ["lanes", "facility_type", "source_LANES", "FT", "OWNER", "source_Volume"]
    ].tolist() == [1, "arterial", 9, 4, "007", 5]
    with pytest.raises(gt.InputError, match="column 'NOPE'"):
        gt.read(table, field={"lanes": "NOPE"})


def test_text_and_repeated_ids():
    table = records(TWO, LINKID=["x 1", "x 1"], DIR=[0, 1]).assign(A=["a", "b"], B=["b", "c"])
    study = gt.read(table)
    assert study.links["link_id"].tolist() == ["x 1", "x 1_r", "1"]
    assert study.nodes["node_id"].tolist() == ["a", "b", "c"]


@pytest.mark.parametrize(
    "name", ["a.shp", "A.SHP", "a.zip", "a.gpkg", "a.geojson", "a.gdb", "feet.shp"]
)
def test_formats(tmp_path, name):
    table = records(TWO, STREET="Väg")
    table = table.to_crs({"feet.shp": 3566, "a.geojson": 4326}.get(name, CRS))
    (tmp_path / "in").mkdir()
    written = tmp_path / "in" / ("a.shp" if name in ("A.SHP", "a.zip") else name)
    table.astype({"A": "int32", "B": "int32"}).to_file(
        written, driver="OpenFileGDB" if name == "a.gdb" else None
    )
    if name == "a.zip":
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            for file in written.parent.iterdir():
                archive.write(file, f"GIS/{file.name}")
    for file in list(written.parent.iterdir()) if name != "a.zip" else ():
        file.rename(tmp_path / (file.name.upper() if name == "A.SHP" else file.name))
    study = gt.read(tmp_path / name)
    assert (pairs_of(study), set(study.links["name"]), study.links.crs) == (
        BOTH,
        {"Väg"},
        table.crs,
    )
    assert study.links["length"].tolist() == pytest.approx([500] * 4, rel=1e-3)


def test_geojson_in_other_encodings_and_with_a_broken_feature(tmp_path):
    text, path = (
        records(TWO, NAME="Väg").to_json(to_wgs84=True, ensure_ascii=False),
        tmp_path / "a.geojson",
    )
    for encoding in ("utf-16", "cp1252"):
        path.write_text(text, encoding)
        assert set(gt.read(path).links["name"]) == {"Väg"}
    path.write_text(text.replace('"Feature"', '"feature"', 1), "utf-8")
    with pytest.raises(gt.InputError, match="1 of its features cannot be read"):
        gt.read(path)


def test_a_missing_prj(tmp_path):
    for name, crs in (("degrees", 4326), ("metres", CRS)):
        records(TWO).to_crs(crs).to_file(tmp_path / f"{name}.shp")
        (tmp_path / f"{name}.prj").unlink()
    assert gt.read(tmp_path / "degrees.shp").links.crs == "EPSG:4326"
    with pytest.raises(gt.InputError, match="give --crs"):
        gt.read(tmp_path / "metres.shp")
    assert gt.read(tmp_path / "metres.shp", crs=CRS).links.crs == CRS


@pytest.mark.parametrize(
    ("encoding", "name", "given"),
    [("cp1252", "Cœur", None), ("utf-8", "Łódź", None), ("cp1251", "Улица", "cp1251")],
)
def test_encodings_with_no_cpg(tmp_path, encoding, name, given):
    records(TWO, NAME=name).to_file(tmp_path / "a.shp", encoding=encoding)
    (tmp_path / "a.cpg").unlink()
    assert set(gt.read(tmp_path / "a.shp", encoding=given).links["name"]) == {name}


def degrees_of(table):
    study = gt.read(table)
    return sorted(study.links["from_node_id"].value_counts())


@pytest.mark.parametrize(
    ("other", "columns", "expected"),
    [
        ("LINESTRING (201 0.5, 300 0)", {}, [1, 1, 2]),  # a near miss
        ("LINESTRING (205 0, 300 0)", {}, [1, 1, 1, 1]),
        ("LINESTRING (60 1, 60 100)", {}, [1, 1, 1, 3]),  # a T that falls short
        ("LINESTRING (60 -1, 60 100)", {}, [1, 1, 1, 3]),  # and one that overshoots
        ("LINESTRING (60 -100, 60 100)", {}, [1, 1, 1, 1]),  # an overpass
        ("LINESTRING (100 -100, 100 0, 100 100)", {}, [1, 1, 1, 1, 4]),  # a shared vertex
        ("LINESTRING (100 -100, 100 0, 100 100)", {"LAYER": [0, 1]}, [1, 1, 1, 1]),
        ("LINESTRING Z (100 -100 6, 100 0 6, 100 100 6)", {}, [1, 1, 1, 1]),
        ("MULTILINESTRING ((0 0, 0 50), (0 50, 0 90), (200 0, 200 70))", {}, [1, 1, 2, 2]),
    ],
)
def test_topology_from_the_drawing(other, columns, expected):
    assert degrees_of(lines("LINESTRING (0 0, 100 0, 200 0)", other, **columns)) == expected


def test_a_split_line_shares_out_its_length():
    table = lines("LINESTRING (0 0, 200 0)", "LINESTRING (50 0, 50 100)", LENGTH=[220, 100], DIR=1)
    assert gt.read(table).links["length"].tolist() == pytest.approx([55, 165, 100])


def test_signals_and_bans():
    points = pd.DataFrame({"X": [POINTS[105][0] + 9, 0], "Y": [POINTS[105][1] - 7, 0]})
    turns = pd.DataFrame(
        {"from_node": [104, 102], "via_node": 105, "to_node": [108, 104], "penalty": [None, 12]}
    )
    study = gt.read(records(), signals=points, turns=turns)
    assert study.nodes["node_id"][study.nodes["ctrl_type"] == "signal"].tolist() == [105]
    start = study.movements["ib_link_id"].map(study.links.set_index("link_id")["from_node_id"])
    special = study.movements.assign(start=start).query("allowed_uses == '' or penalty > 0")
    assert sorted(special[["start", "type", "penalty"]].values.tolist()) == [
        [102, "left", 12],
        [104, "left", 0],
    ]


@pytest.mark.parametrize(
    "member", ["../evil.shp", "/evil.shp", "C:\\evil.shp", "a\\..\\..\\evil.shp"]
)
def test_a_zip_cannot_write_outside_its_folder(tmp_path, member):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr(member, "x")
    with pytest.raises(gt.InputError, match="lies outside"):
        gt.read(tmp_path / "a.zip")


def test_a_zip_cannot_expand_without_limit(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.shp", bytes(60_000_000))
    with pytest.raises(gt.InputError, match="unzip to too much"):
        gt.read(tmp_path / "a.zip")
