"""A result is edited as a GIS would edit it, and run again."""

import pandas as pd
import pyogrio
import pytest
import shapely

import geotraffic as gt

from support import audit

CENTRE = 24  # of the grid town


@pytest.fixture(scope="module")
def today():
    study = gt.example("grid")
    moves = study.movements
    banned = moves.index[(moves["node_id"] == CENTRE) & (moves["type"] == "left")][0]
    return gt.assign(
        study.replace(
            movements=moves.assign(
                allowed_uses=moves["allowed_uses"].mask(moves.index == banned, "")
            )
        )
    )


@pytest.fixture
def rerun(today, tmp_path):
    gt.write(today, tmp_path / "a.gpkg")

    def run(layer, edit):
        table = edit(pyogrio.read_dataframe(tmp_path / "a.gpkg", layer=layer))
        pyogrio.write_dataframe(
            table.set_crs(3857) if layer in ("links", "movements", "signals") else table,
            tmp_path / "a.gpkg",
            layer=layer,
        )
        result = gt.assign(gt.read(tmp_path / "a.gpkg"))
        assert audit.from_result(result).gap <= 1e-5
        return result

    return run


def retimed(before, after):
    """The signals whose greens differ."""
    old, new = (r.study.stages.groupby("node_id")["green"].agg(tuple) for r in (before, after))
    return set(old.index[old != new])


def test_changing_lanes_keeps_every_timing(today, rerun):
    result = rerun("links", lambda links: links.assign(lanes=3, checked_by="me"))
    assert result.summary["total_vehicle_hours"] < today.summary["total_vehicle_hours"]
    assert (retimed(today, result), set(result.links["checked_by"])) == (set(), {"me"})


def test_a_lifted_ban_joins_its_approachs_stage(today, rerun):
    result = rerun("movements", lambda moves: moves.assign(allowed_uses="car"))
    lifted = result.movements[today.movements["allowed_uses"] == ""].iloc[0]
    assert lifted["permitted_stages"] != ""
    assert retimed(today, result) == set()
    assert "Conflicting protected greens" not in set(gt.check(result)["problem"])


def test_a_new_green_sets_the_cycle(today, rerun):
    result = rerun(
        "stages",
        lambda stages: stages.assign(green=stages["green"] + 9 * (stages["node_id"] == CENTRE)),
    )
    assert retimed(today, result) == {CENTRE}
    signal = result.study.signals.set_index("node_id").loc[CENTRE]
    assert (signal["cycle"], signal["assumed"]) == (
        today.study.signals.set_index("node_id")["cycle"][CENTRE]
        + 9 * (today.study.stages["node_id"] == CENTRE).sum(),
        "",
    )


def test_a_new_cycle_stretches_the_greens(today, rerun):
    result = rerun(
        "signals",
        lambda signals: signals.assign(
            cycle=signals["cycle"].mask(signals["node_id"] == CENTRE, 100)
        ),
    )
    assert retimed(today, result) == {CENTRE}
    assert result.study.stages.query(f"node_id == {CENTRE}")[["green", "clearance"]].sum(
        axis=None
    ) == pytest.approx(100)


def test_deleting_a_link(today, rerun, tmp_path):
    gone = today.links.query(f"to_node_id == {CENTRE}").nlargest(1, "volume").iloc[0]
    result = rerun("links", lambda links: links[links["link_id"] != gone["link_id"]])
    assert retimed(today, result) == set()
    comparison = gt.compare(today, result)
    row = comparison.links.query("status != 'kept'").iloc[0]
    assert row[["link_id", "status", "volume_change"]].tolist() == [
        gone["link_id"],
        "removed",
        -gone["volume"],
    ]


def test_drawing_a_link(today, rerun):
    def draw(links):
        line = shapely.LineString([(503, 498), (996, 1004)])
        return pd.concat(
            [links, links.iloc[:0].reindex([999]).assign(geometry=[line], free_speed=90)]
        )

    result = rerun("links", draw)
    new = result.links.iloc[-1]
    assert new[["from_node_id", "to_node_id", "lanes"]].tolist() == [16, 32, 1]
    assert new["volume"] > 0
    assert retimed(today, result) <= {16, 32}
    assert "Conflicting protected greens" not in set(gt.check(result)["problem"])


def test_cutting_a_link_keeps_its_turns(today, rerun):
    cut = today.movements["ib_link_id"][today.movements["allowed_uses"] == ""].item()

    def split(links):
        row = links[links["link_id"] == cut]
        start, end = shapely.get_coordinates(row.geometry.array)
        halves = [
            shapely.LineString([start, (start + end) / 2]),
            shapely.LineString([(start + end) / 2, end]),
        ]
        return pd.concat(
            [links[links["link_id"] != cut], pd.concat([row, row]).assign(geometry=halves)]
        )

    result = rerun("links", split)
    assert (result.movements["allowed_uses"] == "").sum() == 1
    assert retimed(today, result) == set()
    assert result.summary["total_vehicle_hours"] == pytest.approx(
        today.summary["total_vehicle_hours"], rel=1e-3
    )


def test_check_finds_problems_and_places_them(today):
    study = today.study
    assert not len(gt.check(study))
    links, moves = study.links.copy(), study.movements
    links.loc[3, "free_speed"] = 400
    gateway = study.nodes["node_id"][study.nodes["node_type"] == "gateway"].iloc[0]
    shut = moves["allowed_uses"].mask(moves["node_id"] == gateway, "")
    everyone = moves["protected_stages"].mask(moves["node_id"] == CENTRE, "1")
    found = gt.check(
        study.replace(
            links=links, movements=moves.assign(allowed_uses=shut, protected_stages=everyone)
        )
    )
    assert {"Trips with no route", "Conflicting protected greens", "Unlikely speed"} <= set(
        found["problem"]
    )
    assert (
        found.query("problem == 'Unlikely speed'").geometry.item().distance(links.geometry[3])
        < 1e-6
    )
