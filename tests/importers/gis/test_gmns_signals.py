"""GMNS controls and timing, in and out. The right values are worked out from the tables."""

from pathlib import Path

import pandas as pd
import pytest

import geotraffic as gt
from geotraffic.model.controllers import controllers_of, schedule
from geotraffic.model.schema import REFERENCE_POINTS

from support.controllers import eight_phases, phased
from support.studies import by_turn, junction, street, timed

ARMS = {1: (-400, 0), 2: (400, 0), 3: (0, -400), 4: (0, 400)}
# By approach: the arms to its left, ahead and to its right, and the phases of its left and through.
TURNS = {1: ((4, 2, 3), 5, 2), 2: ((3, 1, 4), 1, 6), 3: ((1, 4, 2), 3, 8), 4: ((2, 3, 1), 7, 4)}
GREENS = [15, 35, 10, 20, 15, 35, 10, 20]


def crossroads(folder, **edits):
    """Node 9 with eight phases in 100 s. Each edit is a table, None, or the columns to change."""
    turns = [
        (10 * a + n, a, b, kind, left if kind == "left" else through)
        for a, (exits, left, through) in TURNS.items()
        for n, (b, kind) in enumerate(zip(exits, ("left", "thru", "right"), strict=True))
    ]
    ids, starts, ends, kinds, phases = map(list, zip(*turns, strict=True))
    places = [(0, 0), *ARMS.values()]
    tables = {
        "config": {"long_length": ["meter"], "short_length": "foot", "crs": 32618},
        "node": {
            "node_id": [9, *ARMS],
            "x_coord": [500_000 + x for x, _ in places],
            "y_coord": [4_500_000 + y for _, y in places],
        },
        "link": {
            "link_id": [101, 102, 103, 104, 201, 202, 203, 204],
            "from_node_id": [*ARMS, 9, 9, 9, 9],
            "to_node_id": [9, 9, 9, 9, *ARMS],
            "lanes": 2,
        },
        "movement": {
            "mvmt_id": ids,
            "node_id": 9,
            "ib_link_id": [100 + a for a in starts],
            "ob_link_id": [200 + b for b in ends],
            "type": kinds,
            "start_ib_lane": [-1, 1, 2] * 4,
            "end_ib_lane": [-1, 2, 2] * 4,
        },
        "signal_timing_plan": {"timing_plan_id": [1], "controller_id": 7, "cycle_length": 100},
        "signal_timing_phase": {
            "timing_phase_id": range(1, 9),
            "timing_plan_id": 1,
            "signal_phase_num": range(1, 9),
            "min_green": GREENS,
            "clearance": 5,
            "ring": [1] * 4 + [2] * 4,
            "barrier": [1, 1, 2, 2] * 2,
            "position": [1, 2] * 4,
        },
        "signal_phase_mvmt": {"timing_phase_id": phases, "mvmt_id": ids, "protection": "protected"},
        "signal_coordination": {
            "timing_plan_id": [1],
            "controller_id": 7,
            "coord_phase": 2,
            "coord_ref_to": "begin_of_green",
            "offset": 10,
        },
    }
    for name in {*tables, *edits}:
        if (edit := edits.get(name, {})) is not None:
            table = edit if isinstance(edit, pd.DataFrame) else tables.get(name, {}) | edit
            pd.DataFrame(table).to_csv(folder / f"{name}.csv", index=False)
    return gt.read(folder)


def unsignalised(folder, words, node=""):
    return crossroads(
        folder,
        node={"ctrl_type": [node, "", "", "", ""]},
        movement={"ctrl_type": words},
        signal_timing_phase=None,
        signal_phase_mvmt=None,
    )


def on_the_clock(study, phase, place=0):
    """When a phase's green starts and ends, and when its all-red does."""
    intervals, cycle = schedule(controllers_of(study.controllers, study.phases)[place].phases)
    return [(study.signals["offset"][place] + time) % cycle for time in intervals[phase]]


def greens(study):
    return study.phases.sort_values("phase")["green"].tolist()


def test_the_shared_cases(data):
    folder = data.parent / "cases" / "signals"
    assert on_the_clock(gt.read(folder / "offset-to-phase-2"), 2)[0] == 10
    study = gt.read(folder / "max-greens-exceed-cycle")
    assert (study.signals["cycle"][0], on_the_clock(study, 2)[0]) == (100, pytest.approx(10))
    assert greens(gt.read(folder / "spare-time")) == GREENS
    delay = gt.assign(gt.read(folder / "stop-by-movement")).movements.set_index("mvmt_id")["delay"]
    assert delay[[11, 21]].min() > 5
    assert delay[[31, 41]].tolist() == [0, 0]


def test_arlington(data):
    study = gt.read(data / "gmns" / "arlington")
    assert study.signals[["node_id", "controller_id", "cycle"]].values.tolist() == [
        [6, 6, 120],
        [7, 7, 120],
    ]
    assert [on_the_clock(study, 2, place)[0] for place in (0, 1)] == [0, 104]
    phase = next(p for p in controllers_of(study.controllers, study.phases)[0].phases if p[0] == 2)
    assert (phase.walk, phase.ped_clearance, phase.least_green(7)) == (7, 20, 27)
    turns = study.movements.set_index("mvmt_id")
    assert turns["protected_phases"][[21, 26]].tolist() == ["2", "6"]
    assert on_the_clock(study, 2, 1) == on_the_clock(study, 6, 1) == [104, 65, 72]
    feet = turns["pocket_length"][[4, 7, 10, 13, 16, 17, 20]] / 0.3048
    assert feet.tolist() == pytest.approx([410, 230, 190, 178, 178, 190, 190])
    assert turns["pocket_length"].count() == 7
    assert {"ring_order", "parted_plans", "timing_plans"} <= set(study.notes["topic"])


@pytest.mark.parametrize("lags", [False, True])
@pytest.mark.parametrize("phase", [2, 6])
@pytest.mark.parametrize(("point", "after"), [("green", 0), ("yellow", 35), ("red", 39)])
def test_the_offset_marks_the_named_point_of_the_named_phase(tmp_path, lags, phase, point, after):
    study = crossroads(
        tmp_path,
        signal_coordination={"coord_phase": phase, "coord_ref_to": f"begin_of_{point}"},
        signal_timing_phase={"position": [1, 2, 1, 2, 1 + 2 * lags, 2, 1, 2]},
    )
    assert on_the_clock(study, phase)[0] == (10 - after) % 100
    assert study.controllers["reference_phases"][0] == "2,6"


def test_spare_time_goes_to_both_coordinated_phases(tmp_path):
    short = {"min_green": [15, 10, 10, 20] * 2}
    assert greens(crossroads(tmp_path, signal_timing_phase=short)) == GREENS


@pytest.mark.parametrize(
    ("cycle", "columns", "operation", "green"),
    [
        (100, {}, "pretimed", 35),
        (100, {"min_green": 5, "max_green": GREENS, "extension": 2.5}, "coordinated", 35),
        (100, {"min_green": 5, "max_green": [25, 65, 15, 35] * 2}, "coordinated", 35),
        (None, {"extension": 2.5}, "actuated", 37.5),
    ],
)
def test_operation_and_greens(tmp_path, cycle, columns, operation, green):
    study = crossroads(
        tmp_path, signal_timing_plan={"cycle_length": cycle}, signal_timing_phase=columns
    )
    phase = study.phases.set_index("phase").loc[2]
    assert (study.controllers["operation"][0], phase["green"]) == (operation, green)
    assert phase["passage_time"] == columns.get("extension", 3)
    assert pd.isna(phase["min_green"]) == (operation == "pretimed")
    assert pd.isna(study.signals["offset"][0]) == (operation == "actuated")


@pytest.mark.parametrize(
    ("edit", "topic"),
    [
        ({"signal_timing_phase": {"clearance": "NaN"}}, "no_clearance"),
        ({"signal_timing_phase": {"ring": "NaN"}}, "no_rings"),
        ({"signal_coordination": {"coord_ref_to": ""}}, "no_reference"),
        (
            {"signal_timing_plan": {"cycle_length": ""}, "signal_timing_phase": {"extension": 3}},
            "idle_offsets",
        ),
        ({"signal_phase_mvmt": {"mvmt_id": [9, *range(10, 21)]}}, "unknown_phase_movements"),
        ({"signal_phase_mvmt": None}, "partial_timing"),
        ({"movement": None}, "partial_timing"),
    ],
)
def test_what_is_missing_is_noted(tmp_path, edit, topic):
    assert topic in set(crossroads(tmp_path, **edit).notes["topic"])


def test_a_synchro_corridor_passes_through_gmns(data, tmp_path):
    study = gt.read(data / "utdf" / "grand-avenue.csv")
    gt.export(study, "gmns", tmp_path)
    again = gt.read(tmp_path)
    for name in ("controllers", "phases", "counts"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(study, name))
    assert again.links["approach_grade"].count() == study.links["approach_grade"].count() > 0
    before, after = (gt.assign(s).movements.set_index("mvmt_id")["delay"] for s in (study, again))
    assert after.dropna().to_dict() == pytest.approx(before.dropna().to_dict())


def test_rings_and_phases_may_count_from_zero(tmp_path):
    zeros = {"ring": [0] * 4 + [1] * 4, "barrier": [0, 0, 1, 1] * 2, "position": [0, 1] * 4}
    zeros["signal_phase_num"] = [0, *range(2, 9)]
    study = crossroads(tmp_path, signal_timing_phase=zeros)
    assert (on_the_clock(study, 9)[0], on_the_clock(study, 4)[0]) == (90, 65)
    assert study.movements.set_index("mvmt_id")["protected_phases"][20] == "9"


def test_turns_on_red(tmp_path):
    rows = pd.DataFrame({"timing_phase_id": [2, 8], "mvmt_id": 12, "protection": ["", "RTOR"]})
    words = ["signal"] * 5 + ["signal_with_RTOR"] + ["signal"] * 6
    study = crossroads(tmp_path, signal_phase_mvmt=rows, movement={"ctrl_type": words})
    turns = study.movements.set_index("mvmt_id")
    assert turns.index[turns["turn_on_red"] > 0].tolist() == [12, 22]
    assert turns.loc[12, ["protected_phases", "permitted_phases"]].tolist() == ["2", ""]


@pytest.mark.parametrize(
    ("node", "words", "control", "signs", "bypasses"),
    [
        ("", ["stop"] * 6 + ["yield", "no_control", ""] * 2, "stop", ["stop"] * 2, []),
        ("stop", ["stop"] * 12, "4_stop", [], []),
        ("", ["stop_2_way"] * 12, "stop", [], []),
        ("", ["stop_4_way"] * 11 + ["yield"], "4_stop", [], ["yield"]),
        ("roundabout", ["yield"] * 11 + ["no_control"], "roundabout", [], ["free"]),
        ("", ["signal"] * 11 + ["yield"], "signal", [], ["yield"]),
        ("signal", [""] * 12, "signal", [], []),
    ],
)
def test_controls_by_movement(tmp_path, node, words, control, signs, bypasses):
    study = unsignalised(tmp_path, words, node)
    assert study.nodes.set_index("node_id")["ctrl_type"][9] == control
    assert list(filter(None, study.links["sign"])) == signs
    assert list(filter(None, study.movements["bypass"])) == bypasses


def test_pockets_are_the_segments_that_reach_the_stop_line(tmp_path):
    segments = {"segment_id": [1, 2, 3], "link_id": [101, 102, 103], "ref_node_id": [9, 2, 3]}
    segments |= {"start_lr": [0, 1112, 0], "end_lr": [100, 1312, 300]}
    study = crossroads(
        tmp_path, segment=segments, segment_lane={"segment_id": [1, 2, 3], "lane_num": -1}
    )
    pockets = study.movements.set_index("mvmt_id")["pocket_length"].dropna()
    assert pockets.to_dict() == pytest.approx({10: 30.48, 20: 60.96})


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"signal_coordination": {"coord_phase": 9}}, "signal_coordination.csv.*coord_phase"),
        ({"signal_coordination": {"coord_ref_to": "end"}}, "row 2: coord_ref_to.*begin_of_red"),
        ({"signal_timing_phase": {"max_green": 12}}, "row 2: max_green is .12.*min_green"),
        ({"signal_timing_phase": {"timing_plan_id": 3}}, "no such timing plan"),
        ({"signal_timing_phase": {"timing_phase_id": 1}}, "row 3.*another row"),
        ({"signal_timing_phase": {"ring": 1.5}}, "whole number"),
        ({"signal_phase_mvmt": {"timing_phase_id": 11}}, "no such phase"),
        ({"signal_phase_mvmt": {"protection": "some"}}, "use one of protected"),
        ({"signal_timing_plan": {"cycle_length": 20}}, "controller 7: its rings need 24 s"),
    ],
)
def test_bad_timing_is_refused(tmp_path, edit, message):
    with pytest.raises(gt.InputError, match=message):
        crossroads(tmp_path, **edit)


def test_a_folder_of_the_first_release_keeps_its_stages():
    study = gt.read(Path(__file__).parents[2] / "release" / "formats" / "1" / "gmns")
    stages = study.stages[["green", "clearance", "min_green"]].values.tolist()
    assert stages == [[12, 4, 5], [28, 5, 7], [30, 6, 20]]
    assert (study.signals[["cycle", "offset"]].values.tolist(), len(study.phases)) == (
        [[85, 17]],
        0,
    )
    turns = by_turn(study.movements)
    assert turns.loc["SW", ["protected_stages", "permitted_stages"]].tolist() == ["1", "2"]
    assert (turns["protected_stages"]["SN"], turns["allowed_uses"]["NE"]) == ("1,2", "")


@pytest.mark.parametrize(
    ("operation", "point"),
    [*(("coordinated", point) for point in REFERENCE_POINTS), ("pretimed", "red")],
)
def test_controllers_go_out_and_come_back(tmp_path, operation, point):
    cells = {"yellow": 3.5, "all_red": 1.5, "min_green": 6, "min_split": 12, "passage_time": 2.2}
    phases = eight_phases(dict(enumerate(GREENS, 1)), **cells)
    phases[1] = phases[1]._replace(walk=7, ped_clearance=14, ped_calls=20, recall="ped")
    phases[4] = phases[4]._replace(position=3, dual_entry=1)
    head = {"operation": operation, "offset": 31, "reference_phases": (2, 6), "force_off": "fixed"}
    study = junction("signal", {"SN": 100})
    study = phased(study, phases, None, {2: "WN"}, reference_point=point, **head)
    study = study.replace(signals=study.signals.assign(locked=1))
    gt.export(study, "gmns", tmp_path)
    again = gt.read(tmp_path)
    for name in ("controllers", "phases", "signals", "stages", "movements"):
        tables = [
            pd.DataFrame(getattr(s, name)).drop(columns="geometry", errors="ignore")
            for s in (study, again)
        ]
        if name == "phases":
            tables = [table.sort_values("phase", ignore_index=True) for table in tables]
        pd.testing.assert_frame_equal(*tables)

    # Another reader knows only the specification's columns, and must see the same lights.
    for file in tmp_path.glob("signal_*.csv"):
        table = pd.read_csv(file, dtype=str)
        table.loc[:, ~table.columns.str.startswith("opt_")].to_csv(file, index=False)
    plain = gt.read(tmp_path)
    assert plain.controllers["operation"][0] == operation
    for phase in range(1, 9):
        late = 0.5 * (point == "red")  # it cannot know where in the clearance the red begins
        assert on_the_clock(plain, phase) == [t - late for t in on_the_clock(study, phase)]


def test_one_controller_at_two_nodes_beside_a_signal_with_stages(tmp_path):
    study = street([60, 300], [500], [(30, 20)] * 3, [0, 0, 25], side=100)
    shared = study.movements["node_id"].isin(["0", "1"])
    controllers = pd.DataFrame({"controller_id": ["2"], "offset": 12.0})
    phases = {"controller_id": "2", "phase": [1, 2], "barrier": [1, 2], "green": [28.0, 22.0]}
    study = study.replace(
        movements=study.movements.assign(
            protected_phases=study.movements["protected_stages"].where(shared, "")
        ),
        signals=study.signals.assign(controller_id=["2", "2", None]),
        controllers=controllers,
        phases=pd.DataFrame(phases),
    )
    gt.export(study, "gmns", tmp_path)
    assert pd.read_csv(tmp_path / "signal_controller.csv")["controller_id"].nunique() == 2
    again = gt.read(tmp_path)
    assert again.signals["controller_id"].fillna(0).tolist() == [2, 2, 0]
    assert again.signals["offset"].tolist() == [12, 12, 25]
    assert again.stages.sort_values(["node_id", "stage"])["green"].tolist() == [28, 22] * 2 + [
        30,
        20,
    ]


def test_the_export_says_what_the_specification_means(tmp_path):
    arrows = {"S": {"turn_lanes": "left|left|through|right", "lanes": 1}}
    study = junction("signal", {"SN": 100}, approach=arrows)
    study = timed(study, [(40, 5, "SN SE NS NW", "SW"), (30, 5, "EW EN WE WS", "ES WN")])
    turns = by_turn(study.movements)
    turns.loc["SW", "pocket_length"], turns.loc["SE", "pocket_length"] = 80, 30
    turns.loc["SE", "turn_on_red"], turns.loc["EN", "bypass"] = 1, "yield"
    gt.export(study.replace(movements=turns.reset_index(drop=True)), "gmns", tmp_path)
    written = by_turn(pd.read_csv(tmp_path / "movement.csv"))
    assert set(turns.index) - set(written.index) == {"NE"}
    lanes = written.loc[["SW", "SN", "SE"], ["start_ib_lane", "end_ib_lane"]]
    assert lanes.values.tolist() == [[-2, -1], [1, 1], [2, 2]]
    controls = written["ctrl_type"][["SN", "SE", "EN"]]
    assert controls.tolist() == ["signal", "signal_with_RTOR", "yield"]
    segments = pd.read_csv(tmp_path / "segment.csv")
    columns = ["end_lr", "lanes", "l_lanes_added", "r_lanes_added"]
    assert segments[columns].values.tolist() == [[80, 3, 2, 0], [30, 4, 0, 1]]
    assert pd.read_csv(tmp_path / "segment_lane.csv")["lane_num"].tolist() == [-2, -1, 2]
    time_day = pd.read_csv(tmp_path / "signal_timing_plan.csv")["time_day"]
    assert time_day.str.fullmatch(r"[01]{8}_\d{4}_\d{4}").all()
    columns = ["mvmt_id", "allowed_uses", "pocket_length", "turn_on_red", "bypass"]
    again = by_turn(gt.read(tmp_path).movements).loc[turns.index]
    pd.testing.assert_frame_equal(again[columns], turns[columns])
