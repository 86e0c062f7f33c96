"""What people do to a study's links, nodes and layers in QGIS and ArcGIS."""

import itertools

import pandas as pd
import pytest
import shapely

import geotraffic as gt
from geotraffic.model.schema import LAYERS

from support.editing import Gis, ends, greens, is_drawn_true, link, shape, turns


def test_a_file_that_was_not_edited_is_not_mended(gis, today, caplog):
    study = gis.read()
    for name in LAYERS:
        pd.testing.assert_frame_equal(getattr(study, name), getattr(today, name), obj=name)
    assert not caplog.records


@pytest.mark.parametrize("end", [(0, 400), (4, 397)])
def test_a_dragged_end_joins_the_node_where_it_is_drawn(gis, caplog, end):
    gis.redraw(12, (1, end))  # as long as before
    study = gis.read()
    assert ends(study, 12) == (1, 4)
    assert "where their ends are now drawn: 12." in caplog.text
    ways_on = study.movements.query("ib_link_id == 12")
    assert set(ways_on["ob_link_id"]) == {45, 47}


def test_a_dragged_end_changes_length_and_time_but_not_the_toll(gis):
    gis.redraw(45, (4, 8))
    own = link(gis.read(), 45)
    assert (own["to_node_id"], own["toll"]) == (8, 2)
    assert own["length"] / own["free_time"] == pytest.approx(480 / 40)
    assert own["length"] in (pytest.approx(400 * 2**0.5, rel=2e-3), pytest.approx(480 * 2**0.5))


def test_an_end_dragged_to_nowhere_gets_a_node(gis):
    gis.redraw(12, (1, (300, -200)))
    study = gis.read()
    assert ends(study, 12) == (1, 10)
    assert is_drawn_true(study)


def test_a_reshaped_line_is_measured_again_unless_a_length_is_typed(gis):
    gis.redraw(12, (1, (200, -150), 2))
    gis.replace("links", 23, {"geometry": shape(2, (600, -150), 3), "length": 444})
    study = gis.read()
    assert [link(study, own)["length"] for own in (12, 23)] == pytest.approx([500, 444], rel=1e-3)


@pytest.mark.parametrize(
    "second",
    [{}, {"link_id": None}, {"link_id": 99}, {"length": 360}],
    ids=["copied", "no id", "new id", "measured"],
)
def test_a_cut_link_shares_out_its_toll_and_times(gis, today, second):
    first = {"length": 120} if "length" in second else {}
    near, far = shape((100, 400), 5), shape(4, (100, 400))
    gis.replace("links", 45, {"geometry": far, **first}, {"geometry": near, **second})
    study = gis.read()
    pieces = study.links[(study.links["from_node_id"] == 10) | (study.links["to_node_id"] == 10)]
    assert pieces[["length", "free_time", "toll"]].to_numpy().ravel() == pytest.approx(
        [120, 10, 0.5, 360, 30, 1.5]
    )
    assert turns(study, is_open=False) == {(10, 5, 8)}
    assert study.counts["link_id"].tolist() == [45]
    assert greens(gt.assign(study).study) == greens(today)


@pytest.mark.parametrize("cuts", [[394], [6], [100, 250]])
def test_cuts_beside_a_junction_and_several_cuts(gis, cuts):
    stops = [(x, 400) for x in (0, *cuts, 400)]
    gis.redraw(45, *list(itertools.pairwise(stops))[::-1])
    study = gis.read()
    assert len(study.nodes) == 9 + len(cuts)
    assert study.links["toll"].sum() == pytest.approx(2)
    assert [own[1:] for own in turns(study, is_open=False)] == [(5, 8)]
    assert is_drawn_true(study)


def test_a_street_drawn_to_the_middle_of_another_joins_it(gis):
    gis.replace("links", None, {"geometry": shape(1, (200, 400))})
    study = gis.read()
    assert {(1, 10, 4), (1, 10, 5), (4, 10, 5), (5, 10, 4)} <= turns(study)
    assert study.links["toll"].sum() == pytest.approx(2)
    assert len(study.nodes) == 10


def test_lanes_copies_and_routes_follow_a_cut(today, tmp_path):
    copy = today.links.query("link_id == 45").assign(link_id=145, copy_of=45)
    moves = today.movements
    moves = pd.concat(
        [
            moves.assign(
                ob_link_id=moves["ob_link_id"].mask(
                    moves["ib_link_id"] * 100 + moves["ob_link_id"] == 1445, 145
                )
            ),
            moves.query("ib_link_id == 45 and ob_link_id == 56").assign(
                mvmt_id=999, ib_link_id=145
            ),
        ]
    )
    study = today.replace(
        links=pd.concat([today.links, copy]),
        movements=moves,
        reserved_lanes=pd.DataFrame({"link_id": [45]}),
        vehicle_types=pd.DataFrame({"type_id": ["car"]}),
        vehicles=pd.DataFrame(
            [{"departure": 0, "type_id": "car", "route": "74 45 56", "stops": "3:20"}]
        ),
    )
    gt.write(gt.assign(study), tmp_path / "a.gpkg")
    gis = Gis(tmp_path / "a.gpkg", tmp_path)
    gis.redraw(45, (4, (100, 400)), ((100, 400), 5))
    study = gis.read()
    near = study.links.query("from_node_id == 10").set_index("copy_of", drop=False)["link_id"]
    road, twin = near.iloc[0], near.iloc[1]
    at_cut = study.movements.query("node_id == 10")[["ib_link_id", "ob_link_id"]]
    assert set(at_cut.itertuples(index=False)) == {(45, road), (145, twin)}
    assert study.movements.query(f"ib_link_id == {twin}")["ob_link_id"].tolist() == [56]
    assert study.reserved_lanes["link_id"].tolist() == [45, road]
    assert study.vehicles[["route", "stops"]].iloc[0].tolist() == [f"74 45 {road} 56", "4:20"]
    assert gt.assign(study).summary["trips"]["unreachable"] == 0


def test_merged_links_keep_the_turns_of_both(gis, today):
    both = shapely.MultiLineString([shape(1, 4), shape(4, 5)])
    gis.replace("links", 45)
    gis.replace("links", 14, {"geometry": both})
    study = gis.read()
    assert (ends(study, 14), link(study, 14)["length"]) == ((1, 5), pytest.approx(800, rel=2e-3))
    assert turns(study, is_open=False) == {(1, 5, 8)}
    assert greens(gt.assign(study).study) == greens(today)


@pytest.mark.parametrize(
    "edit", [{"geometry": shape(2, 1)}, {"from_node_id": 2, "to_node_id": 1}], ids=["line", "ids"]
)
def test_a_link_is_reversed_by_its_line_or_by_its_ids(gis, edit):
    gis.replace("links", 12, edit)
    study = gis.read()
    assert ends(study, 12) == (2, 1)
    assert is_drawn_true(study)
    assert set(study.movements.query("ob_link_id == 12")["ib_link_id"]) == {32, 52}


def test_a_typed_node_id_takes_the_line_there(gis):
    gis.replace("links", 12, {"to_node_id": 5})
    study = gis.read()
    assert (ends(study, 12), is_drawn_true(study)) == ((1, 5), True)
    assert link(study, 12)["length"] == pytest.approx(400 * 2**0.5, rel=2e-3)


@pytest.mark.parametrize(("line", "nodes"), [((3, 5), (3, 5)), ((2, 1), (2, 1)), ((1, 2), (1, 2))])
def test_a_pasted_link_is_a_new_one_where_it_lies(gis, line, nodes):
    gis.redraw(12, line, (1, 2))
    study = gis.read()
    assert (ends(study, 12), ends(study, 99)) == ((1, 2), nodes)
    assert {99} <= set(study.movements["ib_link_id"]) & set(study.movements["ob_link_id"])


def test_a_moved_node_takes_its_links_along(gis):
    gis.replace("nodes", 5, {"geometry": shape((400, 700))})
    study = gis.read()
    assert is_drawn_true(study)
    assert link(study, 25)["length"] == pytest.approx(700, rel=2e-3)
    assert turns(study, is_open=False) == {(4, 5, 8)}


def test_a_node_goes_with_all_its_links_ends(gis, today):
    def drag(links):
        old, new = (shapely.get_coordinates(shape(own)) for own in (5, (450, 430)))
        move = lambda points: points + (points == old).all(axis=1)[:, None] * (new - old)  # noqa: E731
        return links.set_geometry(shapely.transform(links.geometry.array, move), crs=links.crs)

    gis.change("links", drag)
    study = gis.read()
    assert (len(study.nodes), is_drawn_true(study), greens(study)) == (9, True, greens(today))


def test_a_deleted_node_is_a_plain_junction(gis, today, caplog):
    gis.replace("nodes", 5)
    study = gis.read()
    assert study.nodes.set_index("node_id")["ctrl_type"][5] == "none"
    assert (turns(study), len(study.signals)) == (turns(today), 0)
    assert "deleted without their links" in caplog.text


def test_new_ids_keep_bans_timings_and_counts(gis, today):
    gis.replace("nodes", 5, {"node_id": 500})
    gis.replace("links", 45, {"link_id": 4500})
    study = gis.read()
    assert turns(study, is_open=False) == {(4, 500, 8)}
    assert len(study.movements) == len(today.movements)
    assert (set(study.stages["node_id"]), greens(study)) == ({500}, greens(today))
    assert study.counts["link_id"].tolist() == [4500]


def test_renumbering_every_link_is_no_news(recent, today, caplog):
    recent.sql("UPDATE links SET link_id = link_id + 1000")
    study = recent.read()
    assert (turns(study), study.counts["link_id"].tolist()) == (turns(today), [1045])
    assert not caplog.records


def test_deleted_turns_are_banned_or_said_to_be_back(recent, today, caplog):
    recent.sql("DELETE FROM movements WHERE node_id = 1 OR (ib_link_id = 25 AND ob_link_id = 58)")
    assert turns(today) - turns(recent.read()) == {(2, 5, 8)}
    assert "Turns were added where none was listed" in caplog.text


def test_a_pasted_node_gets_an_id_of_its_own(gis):
    gis.replace("nodes", 9, {"geometry": shape((1200, 800))}, {})
    gis.replace("links", None, {"geometry": shape(9, (1195, 803))})
    study = gis.read()
    assert ends(study, 99) == (9, 10)
    assert study.nodes.set_index("node_id").geometry[9] == shape(9)


@pytest.mark.parametrize("layers", [["links"], ["nodes"], ["nodes", "links", "movements"]])
def test_another_projection_changes_nothing(gis, today, layers, caplog):
    for layer in layers:
        gis.change(layer, lambda table: table.to_crs(4326))
    study = gis.read()
    assert (turns(study), study.links["length"].tolist()) == (
        turns(today),
        today.links["length"].tolist(),
    )
    assert not caplog.records


def test_parts_heights_and_capitals_change_nothing(gis, today, caplog):
    for layer, kind in (("links", shapely.MultiLineString), ("nodes", shapely.MultiPoint)):
        gis.change(
            layer,
            lambda table, kind=kind: table.set_geometry(
                [kind([own]) for own in table.force_3d(12)], crs=table.crs
            ).rename(columns=lambda name: name if name == "geometry" else name.upper()),
        )
    study = gis.read()
    assert not caplog.records
    assert gt.assign(study).summary == gt.assign(today).summary


def test_a_renamed_layer_or_column_is_named(recent, caplog):
    recent.sql("ALTER TABLE links RENAME COLUMN lanes TO num_lanes")
    recent.sql(
        "ALTER TABLE counts RENAME TO old;"
        "UPDATE gpkg_contents SET table_name = 'old' WHERE table_name = 'counts'"
    )
    recent.read()
    assert "count as empty: links.lanes, counts." in caplog.text


def test_gaps_that_a_network_came_with_stay(today, tmp_path):
    lines = today.links.geometry.mask(today.links["link_id"] == 12, shape(1, (20, 380)))
    bare = today.replace(
        links=today.links.set_geometry(lines), movements=None, stages=None, signals=None
    )
    gt.write(gt.assign(bare), tmp_path / "a.gpkg")
    for record in (True, False):
        assert ends(Gis(tmp_path / "a.gpkg", tmp_path, record).read(), 12) == (1, 2)
