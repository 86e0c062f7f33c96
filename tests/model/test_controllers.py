"""Rings and barriers, and the stages that they show."""

import pytest

import geotraffic as gt
from geotraffic.model.controllers import controllers_of, cycle_start, schedule

from support.controllers import eight_phases, phased
from support.studies import by_turn, junction

GREENS = {1: 10, 2: 35, 3: 8, 4: 22, 5: 20, 6: 25, 7: 8, 8: 22}  # 95 s, with 5 s after each


def crossroads(greens=GREENS, **cells):
    return phased(junction("signal", {"WE": 300}), eight_phases(greens, min_green=5), **cells)


def test_a_controller_shows_its_stages():
    study = crossroads()
    assert study.stages[["green", "clearance"]].to_numpy().tolist() == [
        [10, 5],
        [5, 5],
        [25, 5],
        [8, 5],
        [22, 5],
    ]
    assert study.signals["cycle"].tolist() == [95]
    stages = by_turn(study.movements)["protected_stages"]
    assert [stages[turn] for turn in ("ES", "WN", "WE", "EW", "SN")] == [
        "1",
        "1,2",
        "2,3",
        "3",
        "5",
    ]


def test_a_short_ring_rests_until_the_barrier():
    intervals, cycle = schedule(eight_phases(GREENS | {6: 15}))
    assert (intervals[6], cycle) == ((25, 50, 55), 95)


@pytest.mark.parametrize(
    ("point", "start"),
    [("first_green", 25), ("last_green", 15), ("yellow", 85), ("red", 81), ("end", 80)],
)
def test_the_offset_marks_its_reference_point(point, start):
    study = crossroads(offset=40, reference_phases=(2, 6), reference_point=point)
    assert cycle_start(controllers_of(study.controllers, study.phases)[0]) == start
    assert study.signals["offset"].tolist() == [start]


def test_spare_time_goes_to_the_coordinated_phases():
    study = crossroads(cycle=110, reference_phases=(4, 8))
    assert study.phases.set_index("phase")["green"].to_dict() == GREENS | {4: 37, 8: 37}
    assert "fitted_splits" in study.notes["topic"].tolist()


def test_splits_that_are_too_long_are_cut_to_the_cycle():
    study = crossroads(cycle=70)
    assert (study.stages["green"] + study.stages["clearance"]).sum() == pytest.approx(70)
    assert study.phases["green"].min() >= 5


def test_rings_that_cannot_fit_name_their_controller():
    with pytest.raises(gt.InputError, match=r"controller 1: its rings need 40 s .* cycle is 30 s"):
        crossroads(cycle=30)


def test_edited_phases_show_in_the_stages():
    study = crossroads()
    lagging = study.phases.assign(position=study.phases["position"].mask(lambda p: p.index == 0, 3))
    assert by_turn(study.replace(phases=lagging).movements)["protected_stages"]["ES"] == "3"


def test_edited_stages_make_a_stage_controller():
    study = crossroads()
    edited = study.replace(stages=study.stages.assign(green=[10, 5, 20, 8, 27]))
    assert (len(edited.controllers), len(edited.phases)) == (0, 0)
    assert edited.stages["green"].tolist() == [10, 5, 20, 8, 27]
    assert "staged_controllers" in edited.notes["topic"].tolist()


def test_edits_to_both_are_refused():
    study = crossroads()
    with pytest.raises(gt.InputError, match="controller 1: both its phases and its stages"):
        study.replace(
            stages=study.stages.assign(green=[10, 5, 20, 8, 27]),
            phases=study.phases.assign(yellow=3),
        )


def test_an_edited_offset_moves_the_controller():
    study = crossroads(offset=40, reference_phases=(2, 6))
    assert study.replace(signals=study.signals.assign(offset=30)).controllers["offset"][0] == 45
