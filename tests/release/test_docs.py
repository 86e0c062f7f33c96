"""The manual says what the product does."""

import ast
import dataclasses
import doctest
import importlib
import inspect
import json
import pkgutil
import re
import runpy
import shutil
import tomllib
from itertools import product
from operator import attrgetter
from pathlib import Path

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import geotraffic as gt
from geotraffic.cli.commands import app
from geotraffic.model.settings import Settings

from support.manual import PAGES, ROOT, TUTORIALS, blocks, commands, promised_files, save_tables
from support.sketch import Sketch

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """An empty working folder, in which every search is cut short."""
    monkeypatch.chdir(tmp_path)
    plan = gt.plan
    monkeypatch.setattr(
        gt, "plan", lambda study, **own: plan(study, **own | {"time_limit": 1}), raising=False
    )


@pytest.fixture
def city(tmp_path, desk):
    """A town of 8 by 8 streets stands in for the reader's city."""
    sketch, places = Sketch(), range(0, 1200, 150)
    for at in places:
        kind = "primary" if at in (300, 750) else "residential"
        sketch.way(
            "Main Street" if at == 300 else f"Street {at}", *((x, at) for x in places), highway=kind
        )
        sketch.way(f"Avenue {at}", *((at, y) for y in places), highway=kind)
    for end in ((-300, 300), (1400, 750)):
        sketch.way("Exit", end, (min(max(end[0], 0), 1050), end[1]), highway="primary")
    for crossing in product((300, 750), repeat=2):
        sketch.node(crossing, highway="traffic_signals")
    import osmium

    with osmium.SimpleWriter(tmp_path / "city.osm.pbf") as writer:
        for item in osmium.FileProcessor(sketch.save(tmp_path)):
            writer.add(item)


def follow(page, monkeypatch):
    """Run a page's commands and its Python, and return what the commands printed."""
    save_tables(page, Path.cwd())
    printed = ""
    for command in commands(page):
        match command:
            case ["geotraffic", *arguments]:
                done = CliRunner().invoke(app, arguments, catch_exceptions=False)
                assert done.exit_code == 0, f"{command}: {done.output}"
                printed += done.output
            case ["python", "-c", code]:
                exec(code, {})
            case ["cd", folder]:
                monkeypatch.chdir(folder)
            case ["make", target]:
                assert f"\n{target}:" in (ROOT / "Makefile").read_text()
            case ["pip", "install", package]:
                assert package in (".", *PROJECT["optional-dependencies"]["examples"])
            case _:
                pytest.fail(f"no test runs {command}")
    for code in blocks(page, "python"):
        exec(code, {"gt": gt})
    return printed


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if p not in TUTORIALS and (commands(p) or blocks(p, "python"))],
    ids=lambda page: page.name,
)
def test_every_command_runs(page, city, request, monkeypatch):
    """Only the README's commands and the tutorials' draw their maps and reports, which is slow."""
    if page.name != "README.md":
        monkeypatch.setattr("geotraffic._api.files.write_pages", lambda *_: None)
    if "test-data" in page.read_text("utf-8"):
        for folder in ("gis", "gmns"):
            shutil.copytree(
                request.getfixturevalue("data") / folder, folder, copy_function=shutil.copyfile
            )
            for inner in Path(folder).glob("**/"):
                inner.chmod(0o755)
        Path("tntp").mkdir()
        for file in request.getfixturevalue("data").glob("tntp/EMA*"):
            shutil.copyfile(file, Path("tntp", file.name))
    if "grand-avenue.csv" in "".join(blocks(page, "sh")):
        source = request.getfixturevalue("data") / "utdf" / "grand-avenue.csv"
        shutil.copyfile(source, source.name)
    follow(page, monkeypatch)


def follow_tutorial(name, monkeypatch):
    page = ROOT / "docs" / f"tutorial-{name}.md"
    printed = follow(page, monkeypatch)
    assert len(promised_files(page)) >= 4
    assert [file for file in promised_files(page) if not Path(file).exists()] == []
    return printed


def test_the_city_tutorial(desk, monkeypatch):
    printed = follow_tutorial("city", monkeypatch)
    for said in ("37 signals", "synthetic trips", "No way in", "No way out"):
        assert said in printed
    summary = json.loads(Path("plan/summary.json").read_text("utf-8"))
    assert list(summary["changes"]) == ["signals", "turns", "lanes"]
    assert "How far to trust it" in Path("plan/report.html").read_text("utf-8")


def test_the_synchro_tutorial(desk, monkeypatch):
    printed = follow_tutorial("synchro", monkeypatch)
    assert "25 signals, 0 zones, 0 given trips" in printed
    assert "No problems were found." in printed
    today, planned = (gt.read(f"{folder}/utdf.csv") for folder in ("synchro", "proposed"))
    kept = ["controller_id", "phase", "yellow", "all_red", "walk", "ped_clearance"]
    assert planned.phases[kept].equals(today.phases[kept])


def test_the_gis_tutorial(desk, monkeypatch):
    assert "from_node_id = from_node" in follow_tutorial("gis", monkeypatch)
    fit = json.loads(Path("fitted/summary.json").read_text("utf-8"))["calibration"]
    assert 1.15 < fit["before"]["fitted"]["total_ratio"] < 1.35
    for counts, number in (("fitted", 10), ("left_out", 2)):
        assert fit["after"][counts]["counts"] == number
        assert fit["after"][counts]["rmse_percent"] < fit["before"][counts]["rmse_percent"]


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.name)
def test_a_tutorial_needs_no_unix_shell(page):
    unquoted = re.sub(r'"[^"$`%\n]*"', "", "".join(blocks(page, "sh")))
    assert re.findall(r"[^\w\s./:=-]", unquoted) == []


def test_the_notebook_runs_and_is_stored_without_outputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = json.loads((ROOT / "docs" / "tour.ipynb").read_text("utf-8"))["cells"]
    names, shown = {}, []
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        assert (cell["outputs"], cell["execution_count"]) == ([], None)
        *statements, last = ast.parse("".join(cell["source"])).body
        exec(compile(ast.Module(statements, []), cell["id"], "exec"), names)
        shown.append(eval(compile(ast.Expression(last.value), cell["id"], "eval"), names))
    assert all(value._repr_html_() for value in shown[:-1])
    assert names["comparison"].links["volume_change"].max() > 10
    assert len(names["plan"].changes) > 0
    assert Path("tour/report.html").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_settings_flags_and_links_exist(page):
    text = page.read_text("utf-8")
    for block in blocks(page, "toml"):
        assert Settings().updated(tomllib.loads(block)) != Settings()
    known = get_command(app).commands.values()
    flags = {flag for it in known for own in it.params for flag in own.opts + own.secondary_opts}
    assert set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", text)) <= flags | {"--help", "--version"}
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / (name or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", own).replace(" ", "-") for own in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_files_that_a_page_names_exist(page):
    for name in re.findall(r"[\w/]+/\w+\.py\b", page.read_text("utf-8")):
        assert (ROOT / name).exists()


def test_the_classes_and_tables_that_developers_are_sent_to_exist():
    text = (ROOT / "docs" / "development.md").read_text("utf-8").partition("## Kernels")[0]
    code = "".join(file.read_text("utf-8") for file in (ROOT / "geotraffic").rglob("*.py"))
    defined = set(re.findall(r"^(?:class )?([A-Z]\w+)", code, re.MULTILINE))
    named = set(re.findall(r"`([A-Z]\w+)`", text))
    assert "STEPS" in named
    assert named - defined == set()


@pytest.mark.parametrize("name", ["layers", "commands"])
def test_a_generated_page_matches_the_code(name):
    script = runpy.run_path(str(ROOT / "docs" / f"{name}.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), f"run docs/{name}.py"


def public_names():
    """The name of every public function, class and method."""
    for name in gt.__all__:
        yield name
        if inspect.isclass(public := getattr(gt, name)):
            methods = inspect.getmembers(public, inspect.isfunction)
            yield from (f"{name}.{own}" for own, _ in methods if own[0] != "_")


def section(public, title):
    """The text under one heading of a NumPy-style docstring; empty if there is none."""
    parts = re.split(r"^(\w+)\n-{3,}\n", inspect.cleandoc(public.__doc__), flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True)).get(title, "")


def entries(public, title):
    """The names that a section lists with a description."""
    heads = re.findall(r"^(\S[^:\n]*).*\n +\S", section(public, title), re.MULTILINE)
    return {name.strip(" *") for head in heads for name in head.split(",")}


@pytest.mark.parametrize("name", list(public_names()))
def test_a_public_docstring_is_complete(name):
    public = attrgetter(name)(gt)
    examples = doctest.DocTestParser().get_examples(section(public, "Examples"))
    assert examples
    assert not any(example.options.get(doctest.SKIP) for example in examples)
    if inspect.isfunction(public) or public is gt.Study:  # users construct no other class
        signature = inspect.signature(public)
        assert entries(public, "Parameters") == set(signature.parameters) - {"self"}
        assert bool(entries(public, "Returns")) == (signature.return_annotation is not None)
    if dataclasses.is_dataclass(public):
        fields = [field.name for field in dataclasses.fields(public)]
        fields += [own for own, it in inspect.getmembers(public) if isinstance(it, property)]
        assert entries(public, "Attributes") == {own for own in fields if own[0] != "_"}


def test_examples_in_docstrings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    packages = [
        gt,
        *(
            importlib.import_module(f"geotraffic.{name}")
            for name in ("importers", "exporters", "maps")
        ),
    ]
    names = {
        own.name
        for package in packages
        for own in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    }
    outcomes = [
        doctest.testmod(importlib.import_module(name)) for name in names - {"geotraffic.__main__"}
    ]
    assert sum(own.failed for own in outcomes) == 0
    assert sum(own.attempted for own in outcomes) >= 60
