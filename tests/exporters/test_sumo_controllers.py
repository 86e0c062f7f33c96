"""Controllers, pockets and counted traffic, as SUMO runs them."""

import collections
import itertools
from xml.etree import ElementTree

import numpy as np
import pytest

import geotraffic as gt
from geotraffic.model.controllers import Phase

from support.controllers import eight_phases, phased
from support.studies import by_turn, junction
from support.sumo import needs_sumo, run

pytestmark = needs_sumo

WIDE = {arm: {"lanes": 1, "turn_lanes": "left|through;right"} for arm in "SENW"}
LEFTS, THROUGH = ("ES", "NE", "WN", "SW"), ("WE", "SN", "EW", "NS")
FULL = dict.fromkeys(LEFTS, 500) | dict.fromkeys(THROUGH, 1100)
LIGHT = dict.fromkeys(LEFTS, 60) | dict.fromkeys(THROUGH, 200)
GREENS = {1: 10, 2: 35, 3: 8, 4: 27, 5: 15, 6: 30, 7: 12, 8: 23}  # with 5 s after each: 100 s


def crossing(flows, phases, *served, **cells):
    cells = {"operation": "coordinated", "reference_phases": (2, 6), "offset": 17} | cells
    return phased(junction("signal", flows, approach=WIDE), phases, *served, **cells)


def lights(study, folder, end=900):
    """By turn: its letter in each second of a run."""
    gt.export(study, "sumo", folder)
    (folder / "record.xml").write_text(
        '<additional><timedEvent type="SaveTLSStates" dest="states.xml"/></additional>'
    )
    programs = [path.name for path in folder.glob("controllers.add.xml")]
    run(folder, "-a", ",".join([*programs, "record.xml"]), end=end)
    states = [it.get("state") for it in ElementTree.parse(folder / "states.xml").iter("tlsState")]
    return {
        way.get("from")[0] + way.get("to")[2]: "".join(s[int(way.get("linkIndex"))] for s in states)
        for way in ElementTree.parse(folder / "network.net.xml").iter("connection")
        if way.get("tl") and not way.get("allow")
    }


def changes(letters, pair, cycle):
    """The seconds of the cycle at which a light changes so, once two cycles have passed."""
    return [t % cycle for t in range(2 * cycle, len(letters)) if letters[t - 1 : t + 1] == pair]


def lagging(phases, lefts):
    return [p._replace(position=3) if p.phase in lefts else p for p in phases]


@pytest.mark.parametrize("operation", ["coordinated", "pretimed"])
@pytest.mark.parametrize(
    ("lefts", "point", "starts"),
    [  # of the greens of phases 1 to 8, worked out by hand for an offset of 17 s
        ((), "first_green", (2, 17, 57, 70, 2, 22, 57, 74)),
        ((), "yellow", (67, 82, 22, 35, 67, 87, 22, 39)),
        ((1,), "last_green", (37, 97, 52, 65, 97, 17, 52, 69)),
        ((1, 5, 7), "first_green", (57, 17, 72, 85, 52, 17, 0, 72)),
    ],
)
def test_full_phases_run_their_splits_on_the_clock(operation, lefts, point, starts, tmp_path):
    phases = lagging(eight_phases(GREENS), lefts)
    shown = lights(
        crossing(FULL, phases, operation=operation, reference_point=point), tmp_path, 500
    )
    assert (tmp_path / "controllers.add.xml").exists() == (operation == "coordinated")
    turns = itertools.chain(*zip(LEFTS, THROUGH, strict=True))
    for turn, start, green in zip(turns, starts, GREENS.values(), strict=True):
        assert changes(shown[turn], "rG", 100) == [start] * 3, turn
        assert changes(shown[turn], "Gy", 100) == [(start + green) % 100] * 3, turn


@pytest.mark.parametrize("force_off", ["fixed", "floating"])
@pytest.mark.parametrize(("lefts", "cycle"), [((), 100), ((), 130), ((1,), 130), ((1, 5), 110)])
def test_coordinated_phases_start_early_but_end_on_time(force_off, lefts, cycle, tmp_path):
    phases = lagging(eight_phases(GREENS, min_green=5, yellow=3.6, all_red=1.4), lefts)
    shown = lights(crossing(LIGHT, phases, cycle=cycle, force_off=force_off), tmp_path)
    spare = cycle - 100
    ends = {(): (52, 52), (1,): (52, 67), (1, 5): (52, 47)}[lefts]
    for turn, end in zip(("WE", "EW"), ends, strict=True):
        yellows = changes(shown[turn], "Gy", cycle)
        assert len(yellows) >= 4
        assert set(yellows) == {end + spare}
        assert shown[turn].count("G") / 900 > (GREENS[2] + spare + 5) / cycle


def test_a_permitted_left_turn_calls_and_extends_its_phase(tmp_path):
    phases = [Phase(1, 1, 1, 1, 40, min_green=5), Phase(2, 1, 1, 2, 40, min_green=5)]
    served = {1: "WE EW", 2: "SN NS"}, {2: "SW"}
    study = crossing({"SW": 500, "WE": 300}, phases, *served, reference_phases=(1,))
    shown = lights(study, tmp_path)
    assert 0.15 < shown["SW"].count("g") / 900 < 0.45
    assert set(changes(shown["WE"], "Gy", 90)) == {57}


def test_a_free_controller_rests_on_recall_and_serves_calls(tmp_path):
    phases = eight_phases(GREENS, min_green=5)
    phases = [p._replace(recall="min") if p.phase in (2, 6) else p for p in phases]
    shown = lights(crossing({"WE": 300, "SN": 60}, phases, operation="actuated"), tmp_path)
    assert shown["WE"].count("G") > 500
    assert "G" in shown["SN"][100:]
    assert "G" not in shown["NE"][100:]


def test_phases_that_sumo_cannot_actuate_run_fixed_and_a_note_says_so(tmp_path):
    phases = [Phase(n, 1, n, 1, 15) for n in range(1, 6)]
    served = dict(enumerate(["WE", "EW", "SN", "NS", "SW"], 1))
    shown = lights(crossing({"WE": 100}, phases, served, reference_phases=(1,)), tmp_path, 400)
    assert changes(shown["SN"], "rG", 100) == [57] * 2
    assert "fixed times, because the phases do not fit" in (tmp_path / "notes.txt").read_text()


def edited(study, turn, **cells):
    moves = study.movements
    own = by_turn(moves).index == turn
    return study.replace(
        movements=moves.assign(**{k: moves[k].mask(own, v) for k, v in cells.items()})
    )


@pytest.mark.parametrize("cells", [{"turn_on_red": 1}, {"bypass": "yield"}, {"bypass": "free"}])
def test_a_right_turn_that_need_not_wait_for_green_loses_less(cells, tmp_path):
    study = crossing({"SE": 100, "WE": 300}, eight_phases(GREENS, recall="max"))

    def lost(own):
        gt.export(own, "sumo", tmp_path)
        trips = [trip for trip in run(tmp_path, end=1800) if trip["departLane"][0] == "S"]
        return np.mean([float(trip["timeLoss"]) for trip in trips])

    assert lost(edited(study, "SE", **cells)) < 0.65 * lost(study)


def test_a_short_pocket_has_its_length_and_blocks_the_lane_beside_it(tmp_path):
    study, lost = crossing({"WN": 260, "WE": 400}, eight_phases(GREENS, recall="max")), {}
    for length in (20, 200):
        gt.export(edited(study, "WN", pocket_length=length), "sumo", tmp_path)
        lanes = {
            e.get("id"): list(e)
            for e in ElementTree.parse(tmp_path / "network.net.xml").iter("edge")
        }
        assert [float(lane.get("length")) for lane in lanes["W-X"]] == [length] * 2
        assert len(lanes["W-X#0"]) == 1
        lost[length] = np.mean([float(trip["timeLoss"]) for trip in run(tmp_path, end=1200)])
    assert lost[20] > 1.3 * lost[200]


def test_a_shorter_lost_time_lets_more_through(tmp_path):
    study, served = crossing({"WE": 1500}, eight_phases(GREENS), operation="pretimed"), []
    for lost_time in (5.0, 2.0):
        gt.export(edited(study, "WE", lost_time=lost_time), "sumo", tmp_path)
        served.append(sum(float(trip["arrival"]) > 200 for trip in run(tmp_path, end=1200)))
    assert served[1] - served[0] == pytest.approx(10 * 3 * 1900 / 3600, rel=0.5)


def test_vehicles_meet_grand_avenues_counts(data, tmp_path):
    study = gt.read(data / "utdf" / "grand-avenue.csv")
    gt.export(study, "sumo", tmp_path)
    made, vehicles = collections.Counter(), ElementTree.parse(tmp_path / "routes.rou.xml")
    for route in vehicles.iter("route"):
        links = [edge.split("#")[0] for edge in route.get("edges").split()]
        made.update(itertools.pairwise(links))
    turns = study.counts.merge(study.movements, on="mvmt_id").query("count > 0")
    driven = np.array([made[str(a), str(b)] for a, b in turns[["ib_link_id", "ob_link_id"]].values])
    geh = np.sqrt(2 * (driven - turns["count"]) ** 2 / (driven + turns["count"]))
    assert (geh < 5).mean() >= 0.95
    heavy = np.mean([vehicle.get("type") == "heavy" for vehicle in vehicles.iter("vehicle")])
    assert heavy == pytest.approx(np.average(turns["heavy_share"], weights=driven), rel=0.25)
    assert "synthetic" in (tmp_path / "notes.txt").read_text()
    assert len(run(tmp_path, end=200)) > 50
