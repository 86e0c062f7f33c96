"""SUMO scenarios as studies, against sumolib, duarouter and SUMO's own runs."""

import collections
import gzip
import itertools
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import geotraffic as gt
from geotraffic.exporters.sumo.installation import find_program
from geotraffic.exporters.sumo.original import write_signals
from geotraffic.exporters.sumo.run import run_sumo
from geotraffic.model.controllers import cycle_start, schedule
from geotraffic.model.schema import LAYERS

from support.sumo import SUMO, needs_sumo
from support.sumo_scenarios import FLOWS, configure, controllers, netconvert, town

pytestmark = needs_sumo

MIXED = """<routes>
<vType id="small" length="4" minGap="1.5" maxSpeed="20"/><vType id="bus" vClass="bus"/>
<route id="east" edges="WA AB BE"/>
<flow id="a" type="small" route="east" begin="0" end="0:10:00" period="7.5"/>
<flow id="b" from="NA" to="BM" begin="10" end="400" number="13"/>
<flow id="c" from="EB" to="AS" begin="20" end="9000" vehsPerHour="90"/>
<vehicle id="d" type="bus" depart="30" route="east"><stop busStop="halt" duration="20"/></vehicle>
<trip id="e" depart="40" from="SA" to="BE" via="AB"/>
<vehicle id="f" depart="50" departSpeed="10"><route edges="MB BA AN"/></vehicle>
<trip id="late" depart="700" from="SA" to="BE"/>
</routes>"""
HALT = '<busStop id="halt" lane="AB_0" startPos="40" endPos="60"/>'


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    options = "--sidewalks.guess", "--crossings.guess"
    return town(tmp_path_factory.mktemp("town"), *options, second="priority").parent


@pytest.fixture
def folder(drawn, tmp_path):
    return Path(shutil.copytree(drawn, tmp_path / "town"))


@pytest.fixture
def sumolib(monkeypatch):
    monkeypatch.syspath_prepend(Path(SUMO.origin).parent / "tools")
    return pytest.importorskip("sumolib")


def notes(study):
    return dict(zip(study.notes["topic"], study.notes["note"], strict=True))


def assert_same_streets(study, net):
    links = study.links.query("facility_type != 'connector'").set_index("link_id")
    for name, link in links.iterrows():
        lanes = [lane for lane in net.getEdge(str(name)).getLanes() if lane.allows("passenger")]
        assert link["lanes"] == len(lanes) or not lanes
        assert link["length"] == pytest.approx(net.getEdge(str(name)).getLength())
    turns = study.movements.query("lane_pairs != ''").set_index("mvmt_id")
    ways = {}
    for number, turn in turns.iterrows():
        start, end = (net.getEdge(str(turn[f"{own}_link_id"])) for own in ("ib", "ob"))
        ways[number] = [c for c in start.getConnections(end) if c.getDirection() != "invalid"]
        before, after = (
            [lane for lane in edge.getLanes()[::-1] if lane.allows("passenger")]
            for edge in (start, end)
        )
        pairs = {
            f"{before.index(c.getFromLane()) + 1}:{after.index(c.getToLane()) + 1}"
            for c in ways[number]
            if c.getFromLane() in before and c.getToLane() in after
        }
        assert set(turn["lane_pairs"].split(",")) == pairs or not before or not after
    for _, own in turns.groupby("node_id"):
        for a, b in itertools.permutations(own.index, 2):
            pairs = itertools.product(ways[b], ways[a])
            waits = any(ways[a][0].getJunction().forbids(*pair) for pair in pairs)
            assert (str(b) in turns["gives_way_to"][a].split(",")) == waits
    assert turns["gives_way_to"].ne("").any()


def test_lanes_and_right_of_way_are_sumolib_s(drawn, sumolib):
    net = sumolib.net.readNet(
        str(drawn / "town.net.xml"), withPedestrianConnections=True, withInternal=True
    )
    assert_same_streets(gt.read(drawn / "town.sumocfg"), net)


def test_a_real_network_is_sumolib_s(data, sumolib):
    net = sumolib.net.readNet(str(data / "sumo" / "cologne3" / "cologne3.net.xml"))
    assert_same_streets(gt.read(data / "sumo" / "cologne3" / "cologne3.sumocfg"), net)


def test_vehicles_are_those_that_sumo_runs(folder):
    study = gt.read(config := configure(folder, MIXED, HALT.replace("AB_0", "AB_1")))
    command = [find_program("sumo"), "-c", config, "--vehroute-output", folder / "driven.xml"]
    command += ["--vehroute-output.write-unfinished", "--vehroute-output.intended-depart"]
    subprocess.run(command, check=True, capture_output=True, timeout=60)
    driven = ElementTree.parse(folder / "driven.xml").findall("vehicle")
    times = sorted(float(own.get("depart")) for own in driven)
    assert study.vehicles["departure"].tolist() == pytest.approx(times, abs=0.01)
    used = collections.Counter(e for own in driven for e in own.find("route").get("edges").split())
    volume = gt.assign(study).links.set_index("link_id")["volume"]
    assert {edge: volume[edge] / 6 for edge in used} == pytest.approx(used)
    assert study.vehicles.query("type_id == 'bus'")["stops"].item() == "2:20"
    small = study.vehicle_types.set_index("type_id").loc["small"]
    assert small[["length", "min_gap", "max_speed"]].tolist() == [4, 1.5, 72]
    assert "0 to 600 s" in notes(study)["sumo_outside_period"]


@pytest.mark.parametrize("rate", ['probability="0.2"', 'period="exp(0.2)"'])
def test_random_flows_have_their_rate(folder, rate):
    flow = f'<routes><flow id="a" from="WA" to="BE" {rate}/></routes>'
    study = gt.read(configure(folder, flow, options='<end value="9000"/>'))
    assert len(study.vehicles) == pytest.approx(1800, rel=0.07)


def test_gzipped_files_and_a_geopackage_hold_the_same_study(folder):
    study = gt.read(config := configure(folder, MIXED, HALT.replace("AB_0", "AB_1")))
    for name in ("town.net.xml", "town.rou.xml", "town.add.xml"):
        (folder / f"{name}.gz").write_bytes(gzip.compress((folder / name).read_bytes()))
        (folder / name).unlink()
    config.write_text(config.read_text().replace(".xml", ".xml.gz"))
    gt.write(study, folder / "study.gpkg")
    for other in map(gt.read, (config, folder / "study.gpkg")):
        for name in LAYERS:
            pd.testing.assert_frame_equal(getattr(other, name), getattr(study, name), obj=name)
        assert other.settings == study.settings
        assert not write_signals(other, folder)


def test_a_network_alone_gets_synthetic_trips(drawn):
    study = gt.read(drawn / "town.net.xml")
    assert len(study.controllers) == 1 and not len(study.vehicles)
    assert gt.assign(study).study.settings.demand_source == "synthetic"


def test_a_crs_places_a_network_that_names_none(drawn):
    nodes = gt.read(drawn / "town.sumocfg", crs=32632).nodes.set_index("node_id")
    assert nodes.crs.to_epsg() == 32632 and nodes.geometry["W"].coords[0] == (-300, 0)
    with pytest.raises(gt.InputError, match="in metres"):
        gt.read(drawn / "town.sumocfg", crs=4326)
    with pytest.raises(gt.InputError, match=r"give the \.sumocfg"):
        gt.read(drawn / "town.rou.xml")


def test_bus_lanes_are_kept_for_buses(tmp_path):
    town(tmp_path, bus_lane=True)
    links = gt.assign(gt.read(configure(tmp_path, MIXED, HALT))).links
    assert links.query("link_id == 'AB'")[["lanes", "lanes_reserved"]].to_numpy().tolist() == [
        [1, 1]
    ]
    assert links.query("lane_of == 'AB'")["allowed_uses"].item() == "bus"


@pytest.mark.parametrize(
    "attributes", ["", 'length="4" minGap="1.5" sigma="0.2"', 'tau="1.5" accel="1.8"']
)
def test_a_signal_s_capacity_follows_from_the_cars(attributes, tmp_path):
    nodes = '<node id="a" x="0" y="0"/><node id="b" x="300" y="0" type="traffic_light"/>'
    edges = '<edge id="in" from="a" to="b"/><edge id="out" from="b" to="c"/>'
    netconvert(
        tmp_path, f'<nodes>{nodes}<node id="c" x="330" y="0"/></nodes>', f"<edges>{edges}</edges>"
    )
    times = {"G": 25, "y": 3, "r": 32}
    phases = "".join(f'<phase duration="{t}" state="{state}"/>' for state, t in times.items())
    program = f'<tlLogic id="b" type="static" programID="1">{phases}</tlLogic>'
    flow = '<flow id="f" type="t" from="in" to="out" period="3" departSpeed="max"/>'
    routes = f'<routes><vType id="t" {attributes}/>{flow}</routes>'
    config = configure(tmp_path, routes, program, '<end value="3660"/>')
    run = run_sumo(config, seed=1, time_out=60)
    capacity = gt.assign(gt.read(config)).lane_groups["capacity"].item()
    assert capacity == pytest.approx(run.vehicles - run.unfinished, rel=0.06)


STAGGERED = [
    ("rrGGGGGg", 11), ("rrGGGGGg", 9), ("rryyyGGg", 3), ("rrrrryyg", 4), ("rrrrrrrG", 6),
    ("Grrrrrry", 3), ("Gurrrrrr", 1), ("GGGrrrrr", 17), ("yyyrrrrr", 3), ("rrrrrrrr", 2),
]  # fmt: skip


@pytest.mark.parametrize("kind", ["staggered", "TS2", "Type170"])
def test_greens_are_when_sumo_shows_them(kind, tmp_path):
    if kind == "staggered":
        town(tmp_path)
        phases = "".join(f'<phase state="{s}" duration="{t}"/>' for s, t in STAGGERED)
        logic = f'<tlLogic id="B" type="static" programID="1" offset="-13">{phases}</tlLogic>'
    else:
        town(tmp_path, "--tls.default-type", "NEMA")
        own = ElementTree.parse(tmp_path / "town.net.xml").find("tlLogic[@id='B']")
        for phase in own.iter("phase"):
            phase.attrib |= {"minDur": "5", "maxDur": "20", "yellow": "3", "red": "2"}
        values = {"controllerType": kind, "coordinate-mode": "true", "total-cycle-length": "50"}
        values["maxRecall"] = ",".join(phase.get("name") for phase in own.iter("phase"))
        own.extend(ElementTree.Element("param", key=k, value=v) for k, v in values.items())
        own.attrib |= {"programID": "1", "offset": "13"}
        logic = ElementTree.tostring(own, encoding="unicode")
    record = '<timedEvent type="SaveTLSStates" source="B" dest="states.xml"/>'
    config = configure(tmp_path, FLOWS, logic + record, '<begin value="70"/><end value="500"/>')
    subprocess.run(
        [find_program("sumo"), "-c", config], check=True, capture_output=True, timeout=60
    )
    study = gt.read(config)
    controller, places = controllers(study)["B"], collections.defaultdict(list)
    for own in ElementTree.parse(tmp_path / "town.net.xml").findall("connection[@tl='B']"):
        places[own.get("from"), own.get("to")].append(int(own.get("linkIndex")))
    intervals, cycle = schedule(controller.phases)
    order = [phase.phase for phase in controller.phases]
    for turn in study.movements.query("node_id == 'B' and allowed_uses != ''").itertuples():
        own = {int(n) for n in f"{turn.protected_phases},{turn.permitted_phases}".split(",") if n}
        for shown in ElementTree.parse(tmp_path / "states.xml").findall("tlsState")[200:]:
            time = (float(shown.get("time")) - cycle_start(controller)) % cycle
            ends = [
                intervals[n].end if kind == "staggered" and after in own else intervals[n].yellow
                for n, after in zip(order, np.roll(order, -1), strict=True)
            ]
            ours = any(
                n in own and intervals[n].start <= time < end
                for n, end in zip(order, ends, strict=True)
            )
            letters = [shown.get("state")[n] for n in places[turn.ib_link_id, turn.ob_link_id]]
            assert ours == bool(set(letters) & set("Gg")), (turn.mvmt_id, time)
    if kind == "staggered":  # a plan with the same times writes the same states
        write_signals(study.replace(phases=study.phases.assign(passage_time=9)), tmp_path)
        written = ElementTree.parse(tmp_path / "signals.add.xml").find("tlLogic[@id='B']")
        steps = [(phase.get("state"), int(phase.get("duration"))) for phase in written]
        assert steps == [("rrGGGGGg", 20), *STAGGERED[2:]]


def test_one_program_runs_several_junctions(tmp_path):
    study = gt.read(town(tmp_path, "--tls.default-type", "actuated", joined=True))
    assert study.signals["controller_id"].tolist() == ["both", "both"]
    assert study.controllers["operation"].item() == "actuated"
    assert (study.phases["min_green"] < study.phases["green"]).any()


def test_what_is_not_followed_is_noted(folder):
    routes = FLOWS.replace("<routes>", '<routes><vType id="t" impatience="1" color="red"/>')
    routes = routes.replace(
        "</routes>", '<trip id="b" type="DEFAULT_BIKETYPE" depart="9" from="WA" to="BE"/></routes>'
    )
    options = (
        '<end value="600"/><time-to-teleport value="9"/><log value="a"/><mesosim value="false"/>'
    )
    said = notes(gt.read(configure(folder, routes, '<rerouter id="r" edges="AB"/>', options)))
    assert said["sumo_not_modelled"].endswith(": --time-to-teleport, <rerouter>, vType impatience.")
    assert "bicycle" in said["sumo_other_vehicles"]
    assert "sumo_not_modelled" not in notes(gt.read(configure(folder)))


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (
            "town.sumocfg",
            "town.rou",
            "gone.rou",
            r"town.sumocfg line 2: .*gone.rou.xml, which is missing; put",
        ),
        (
            "town.rou.xml",
            "WA AB BE",
            "WA BE",
            r"town.rou.xml line 4: flow 'a' has a gap .*'WA' to 'BE'; add",
        ),
        (
            "town.net.xml",
            'type="static"',
            'type="clever"',
            r"town.net.xml line \d+: tlLogic 'A' has the unknown program type 'clever'; use",
        ),
        ("town.rou.xml", 'type="small"', 'type="tiny"', r"line 4: flow 'a' has the unknown type"),
        ("town.rou.xml", 'to="BM"', 'to="X"', r"line 5: flow 'b' names edge 'X'"),
        ("town.rou.xml", 'period="7.5"', 'period="7,5"', r"line 4: flow 'a' has period='7,5'"),
        ("town.rou.xml", "</routes>", "", r"town.rou.xml line 11: the XML is broken"),
        ("town.add.xml", 'id="halt"', 'id="other"', r"line 7: <stop> names the unknown busStop"),
    ],
)
def test_errors_name_the_file_the_place_and_the_remedy(folder, file, old, new, message):
    config = configure(folder, MIXED, HALT)
    (folder / file).write_text((folder / file).read_text().replace(old, new))
    with pytest.raises(gt.InputError, match=message):
        gt.read(config)


@pytest.mark.parametrize(
    ("name", "programs", "operation"),
    [("hamburg-tavf", 43, "actuated"), ("chattanooga", 6, "coordinated")],
)
def test_real_scenarios_solve(data, name, programs, operation):
    study = gt.read(next((data / "sumo" / name).glob("*.sumocfg")))
    assert len(study.controllers) == programs and operation in set(study.controllers["operation"])
    summary = gt.assign(study).summary
    assert summary["converged"]
    assert summary["trips"]["assigned"] == pytest.approx(len(study.vehicles))
