import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import geotraffic as gt

from support.studies import linear, network, random_town

METHODS = ["hybrid", "constraints"]


def planned(study, method, **settings):
    return gt.plan(
        study.replace(settings={"capacity_method": method, **settings}), levers="capacity"
    )


@pytest.mark.parametrize("method", METHODS)
def test_ghalis_network_2(method):
    plan = planned(gt.example("ghali-capacity"), method)
    found, links = plan.summary["capacity"], plan.after.links.set_index("link_id")
    assert links["capacity"]["1-4"] == pytest.approx(0.463, abs=5e-4)
    assert found["total"] == pytest.approx(12512.1, abs=0.05)
    assert plan.after.summary["total_vehicle_hours"] + 12000 * links["capacity"][
        "1-4"
    ] == pytest.approx(12512.1, abs=0.1)
    assert found["bounds"] == pytest.approx({"lower": 11863.6, "upper": 12540.4}, abs=0.2)
    assert found.get("constraints", 2) == 2  # as in the thesis


def shared_green():
    """§2.2.3. The greens are capacities that share a budget of the 30 s cycle, in hours."""
    points = {1: (0, 0), 2: (1000, 0), 3: (500, -800), 4: (500, -400)}
    green = {
        "capacity": 15,
        "capacity_cost": 1,
        "min_capacity": 0,
        "max_capacity": 30,
        "vdf_beta": 1,
    }
    links = [
        (1, 4, green | {"free_time": 3600, "vdf_alpha": 1}),
        (3, 4, green | {"free_time": 3600e-9, "vdf_alpha": 5e9}),
        (1, 2, linear(3600, 3600)),
        (4, 2, linear(3600, 7200)),
    ]
    return network(points, links, [(1, 2, 10), (3, 2, 3)], capacity_budget=30)


@pytest.mark.parametrize("method", METHODS)
def test_ghalis_two_greens_on_a_budget(method):
    plan = planned(shared_green(), method)
    capacity = plan.after.links["capacity"][:2]
    assert plan.after.summary["total_vehicle_hours"] == pytest.approx(129.04, abs=0.005)
    assert capacity[0] / 30 == pytest.approx(0.137, abs=0.002)
    assert 29.99 < capacity.sum() <= 30


@pytest.mark.parametrize("vdf", ["bpr", "akcelik", "conical"])
def test_one_road_gets_the_capacity_that_a_scalar_search_finds(vdf):
    def study(capacity):
        road = {
            "capacity": capacity,
            "lanes": 2,
            "vdf": vdf,
            "capacity_cost": 0.02,
            "min_capacity": 900,
            "max_capacity": 3000,
        }
        return network({1: (0, 0), 2: (2000, 0)}, [(1, 2, road)], [(1, 2, 3000)])

    def total(capacity):
        return gt.assign(study(capacity)).summary["total_vehicle_hours"] + 0.04 * (capacity - 900)

    best = optimize.minimize_scalar(total, bounds=(900, 3000), options={"xatol": 1})
    plan = planned(study(900), "hybrid")
    assert plan.after.links["capacity"][0] == pytest.approx(best.x, rel=2e-3)
    assert plan.summary["capacity"]["total"] == pytest.approx(best.fun, rel=1e-5)


def test_widening_a_braess_link_is_never_worth_it_even_for_nothing():
    study = gt.example("tan-1")
    cost = pd.Series(np.where(study.links["link_id"] == "3-4", 0.0, np.nan))
    assert not len(
        planned(study.replace(links=study.links.assign(capacity_cost=cost)), "hybrid").changes
    )


def test_bad_requests_are_refused():
    with pytest.raises(gt.InputError, match="no link has a capacity_cost"):
        planned(gt.example("tan-1"), "hybrid")
    study = shared_green()
    with pytest.raises(gt.InputError, match=r"links row 1 .*max_capacity is 30"):
        planned(study.replace(links=study.links.assign(min_capacity=40)), "hybrid")
    town = random_town(0)
    with pytest.raises(gt.InputError, match="use the hybrid method"):
        planned(town.replace(links=town.links.assign(capacity_cost=1)), "constraints")
