"""Signal timings that were edited in a GIS, or whose junction was."""

import logging

import pandas as pd
import pytest

import geotraffic as gt

from support.editing import Gis, greens, shape

TYPED = "UPDATE stages SET green = 20 + 10 * stage; UPDATE signals SET cycle = NULL, offset = 17"


@pytest.mark.parametrize("locked", [0, 1])
def test_typed_timings_stay_when_a_link_enters(recent, locked, caplog):
    recent.sql(f"{TYPED}, locked = {locked}")
    recent.replace("links", None, {"geometry": shape(1, 5)})
    solved = gt.assign(recent.read()).study
    assert (greens(solved), solved.signals["offset"].item()) == ([30, 40], 17)
    assert "so that the typed timings stay" in caplog.text


def test_typed_timings_that_cannot_stay_are_named_or_stop_the_run(recent, caplog):
    recent.sql(f"{TYPED}; DELETE FROM stages WHERE stage = 1")
    assert len(gt.assign(recent.read()).study.stages) == 2
    assert "replaced by assumed ones, at nodes: 5." in caplog.text
    recent.sql("UPDATE signals SET locked = 1")
    with pytest.raises(gt.InputError, match="signal 5 is locked, but none of its stages can serve"):
        gt.assign(recent.read())


def test_a_deleted_stage_closes_up(recent, today):
    recent.sql(
        "UPDATE stages SET stage = 3 WHERE stage = 2; UPDATE movements SET "
        "protected_stages = replace(protected_stages, '2', '2,3'), "
        "permitted_stages = replace(permitted_stages, '2', '3')"
    )
    study = recent.read()
    pd.testing.assert_frame_equal(study.movements, today.movements)
    assert (study.stages["stage"].tolist(), greens(study)) == ([1, 2], greens(today))


def test_a_new_clearance_leaves_the_greens(recent, today):
    recent.sql("UPDATE stages SET clearance = clearance + 2")
    result = gt.assign(recent.read())
    assert (greens(result.study), result.summary["assumed_signals"]) == (greens(today), 0)
    assert result.study.signals["cycle"].item() == today.signals["cycle"].item() + 4


def test_a_new_cycle_scales_typed_greens(recent, tmp_path):
    recent.sql(f"{TYPED}; UPDATE stages SET clearance = 5")
    gt.write(gt.assign(recent.read()), tmp_path / "typed.gpkg")
    again = Gis(tmp_path / "typed.gpkg", tmp_path)
    again.sql("UPDATE signals SET cycle = 115")
    assert greens(again.read()) == pytest.approx([45, 60])


def test_a_drawn_signal_keeps_its_typed_cycle_and_offset(recent):
    recent.replace("signals", None, {"geometry": shape((403, 2)), "cycle": 77, "offset": 9})
    solved = gt.assign(recent.read()).study
    assert solved.signals.set_index("node_id").loc[2, ["cycle", "offset"]].tolist() == [77, 9]
    assert solved.stages.query("node_id == 2")[["green", "clearance"]].sum(axis=None) == 77


@pytest.mark.parametrize("typed", [False, True])
def test_a_signal_that_is_no_more_is_not_reported(recent, typed, caplog):
    recent.sql(f"UPDATE nodes SET ctrl_type = '4_stop' WHERE node_id = 5; {TYPED * typed}")
    result = gt.assign(recent.read())
    assert result.summary["assumed_signals"] == 0
    assert "assumed_timing" not in set(result.study.notes["topic"])
    assert (len(result.study.stages), "Timings are not used" in caplog.text) == (2 * typed, typed)


def test_an_edit_is_announced_once(recent, tmp_path, caplog):
    recent.redraw(12, (1, 5))
    gt.write(recent.read(), tmp_path / "next.gpkg")
    assert [record.levelno for record in caplog.records if "drawn: 12" in record.message] == [
        logging.WARNING
    ]
    caplog.clear()
    assert "drawn_ends" in set(gt.read(tmp_path / "next.gpkg").notes["topic"])
    assert not caplog.records
