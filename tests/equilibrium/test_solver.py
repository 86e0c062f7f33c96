import numpy as np
import pandas as pd
import pytest

import geotraffic as gt

from support import audit
from support.studies import linear, network, random_town

DIAMOND = {"A": (0, 0), "U": (500, 300), "L": (500, -300), "B": (1000, 0)}


def volumes(study):
    return gt.assign(study, gap=1e-12).links.set_index("link_id")["volume"]


def test_braess():
    links = [("A", "U", linear(0, 10)), ("U", "B", linear(50, 1))]
    links += [("A", "L", linear(50, 1)), ("L", "B", linear(0, 10))]
    for middle, seconds in (([], 83), ([("U", "L", linear(10, 1))], 92)):
        result = gt.assign(network(DIAMOND, links + middle, [("A", "B", 6)]), gap=1e-12)
        assert result.summary["total_vehicle_hours"] * 3600 / 6 == pytest.approx(seconds)


def test_a_copy_shares_its_originals_congestion():
    copy = linear(10, 1) | {"link_id": "copy", "copy_of": "A-B"}
    links = [
        ("A", "B", linear(10, 1)),
        ("A", "B", copy),
        ("A", "U", linear(10, 1)),
        ("U", "B", linear(0)),
    ]
    found = volumes(network(DIAMOND, links, [("A", "B", 100)]))
    assert found["A-B"] + found["copy"] == pytest.approx(50)


def test_no_route_crosses_a_centroid_unless_it_may():
    links = [
        (a, b, linear(time))
        for a, b, time in (("A", "U", 1), ("U", "B", 1), ("A", "L", 9), ("L", "B", 9))
    ]
    for through, expected in ((False, 0), (True, 10)):
        study = network(DIAMOND, links, [("A", "B", 10)], set("ABU"), through_centroids=through)
        assert volumes(study)["U-B"] == expected


def test_every_trip_is_accounted_for():
    links = [("A", "U", linear(5)), ("U", "B", linear(5) | {"allowed_uses": "bus"})]
    trips = [
        ("A", "B", 8, "bus"),
        ("A", "B", 2, "bus"),
        ("A", "B", 30),
        ("B", "A", 500),
        ("A", "A", 4000),
    ]
    result = gt.assign(network(DIAMOND, links, trips, hours=2))
    assert result.summary["trips"] == {
        "requested": 4540,
        "assigned": 10,
        "intrazonal": 4000,
        "unreachable": 530,
    }
    assert result.links["volume"].tolist() == [5, 5]
    assert result.summary["total_person_hours"] == pytest.approx(25 * 5 * 10 / 3600)


def test_a_study_in_which_nobody_travels():
    result = gt.assign(network(DIAMOND, [("A", "B", {})], [("A", "A", 5), ("A", "B", 0)]))
    assert (result.summary["total_vehicle_hours"], result.summary["converged"]) == (0, True)


@pytest.mark.parametrize("seed", range(12))
def test_random_towns(seed):
    settings = {"drive_on": ["left", "right"][seed % 2], "through_centroids": seed % 3 == 0}
    modes = ("car", "bus") if seed % 4 == 1 else ("car",)
    result = gt.assign(random_town(seed, modes=modes, **settings), gap=1e-7)
    found, trips = audit.from_result(result), result.summary["trips"]
    assert found.gap == pytest.approx(result.summary["relative_gap"], abs=1e-12)
    assert found.gap <= 1e-7
    assert (found.imbalance, found.on_banned_turns) == pytest.approx((0, 0), abs=1e-8)
    assert found.unreachable == pytest.approx(trips["unreachable"])
    assert trips["requested"] == pytest.approx(
        trips["assigned"] + trips["intrazonal"] + trips["unreachable"]
    )


def test_the_delays_reported_are_those_of_the_final_flows():
    """Loading the final turning flows on a fresh model gives the same delays."""
    from geotraffic.equilibrium.network import Network
    from geotraffic.equilibrium.solver import Equilibrium
    from geotraffic.model.topology import Topology
    from geotraffic.signals.timing_tables import read_timing

    result = gt.assign(random_town(3, load=2), gap=1e-3)
    network = Network(result.study, Topology.of(result.study))
    layout = network.layout
    costs = Equilibrium(network, read_timing(result.study, layout)).costs
    arcs = costs.turn_arcs(layout.movement_turn)
    costs.set_flows(np.bincount(arcs, result.movements["volume"], costs.idle_arc + 1))
    assert costs.times()[arcs] == pytest.approx(result.movements["delay"].to_numpy())


@pytest.mark.parametrize("name", ["SiouxFalls", "Anaheim"])
def test_best_known_flows(data, name):
    result = gt.assign(gt.read(data / "tntp" / f"{name}_net.tntp"), gap=1e-10)
    best = pd.read_csv(data / "tntp" / f"{name}_flow.tntp", sep=r"\s+")
    assert best["From"].tolist() == result.links["from_node_id"].tolist()
    assert (result.links["volume"] - best["Volume"]).abs().max() < 0.1
    found = audit.from_result(result)
    assert found.gap <= 1e-10
    assert found.imbalance < 1e-6


@pytest.mark.parametrize(
    ("name", "weights", "objective"),
    [
        ("SiouxFalls", {}, "4231335.287"),
        ("Anaheim", {}, "1286032.171"),
        ("Winnipeg", {}, "827911.4946"),
        ("ChicagoSketch", {}, "16748438.60"),
        ("ChicagoSketch", {"toll_cost": 1.2, "distance_cost": 2.4 / 1.609344}, "17313018.739"),
    ],
)
def test_best_known_objectives(data, name, weights, objective):
    result = gt.assign(
        gt.read(data / "tntp" / f"{name}_net.tntp", config={"car": weights}), gap=1e-12
    )
    assert result.summary["converged"]
    links = result.links
    load, power = links["volume"] / links["capacity"], links["vdf_beta"]
    mean_time = links["free_time"] * (1 + links["vdf_alpha"] * load**power / (power + 1))
    fixed = (
        weights.get("toll_cost", 0) * links["toll"]
        + weights.get("distance_cost", 0) * links["length"] / 1000
    )
    minutes = (links["volume"] * (mean_time + fixed)).sum() / 60
    assert f"{minutes:.{len(objective.partition('.')[2])}f}" == objective


@pytest.mark.parametrize("principle", ["user", "system", "stochastic"])
def test_one_thread_and_two_give_the_same_flows(helsinki, monkeypatch, principle):
    volumes = []
    for threads in (1, 2):
        monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", threads)
        volumes.append(gt.assign(helsinki, principle=principle, gap=1e-4).links["volume"].tolist())
    assert len(helsinki.zones) > 48  # enough batches for two threads
    assert volumes[0] == volumes[1]
