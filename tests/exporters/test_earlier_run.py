"""A run clears the files of the one before it, and nobody else's."""

import shutil
import sqlite3
from contextlib import closing
from functools import partial
from pathlib import Path

import openpyxl
import pytest

import geotraffic as gt
from geotraffic.exporters.staging import staged
from geotraffic.levers.checkpoint import Checkpoint

from support.studies import junction


@pytest.fixture(scope="module")
def plan():
    return gt.plan(junction("signal", {"SN": 300, "EW": 500}), signal_method="webster")


@pytest.fixture(autouse=True)
def no_pages(monkeypatch):
    monkeypatch.setattr("geotraffic._api.files.write_pages", lambda *_: None)


@pytest.fixture
def folder(plan, tmp_path):
    gt.write(plan, tmp_path, skims=True)
    Checkpoint(tmp_path / "checkpoint.json").put(1)
    return tmp_path


def names(folder):
    return {file.name for file in folder.iterdir()} - {"summary.json"}


def test_each_run_leaves_only_its_own_files(plan, folder):
    assert names(folder) == {"result.gpkg", "before.gpkg", "skims.csv", "checkpoint.json"}
    (folder / "checkpoint.json.part").write_text('{"format_ver')
    gt.write(plan.before, folder)
    assert names(folder) == {"result.gpkg"}
    gt.write(gt.compare(plan.before, plan.after), folder)
    assert names(folder) == {"difference.gpkg", "difference.csv"}
    gt.write(plan.before, folder)
    assert names(folder) == {"result.gpkg"}


def test_files_that_were_changed_or_never_ours_stay(plan, folder, caplog):
    for name in ("before.gpkg", "result.gpkg"):
        with closing(sqlite3.connect(folder / name)) as database, database:
            database.execute("UPDATE stages SET green = 44")
    for name in ("skims.csv", "utdf.csv", "checkpoint.json", "notes.txt"):
        (folder / name).write_text("mine")
    own = names(folder)
    gt.write(gt.compare(plan.before, plan.after), folder)
    assert names(folder) == own | {"difference.gpkg", "difference.csv"}
    assert "stay: result.gpkg, before.gpkg, skims.csv, utdf.csv." in caplog.text


def test_inputs_stay_and_other_outputs_clear_nothing(plan, folder):
    own = names(folder)
    gt.write(plan.before.study, folder)
    gt.write(plan.before, folder / "one.gpkg")
    gt.export(plan.before, "graphml", folder)
    assert names(folder) == own | {"study.gpkg", "one.gpkg", "network.graphml"}
    gt.write(gt.assign(gt.read(folder / "before.gpkg")), folder)
    assert own - names(folder) == {"skims.csv", "checkpoint.json"}


def test_a_plan_keeps_its_own_checkpoint(plan, folder):
    path = folder / "checkpoint.json"
    gt.write(gt.plan(plan.before, signal_method="webster", checkpoint=path), folder)
    assert path.exists()


def test_only_the_scratch_folders_of_dead_runs_go(plan, tmp_path):
    (tmp_path / ".geotraffic-settings").mkdir()
    (tmp_path / ".geotraffic-settings" / "mine.toml").touch()
    with staged(tmp_path) as living:
        (living / "a.csv").touch()
        dead = shutil.copytree(living.parent, tmp_path / ".geotraffic-dead")
        gt.write(plan.before, tmp_path / "b.gpkg")
        assert (living.exists(), dead.exists()) == (True, False)
    assert names(tmp_path) == {".geotraffic-settings", "a.csv", "b.gpkg"}


def lock(monkeypatch, locked):
    """Make a file refuse to be opened, as Windows does while another program holds it."""
    usual = Path.open

    def refusing(path, *arguments, **options):
        if path == locked:
            raise PermissionError(13, "in use by another process", str(path))
        return usual(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", refusing)


def test_an_earlier_file_that_is_locked_does_not_stop_a_run(plan, folder, monkeypatch, caplog):
    lock(monkeypatch, folder / "skims.csv")
    gt.write(plan.before, folder)
    assert names(folder) == {"result.gpkg", "skims.csv"}
    assert "stay: skims.csv" in caplog.text


def test_a_workbook_that_is_open_in_excel_loses_no_export(plan, tmp_path, monkeypatch):
    (tmp_path / "timing.xlsx").write_bytes(b"earlier")
    with monkeypatch.context() as patch:
        lock(patch, tmp_path / "timing.xlsx")
        with pytest.raises(gt.InputError, match=r"timing\.xlsx: it is open in another program"):
            gt.export(plan, "xlsx", tmp_path)
    (kept,) = tmp_path.glob("new-*/timing.xlsx")
    assert "Timing" in openpyxl.load_workbook(kept).sheetnames
    assert (tmp_path / "timing.xlsx").read_bytes() == b"earlier"


def test_a_study_whose_file_is_locked_is_still_written(plan, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(sqlite3, "connect", partial(sqlite3.connect, timeout=0))
    study = plan.before.study
    gt.write(study.replace(links=study.links.assign(owner="city")), tmp_path / "a.gpkg")
    study = gt.read(tmp_path / "a.gpkg")
    with closing(sqlite3.connect(tmp_path / "a.gpkg", isolation_level=None)) as gis:
        gis.execute("PRAGMA locking_mode = EXCLUSIVE")
        gis.execute("PRAGMA journal_mode = WAL")
        gis.execute("CREATE TABLE notes_of_mine (text)")
        gt.write(study, tmp_path / "b.gpkg")
    assert set(gt.read(tmp_path / "b.gpkg").links["owner"]) == {"city"}
    assert "stay in a.gpkg alone" in caplog.text
