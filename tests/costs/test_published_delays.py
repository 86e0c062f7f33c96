"""Delays against the HCM's worked examples, and against a consultant's Synchro report."""

import numpy as np
import pytest

import geotraffic as gt

from support.synchro_report import numbers, read_report, signal_study, stop_study

EAST, WEST, NORTH, SOUTH = 101, 102, 103, 104  # the examples' approaches, by direction of travel


@pytest.fixture
def example(data):
    def read(name):
        return gt.read(data.parent / "cases" / "hcm" / name).replace(
            settings={"overflow_hours": 0.25}
        )

    return read


def delays(study, **columns):
    """The junction's, each approach's by link, and each left turn's by link."""
    turns = gt.assign(study.replace(movements=study.movements.assign(**columns))).movements
    turns = turns[turns["volume"] > 0].set_index("ib_link_id")
    total, volume = ((turns["volume"] * by).groupby(level=0).sum() for by in (turns["delay"], 1))
    return total.sum() / volume.sum(), total / volume, turns["delay"][turns["type"] == "left"]


def test_two_way_stop_example_1(example):
    study = example("two-way-stop-example-1")
    arrows = np.where(study.links["link_id"] == WEST, "left|through", "")
    study = study.replace(links=study.links.assign(turn_lanes=arrows))
    _, approaches, lefts = delays(study, heavy_share=0.1)
    assert (approaches[NORTH], lefts[WEST]) == pytest.approx((14.9, 8.3), abs=0.1)


def test_all_way_stop_example_2(example):
    whole, approaches, lefts = delays(example("all-way-stop-example-2"), heavy_share=0.02)
    assert [whole, *approaches, lefts[EAST]] == pytest.approx(
        [14.0, 15.3, 14.3, 13.1, 12.6, 12.1], rel=0.02
    )


@pytest.fixture
def roundabout(example):
    """The folder's trips are flow rates in cars. These are the manual's vehicles in the hour."""
    study = example("roundabout-example-2")
    volume = study.demand["volume"] * 0.95 / np.where(study.demand["o_zone_id"] <= 2, 1.05, 1.02)
    heavy = np.where(study.movements["ib_link_id"].isin([EAST, WEST]), 0.05, 0.02)
    study = study.replace(demand=study.demand.assign(volume=volume))
    return delays(study, heavy_share=heavy, peak_hour_factor=0.95)


def test_roundabout_example_2_where_no_turn_has_two_lanes(roundabout):
    assert roundabout[1][[NORTH, SOUTH]].tolist() == pytest.approx([11.8, 13.9], rel=0.02)


def test_roundabout_example_2(roundabout):
    whole, approaches, _ = roundabout
    assert [whole, *approaches[[EAST, WEST]]] == pytest.approx([12.3, 15.1, 8.3], rel=0.05)


def test_signal_example_1(example):
    """The signal is actuated, with a passage time of 2 s. Its greens are held at those printed."""
    study = example("signal-example-1")
    study = study.replace(
        controllers=study.controllers.assign(operation="actuated"),
        phases=study.phases.assign(min_green=study.phases["green"], passage_time=2, recall="min"),
    )
    people = np.where(study.movements["ib_link_id"].isin([EAST, WEST]), 120, 40)
    whole, _, lefts = delays(study, pedestrians=people * (study.movements["type"] != "thru"))
    assert whole == pytest.approx(45.9, rel=0.05)
    assert lefts.tolist() == pytest.approx([45.5, 43.5, 13.5, 32.6], rel=0.15)


def junctions_near_synchro(data, *, printed_greens, inferred):
    """How many are within 10% or 2 s. What is `inferred` was read off the report's results.

    Its effective greens are 1.5 s longer than its greens. A phase that lasts its maximum is taken
    to be on recall. At junction 1, the southbound left has the capacity of its arrow alone.
    """
    near = 0
    report = read_report(data / "utdf" / "wissahickon-report.txt")
    assert len(report) == 10
    for number, (rows, printed) in report.items():
        if "Sign Control" in rows:
            study = stop_study(rows)
        else:
            green = numbers(rows, "Phs Duration (G+Y+Rc), s") - numbers(
                rows, "Change Period (Y+Rc), s"
            )
            full = green > numbers(rows, "Max Green Setting (Gmax), s") - 0.05
            study = signal_study(
                rows,
                printed_greens=printed_greens,
                protected_only=["SBL"] * (number == 1),
                lost_time_adjust=-1.5 * inferred,
                recalled=[int(phase) for phase in full.index[full & inferred]],
            )
        near += abs(delays(study)[0] - printed) <= max(0.1 * printed, 2)
    return near


@pytest.mark.parametrize(
    ("printed_greens", "inferred", "least"),
    [(True, True, 10), (False, True, 10), (False, False, 8)],
)
def test_wissahickon(data, printed_greens, inferred, least):
    assert junctions_near_synchro(data, printed_greens=printed_greens, inferred=inferred) >= least
