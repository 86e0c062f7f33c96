"""The rules that keep a change to the streets buildable."""

import itertools
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geotraffic as gt
from geotraffic.costs.objective import Objective
from geotraffic.costs.route_bias import turn_biases
from geotraffic.levers.design.building import State
from geotraffic.levers.design.evaluator import DesignEvaluator, Trial
from geotraffic.levers.design.pruning import Pruned
from geotraffic.levers.design.sites import Approach, Street, Turn, find_sites, moved
from geotraffic.levers.design.vetting import with_phasing_first
from geotraffic.levers.lever import SearchOptions
from geotraffic.model.topology import Topology
from geotraffic.planning.assignment import solved
from geotraffic.planning.undoing import undone

from support.controllers import eight_phases, phased
from support.designs import braess
from support.studies import blocks, by_turn, junction, network, timed

STATIC = {"search.trials": 16, "search.simulations": 0, "both_peaks": False}


def avenue(places=(0, 300), sides=None, changed=None, signals="", **settings):
    """Four-lane Main Street from `W` to `E`, through nodes 0, 1, … of which `sides` have a street.

    `changed` gives columns by link.
    """
    names = [str(n) for n in range(len(places))]
    points = {"W": (-100, 0), "E": (places[-1] + 100, 0)}
    points |= {name: (x, 0) for name, x in zip(names, places, strict=True)}
    main = {"name": "Main Street", "lanes": 2, "facility_type": "primary"}
    roads = dict.fromkeys(itertools.pairwise(["W", *names, "E"]), main)
    for name, end in itertools.product(names if sides is None else sides, "ns"):
        points[end + name] = points[name][0], 100 if end == "n" else -100
        roads[name, end + name] = {"name": f"Side {name}", "facility_type": "tertiary"}
    links = [
        (a, b, own | (changed or {}).get(f"{a}-{b}", {}))
        for pair, own in roads.items()
        for a, b in (pair, pair[::-1])
    ]
    controls = dict.fromkeys(names, "stop") | dict.fromkeys(signals, "signal")
    return network(points, links, [("W", "E", 900), ("E", "W", 100)], None, controls, **settings)


def evaluator_of(study):
    today = solved(study, 1e-5)[1]
    return DesignEvaluator(today, find_sites(today, ("turns", "lanes")), Objective(), 1e-5)


def streets(study):
    """The two end nodes of each stretch that has a lane to move."""
    ids, sites = study.nodes["node_id"], evaluator_of(study).sites
    ends = ([own.nodes[0], own.nodes[-1]] for own in sites if isinstance(own, Street))
    return sorted("".join(sorted(ids[own])) for own in ends)


def move(evaluator, kind, link, choice):
    """The change of one kind, at the site of a link, for which `choice` names the alternative."""
    network = evaluator.today.network
    row = network.study.links["link_id"].tolist().index(link)
    for index, site in enumerate(evaluator.sites):
        match site:
            case Street() if kind is Street and row in site.forward + site.backward:
                return index, site.shifts.index(choice if row in site.forward else -choice) + 1
            case Approach() if kind is Approach and site.link == row:
                return index, site.patterns.index(choice) + 1
            case Turn() if kind is Turn and network.topology.inbound[site.movements[0]] == row:
                return index, site.options.index(choice) + 1
    raise LookupError(link)


def is_allowed(evaluator, *moves):
    return np.isfinite(evaluator.trial((State(), moves)).total)


def test_a_lane_does_not_cross_a_median():
    study = avenue(signals="01")
    lines = study.links.geometry.copy()
    lines[study.links["link_id"] == "1-0"] = shapely.LineString(
        [(300, 0), (280, 6), (20, 6), (0, 0)]
    )
    assert streets(study.replace(settings={"min_lane_length": 100})) == ["01", "0W", "1E"]
    divided = study.replace(
        links=study.links.set_geometry(lines), settings={"min_lane_length": 100}
    )
    assert streets(divided) == ["0W", "1E"]


def test_a_stretch_is_long_enough_and_ends_at_junctions():
    places = (0, 80, 160, 240, 320)
    assert streets(avenue(places, signals="01234")) == ["13", "1W", "3E"]
    assert streets(avenue(places, signals="01234", min_lane_length=600)) == []
    # The street changes its name at 1 and at 3, where no other meets it.
    renamed = {own: {"name": "Old Road"} for own in ("1-2", "2-1", "2-3", "3-2")}
    assert streets(avenue((0, 200, 400, 600, 800), "024", renamed, min_lane_length=90)) == [
        "0W",
        "4E",
    ]
    assert streets(avenue((0, 200, 400, 600, 800), "1234", renamed)) == ["13", "1W", "3E"]
    edge = avenue(signals="01", min_lane_length=90)
    kinds = np.where(edge.nodes["node_id"] == "W", "gateway", "")
    assert streets(edge.replace(nodes=edge.nodes.assign(node_type=kinds))) == ["01", "1E"]


@pytest.mark.parametrize("fault", ["assumed", "ib_lanes", "tram", "track"])
def test_lanes_that_are_not_known_or_have_rails_stay(fault):
    study = avenue(signals="01", min_lane_length=100)
    links, moves = study.links, study.movements
    tables = {
        "assumed": {
            "links": links.assign(assumed=np.where(links["link_id"] == "0-1", "lanes", ""))
        },
        "ib_lanes": {
            "movements": moves.assign(ib_lanes=np.where(moves["ib_link_id"] == "0-1", "1", ""))
        },
        "track": {"context": track([(-50, 2), (310, 2)])},
        "tram": {"transit_lines": line("W-0 0-1", "tram")},
    }
    changed = study.replace(**tables[fault])
    assert "01" in streets(study) and "01" not in streets(changed)
    with pytest.raises(LookupError):
        move(evaluator_of(changed), Approach, "0-1", (1, 0))


def track(points):
    return gpd.GeoDataFrame({"kind": ["tram"]}, geometry=[shapely.LineString(points)])


def line(route, mode="bus"):
    return pd.DataFrame({"line_id": [1], "mode": mode, "trips": 6, "route": route})


def test_no_bus_line_is_broken():
    study = avenue(signals="01", one_way=True, min_lane_length=100)
    free, served = (
        evaluator_of(study),
        evaluator_of(study.replace(transit_lines=line("W-0 0-1 1-n1"))),
    )
    for change in ((Turn, "0-1", "ban"), (Street, "1-0", np.inf)):
        assert move(free, *change)
        with pytest.raises((LookupError, ValueError)):
            move(served, *change)
    assert move(served, Turn, "1-0", "ban") and move(served, Street, "0-1", np.inf)


@pytest.mark.parametrize(("side", "bans"), [(40, 0), (100, 4)])
def test_the_way_round_a_gyratory_is_not_banned(side, bans):
    points = {"A": (0, 0), "B": (side, 0), "C": (side, side), "D": (0, side)}
    points |= {"W": (-200, 0), "E": (side + 200, side)}
    links = [(*ends, {}) for ends in ("AB", "BC", "CD", "DA", "WA", "CE")]
    evaluator = evaluator_of(network(points, links, [("W", "E", 100)]))
    assert sum(isinstance(site, Turn) for site in evaluator.sites) == bans
    named = [(a, b, {"name": "The Circus"}) for a, b, _ in links]
    assert not evaluator_of(network(points, named, [("W", "E", 100)])).sites


def test_an_arrow_with_no_such_turn_is_left_alone():
    def repaints(arrows):
        roads = {"S": {"lanes": 3, "turn_lanes": arrows}, "N": {"lanes": 3}}
        tee = junction("signal", {"SN": 500}, {"S": -90, "E": 0, "N": 90}, approach=roads)
        row = tee.links["link_id"].tolist().index("S-X")
        return any(isinstance(own, Approach) and own.link == row for own in evaluator_of(tee).sites)

    assert repaints("through|through|right") and not repaints("left|through|through;right")


def test_every_lane_has_one_to_receive_it():
    marked = {"turn_lanes": "left;through|through;right"}
    plain = evaluator_of(avenue(signals="01", min_lane_length=100))
    assert is_allowed(plain, move(plain, Street, "0-1", 1))  # the lanes that end become left-only
    evaluator = evaluator_of(avenue(signals="01", min_lane_length=100, changed={"E-1": marked}))
    eastwards = move(evaluator, Street, "0-1", 1)
    assert not is_allowed(evaluator, eastwards)  # two lanes from E would go ahead into one
    assert is_allowed(evaluator, eastwards, move(evaluator, Approach, "E-1", (1, 0)))


def test_changes_that_are_each_sound_may_not_be_so_together():
    evaluator = evaluator_of(blocks(0, lanes=2, control="signal", max_detour=1e6))
    ban, left_only = (
        move(evaluator, Turn, "01-11", "ban"),
        move(evaluator, Approach, "01-11", (1, 0)),
    )
    assert is_allowed(evaluator, ban) and is_allowed(evaluator, left_only)
    assert not is_allowed(evaluator, left_only, ban)  # a whole lane would lead nowhere


def test_two_lanes_do_not_turn_in_gaps():
    def allowed(stages):
        wide = {arm: {"lanes": 3} for arm in "SNW"}
        evaluator = evaluator_of(
            timed(junction("signal", {"SW": 500, "NS": 300}, approach=wide), stages)
        )
        return is_allowed(evaluator, move(evaluator, Approach, "S-X", (2, 0)))

    assert not allowed([(30, 5, "SN NS", "SW"), (20, 5, "EW", "")])
    assert allowed([(30, 5, "SN SW", ""), (20, 5, "NS", ""), (20, 5, "EW", "")])


def test_a_ban_leaves_the_other_turn_its_route_bias():
    tee = junction("stop", {"SW": 9}, {"S": -90, "E": 0, "W": 180}, route_bias=1)
    moves = tee.movements
    uses = moves["allowed_uses"].mask(by_turn(moves).index == "SW", "")
    for study in (tee, tee.replace(movements=moves.assign(allowed_uses=uses))):
        assert turn_biases(study, Topology.of(study))[by_turn(moves).index == "SE"] == 8


def left_turn(volume=260, oncoming=1600, **settings):
    """A left turn from the south, with a lane of its own, against a busy stream."""
    flows = {"SW": volume, "SN": 300, "NS": oncoming, "EW": 150, "WE": 150}
    roads = {"S": {"lanes": 2, "turn_lanes": "left|through;right", "name": "Main"}}
    roads["N"] = {"lanes": 2}
    return junction("signal", flows, approach=roads, min_cycle=90, max_cycle=90, **settings)


def rephased(study):
    """The plan, its change, and a check that its file and its undoing give the same hours."""
    plan = gt.plan(study.replace(settings=STATIC), levers="turns")
    (change,) = plan.changes.query("lever == 'turns'").to_dict("records")
    hours = plan.after.summary["total_person_hours"]
    assert gt.assign(plan.after.study).summary["total_person_hours"] == pytest.approx(hours)
    row = pd.Series(change | {"_movements": ()})
    back = gt.assign(undone(plan.after.study, plan.before.study, row))
    assert back.summary["total_person_hours"] == pytest.approx(
        plan.before.summary["total_person_hours"]
    )
    return plan, change, by_turn(plan.after.movements)


def test_a_starved_turn_gets_a_leading_stage():
    study = timed(left_turn(), [(55, 5, "SN SE NS", "SW"), (25, 5, "EW WE", "")])
    plan, change, moves = rephased(study)
    assert (
        change["action"]
        == "Give the left turn from Main northbound into link X-W a leading green arrow"
    )
    stages = moves[["protected_stages", "permitted_stages"]].agg("/".join, axis=1)
    assert stages[["SW", "SN", "NS", "EW"]].tolist() == ["1/2", "1,2/", "2/", "3/"]
    assert plan.after.study.signals["cycle"].tolist() == [90]


def test_a_controller_gets_a_phase_before_the_oncoming_one():
    phases = eight_phases({2: 25, 6: 25, 4: 55, 8: 55})
    plan, change, moves = rephased(phased(left_turn(), phases, permitted={4: "SW"}))
    table = plan.after.study.phases.set_index("phase")
    assert (change["to"], moves["protected_phases"]["SW"]) == ("protected and permitted", "7")
    assert table.loc[[7, 8], ["ring", "barrier"]].to_numpy().tolist() == [[2, 2], [2, 2]]
    assert table["position"][7] < table["position"][8]
    assert table["green"][7] + 5 + table["green"][8] == table["green"][4]


def test_a_protected_turn_may_use_gaps_only_where_that_is_safe():
    stages = [(10, 5, "SN SE SW", ""), (40, 5, "SN SE NS", ""), (25, 5, "EW WE", "")]
    study = timed(left_turn(oncoming=200), stages)
    _, change, moves = rephased(study)
    assert (change["from"], moves["permitted_stages"]["SW"]) == ("protected", "2")
    with pytest.raises(ValueError, match="not in"):
        move(
            evaluator_of(study.replace(context=track([(-5, -99), (-5, 99)]))), Turn, "S-X", "permit"
        )
    for column, value in (("free_speed", 80), ("lanes", 3)):
        risky = study.links.assign(
            **{column: study.links[column].mask(study.links["link_id"].isin(["N-X", "X-S"]), value)}
        )
        with pytest.raises((LookupError, ValueError)):
            move(evaluator_of(study.replace(links=risky)), Turn, "S-X", "permit")


@pytest.mark.parametrize(("arrow", "expected"), [(0.6, "protect"), (0.4, "ban")])
def test_phasing_that_saves_half_as_much_goes_before_a_ban(arrow, expected):
    costs = {(): 100.0, ((0, 1),): 90.0, ((0, 2),): 100 - 10 * arrow}

    def trial(job):
        state = State(moved(job[0].design, *job[1]))
        return Trial(costs[state.design], state, total=costs[state.design])

    evaluator = SimpleNamespace(
        sites=[Turn((0,), (0,), ("ban", "protect"))],
        trial=trial,
        incumbent=lambda state: trial((state, ())),
    )
    best = Pruned(State(((0, 1),)), {}, True, {})
    state, beaten = with_phasing_first(
        evaluator, SearchOptions(Objective(), 1e-5, np.inf, 0), best, 1
    )
    assert evaluator.sites[0].options[state.design[0][1] - 1] == expected
    assert len(beaten) == (expected == "ban")


def test_a_ban_says_where_its_traffic_goes_and_spares_residential_streets():
    def plan(kind, **settings):
        study = braess()
        kinds = np.where(study.links["link_id"] == "A-C", kind, "secondary")
        links = study.links.assign(facility_type=kinds)
        return gt.plan(study.replace(links=links, settings=settings), levers="turns")

    # The short cut's 200 veh/h split evenly between the two other routes.
    (change,) = plan("residential", max_residential_increase=101).changes.itertuples()
    assert change.residential_increase == pytest.approx(100, abs=0.1)
    assert change.detour_links in ("A-C C-D", "A-B B-D")
    assert not len(plan("residential", max_residential_increase=99).changes)
    assert plan("secondary").changes["residential_increase"].tolist() == [0]
