import numpy as np
import pytest
from scipy import stats

import geotraffic as gt
from geotraffic.costs.overflow_queue import overflow_queue

from support import audit
from support.studies import eastbound, random_town, street

PLAIN = {"platoon_speed": 1, "spillback_wait": 0}


def overflow(volume, share):
    x = volume / (1900 * share)
    return 900 * (x - 1 + np.sqrt((x - 1) ** 2 + 4 * x / (1900 * share)))


def uniform(volume, green, cycle):
    return 0.5 * cycle * (1 - green / cycle) ** 2 / (1 - volume / 1900)


def simulated(volume, gaps, stages, offsets, alpha):
    """Each signal's mean wait, from fluid queues stepped in twentieths of a second."""
    step = 0.05
    time = np.arange(0, 2400, step)
    arriving, waits = np.full(len(time), volume / 3600), []
    for gap, greens, offset in zip([*gaps, 1], stages, offsets, strict=True):
        served = np.where(
            (time + step / 2 - offset) % (sum(greens) + 10) < greens[0], 1900 / 3600, 0
        )
        net = np.cumsum((arriving - served) * step)
        queue = net - np.minimum.accumulate(np.minimum(net, 0))
        waits.append(queue[time >= 1200].mean() / (volume / 3600))
        leaving = arriving - np.diff(queue, prepend=0) / step
        spread = gap / 10 * alpha / (1 + alpha)
        weights = np.exp(-time[:4000] / max(spread, 1e-9))
        lag = round((gap / 10 - spread) / step)
        arriving = np.convolve(np.pad(leaving, (lag, 0)), weights / weights.sum())[: len(time)]
    return np.array(waits)


@pytest.mark.parametrize("alpha", [0, 0.35])
@pytest.mark.parametrize(
    ("stages", "offsets"),
    [
        ([(30, 20)] * 4, [0, 20, 45, 3]),
        ([(30, 20)] * 4, [0, 0, 0, 0]),
        ([(30, 20), (24, 26), (36, 14), (27, 23)], [0, 47, 11, 38]),
        ([(60, 50), (30, 20), (30, 20), (70, 40)], [5, 20, 50, 31]),
    ],
)
def test_delays_match_a_simulation_of_the_queues(stages, offsets, alpha):
    gaps = [200, 250, 180]
    result = gt.assign(street(gaps, [600], stages, offsets, platoon_dispersion=alpha, **PLAIN))
    chance = [overflow(600, greens[0] / (sum(greens) + 10)) for greens in stages]
    expected = simulated(600, gaps, stages, offsets, alpha)
    assert (eastbound(result)["delay"] - chance).tolist() == pytest.approx(expected, abs=0.75)


@pytest.mark.parametrize(
    ("second", "offsets"), [((30, 20), [None, None]), ((30, 20), [0, None]), ((33, 24), [0, 0])]
)
def test_signals_that_are_not_in_step_have_the_hcms_delay(second, offsets):
    result = gt.assign(street([200], [600], [(30, 20), second], offsets))
    cycle = sum(second) + 10
    expected = uniform(600, second[0], cycle) + overflow(600, second[0] / cycle)
    assert eastbound(result)["delay"].iloc[1] == pytest.approx(expected)


def test_a_green_wave_saves_stops_and_fuel():
    good, bad = (gt.assign(street([200], [500], [(30, 20)] * 2, [0, o])) for o in (21, 51))
    even = 0.5 / (1 - 500 / 1900)
    assert eastbound(good)["stops"].iloc[0] == pytest.approx(even)
    assert eastbound(good)["stops"].iloc[1] < 0.3 * even
    assert eastbound(bad)["stops"].iloc[1] > 0.95
    assert good.summary["fuel_litres"] < 0.9 * bad.summary["fuel_litres"]


def test_a_queue_that_outgrows_its_link_is_penalised_and_flagged():
    def second(gap, **settings):
        result = gt.assign(street([gap], [800], [(50, 40)] * 2, [None] * 2, **settings))
        return result.summary["spillback_signals"], eastbound(result).iloc[1]

    (flagged, short), (unflagged, long) = second(60), second(600)
    assert (flagged, unflagged) == (1, 0)
    room = (60 - 15) / 6.5
    assert short["storage_ratio"] == pytest.approx(short["queue"] / room)
    assert long["storage_ratio"] < 0.3
    extra = (short["queue"] - room) * 50 / (800 * 100 / 3600)
    assert short["delay"] == pytest.approx(long["delay"] + extra)
    assert second(60, spillback_wait=0)[1]["delay"] == pytest.approx(long["delay"])


@pytest.mark.parametrize("seed", range(4))
def test_coordinated_towns_reach_their_equilibrium(seed):
    study = gt.assign(random_town(seed, load=1.5, min_cycle=70, max_cycle=70)).study
    offsets = np.random.default_rng(seed).uniform(0, 70, len(study.signals))
    result = gt.assign(study.replace(signals=study.signals.assign(offset=offsets)), gap=1e-7)
    assert audit.from_result(result).gap < 1.01e-7


GARTNERS_TABLE = {
    5: [0.00, 0.02, 0.20, 1.15, 3.50, 8.41, 18.36],
    15: [0.00, 0.00, 0.04, 0.70, 2.81, 7.61, 17.50],
    25: [0.00, 0.01, 0.47, 2.41, 7.08, 16.91],
    35: [0.00, 0.34, 2.11, 6.68, 16.45],
    45: [0.23, 1.88, 6.34, 16.05],
    55: [1.68, 6.02, 15.67],
}


@pytest.mark.parametrize("capacity", GARTNERS_TABLE)
def test_the_overflow_queue_reproduces_table_1(capacity):
    printed = GARTNERS_TABLE[capacity]
    loads = [0.2, 0.4, 0.6, 0.8, 0.9, 0.95, 0.975][-len(printed) :]
    assert [overflow_queue(x, float(capacity))[0] for x in loads] == pytest.approx(
        printed, abs=0.05
    )


def test_the_overflow_queue_is_that_of_the_markov_chain():
    chances, arrivals = np.eye(1, 400)[0], stats.poisson.pmf(np.arange(80), 0.85 * 12)
    for _ in range(2000):
        after = np.convolve(chances, arrivals)
        chances = np.concatenate([[after[:13].sum()], after[13:412]])
    assert overflow_queue(0.85, 12.0)[0] == pytest.approx(chances @ np.arange(400), rel=1e-6)
