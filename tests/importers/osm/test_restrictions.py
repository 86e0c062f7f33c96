import itertools

import networkx as nx
import pytest

from support.sketch import Sketch, bans, counted, crossroads, turns

S, E, N, W = 1, 2, 3, 4


def drivable(study, *streets):
    """Whether a car can drive along just these streets, in this order."""
    names = study.links.set_index("link_id")["name"]
    moves = study.movements[study.movements["allowed_uses"].str.contains("car,")]
    graph = nx.DiGraph(zip(moves["ib_link_id"], moves["ob_link_id"], strict=True))
    here = set(names.index[names == streets[0]])
    for street in streets[1:]:
        here = {b for a in here if a in graph for b in graph[a] if names[b] == street}
    return bool(here)


def test_no_turn_stays_as_a_movement_that_nobody_may_use(tmp_path):
    sketch = crossroads()
    sketch.restrict("no_left_turn", S, (0, 0), W)
    study = sketch.study(tmp_path)
    assert bans(study) == {("S", "W")}
    assert turns(study).loc[("S", "W"), ["type", "allowed_uses"]].values.ravel().tolist() == [
        "left",
        "",
    ]


def test_only_turn_bans_the_others(tmp_path):
    sketch = crossroads()
    sketch.restrict("only_straight_on", S, (0, 0), N)
    assert bans(sketch.study(tmp_path)) == {("S", "W"), ("S", "E")}


@pytest.mark.parametrize(
    ("rule", "tags", "bound"),
    [
        ("no_left_turn", {"except_": "psv"}, {"car", "carpool", "truck"}),
        ("no_left_turn", {"except_": "bicycle;hgv"}, {"car", "carpool", "bus"}),
        ("", {"restriction__hgv": "no_left_turn"}, {"truck"}),
        ("", {"restriction__bicycle": "no_left_turn"}, set()),
        (
            "",
            {"restriction__conditional": "no_left_turn @ (07:00-09:00)"},
            {"car", "carpool", "bus", "truck"},
        ),
        ("", {"restriction__conditional": "no_left_turn @ (22:00-05:00)"}, set()),
        ("no_left_turn_on_red", {}, set()),
    ],
)
def test_whom_a_restriction_binds(tmp_path, rule, tags, bound):
    sketch = crossroads()
    sketch.restrict(rule, S, (0, 0), W, **tags)
    study = sketch.study(tmp_path)
    assert {use for use in ("car", "carpool", "bus", "truck") if bans(study, use)} == bound


def test_ways_that_run_on_through_the_junction(tmp_path):
    sketch = Sketch()
    main = sketch.way("Main", (0, -200), (0, 0), (0, 200))
    side = sketch.way("Side", (0, 0), (-200, 0))
    sketch.restrict("no_left_turn", main, (0, 0), side)
    onto_side = turns(sketch.study(tmp_path)).loc[("Main", "Side")]
    assert dict(zip(onto_side["type"], onto_side["allowed_uses"] != "", strict=True)) == {
        "left": False,
        "right": True,
    }


def test_a_restriction_that_does_not_fit_is_counted(tmp_path):
    sketch = crossroads()
    sketch.restrict("only_left_turn", S, (0, 0), 99)
    study = sketch.study(tmp_path)
    assert (bans(study), counted(study, "unplaced_restrictions")) == (set(), 1)


def ladder():
    """A and B join a long middle street from the west; C and D leave it in the east."""
    sketch = Sketch()
    ways = {
        "A": sketch.way("A", (-200, 100), (0, 0)),
        "B": sketch.way("B", (-200, -100), (0, 0)),
        "M": sketch.way("M", (0, 0), (150, 0)),
        "N": sketch.way("N", (150, 0), (300, 0)),
        "C": sketch.way("C", (300, 0), (500, 100)),
        "D": sketch.way("D", (300, 0), (500, -100)),
        "Side": sketch.way("Side", (150, 0), (150, 200)),
    }
    return sketch, ways


def test_a_ban_via_ways_binds_only_those_who_drive_all_of_it(tmp_path):
    sketch, way = ladder()
    sketch.restrict("no_left_turn", way["A"], [way["M"], way["N"]], way["C"])
    study = sketch.study(tmp_path)
    for start, end in itertools.product("AB", "CD"):
        assert drivable(study, start, "M", "N", end) is ((start, end) != ("A", "C"))
    assert drivable(study, "Side", "N", "C")
    assert drivable(study, "A", "M", "Side")
    assert drivable(study, "C", "N", "M", "A")
    assert study.links["copy_of"].notna().sum() == 2


def test_overlapping_bans_via_ways(tmp_path):
    sketch, way = ladder()
    sketch.restrict("no_left_turn", way["A"], [way["M"], way["N"]], way["C"])
    sketch.restrict("no_right_turn", way["M"], [way["N"]], way["D"])
    study = sketch.study(tmp_path)
    open_ = {a + b for a in "AB" for b in "CD" if drivable(study, a, "M", "N", b)}
    assert open_ == {"BC"}
    assert drivable(study, "Side", "N", "D")


def test_only_via_ways(tmp_path):
    sketch, way = ladder()
    sketch.restrict("only_straight_on", way["A"], [way["M"], way["N"]], way["D"])
    study = sketch.study(tmp_path)
    assert drivable(study, "A", "M", "N", "D")
    for astray in (("A", "B"), ("A", "M", "Side"), ("A", "M", "N", "C")):
        assert not drivable(study, *astray)
    assert drivable(study, "B", "M", "Side")


@pytest.mark.parametrize(
    ("tags", "uses"),
    [
        ({"barrier": "bollard"}, ""),
        ({"barrier": "bus_trap"}, "bus"),
        ({"barrier": "gate", "access": "private"}, ""),
    ],
)
def test_barriers(tmp_path, tags, uses):
    sketch = Sketch()
    sketch.way("A", (0, 0), (100, 0))
    sketch.way("B", (100, 0), (200, 0))
    sketch.node((100, 0), **tags)
    assert set(turns(sketch.study(tmp_path)).loc[[("A", "B"), ("B", "A")], "allowed_uses"]) == {
        uses
    }


def test_entering_a_street_for_local_access_costs_time(tmp_path):
    sketch = crossroads()
    sketch.ways[W - 1][1]["access"] = "destination"
    penalty = turns(sketch.study(tmp_path))["penalty"]
    assert set(penalty[penalty > 60].index) == {("S", "W"), ("E", "W"), ("N", "W")}
