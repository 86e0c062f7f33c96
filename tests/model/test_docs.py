import doctest
import importlib
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def test_the_page_of_layers_matches_the_schema():
    script = runpy.run_path(str(ROOT / "docs" / "layers.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "run docs/layers.py"


@pytest.mark.parametrize(
    "name",
    ["_api.analyses", "junctions.lanes", "importers.osm.speeds", "importers.osm.carriageways"],
)
def test_examples_in_docstrings(name):
    outcome = doctest.testmod(importlib.import_module(f"geotraffic.{name}"))
    assert (outcome.failed, outcome.attempted > 0) == (0, True)
