"""The package encodes GeoPackage layers itself, so GDAL checks them: as reader and as writer."""

import sqlite3
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal

from geotraffic.exporters.geopackage.encoding import encoded_layer
from geotraffic.exporters.geopackage.files import layers_of
from geotraffic.exporters.geopackage.layers import LayerWriter

LOCAL = "+proj=tmerc +lat_0=41 +lon_0=-8 +k=1 +x_0=500 +y_0=0 +ellps=GRS80 +units=us-ft"
ABOUT = ("crs", "geometry_type", "features", "fields", "ogr_types", "ogr_subtypes")
SHAPES = {
    "points": ["POINT (1 2)", None, "POINT EMPTY", "POINT (-3.5 4e6)"],
    "lines": ["LINESTRING (0 0, 1 1, 2 0)", "LINESTRING (5 5, 4 6)", "LINESTRING (0 1, 1 2, 3 3)"],
    "lines_with_gaps": ["LINESTRING (0 0, 1 1)", None, "LINESTRING EMPTY"],
    "heights": ["LINESTRING Z (0 0 1, 1 1 2)", "LINESTRING Z (0 0 3, 2 1 4)"],
    "areas": ["MULTIPOLYGON (((0 0, 9 0, 9 9, 0 0), (5 1, 8 1, 8 4, 5 1)))", None],
    "mixed": ["POINT Z (1 2 3)", "POLYGON ((0 0, 1 0, 1 1, 0 0))", "LINESTRING (0 0, 1 1)"],
}


def written(path, **tables):
    layers = [encoded_layer(name, table, "fid", "Point", {}) for name, table in tables.items()]
    LayerWriter(path, layers).write("", [])
    return path


def assert_as_gdal_writes(path, name, table):
    theirs = path.with_name(f"gdal-{name}.gpkg")
    pyogrio.write_dataframe(table, theirs, layer=name)
    about, expected = (pyogrio.read_info(own, layer=name) for own in (path, theirs))
    for key in ABOUT:
        np.testing.assert_equal(about[key], expected[key], err_msg=f"{name}: {key}")
    if expected["total_bounds"]:  # GDAL keeps 16 digits of them
        assert about["total_bounds"] == pytest.approx(expected["total_bounds"], rel=1e-14)
    read, expected = (pyogrio.read_dataframe(own, layer=name) for own in (path, theirs))
    if "geometry" in expected:
        read, expected = (own.to_wkb() for own in (read, expected))
    pd.testing.assert_frame_equal(read, expected, check_exact=True, obj=name)


def columns_of_every_type():
    times = pd.to_datetime(["2024-03-05 08:00:00.250", None, "1970-01-01 00:00:00.000"])
    return pd.DataFrame(
        {
            "flag": [True, False, True],
            "flag_or_none": pd.array([True, None, False], "boolean"),
            **{own: np.array([0, 1, 127], own) for own in ("int8", "uint8", "int16", "int32")},
            "large": [2**62 + 1, -(2**63), 0],
            "whole_or_none": pd.array([7, None, -1], "Int64"),
            "no_wholes": pd.array([None] * 3, "Int64"),
            "real": [0.1 + 0.2, np.nan, -np.inf],
            "single": np.array([0.1, np.nan, 3], "float32"),
            "no_reals": np.nan,
            "constant": 2.5,
            "same_ends": [1.0, 2.0, 1.0],
            "text": pd.array(["São João 路", None, ""], "str"),
            "digits": pd.array(["007"] * 3, "str"),
            "no_texts": pd.array([None] * 3, "str"),
            "objects": ["a", None, 3],
            "classes": pd.Categorical(["b", None, "a"]),
            "time": times,
            "utc": times.tz_localize("UTC"),
            'a "quoted", odd; name?': 1,
        }
    )


@pytest.mark.parametrize("rows", [0, 1, 3, 1001])
def test_columns_of_every_type_are_as_gdal_writes_them(tmp_path, rows):
    table = columns_of_every_type().iloc[np.arange(rows) % 3].reset_index(drop=True)
    assert_as_gdal_writes(written(tmp_path / "a.gpkg", table=table), "table", table)


def test_a_large_id_beside_a_missing_one_is_not_rounded(tmp_path):
    table = pd.DataFrame({"id": pd.array([2**62 + 1, None], "Int64")})
    with closing(sqlite3.connect(written(tmp_path / "a.gpkg", ids=table))) as database:
        assert database.execute("SELECT id FROM ids").fetchall() == [(2**62 + 1,), (None,)]


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_shapes_and_coordinate_systems_are_as_gdal_writes_them(tmp_path):
    systems = [4326, 3067, LOCAL, None, 4326, 2263]
    tables = {
        name: gpd.GeoDataFrame({"row": range(len(own))}, geometry=shapely.from_wkt(own), crs=crs)
        for (name, own), crs in zip(SHAPES.items(), systems, strict=True)
    }
    path = written(tmp_path / "a.gpkg", **tables)
    assert pyogrio.list_layers(path)[:, 0].tolist() == list(tables)
    for name, table in tables.items():
        assert_as_gdal_writes(path, name, table)


def test_every_layer_of_a_result_is_as_gdal_writes_it(helsinki_plan, outputs, tmp_path):
    (path := tmp_path / "a.gpkg").write_bytes((outputs / "before.gpkg").read_bytes())
    filled = {name: own for name, own in layers_of(helsinki_plan.before).items() if len(own)}
    assert {"nodes", "links", "movements", "lane_groups", "context"} <= filled.keys()
    for name, table in filled.items():
        assert_as_gdal_writes(path, name, table)


def random_lines(count):
    random = np.random.default_rng(count)
    starts = random.uniform(0, 1000, (count, 1, 2)) + np.array([385_000, 6_672_000])
    lines = shapely.linestrings(starts + random.normal(0, 8, (count, 2, 2)))
    lines[::17] = None
    return gpd.GeoDataFrame({"row": range(count)}, geometry=lines, crs=3067)


def assert_index_finds(path, table):
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("SELECT rtreecheck('rtree_lines_geom')").fetchone() == ("ok",)
    shapes = table.geometry.dropna()
    for corner in shapely.get_coordinates(shapes.array[:: len(shapes) // 5]):
        box = (*corner, *(corner + 90))  # it touches a line's end, where rounding would lose it
        found = pyogrio.read_dataframe(path, bbox=box).sort_values("row", ignore_index=True)
        assert_geodataframe_equal(
            found, table[table.intersects(shapely.box(*box))].reset_index(drop=True)
        )


@pytest.mark.parametrize("count", [300, 1100, 5000], ids=["unpacked", "two levels", "three levels"])
def test_the_spatial_index_finds_what_brute_force_does(tmp_path, count):
    table = random_lines(count)
    assert_index_finds(written(tmp_path / "a.gpkg", lines=table), table)


def test_the_index_follows_a_later_edit_by_gdal(tmp_path):
    table = random_lines(3000)
    path = written(tmp_path / "a.gpkg", lines=table[:2000])
    pyogrio.write_dataframe(table[2000:], path, layer="lines", append=True)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("DELETE FROM lines WHERE row % 3 = 0")
    assert pyogrio.read_info(path)["features"] == 2000
    assert_index_finds(path, table[table["row"] % 3 > 0])


def test_text_is_the_same_whether_or_not_pyarrow_holds_it(tmp_path):
    texts = ["São João 路", None, "", "São João 路"]
    for storage in {"python", pd.StringDtype().storage}:  # pyarrow, if it is installed
        table = pd.DataFrame({"text": pd.array(texts, pd.StringDtype(storage, np.nan))})
        path = written(tmp_path / f"{storage}.gpkg", texts=table)
        with closing(sqlite3.connect(path)) as database:
            assert [text for (text,) in database.execute("SELECT text FROM texts")] == texts
