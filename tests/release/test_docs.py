"""The manual says what the product does."""

import doctest
import importlib
import pkgutil
import re
import runpy
import shlex
import shutil
import tomllib
from itertools import product
from pathlib import Path

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import geotraffic as gt
from geotraffic.cli.commands import app
from geotraffic.model.settings import Settings

from support.sketch import Sketch

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.fixture
def city(tmp_path, monkeypatch):
    """A town of 8 by 8 streets stands in for the reader's city, and every search is cut short."""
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
    monkeypatch.chdir(tmp_path)
    plan = gt.plan
    monkeypatch.setattr(
        gt, "plan", lambda study, **own: plan(study, **own | {"time_limit": 1}), raising=False
    )


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "sh") or blocks(p, "python")], ids=lambda p: p.name
)
def test_every_command_runs(page, city, request, monkeypatch):
    for table in blocks(page, "csv"):
        Path("counts.csv").write_text(table)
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
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        match shlex.split(line, comments=True):
            case ["geotraffic", *arguments]:
                done = CliRunner().invoke(app, arguments, catch_exceptions=False)
                assert done.exit_code == 0, f"{line}: {done.output}"
            case ["cd", folder]:
                monkeypatch.chdir(folder)
            case ["make", target]:
                assert f"\n{target}:" in (ROOT / "Makefile").read_text()
            case other:
                assert other in ([], ["pip", "install", "."])
    for code in blocks(page, "python"):
        exec(code, {"gt": gt})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_settings_flags_and_links_exist(page):
    text = page.read_text("utf-8")
    for block in blocks(page, "toml"):
        assert Settings().updated(tomllib.loads(block)) != Settings()
    commands = get_command(app).commands.values()
    flags = {flag for it in commands for own in it.params for flag in own.opts + own.secondary_opts}
    assert set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", text)) <= flags | {"--help"}
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = (page.parent / (name or page.name)).read_text("utf-8")
        headings = re.findall(r"^#+ (.*)", target.lower(), re.MULTILINE)
        assert anchor in ["", *(re.sub(r"[^\w -]", "", own).replace(" ", "-") for own in headings)]


def test_the_page_of_layers_matches_the_schema():
    script = runpy.run_path(str(ROOT / "docs" / "layers.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "run docs/layers.py"


def test_examples_in_docstrings():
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
    assert sum(own.attempted for own in outcomes) >= 8
