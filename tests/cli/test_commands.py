import gzip
import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import geotraffic as gt
from geotraffic.cli.commands import app
from geotraffic.examples.extracts import helsinki

from support.sketch import Sketch, crossroads

SUMMARY = {"total_vehicle_hours", "total_person_hours", "total_delay_hours", "fuel_litres"}
SUMMARY |= {"relative_gap", "converged", "trips", "demand_source"}


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    path = tmp_path_factory.mktemp("dossier été") / "grid town.gpkg"
    assert run("example", "grid", "-o", path).exit_code == 0
    return path


def test_plan_writes_everything(grid, tmp_path):
    done = run(
        "plan",
        grid,
        "-o",
        tmp_path / "a" / "b",
        "--levers",
        "signals",
        "--signal-method",
        "webster",
    )
    assert done.exit_code == 0
    assert "synthetic" in done.stdout
    names = {file.name for file in (tmp_path / "a" / "b").iterdir()}
    maps = {"map.html", "map.png", "map.pdf"}
    assert names == {"result.gpkg", "before.gpkg", "report.html", "summary.json"} | maps
    summary = json.loads((tmp_path / "a" / "b" / "summary.json").read_text())
    assert set(summary["before"]) == set(summary["after"]) >= SUMMARY
    assert summary["changes"]["signals"] > 0


def test_signal_options(tmp_path):
    assert run("example", "mitrop", "-o", tmp_path / "m.gpkg").exit_code == 0
    options = "--signal-method", "p0", "--objective", "fuel", "--arterial", "Row 17–19"
    done = run("plan", tmp_path / "m.gpkg", "-o", tmp_path, *options)
    assert done.exit_code == 0
    assert "would add" in done.stdout  # P₀ loses the paper's offsets
    found = json.loads((tmp_path / "summary.json").read_text())["signals"]
    assert (found["method"], found["objective"]) == ("p0", {"time": 0, "fuel": 1})
    assert [arterial["name"] for arterial in found["arterials"]] == ["Row 17–19"]
    assert gt.read(tmp_path / "result.gpkg").settings.arterials == "Row 17–19"
    assert (
        run("export", tmp_path / "result.gpkg", "--to", "sumo", "-o", tmp_path / "s").exit_code == 0
    )


def test_import_and_check(tmp_path):
    source = crossroads().save(tmp_path)
    (tmp_path / "c.toml").write_text("max_cycle = 90\n", "utf-16")
    options = "--drive-on", "left", "--hours", 2, "--config", tmp_path / "c.toml"
    assert run("import", source, "-o", tmp_path / "s.gpkg", *options).exit_code == 0
    settings = gt.read(tmp_path / "s.gpkg").settings
    assert (settings.drive_on, settings.hours, settings.max_cycle) == ("left", 2, 90)
    assert (
        "8  Links, out of 8, have an assumed value for free_speed"
        in run("check", tmp_path / "s.gpkg").stdout
    )


def test_stopping_short_says_so_and_exits_with_3(grid, tmp_path):
    done = run("assign", grid, "-o", tmp_path, "--gap", 1e-12, "--max-sweeps", 0)
    assert done.exit_code == 3
    assert "did not converge" in done.stdout
    assert "did not converge" in (tmp_path / "report.html").read_text("utf-8")
    assert json.loads((tmp_path / "summary.json").read_text())["converged"] is False


def footpath():
    sketch = Sketch()
    sketch.way("Path", (0, 0), (100, 0), highway="footway")
    return sketch.xml().encode()


BAD_FILES = {
    "missing.osm.pbf": (None, "no such file"),
    "empty.osm.pbf": (b"", "empty"),
    "empty.gpkg": (b"", "empty"),
    "short.osm.pbf": (lambda grid: helsinki().read_bytes()[:400_000], "cut short"),
    "short.osm": (crossroads().xml().encode()[:-90], "cut short"),
    "short.osm.gz": (gzip.compress(crossroads().xml().encode())[:-40], "cut short"),
    "short.gpkg": (lambda grid: grid.read_bytes()[:150_000], "cut short"),
    "short.graphml": (b"<graphml><graph>", "cut short"),
    "page.osm": (b"<html><body>Not found</body></html>", "not OpenStreetMap"),
    "noise.pbf": (bytes(range(256)), "not OpenStreetMap"),
    "roadless.osm": (footpath(), "no roads"),
    "nothing.osm": (b'<osm version="0.6"/>', "no roads"),
    "windows.osm": (crossroads(ref="ä").xml().encode("cp1252"), "save it as UTF-8"),
    "notes.docx": (b"PK", "cannot be read"),
}


@pytest.mark.parametrize("name", BAD_FILES)
@pytest.mark.parametrize("command", ["assign", "plan"])
def test_a_bad_file_gets_one_line_and_touches_nothing(grid, tmp_path, name, command):
    content, message = BAD_FILES[name]
    if content is not None:
        (tmp_path / name).write_bytes(content(grid) if callable(content) else content)
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "result.gpkg").write_text("earlier")
    done = run(command, tmp_path / name, "-o", tmp_path / "out")
    assert (done.exit_code, done.stdout) == (2, "")
    (line,) = done.stderr.splitlines()
    assert name in line
    assert message in line
    assert [file.read_text() for file in (tmp_path / "out").iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--levers", "magic"], "no lever 'magic'"),
        (["--gap", "0"], "the gap is 0"),
        (["--bbox", "1,2,3"], "is no box"),
        (["--bbox", "a,b"], "four numbers"),
        (["--drive-on", "middle"], "drive_on is 'middle'"),
        (["--config", "nowhere.toml"], "nowhere.toml: there is no such file"),
    ],
)
def test_bad_options(grid, tmp_path, options, message):
    done = run("plan", grid, "-o", tmp_path / "out", *options)
    assert done.exit_code == 2
    assert message in done.stderr
    assert not (tmp_path / "out").exists()


def test_an_input_is_not_overwritten(grid, tmp_path):
    (tmp_path / "result.gpkg").write_bytes(grid.read_bytes())
    done = run("assign", tmp_path / "result.gpkg", "-o", tmp_path)
    assert done.exit_code == 2
    assert (tmp_path / "result.gpkg").read_bytes() == grid.read_bytes()


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "geotraffic", "plan", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Recommend changes" in done.stdout
    assert "numpy" not in done.stderr


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--principle", "system", "--objective", "fuel"], "system optimum"),
        (["--principle", "stochastic"], "logit"),
    ],
)
def test_principles_and_analyses(grid, tmp_path, options, said):
    done = run(
        "assign", grid, "-o", tmp_path, "--gap", 1e-3, "--select-link", 9, "--skims", *options
    )
    assert done.exit_code == 0
    assert said in done.stdout
    assert (tmp_path / "skims.csv").read_text().startswith("o_zone_id,d_zone_id,mode,time,distance")
    assert json.loads((tmp_path / "summary.json").read_text())["selected_links"] == ["9"]
    assert "selected_volume" not in gt.read(tmp_path / "result.gpkg").links
