"""A user's own layers, styles and columns in a study's file."""

import sqlite3
from contextlib import closing

import geopandas as gpd
import pandas as pd
import pyogrio

import geotraffic as gt

from support.editing import shape

OWN = {
    "laid": ("DATE", "2019-05-04"),
    "ok": ("BOOLEAN", 1),
    'asset "no"': ("INTEGER", 2**53 + 1),
    "seen": ("DATETIME", "2020-01-02T03:04:05.678Z"),
    "midnight": ("DATETIME", "2020-01-02T00:00:00.000"),
    "code": ("TEXT(8)", "007"),
    "small": ("SMALLINT", 7),
    "photo": ("BLOB", b"\x00\xff"),
    "unfilled": ("DATE", None),
}


def test_own_layers_styles_and_types_come_back(recent, tmp_path):
    schools = gpd.GeoDataFrame({"école": ["A"]}, geometry=[shape(3)], crs=32616).to_crs(2965)
    pyogrio.write_dataframe(schools, recent.path, layer="Schools; 2")
    for name, (kind, value) in OWN.items():
        name = name.replace('"', '""')
        text = {bytes: "x'00ff'", type(None): "NULL"}.get(type(value), repr(value))
        recent.sql(
            f'ALTER TABLE links ADD "{name}" {kind};'
            f'UPDATE links SET "{name}" = {text} WHERE link_id = 45'
        )
    recent.sql(
        "ALTER TABLE links ADD Speed REAL DEFAULT 33; CREATE TABLE qgis_projects (name, content);"
        "INSERT INTO qgis_projects VALUES ('mine', x'01'); INSERT INTO layer_styles "
        "(f_table_name, styleName, styleQML, useAsDefault) VALUES ('links', 'Mine', '<qgis/>', 1)"
    )
    gt.write(gt.assign(recent.read()), tmp_path / "a.gpkg")
    gt.write(gt.read(tmp_path / "a.gpkg"), path := tmp_path / "b.gpkg")
    found = pyogrio.read_dataframe(
        path, layer="Schools; 2", bbox=tuple(schools.buffer(1).total_bounds)
    )
    assert (found.crs, found["école"].tolist()) == (schools.crs, ["A"])
    with closing(sqlite3.connect(path)) as database:
        ask = lambda query: database.execute(query).fetchall()  # noqa: E731
        types = ask("SELECT name, type FROM pragma_table_info('links')")[-len(OWN) - 1 :]
        assert types == [*((name, own[0]) for name, own in OWN.items()), ("Speed_own", "REAL")]
        (row,) = ask("SELECT * FROM links WHERE link_id = 45")
        assert row[-len(OWN) - 1 :] == (*(own[1] for own in OWN.values()), 33)
        assert ask("SELECT count(ok) FROM links") == [(1,)]
        styles = ask(
            "SELECT styleName, useAsDefault FROM layer_styles WHERE f_table_name = 'links'"
        )
        assert styles == [("Lanes", 0), ("Mine", 1)]
        assert ask("SELECT * FROM qgis_projects") == [("mine", b"\x01")]


def test_a_layer_that_cannot_come_back_is_named(recent, caplog):
    pyogrio.write_dataframe(pd.DataFrame({"what": ["mine"]}), recent.path, layer="changes")
    recent.read()
    assert "not copied until renamed: changes." in caplog.text


def test_columns_that_differ_by_case_are_both_kept(today, tmp_path):
    gt.write(
        today.replace(links=today.links.assign(NOTE="A", note="a", Geom=1)), tmp_path / "a.gpkg"
    )
    own = gt.read(tmp_path / "a.gpkg").links.iloc[0]
    assert own[["NOTE", "note_own", "Geom_own"]].tolist() == ["A", "a", 1]
