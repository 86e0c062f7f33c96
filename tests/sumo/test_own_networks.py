"""The georeference and the ramp meters of networks that we draw."""

from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import geotraffic as gt

from support.freeways import freeway, with_meters
from support.studies import random_town
from support.sumo import needs_sumo, run

pytestmark = needs_sumo


@pytest.mark.parametrize(("crs", "side"), [(27700, "left"), (2913, "right")])
def test_sumo_puts_vehicles_on_the_study_s_streets(crs, side, tmp_path):
    study = random_town(0, load=0.1, drive_on=side)
    tables = {name: getattr(study, name) for name in ("nodes", "links", "zones", "signals")}
    study = study.replace(
        **{
            name: table.set_geometry(table.translate(5e5, 2e5)).set_crs(crs, allow_override=True)
            for name, table in tables.items()
        }
    )
    gt.export(study, "sumo", tmp_path)
    run(tmp_path, "--fcd-output", "places.xml", "--fcd-output.geo", end=120)
    places = pd.read_xml(tmp_path / "places.xml", xpath=".//vehicle", parser="etree")
    points = type(study.nodes.geometry).from_xy(places["x"], places["y"], crs=4326).to_crs(crs)
    metres = study.nodes.crs.axis_info[0].unit_conversion_factor
    assert len(points) > 100
    assert points.distance(study.links.union_all()).max() * metres < 15
    back = gt.read(tmp_path / "scenario.sumocfg").nodes.to_crs(crs).set_index("node_id").geometry
    ours = study.nodes.set_index(study.nodes["node_id"].astype("str")).geometry
    back = back.set_axis(back.index.astype("str"))
    assert back.distance(ours, align=True).dropna().max() < 2  # the datum shift is no truer


@pytest.mark.parametrize(("rate", "lanes"), [(240, 1), (550, 1), (900, 1), (1300, 2)])
def test_a_meter_lets_its_rate_through(rate, lanes, tmp_path):
    study = freeway(600, [1500], detour=9000)
    is_ramp = study.links["facility_type"] == "ramp"
    study = study.replace(links=study.links.assign(lanes=study.links["lanes"].mask(is_ramp, lanes)))
    ramp = study.links["link_id"][is_ramp].item()
    gt.export(with_meters(study, {ramp: rate}), "sumo", tmp_path)
    (tmp_path / "count.xml").write_text(
        '<additional><edgeData id="a" file="edges.xml" begin="300"/></additional>'
    )
    run(tmp_path, "-a", "count.xml", end=1200)
    edges = ElementTree.parse(tmp_path / "edges.xml").iter("edge")
    passed = next(int(edge.get("entered")) for edge in edges if edge.get("id") == str(ramp))
    assert 4 * passed == pytest.approx(rate, rel=0.05)


def test_buses_take_the_bypass(tmp_path):
    study = freeway(600, [380], detour=9000)
    buses = study.demand.iloc[1:].assign(mode="bus", volume=40)
    study = study.replace(demand=pd.concat([study.demand, buses]))
    ramp = study.links["link_id"][study.links["facility_type"] == "ramp"].item()
    gt.export(with_meters(study, {ramp: 400}, bypass="bus"), "sumo", tmp_path)
    trips = run(tmp_path, end=1800)
    waits = {
        kind: np.mean(
            [
                float(t["waitingTime"])
                for t in trips
                if t["vType"] == kind and float(t["routeLength"]) < 3500
            ]
        )
        for kind in ("car", "bus")
    }
    assert waits["bus"] < 1 and waits["car"] > 4
