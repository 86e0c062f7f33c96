import sqlite3
from contextlib import closing

import pandas as pd
import pyogrio
import pytest

import geotraffic as gt
from geotraffic.model.schema import LAYERS

from support.studies import junction


def assert_same(one, other):
    assert one.settings == other.settings
    for name in LAYERS:
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), obj=name)


def test_a_study_comes_back_whole(helsinki, tmp_path):
    gt.write(helsinki, tmp_path / "a.gpkg")
    assert_same(gt.read(tmp_path / "a.gpkg"), helsinki)


def test_text_ids_and_extra_columns_survive(tmp_path):
    study = junction("signal", {"SN": 100})
    study = study.replace(links=study.links.assign(fid="007", Owner="=A1", width=3.5))
    gt.write(gt.assign(study), tmp_path)
    links = gt.read(tmp_path / "result.gpkg").links
    pd.testing.assert_frame_equal(links, study.links)


def test_a_result_reads_back_as_its_study_and_solves_to_the_same_total(helsinki_plan, outputs):
    for name, result in (("result", helsinki_plan.after), ("before", helsinki_plan.before)):
        study = gt.read(outputs / f"{name}.gpkg")
        assert_same(study, result.study)
        assert gt.assign(study).summary == result.summary
    assert len(pyogrio.read_dataframe(outputs / "result.gpkg", layer="changes")) == len(
        helsinki_plan.changes
    )


def test_every_output_says_that_the_demand_is_synthetic(outputs):
    assert len(list(outputs.iterdir())) == 7
    for file in outputs.iterdir():
        assert b"synthetic" in file.read_bytes(), file.name
    with closing(sqlite3.connect(outputs / "result.gpkg")) as database:
        for (description,) in database.execute("select description from gpkg_contents"):
            assert "synthetic" in description
            assert "OpenStreetMap" in description


def test_a_newer_format_is_refused(helsinki, tmp_path):
    gt.write(helsinki, tmp_path / "a.gpkg")
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as database, database:
        database.execute("update settings set value = '99' where name = 'format_version'")
    with pytest.raises(gt.InputError, match=r"a\.gpkg: its format_version is '99'.*upgrade"):
        gt.read(tmp_path / "a.gpkg")


def test_a_failed_write_leaves_the_earlier_files(helsinki_plan, tmp_path, monkeypatch):
    gt.write(helsinki_plan.before, tmp_path)
    earlier = {file: file.read_bytes() for file in tmp_path.iterdir()}

    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("pathlib.Path.write_text", full)
    with pytest.raises(gt.InputError, match="No space left"):
        gt.write(helsinki_plan, tmp_path)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == earlier


def test_an_assignment_with_assumed_timings_is_reproduced_exactly(helsinki, tmp_path):
    result = gt.assign(helsinki)
    gt.write(result, tmp_path / "a.gpkg")
    assert gt.assign(gt.read(tmp_path / "a.gpkg")).summary == result.summary
