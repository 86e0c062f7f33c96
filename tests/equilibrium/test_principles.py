import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import geotraffic as gt

from support import audit
from support.studies import junction, linear, network, random_town

DIAMOND = {"A": (0, 0), "U": (500, 300), "L": (500, -300), "B": (1000, 0)}


def two_routes(upper, lower, trips, **settings):
    links = [("A", "U", upper), ("A", "L", lower), ("U", "B", linear(0)), ("L", "B", linear(0))]
    return network(DIAMOND, links, trips, **settings)


def upper(result, column="volume"):
    return result.links.set_index("link_id")[column]["A-U"]


def test_braess_optimum_leaves_the_middle_link_empty():
    links = [("A", "U", linear(0, 10)), ("U", "B", linear(50, 1)), ("U", "L", linear(10, 1))]
    links += [("A", "L", linear(50, 1)), ("L", "B", linear(0, 10))]
    result = gt.assign(network(DIAMOND, links, [("A", "B", 6)]), gap=1e-10, principle="system")
    assert result.links["volume"].tolist() == pytest.approx([3, 3, 0, 3, 3], abs=1e-6)
    assert result.links["marginal_toll"].tolist() == pytest.approx([30, 3, 0, 3, 30], abs=1e-5)


@pytest.mark.parametrize(
    ("objective", "time", "fuel"), [("time", 1, 0), ("fuel", 0, 1), ("time=1,fuel=0.5", 1, 0.5)]
)
def test_the_optimum_of_two_routes_matches_a_search_over_the_split(objective, time, fuel):
    roads = [
        {"length": 3000, "free_speed": 60, "capacity": 900},
        {"length": 3500, "free_speed": 50, "capacity": 1200},
    ]

    def total(volume):
        alone = network(
            DIAMOND,
            [("A", "U", roads[0]), ("A", "L", roads[1])],
            [("A", "U", volume), ("A", "L", 2600 - volume)],
        )
        summary = gt.assign(alone).summary
        return time * summary["total_person_hours"] + fuel * summary["fuel_litres"]

    best = minimize_scalar(total, bounds=(500, 2000), options={"xatol": 0.01}).x
    study = two_routes(*roads, [("A", "B", 2600)])
    study = study.replace(links=study.links.assign(length=[3000, 3500, 0, 0]))
    assert upper(
        gt.assign(study, gap=1e-9, principle="system", objective=objective)
    ) == pytest.approx(best, abs=0.05)


def test_a_marginal_toll_counts_the_delay_caused_to_those_who_give_way():
    def hours(major):
        minor = {arm: {"facility_type": "residential"} for arm in "EW"}
        return junction("stop", {"SN": major, "EW": 350}, approach=minor)

    result = gt.assign(hours(600), principle="system")
    more, less = (gt.assign(hours(600 + step)).summary["junction_delay_hours"] for step in (1, -1))
    through = result.movements[result.movements["volume"] == 600]
    assert through["delay"].item() == 0
    assert through["marginal_toll"].item() == pytest.approx(3600 * (more - less) / 2, rel=1e-3)
    assert through["marginal_toll"].item() > 10


def test_with_its_tolls_the_optimum_is_an_equilibrium(data):
    study = gt.read(data / "tntp" / "SiouxFalls_net.tntp")
    best = gt.assign(study, gap=1e-10, principle="system")
    tolled = study.replace(
        links=study.links.assign(toll=best.links["marginal_toll"]), settings={"car.toll_cost": 1}
    )
    assert (gt.assign(tolled, gap=1e-10).links["volume"] - best.links["volume"]).abs().max() < 0.1


@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_is_no_worse_than_the_equilibrium(seed):
    modes = ("car", "truck", "bus") if seed % 2 else ("car",)
    selfish = gt.assign(random_town(seed, load=1 if seed % 2 else 1.5, modes=modes))
    best = gt.assign(selfish, principle="system", gap=1e-4)
    assert best.summary["converged"]
    assert best.summary["total_person_hours"] <= selfish.summary["total_person_hours"]
    found = audit.from_result(best)
    assert (found.imbalance, found.on_banned_turns) == pytest.approx((0, 0), abs=1e-8)


@pytest.mark.parametrize("theta", [0.005, 0.02, 0.5])
def test_two_route_logit(theta):
    study = two_routes(linear(100, 0.2), linear(160, 0.1), [("A", "B", 1000)], logit_scale=theta)
    expected = brentq(
        lambda v: v - 1000 / (1 + np.exp(theta * (100 + 0.2 * v - 160 - 0.1 * (1000 - v)))), 0, 1000
    )
    assert upper(gt.assign(study, gap=1e-10, principle="stochastic")) == pytest.approx(expected)


def test_logit_uses_a_route_that_is_never_the_quickest():
    result = gt.assign(
        two_routes(linear(100), linear(250), [("A", "B", 1000)]), gap=1e-10, principle="stochastic"
    )
    assert upper(result) == pytest.approx(1000 / (1 + np.exp(-0.02 * 150)))


@pytest.mark.parametrize(("weight", "share"), [(0, 1 / 3), (1, 1 / (1 + 2 * 0.55))])
def test_routes_that_overlap_count_for_less(weight, share):
    """Three routes of 100 s, of which two share 90 s and so have a path size of 0.55."""
    links = [("A", "U", linear(50)), ("U", "B", linear(50)), ("A", "L", linear(90))]
    links += [("L", "B", linear(10)), ("L", "B", linear(10) | {"link_id": "twin"})]
    study = network(DIAMOND, links, [("A", "B", 900)], path_size=weight)
    assert upper(gt.assign(study, gap=1e-10, principle="stochastic")) == pytest.approx(900 * share)


def test_logit_shares_hold_at_the_final_times_in_a_town():
    result = gt.assign(random_town(2, path_size=0), gap=1e-9, principle="stochastic")
    assert audit.from_result(result).imbalance < 1e-8
    sizes = []
    for origin, destination in result.study.demand[["o_zone_id", "d_zone_id"]].values[1:8]:
        routes = result.routes(origin, destination)
        odds = np.exp(-0.02 * routes["time"])
        assert (routes["volume"] / routes["volume"].sum()).tolist() == pytest.approx(
            (odds / odds.sum()).tolist(), abs=1e-5
        )
        assert routes["link_ids"].map(tuple).is_unique
        sizes.append(len(routes))
    assert max(sizes) > 3


def test_two_classes_that_value_a_toll_differently():
    """All trucks pay. Cars split so that 100 + 0.1(c + 400) + 30 = 150 + 0.1(1000 − c)."""
    settings = {"car": {"toll_cost": 15}, "truck": {"toll_cost": 5}}
    trips = [("A", "B", 1000), ("A", "B", 200, "truck")]
    result = gt.assign(
        two_routes(linear(100, 0.1) | {"toll": 2}, linear(150, 0.1), trips, **settings), gap=1e-12
    )
    assert (upper(result, "volume_car"), upper(result, "volume_truck")) == pytest.approx((400, 200))


def test_distance_counts_for_the_class_that_is_charged_for_it():
    trips = [("A", "B", 10), ("A", "B", 10, "truck")]
    study = two_routes(
        linear(100) | {"length": 5000},
        linear(120) | {"length": 1000},
        trips,
        truck={"distance_cost": 6},
    )
    result = gt.assign(study)
    assert (upper(result, "volume_car"), upper(result, "volume_truck")) == (10, 0)


@pytest.mark.parametrize("principle", ["user", "system", "stochastic"])
@pytest.mark.parametrize("function", ["bpr", "conical", "akcelik", "greenshields"])
def test_three_times_capacity_gives_finite_numbers(principle, function):
    formula = {"bpr": "hcm", "conical": "webster"}.get(function, "hcm1994")
    study = random_town(5, load=12, signal_delay=formula)
    result = gt.assign(
        study.replace(links=study.links.assign(vdf=function)), principle=principle, max_sweeps=5
    )
    assert result.movements["vc_ratio"].max() > 3
    assert np.isfinite(result.links[["volume", "travel_time", "speed"]]).all(axis=None)
    assert np.isfinite(result.movements[["volume", "delay", "queue"]]).all(axis=None)
    assert np.isfinite([result.summary["fuel_litres"], result.summary["relative_gap"]]).all()


@pytest.mark.parametrize("objective", ["money", "time=-1", "time=0", "fuel=x", ""])
def test_a_bad_objective(objective):
    with pytest.raises(gt.InputError, match="the objective is"):
        gt.assign(random_town(0), principle="system", objective=objective)
