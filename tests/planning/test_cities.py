"""Real cities, from the extract to the files, with no flags."""

import json

import pyogrio
import pytest
from typer.testing import CliRunner

from geotraffic.cli.commands import app
from geotraffic.examples.extracts import helsinki

from support import audit


# The largest cities take longer than all these together, and are in benchmarks/cities.py.
@pytest.mark.parametrize("city", ["helsinki", "harrisburg", "newport", "portland"])
def test_assign(city, tmp_path, request):
    source = (
        helsinki()
        if city == "helsinki"
        else request.getfixturevalue("data") / "osm" / f"{city}.osm.pbf"
    )
    run = CliRunner().invoke(app, ["assign", str(source), "-o", str(tmp_path)])
    assert run.exit_code == 0, run.output
    summary, found = (
        json.loads((tmp_path / "summary.json").read_text()),
        audit.from_file(tmp_path / "result.gpkg"),
    )
    assert found.gap <= 1e-5
    assert found.gap == pytest.approx(summary["relative_gap"], abs=1e-10)
    assert found.vehicle_hours == pytest.approx(summary["total_vehicle_hours"])
    assert found.imbalance < 1e-6
    assert found.on_banned_turns == 0
    trips = summary["trips"]
    assert trips["requested"] == pytest.approx(
        trips["assigned"] + trips["intrazonal"] + trips["unreachable"]
    )
    assert found.unreachable == trips["unreachable"] == 0
    if city == "portland":
        assert (tmp_path / "map.html").stat().st_size < 8e6
        topics = pyogrio.read_dataframe(tmp_path / "result.gpkg", layer="notes")["topic"]
        assert "synthetic_demand" in topics.tolist()
        assert not topics.str.startswith("check: ").any()
