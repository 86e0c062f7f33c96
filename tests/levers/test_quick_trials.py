"""Patched networks against rebuilt ones, and quick trials against full ones."""

import numpy as np
import pytest

from geotraffic.costs.objective import Objective
from geotraffic.equilibrium.network import Network
from geotraffic.equilibrium.response import Response
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.levers.design.access import Access, WaysOn
from geotraffic.levers.design.building import State
from geotraffic.levers.design.evaluator import DesignEvaluator
from geotraffic.levers.design.quick_trials import quick_trial
from geotraffic.levers.design.sites import find_sites, traffic_at
from geotraffic.model.uses import CAR


@pytest.fixture(scope="module")
def evaluator(helsinki_plan):
    today = helsinki_plan.after._equilibrium
    sites = find_sites(today, ("turns", "lanes"))
    return DesignEvaluator(today, sites, Objective(), 1e-5).for_search()


def designs(evaluator, count, size, least=0):
    random = np.random.default_rng(size)
    busy = np.flatnonzero(traffic_at(evaluator.today, evaluator.sites)[0] >= least)
    for _ in range(count):
        sites = sorted(random.choice(busy, size, replace=False).tolist())
        yield tuple((s, int(random.integers(evaluator.sites[s].alternatives)) + 1) for s in sites)


def assert_same(one, other):
    if isinstance(one, tuple):
        for parts in zip(one, other, strict=True):
            assert_same(*parts)
    elif getattr(getattr(one, "dtype", None), "names", None):
        for name in one.dtype.names:
            np.testing.assert_array_equal(one[name], other[name], name)
    else:
        np.testing.assert_array_equal(one, other)


@pytest.mark.parametrize("size", [1, 6])
def test_a_patched_network_has_the_layout_and_times_of_a_rebuilt_one(evaluator, size):
    near, fewer_turns = evaluator.today, 0
    for design in designs(evaluator, 20, size):
        network, is_changed = evaluator.builder.network(design, near.network)
        rebuilt = Network(network.study, network.topology, near.network)
        assert_same(network.layout, rebuilt.layout)
        fewer_turns += len(network.layout.turns) < len(near.network.layout.turns)

        timing = evaluator.builder.timing(State(design), network)
        parts = network.study, network.layout, timing, network.counted, network.carriageways
        patched, sources = near.costs.edited(*parts, is_changed)
        flows = sources.by_arc(near.costs.junctions.arcs["flow"] - near.costs.background)
        whole = Equilibrium(network, timing).costs
        whole.set_flows(flows)
        patched.follow_flows(flows, 1e-6)
        np.testing.assert_allclose(patched.times(), whole.times(), rtol=1e-4, atol=1e-3)
        assert patched.pedestrian_seconds() == pytest.approx(whole.pedestrian_seconds())
    assert fewer_turns


def test_a_way_round_every_ban_means_that_nothing_is_cut_off(evaluator):
    today = evaluator.today.network
    ways, before = WaysOn(today.topology), Access.of(today.topology, CAR)
    found = set()
    for design in designs(evaluator, 40, 3):
        new = evaluator.builder.network(design, today)[0].topology
        is_kept = before.kept_by(Access.of(new, CAR), new.link_uses == 0)
        found.add((ways.lead_round(today.topology, new, CAR), is_kept))
    assert found >= {(True, True), (False, False)}
    assert (True, False) not in found


def test_quick_trials_agree_with_full_ones_and_leave_the_incumbent_alone(evaluator, monkeypatch):
    incumbent, finished, finish = evaluator.incumbent(State()), [], Response.finish
    monkeypatch.setattr(Response, "finish", lambda own: finished.append(own) or finish(own))
    times = incumbent.equilibrium.costs.times()
    flows = np.concatenate([own.flow for own in incumbent.equilibrium.routes])
    jobs = [(State(), moves) for moves in designs(evaluator, 24, 1, least=50)]
    quick = np.array([quick_trial(evaluator, job).total for job in jobs]) - incumbent.cost
    full = np.array([evaluator.trial(job).total for job in jobs]) - incumbent.cost
    np.testing.assert_array_equal(np.isnan(quick), np.isnan(full))
    assert len(set(finished)) >= 10
    assert np.nansum(np.abs(quick - full)) < 0.2 * np.nansum(np.abs(full))
    np.testing.assert_array_equal(incumbent.equilibrium.costs.times(), times)
    np.testing.assert_array_equal(
        np.concatenate([own.flow for own in incumbent.equilibrium.routes]), flows
    )
    for trial in finished:  # every trip that has a route is on an open one
        carried = sum(own.flow.sum() for own in trial.routes)
        assert carried == pytest.approx(flows.sum(), rel=0.01)
        assert not trial.edge_flow[0][np.isinf(trial.edge_costs(0))].any()
