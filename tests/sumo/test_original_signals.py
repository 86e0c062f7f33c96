"""`signals.add.xml`, against the original programs and as SUMO runs it."""

import itertools
import math
import random
from xml.etree import ElementTree

import pytest

import geotraffic as gt
from geotraffic.exporters.sumo.original import write_signals
from geotraffic.exporters.sumo.run import run_sumo
from geotraffic.model.controllers import cycle_start, schedule
from geotraffic.model.sumo.configuration import read_configuration
from geotraffic.model.sumo.interstages import Interstages
from geotraffic.model.sumo.records import read_records

from support.signal_safety import faults, programs, walk
from support.sumo import needs_sumo
from support.sumo_scenarios import FLOWS, configure, controllers, town, with_controllers

pytestmark = needs_sumo

KINDS = {
    "static": ["--tls.allred.time", "2"],
    "crossings": ["--sidewalks.guess", "--crossings.guess", "--tls.allred.time", "2"],
    "actuated": ["--tls.default-type", "actuated"],
    "delay_based": ["--tls.default-type", "delay_based"],
    "NEMA": ["--tls.default-type", "NEMA"],
    "joined": [],
}


@pytest.fixture(scope="module")
def towns(tmp_path_factory):
    folder = tmp_path_factory.mktemp("towns")
    configs = {k: town(folder / k, *own, joined=k == "joined") for k, own in KINDS.items()}
    return {kind: (config, gt.read(config)) for kind, config in configs.items()}


def originals(config):
    scenario = read_configuration(config)
    return programs(scenario.network, *scenario.additional)


def recorded(config, study, folder, name, end=600):
    """The state that SUMO shows in each second, and the run."""
    write_signals(study, folder)
    (folder / "record.xml").write_text(
        f'<additional><timedEvent type="SaveTLSStates" source="{name}" dest="states.xml"/>'
        "</additional>"
    )
    files = [folder / "signals.add.xml", folder / "record.xml"]
    run = run_sumo(config, seed=1, time_out=60, end=end, additional=files)
    states = ElementTree.parse(folder / "states.xml").iter("tlsState")
    return [state.get("state") for state in states], run


def random_plan(study, seed, operation, *, carelessly=False):
    """Some of each program's stages, in any order. A careless one just moves and drops rows."""
    draw, records, new = random.Random(seed), read_records(study.sumo_records)[1], []
    for name, old in controllers(study).items():
        rules, own = Interstages(records[name]), None
        stages = rules.stages
        phases = [
            p._replace(green=draw.randint(12, 40)) if p.phase in stages else p for p in old.phases
        ]
        old = old._replace(phases=tuple(phases), offset=draw.randint(0, 30), operation=operation)
        for attempt in itertools.count():
            order = draw.sample(stages, draw.randint(1, len(stages))) if attempt < 50 else stages
            if own := rules.resequenced(old, order):
                break
            assert attempt < 50
        if carelessly and order is not stages and len(order) > 1:
            rows = [phases[n - 1]._replace(barrier=at) for at, n in enumerate(order, 1)]
            rows = [row._replace(min_green=max(row.min_green, 5)) for row in rows]
            own = old._replace(phases=tuple(rows), cycle=math.nan)
        new.append(own)
    return with_controllers(study, new)


def assert_safe(study, config, folder):
    notes = write_signals(study, folder)
    written, old = programs(folder / "signals.add.xml"), originals(config)
    assert written
    for name, logic in written.items():
        assert not faults(walk(logic, 150), old[name]), name
    return notes


@pytest.mark.parametrize("kind", KINDS)
def test_unchanged_programs_give_the_same_run(towns, kind, tmp_path):
    config, study = towns[kind]
    gt.write(gt.assign(study), tmp_path / "result.gpkg")
    gt.export(tmp_path / "result.gpkg", "sumo", tmp_path / "out")
    ours = tmp_path / "out" / "signals.add.xml"
    assert programs(ours).keys() == originals(config).keys()
    today = run_sumo(config, seed=1, time_out=60)
    assert run_sumo(config, seed=1, time_out=60, additional=[ours]) == today
    assert "signals.add.xml" not in "".join(p.read_text() for p in tmp_path.glob("out/notes.txt"))


@pytest.mark.parametrize("kind", ["static", "crossings", "joined"])
def test_an_offset_only_shifts_what_sumo_shows(towns, kind, tmp_path):
    config, study = towns[kind]
    name = next(iter(controllers(study)))
    moved = study.replace(controllers=study.controllers.assign(offset=17))
    today, later = (recorded(config, own, tmp_path, name, 300)[0] for own in (study, moved))
    assert later[17:] == today[:-17]


@pytest.mark.parametrize("kind", ["static", "crossings", "NEMA"])
def test_sumo_shows_the_greens_of_the_tables(towns, kind, tmp_path):
    config, study = towns[kind]
    if kind == "NEMA":
        phases = study.phases.assign(
            green=study.phases["green"] // 2 + 3, position=-study.phases["position"] + 9
        )
        heads = study.controllers.assign(operation="pretimed", cycle=math.nan, offset=11)
        plan = study.replace(controllers=heads, phases=phases)
    else:
        plan = random_plan(study, 3, "pretimed")
    states, controller = recorded(config, plan, tmp_path, "A")[0], controllers(plan)["A"]
    intervals, cycle = schedule(controller.phases)
    links = read_records(study.sumo_records)[1]["A"].links
    lists = plan.movements.set_index("mvmt_id")[["protected_phases", "permitted_phases"]]
    for time in range(300, 600):
        moment = (time - cycle_start(controller)) % cycle
        green = {str(n) for n, own in intervals.items() if own.start <= moment < own.yellow}
        clearing = {str(n) for n, own in intervals.items() if own.yellow <= moment < own.end}
        for link in links:
            own = set(",".join(lists.loc[link.mvmt_id]).split(","))
            if own & green or not own & clearing:
                assert (states[time][link.place] in "Gg") == bool(own & green), (time, link)


@pytest.mark.parametrize("carelessly", [False, True])
@pytest.mark.parametrize("operation", ["pretimed", "actuated"])
@pytest.mark.parametrize("kind", ["static", "crossings", "actuated", "joined"])
def test_random_plans_are_safe(towns, kind, operation, carelessly, tmp_path):
    config, study = towns[kind]
    for seed in range(2):
        plan = random_plan(study, seed, operation, carelessly=carelessly)
        assert not assert_safe(plan, config, tmp_path) or carelessly


@pytest.mark.parametrize("name", ["ingolstadt7", "bologna-acosta"])
def test_random_plans_of_real_programs_are_safe(data, name, tmp_path):
    config = next((data / "sumo" / name).glob("*.sumocfg"))
    study = gt.read(config)
    for seed, operation in enumerate(["pretimed", "actuated"] * 2):
        plan = random_plan(study, seed, operation, carelessly=seed > 1)
        assert not assert_safe(plan, config, tmp_path) or seed > 1


def test_the_checker_finds_each_fault():
    steps = [("Gr", 20), ("yr", 3), ("rr", 2), ("rG", 20), ("ry", 3), ("rr", 2)]
    phases = "".join(f'<phase state="{state}" duration="{time}"/>' for state, time in steps)
    original = ElementTree.fromstring(f'<tlLogic type="static">{phases}</tlLogic>')
    assert not faults(steps * 4, original)
    for place, step in enumerate([("GG", 20), ("yr", 2), ("rr", 1), ("rG", 4)]):
        assert faults([*steps[:place], step, *steps[place + 1 :]] * 4, original)
    assert faults(steps[:3] * 4, original)


def test_actuated_greens_follow_the_traffic(tmp_path):
    config = town(tmp_path / "town", "--tls.allred.time", "2")
    study = gt.read(config)
    is_stage = study.phases["recall"] != "max"
    phases = study.phases.assign(green=30 * is_stage, min_green=6 * is_stage, passage_time=3)
    plan = study.replace(controllers=study.controllers.assign(operation="actuated"), phases=phases)
    links = read_records(study.sumo_records)[1]["A"].links
    south = next(link.place for link in links if link.lane == "NA_0")

    def greens(flows, own=plan):
        states, run = recorded(configure(config.parent, flows), own, tmp_path, "A")
        runs = itertools.groupby(state[south] in "Gg" for state in states)
        return [len(list(spell)) for is_green, spell in runs if is_green][1:-1], states, run

    lengths, states, run = greens(FLOWS)
    assert min(lengths) == 6 and 6 < max(lengths) < 30
    assert not faults([(state, 1) for state in states], originals(config)["A"])
    assert run.mean_loss < 0.8 * run_sumo(config, seed=1, time_out=60).mean_loss
    assert set(greens(FLOWS.replace('"240"', '"2400"'))[0][2:]) == {30}
    never = FLOWS.replace('from="NA" to="AS"', 'from="AS" to="AS"')
    assert not greens(never)[0]
    assert set(greens(never, plan.replace(phases=phases.assign(recall="min")))[0]) == {6}


def test_edited_stages_are_followed(towns, tmp_path):
    config, study = towns["static"]
    stages = study.stages.assign(green=study.stages["green"] + 4)
    cycles = (stages["green"] + stages["clearance"]).groupby(stages["node_id"]).sum()
    signals = study.signals.assign(cycle=study.signals["node_id"].map(cycles), offset=9)
    assert not assert_safe(study.replace(stages=stages, signals=signals), config, tmp_path)
    for name, logic in programs(tmp_path / "signals.add.xml").items():
        assert sum(float(phase.get("duration")) for phase in logic) == cycles[name]
        assert logic.get("offset") == "9"


def test_a_short_amber_is_lengthened_within_the_cycle(towns, tmp_path):
    config, study = towns["static"]
    cut = study.phases["yellow"] / 2
    phases = study.phases.assign(yellow=cut, green=study.phases["green"] + cut)
    assert "lengthened" in assert_safe(study.replace(phases=phases), config, tmp_path)[0]
    logic = programs(tmp_path / "signals.add.xml")["A"]
    assert sum(float(phase.get("duration")) for phase in logic) == controllers(study)["A"].cycle


def test_edits_that_the_file_cannot_hold(towns, tmp_path):
    study = towns["static"][1]
    wider = study.replace(links=study.links.assign(lanes=study.links["lanes"] + 1))
    assert "timings alone" in write_signals(wider, tmp_path)[0]
    lists = study.movements["protected_phases"].where(lambda own: own == "", "1")
    with pytest.raises(gt.InputError, match="other greens than any phase"):
        write_signals(
            study.replace(movements=study.movements.assign(protected_phases=lists)), tmp_path
        )
    alone = [c._replace(phases=c.phases[:1], cycle=math.nan) for c in controllers(study).values()]
    with pytest.raises(gt.InputError, match="no longer gives green to link"):
        write_signals(with_controllers(study, alone), tmp_path)
