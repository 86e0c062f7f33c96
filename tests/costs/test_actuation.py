"""Mean actuated greens, against limiting cases and against Synchro's."""

import csv

import numpy as np
import pytest

import geotraffic as gt
from geotraffic.planning.assignment import solved
from geotraffic.signals.timing import PRETIMED, stage_junctions

from support.controllers import eight_phases, phased
from support.studies import junction

GREENS = {2: 40, 4: 30, 6: 40, 8: 30}  # 80 s


def shown(flows, recall="none", **cells):
    phases = eight_phases(GREENS, min_green=8, recall=recall)
    service = solved(phased(junction("signal", flows), phases, **cells), 1e-5)[
        1
    ].costs.junctions.service
    return dict(zip((2, 6, 4, 8), service.shown["green"].tolist(), strict=True)), service.cycle[0]


def test_heavy_traffic_runs_every_phase_to_its_maximum():
    flows = dict.fromkeys(["WE", "EW", "SN", "NS"], 3000)
    assert shown(flows, operation="actuated") == (pytest.approx(GREENS), pytest.approx(80))


def test_with_no_traffic_recalled_phases_run_their_minimum():
    greens, cycle = shown({"WE": 1e-3}, "min", operation="actuated")
    assert (greens, cycle) == (pytest.approx(dict.fromkeys(GREENS, 8)), pytest.approx(26))


def test_what_the_side_street_leaves_goes_to_the_coordinated_phases():
    cells = {"operation": "coordinated", "reference_phases": (2, 6), "offset": 0}
    assert shown({"WE": 500}, "min", **cells) == (pytest.approx({2: 62, 6: 62, 4: 8, 8: 8}), 80)
    assert shown({"WE": 500}, **cells)[0][2] == pytest.approx(75)


@pytest.mark.parametrize("name", ["grand-avenue", "tempe"])
def test_mean_greens_are_near_synchros(name, data):
    path = data / "utdf" / f"{name}.csv"
    with path.open(encoding="latin-1") as file:
        theirs = {
            (int(row[1]), phase): float(cell)
            for row in csv.reader(file)
            if row[:1] == ["ActGreen"]
            for phase, cell in enumerate(row[2:], 1)
            if cell
        }
    study, equilibrium = solved(gt.read(path), 1e-5)
    timing, errors = equilibrium.costs.timing, []
    greens = equilibrium.costs.junctions.service.shown["green"]
    for stage, own in enumerate(stage_junctions(timing)):
        controller = timing.controllers[own]
        if controller["operation"] != PRETIMED and controller["master"] == own:
            key = study.controllers["controller_id"][controller["row"]]
            errors.append(greens[stage] - theirs[key, timing.phases["number"][stage]])
    assert len(errors) > 100
    assert np.median(np.abs(errors)) < 3
