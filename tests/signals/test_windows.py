"""When a turn has green, from stages and from phases."""

import numpy as np
import pytest

import geotraffic as gt
from geotraffic.planning.assignment import solved
from geotraffic.signals.windows import PERMITTED, PROTECTED, Window, turn_windows

from support.controllers import EIGHT, eight_phases, phased
from support.studies import by_turn, junction, timed

GREENS = {1: 10, 2: 35, 3: 8, 4: 22, 5: 20, 6: 25, 7: 8, 8: 22}  # 95 s, with 5 s after each
SERVED = {number: turns for number, (*_, turns) in EIGHT.items()}
FLOWS = {"WE": 500, "EW": 400, "WN": 120, "ES": 60, "SN": 200, "SE": 90, "NS": 150}
POCKETS = {arm: {"lanes": 3, "turn_lanes": "left|through|right"} for arm in "NESW"}


def windows(study, turn):
    study, equilibrium = solved(study, 1e-5)
    row = np.flatnonzero(by_turn(study.movements).index == turn)[0]
    turn = equilibrium.network.layout.movement_turn[row]
    return turn_windows(equilibrium.costs.timing, 0, turn)


def test_a_leading_turn_is_protected_and_then_permitted():
    study = phased(junction("signal", FLOWS), eight_phases(GREENS), permitted={6: "ES"})
    assert windows(study, "ES") == [Window(0, 10, PROTECTED, 4), Window(25, 50, PERMITTED, 4)]


def test_a_lagging_turn_follows_the_opposing_through():
    phases = [p._replace(position=3) if p.phase == 1 else p for p in eight_phases(GREENS)]
    study = phased(junction("signal", FLOWS), phases)
    assert windows(study, "WE") == [Window(0, 35, PROTECTED, 4)]
    assert windows(study, "ES") == [Window(40, 50, PROTECTED, 4)]


def test_an_overlap_keeps_its_green_through_the_barrier_and_round_the_cycle():
    study = phased(junction("signal", FLOWS), eight_phases(GREENS), SERVED | {1: "ES SE"})
    assert windows(study, "SE") == [Window(68, 105, PROTECTED, 4)]


def test_stages_keep_the_clearance_between_them():
    stages = [(10, 4, "WE WN", ""), (30, 5, "WE EW", "WN"), (20, 5, "SN NS SE", "")]
    study = timed(junction("signal", {"WE": 100}), stages)
    assert windows(study, "WE") == [Window(0, 44, PROTECTED, 3)]
    assert windows(study, "WN") == [Window(0, 10, PROTECTED, 3), Window(10, 44, PERMITTED, 3)]


def test_a_pretimed_controller_has_the_delays_of_the_stages_that_it_shows():
    study = phased(junction("signal", FLOWS, approach=POCKETS), eight_phases(GREENS))
    staged = study.replace(
        signals=study.signals.drop(columns="controller_id"), controllers=None, phases=None
    )
    assert gt.assign(staged).movements["delay"].to_numpy() == pytest.approx(
        gt.assign(study).movements["delay"].to_numpy(), nan_ok=True
    )
