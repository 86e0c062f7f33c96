"""What a command must say, once, about its source and its options."""

import pytest
from typer.testing import CliRunner

import geotraffic as gt
from geotraffic.cli.commands import app
from geotraffic.model.study import Note, noted

from support import editing, utdf
from support.sketch import crossroads

NOTES = {
    "unused columns": "AADT is not used.",
    "closed ways": "A way was closed.",
    "check toll": "What is the toll?",
}


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(autouse=True)
def no_pages(monkeypatch):
    monkeypatch.setattr("geotraffic._api.files.write_pages", lambda *_: None)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    study, folder = editing.town(), tmp_path_factory.mktemp("town")
    notes = noted(study.notes, [Note(topic, None, text) for topic, text in NOTES.items()])
    gt.write(study.replace(notes=notes), folder / "town.gpkg")
    gis = editing.Gis(folder / "town.gpkg", folder)
    gis.sql("UPDATE links SET free_speed = 400 WHERE link_id = 12; UPDATE signals SET cycle = 70")
    return gis.path


@pytest.mark.parametrize(
    "command",
    [
        "assign {} -o out",
        "calibrate {} -o out --holdout 0",
        "plan {} -o out --levers signals --signal-method webster --simulations 0",
        "peak {} -o out --queues point --gap 0.5",
        "import {} -o a.gpkg",
        "check {}",
        "compare {} {} -o out",
        "export {} --to csv -o out",
    ],
)
def test_every_command_gives_each_notice_once(town, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    output = run(*(word.format(town) for word in command.split())).output
    for text in (*NOTES.values(), "It is 400.0 km/h", "the greens were scaled"):
        assert output.count(text) == 1, text


def test_a_readers_doubt_is_a_problem(town):
    output = run("check", town.with_name("town.gpkg")).output
    assert "No problems" not in output
    assert "What is the toll?" in output.partition("Problems:")[2]


@pytest.mark.parametrize(
    ("source", "options", "unused"),
    [
        (utdf.town, "--unit length=ft --crs 2263 --encoding utf-8", None),
        (utdf.town, "--unit capacity=per_day --at pm --hours 2", "--unit capacity, --hours, --at"),
        (crossroads().save, "--at pm --hours 2 --crs 4326", None),
        (
            crossroads().save,
            "--crs 2263 --decimal , --facility 1=ramp",
            "--facility, --crs, --decimal",
        ),
    ],
)
def test_options_that_a_source_cannot_use_are_named(tmp_path, source, options, unused):
    done = run("import", source(tmp_path), "-o", tmp_path / "a.gpkg", *options.split())
    assert done.exit_code == 0
    assert (f"no use for {unused}." in done.output) if unused else "no use" not in done.output


def test_options_for_levers_that_are_left_out(town, tmp_path):
    done = run("plan", town, "-o", tmp_path, "--levers", "reserved", "--signal-control", "fixed")
    assert (done.exit_code, "add signals to the levers" in done.stderr) == (2, True)
    options = "--levers signals --signal-method webster --simulations 0 --budget 5".split()
    assert "no use for --budget." in run("plan", town, "-o", tmp_path, *options).output
