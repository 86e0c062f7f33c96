"""The simulation against traffic theory."""

import numpy as np
import pandas as pd
import pytest

import geotraffic as gt

from support.freeways import freeway, with_meters
from support.simulation import Run
from support.studies import by_turn, junction, street, timed

SPACING, SPEED = 7.0, 10.0  # metres, and m/s on a `street`
RED = 600


def held_at_red(length, flow):
    """Signal 1 is red from the start, while signal 0 is green. Returns the block's metres, and
    the seconds from the first car's stop until a car is held at signal 0."""
    study = street(
        [length], [flow], [(2000, 10), (100, RED)], [0, -105 % (RED + 110)], peak_start=0
    )
    run = Run(study, alike=True, even=True)
    passed, metres = run.leaving("W-0"), run.storage("0-1")
    last = passed[np.argmax(np.diff(passed) > 2 * 3600 / flow)]
    return metres, last + 3600 / flow - (passed[0] + metres / SPEED)


def shock_speed(flow):
    """Between arriving traffic and a standing queue, by Lighthill and Whitham."""
    return flow / 3600 / (1 / SPACING - flow / 3600 / SPEED)


@pytest.mark.parametrize("flow", [400, 900, 1500])
def test_a_queue_reaches_the_junction_behind_at_the_shock_waves_time(flow):
    metres, seconds = held_at_red(250, flow)
    assert seconds == pytest.approx(metres / shock_speed(flow), abs=3600 / flow + 1)


@pytest.mark.parametrize("flow", [600, 1500])
def test_a_queue_grows_at_the_shock_waves_speed(flow):
    (near, soon), (far, late) = held_at_red(100, flow), held_at_red(500, flow)
    assert (far - near) / (late - soon) == pytest.approx(shock_speed(flow), rel=0.03)


def test_a_full_block_frees_its_entry_one_backward_wave_after_the_green():
    study = street([250], [900], [(2000, 10), (100, RED)], [0, -105 % (RED + 110)], peak_start=0)
    run = Run(study, alike=True, even=True)
    passed = run.leaving("W-0")
    wave = run.storage("0-1") / (passed[passed > RED][0] - run.leaving("0-1")[0])
    assert 15 < 3.6 * wave < 30  # km/h, as measured in queues


@pytest.mark.parametrize(("cars", "turning"), [(3, 0.5), (6, 0.5), (3, 0.35)])
def test_a_pocket_that_blocks_and_is_blocked_has_its_closed_form_capacity(cars, turning):
    """With long greens in turn, each ends its flow when the other lane's (n + 1)th car comes.

    So a cycle serves (n + 1) / (p·(1 − p)) cars, where p of them turn.
    """
    flows = {"SW": 1500 * turning, "SN": 1500 * (1 - turning)}
    study = junction("signal", flows, approach={"S": {"turn_lanes": "left|through"}})
    study = timed(study, [(115, 5, "SW", ""), (115, 5, "SN", "")])
    pocket = np.where(by_turn(study.movements).index == "SW", cars * SPACING, np.nan)
    study = study.replace(movements=study.movements.assign(pocket_length=pocket))
    served = [
        np.count_nonzero((left >= 600) & (left < 600 + 12 * 240)) / 12
        for left in (Run(study, seed).leaving("S-X") for seed in range(12))
    ]
    assert np.mean(served) == pytest.approx((cars + 1) / (turning * (1 - turning)), rel=0.06)


@pytest.mark.parametrize(("green", "cycle", "load"), [(30, 60, 0.4), (30, 60, 0.7), (36, 90, 0.8)])
def test_the_delay_at_one_signal_is_websters(green, cycle, load):
    share = green / cycle
    flow = load * share * 1800
    study = street([], [flow], [(green, cycle - green - 10)], [0], saturation_flow=1800)
    rate = flow / 3600
    webster = cycle * (1 - share) ** 2 / (2 * (1 - share * load))
    webster += load**2 / (2 * rate * (1 - load))
    webster -= 0.65 * (cycle / rate**2) ** (1 / 3) * load ** (2 + 5 * share)
    runs = [Run(study, seed, alike=True) for seed in range(12)]
    delay = np.mean([run.tally.lost.sum() / len(run.vehicles) for run in runs])
    assert delay == pytest.approx(webster, rel=0.1)


@pytest.mark.parametrize("opposing", [200, 600])
def test_a_minor_road_has_the_capacity_of_the_gaps(opposing):
    signs = {arm: {"sign": "stop"} for arm in "NS"}
    study = junction("stop", {"WE": opposing, "SN": 1200}, approach=signs)
    rate = opposing / 3600
    harders = opposing * np.exp(-6.5 * rate) / (1 - np.exp(-4.0 * rate))
    served = [(Run(study, seed, alike=True).leaving("S-X") < 3600).sum() for seed in range(6)]
    assert np.mean(served) == pytest.approx(harders, rel=0.1)


def test_a_meter_passes_its_rate_and_a_merge_its_exits_capacity():
    run = Run(with_meters(freeway(2000, [900], detour=3000), {"s0-m0": 480}))
    assert np.diff(run.leaving("s0-m0")[20:]).mean() == pytest.approx(3600 / 480, rel=0.03)
    left = Run(freeway(3800, [1200], detour=3000)).leaving("m0-E")
    assert np.count_nonzero((left > 600) & (left < 2400)) == pytest.approx(2000, rel=0.05)


def test_a_peaks_queue_reaches_as_far_as_the_two_waves_meet():
    flow, red = 600, 100
    study = street([], [flow], [(140, red - 10)], [0])
    study = study.replace(profile=pd.DataFrame({"start": [0], "end": [3600], "share": [1]}))
    reach = gt.peak(study).link_slices.query("link_id == 'W-0' and slice <= 4")["queue_length"]
    start_wave = 1 / (3600 / 1900 / SPACING - 1 / SPEED)
    assert reach.mean() == pytest.approx(red / (1 / shock_speed(flow) - 1 / start_wave), rel=0.15)
