import csv
import json
import shutil
import subprocess
from pathlib import Path

import networkx as nx
import pandas as pd
import pyogrio
import pytest
from typer.testing import CliRunner

import geotraffic as gt
from geotraffic.cli.commands import app

from support.studies import junction, random_town

NAMES = ["=1+1", "+SUM(A1)", "-2", "@cmd", "'=kept", "plain"]


def exported(outputs, to, target):
    done = CliRunner().invoke(
        app,
        ["export", str(outputs / "result.gpkg"), "--to", to, "-o", str(target)],
        catch_exceptions=False,
    )
    assert done.exit_code == 0, done.output
    return target


@pytest.mark.parametrize("case", ["helsinki", "town", "left", "tntp"])
def test_gmns_out_and_back_gives_the_same_equilibrium(case, helsinki_plan, tmp_path, request):
    result = {
        "helsinki": lambda: helsinki_plan.after,
        "town": lambda: gt.assign(
            random_town(1, modes=("car", "bus"), hours=2, bus={"car_equivalent": 2})
        ),
        "left": lambda: gt.assign(random_town(2, drive_on="left", through_centroids=True)),
        "tntp": lambda: gt.assign(
            gt.read(request.getfixturevalue("data") / "tntp" / "Anaheim_net.tntp")
        ),
    }[case]()
    gt.export(result, "gmns", tmp_path)
    before, after = gt.assign(result, gap=1e-9), gt.assign(gt.read(tmp_path), gap=1e-9)
    assert after.links["volume"].tolist() == pytest.approx(
        before.links["volume"].tolist(), abs=0.01
    )
    assert after.summary["total_vehicle_hours"] == pytest.approx(
        before.summary["total_vehicle_hours"], rel=1e-7
    )
    assert after.study.settings == before.study.settings
    assert after.study.zones["zone_id"].tolist() == before.study.zones["zone_id"].tolist()


def test_shapefiles_come_with_their_field_names(outputs, helsinki_plan, tmp_path):
    exported(outputs, "shapefile", tmp_path)
    names = (
        pd.read_csv(tmp_path / "field_names.csv")
        .query("layer == 'links'")
        .set_index("field")["column"]
    )
    links = pyogrio.read_dataframe(tmp_path / "links.shp").rename(columns=names)
    assert set(links) == set(helsinki_plan.after.links)
    assert links["approach_vc_ratio"].sum() == pytest.approx(
        helsinki_plan.after.links["approach_vc_ratio"].sum()
    )


def test_geojson_graphml_and_omx(outputs, helsinki_plan, tmp_path):
    result = helsinki_plan.after
    features = json.loads(
        (exported(outputs, "geojson", tmp_path) / "links.geojson").read_text("utf-8")
    )["features"]
    assert [f["properties"]["volume"] for f in features] == pytest.approx(
        result.links["volume"].tolist()
    )
    graph = nx.read_graphml(exported(outputs, "graphml", tmp_path) / "network.graphml")
    assert graph.size("length") == pytest.approx(result.links["length"].sum())
    again = gt.read(
        outputs / "result.gpkg", demand=exported(outputs, "omx", tmp_path) / "demand.omx"
    )
    pd.testing.assert_frame_equal(again.demand, result.study.demand)


@pytest.mark.parametrize(("to", "file"), [("csv", "links.csv"), ("gmns", "link.csv")])
def test_text_stays_text_in_csv(tmp_path, to, file):
    study = junction("stop", {"SN": 10})
    study = study.replace(links=study.links.assign(name=[*NAMES, "", ""], **{"=odd": -1.5}))
    gt.export(study, to, tmp_path)
    with (tmp_path / file).open(encoding="utf-8", newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert [row["name"] for row in rows[:6]] == [*(f"'{name}" for name in NAMES[:5]), "plain"]
    assert rows[0]["'=odd"] == "-1.5"
    if to == "gmns":
        assert gt.read(tmp_path).links["name"][:6].tolist() == NAMES


def test_compare_and_check_commands(outputs, helsinki_plan, tmp_path):
    run = CliRunner().invoke
    assert (
        run(
            app,
            [
                "compare",
                *(str(outputs / f"{n}.gpkg") for n in ("before", "result")),
                "-o",
                str(tmp_path),
            ],
        ).exit_code
        == 0
    )
    change = helsinki_plan.after.links["volume"] - helsinki_plan.before.links["volume"]
    assert pd.read_csv(tmp_path / "difference.csv")["volume_change"].tolist() == pytest.approx(
        change.tolist()
    )
    assert (
        run(app, ["check", str(outputs / "result.gpkg"), "-o", str(tmp_path / "p.gpkg")]).exit_code
        == 0
    )
    assert len(pyogrio.read_dataframe(tmp_path / "p.gpkg", layer="problems")) == len(
        gt.check(helsinki_plan.after)
    )


def system_python(module, *arguments):
    python = shutil.which("python3", path="/usr/bin")
    if (
        not python
        or subprocess.run([python, "-c", f"import {module}"], capture_output=True).returncode
    ):
        pytest.skip(f"the system's Python has no {module}")
    done = subprocess.run([python, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.gis
def test_gdal_accepts_the_geopackage(outputs):
    assert not system_python(
        "osgeo_utils",
        "-m",
        "osgeo_utils.samples.validate_gpkg",
        "-k",
        "--warning-as-error",
        outputs / "result.gpkg",
    )


@pytest.mark.gis
def test_qgis_opens_it_styled(outputs, tmp_path):
    script = Path(__file__).parents[1] / "support" / "render_in_qgis.py"
    seen = json.loads(
        system_python(
            "qgis.core", script, outputs / "result.gpkg", tmp_path / "map.png"
        ).splitlines()[-1]
    )
    assert seen["styles"] == ["Flow bands, veh/h", "Level of service", "Speed, km/h"]
    assert {"#2b6cb0", "#e5c438", "#6e0b2b"} <= set(seen["colours"])
