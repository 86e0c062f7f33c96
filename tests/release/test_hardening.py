import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import pyogrio
import pytest
from numba.core import caching

import geotraffic as gt
from geotraffic.kernels import kernel
from geotraffic.model import limits

from support.freeways import freeway


@pytest.fixture(scope="module")
def results():
    return gt.assign(freeway(1000, [500])), gt.assign(freeway(2000, [700]))


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


@pytest.mark.parametrize("kilobytes", [20, 110, 170, 240, 300])
def test_a_full_disk_leaves_the_old_outputs(results, tmp_path, kilobytes):
    resource = pytest.importorskip("resource")
    gt.write(results[0], tmp_path)
    old, limit = contents(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000 * kilobytes, limit[1]))
    try:
        with pytest.raises(gt.InputError, match=r"cannot be written.*free some space"):
            gt.write(results[1], tmp_path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limit)
    assert contents(tmp_path) == old
    assert len(list(tmp_path.iterdir())) == len(old)


def test_a_kill_leaves_the_old_outputs_and_its_scraps_are_cleared(results, tmp_path):
    gt.write(results[0], tmp_path)
    old = contents(tmp_path)
    killed = f"""
import os, sys, geotraffic as gt
from geotraffic._api import files
files.write_pages = lambda *_: os.kill(os.getpid(), {int(signal.SIGTERM)})
gt.write(gt.assign(gt.example("tan-1")), sys.argv[1])
"""
    assert subprocess.run([sys.executable, "-c", killed, tmp_path], check=False).returncode
    assert contents(tmp_path) == old
    (scraps,) = tmp_path.glob(".geotraffic-*")
    gt.write(results[1], tmp_path)
    assert not scraps.exists()


def test_a_file_that_is_open_elsewhere_loses_no_result(results, tmp_path, monkeypatch):
    gt.write(results[0], tmp_path)
    old, replace = contents(tmp_path), Path.replace

    def as_on_windows(path, target):
        if target == tmp_path / "result.gpkg":
            raise PermissionError(13, "in use by another process", str(path), None, str(target))
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    with pytest.raises(gt.InputError, match=r"result\.gpkg: it is open in another program") as said:
        gt.write(results[1], tmp_path)
    (kept,) = tmp_path.glob("new-*")
    assert str(kept) in str(said.value)
    assert {name: (tmp_path / name).read_bytes() for name in old} == old
    assert contents(kept).keys() == old.keys()
    assert gt.read(kept / "result.gpkg").settings.name == results[1].study.settings.name


def test_an_input_is_never_overwritten(results, tmp_path):
    gt.write(results[0], tmp_path)
    gt.export(results[0], "gmns", tmp_path / "gmns")
    old, again = contents(tmp_path), gt.read(tmp_path / "result.gpkg")
    shutil.copy(tmp_path / "gmns" / "demand.csv", tmp_path / "demand.csv")
    with_trips = gt.read(tmp_path / "result.gpkg", demand=tmp_path / "demand.csv")
    for attempt in (
        lambda: gt.write(gt.assign(again), tmp_path),
        lambda: gt.write(
            again.replace(settings={"hours": 2}), tmp_path / "gmns" / ".." / "result.gpkg"
        ),
        lambda: gt.export(with_trips, "csv", tmp_path),
        lambda: gt.export(gt.read(tmp_path / "gmns"), "gmns", tmp_path / "gmns"),
    ):
        with pytest.raises(gt.InputError, match="would overwrite the input"):
            attempt()
    assert contents(tmp_path).items() >= old.items()


def test_large_inputs_are_refused_before_they_are_read(results, tmp_path, monkeypatch):
    for name, size, remedy in (("big.osm.pbf", 6e8, "osmium extract"), ("big.shp", 5e9, "clip it")):
        with (tmp_path / name).open("wb") as file:
            file.truncate(int(size))
        with pytest.raises(
            gt.InputError, match=f"{name}: it is .* MB, and the limit is .*{remedy}"
        ):
            gt.read(tmp_path / name)
        (tmp_path / name).unlink()
    (tmp_path / "a_net.tntp").write_text("<NUMBER OF ZONES> 9000000\n")
    with pytest.raises(gt.InputError, match=r"9,000,000 zones, and the limit is 20,000; aggregate"):
        gt.read(tmp_path / "a_net.tntp")
    gt.write(results[0], tmp_path / "r.gpkg")
    monkeypatch.setitem(limits.LIMITS, "links", (4, "clip it"))
    with pytest.raises(gt.InputError, match=r"r\.gpkg: it has 5 links, and the limit is 4"):
        gt.read(tmp_path / "r.gpkg")


def test_a_later_format_is_refused_whatever_else_has_changed(results, tmp_path):
    gt.write(results[0], tmp_path / "r.gpkg")
    with closing(sqlite3.connect(tmp_path / "r.gpkg")) as database, database:
        database.execute("UPDATE settings SET value = '99' WHERE name = 'format_version'")
        database.execute("DROP TABLE links")
    for attempt in (gt.read, lambda path: gt.compare(path, path)):
        with pytest.raises(gt.InputError, match=r"format_version is '99'.*upgrade geotraffic"):
            attempt(tmp_path / "r.gpkg")


@pytest.mark.parametrize("to", ["shapefile", "gmns", "sumo", "omx", "graphml", "csv"])
def test_paths_with_spaces_and_accents(results, tmp_path, to):
    folder = tmp_path / "Étude São João #2 (50%)"
    gt.write(results[0], folder)
    gt.export(folder / "result.gpkg", to, folder / "données à l'export")
    assert all(file.stat().st_size for file in (folder / "données à l'export").iterdir())
    pd.testing.assert_frame_equal(gt.read(folder / "result.gpkg").demand, results[0].study.demand)
    assert len(pyogrio.read_dataframe(folder / "result.gpkg", layer="links")) == 5


def doubled(x):
    return 2 * x


def test_kernels_work_where_no_cache_can_be_written(monkeypatch):
    def refused(self):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refused)
    assert kernel(doubled)(21) == 42


def test_notebook_summaries_keep_text_as_text(helsinki_plan):
    name = "<script>alert(1)</script>"
    study = freeway(1000, [500], name=name)
    result = gt.assign(study)
    for shown in (study, result, gt.peak(study), gt.compare(result, result)):
        assert "&lt;script&gt;" in shown._repr_html_()
        assert name not in shown._repr_html_()
    assert f"{result.summary['total_vehicle_hours']:,.1f}" in result._repr_html_()
    assert "Retime the signal at" in helsinki_plan._repr_html_()
    assert "synthetic" in helsinki_plan._repr_html_()
