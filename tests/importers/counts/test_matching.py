"""Which junction a sheet is of, and which links its approaches are."""

import math
import shutil

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import geotraffic as gt
from geotraffic.importers.counts.streets import likeness, street, tokens
from geotraffic.junctions.movements import with_movements

from support.count_layouts import centred_labels, miovision_stacked
from support.count_sheets import (
    BOUNDS,
    MOVES,
    by_turn,
    crossroads,
    degrees,
    hour_of,
    links_of,
    network,
    notes,
    saved,
    survey,
)

VOLUMES = {bound + turn: 10 * (n + 1) for n, (bound, turn) in enumerate(MOVES)}
EXPECTED = {links_of(*move): VOLUMES["".join(move)] for move in MOVES}


def sheet(volumes=VOLUMES, **site):
    return pd.DataFrame([site | volumes])


def at_metres(east, north):
    return dict(zip(("lon", "lat"), degrees(east, north), strict=True))


@pytest.mark.parametrize(
    ("site", "by"),
    [
        ({"INTID": "001"}, "id"),
        (at_metres(25, -25), "position"),
        ({"INTID": 2} | at_metres(0, 5), "position"),
        ({"Site ID": 2, "Intersection": "NORTH ST @ S VAN NESS AV"}, "streets"),
        ({"Coordinates": "39.7 N, 86.9 W"}, "position"),
        ({"Site": 1}, "number"),
    ],
)
def test_a_junction_is_found(read, site, by):
    study = read(sheet(**site))
    assert by_turn(study) == EXPECTED
    assert study.count_sites["matched_by"].tolist() == [by]
    assert ("check_count_matches" in notes(study)) == (by == "number" or site.get("INTID") == 2)


def test_a_point_layer_in_another_crs(read):
    points = gpd.GeoDataFrame(sheet(), geometry=[shapely.Point(degrees(9, 9))], crs=4326)
    assert by_turn(read(points.to_crs(32616))) == EXPECTED


@pytest.mark.parametrize(
    ("text", "names", "matches"),
    [
        ("Dorchester Road and Huron Church Road", ["Dorchester Rd", "Huron Church Rd"], True),
        ("Dorchester Road and Huron Church Road", ["Dorchester Rd", "Church Rd"], False),
        ("03_main_oak_AM", ["North Main Street", "Oak Avenue"], True),
        ("Main St & Oak St", ["Main Street", "Oak Avenue"], False),
        ("Fifth Ave / W 42 St", ["5th Avenue", "West 42nd Street"], True),
        ("5th St / 42nd Ave", ["5th Avenue", "West 42nd Street"], False),
        ("St. Clair Ave W at Avenue Rd", ["Saint Clair Avenue West", "Avenue Road"], True),
        ("E Main St & Oak St", ["Main Street", "E Street"], False),
        ("E St & Main St", ["Main Street", "E Street"], True),
        ("Rue Émile-Zola / King's Rd", ["rue emile zola", "Kings Road"], True),
        ("Main Street", ["East Main Street", "West Main Street"], False),
    ],
)
def test_street_names(text, names, matches):
    assert (likeness(tokens(text), map(street, names)) > 0) == matches


@pytest.mark.parametrize("turned", [-35, 20, 35])
def test_approaches_go_by_bearing_on_a_skew_grid(read, turned):
    assert by_turn(read(sheet(INTID=1), crossroads(turned=turned))) == EXPECTED


def test_on_a_diagonal_grid_the_streets_decide_or_the_doubt_is_named(read, tmp_path):
    for turned in (-50, 45):
        study = read(
            saved(tmp_path / "a.csv", miovision_stacked(survey())), crossroads(turned=turned)
        )
        assert by_turn(study) == hour_of(survey())
        assert "check_count_matches" not in notes(study)
    assert "two ways" in notes(read(sheet(INTID=1), crossroads(turned=45)))["check_count_matches"]


def test_a_movements_own_code_holds(read):
    study = with_movements(crossroads(turned=80))
    codes = {links_of(*move): "".join(move) for move in MOVES}
    ways = zip(study.movements["ib_link_id"], study.movements["ob_link_id"], strict=True)
    coded = study.replace(movements=study.movements.assign(mvmt_code=[codes.get(w) for w in ways]))
    assert by_turn(read(sheet(INTID=1), coded)) == EXPECTED


def test_five_legs(read):
    bearings = {2: 0, 3: 45, 4: 100, 5: 180, 6: 270}
    points = {
        n: (99 * math.sin(math.radians(b)), 99 * math.cos(math.radians(b)))
        for n, b in bearings.items()
    }
    study = network({1: (0, 0)} | points, [(n, 1, "", True) for n in points], {1: "signal"})
    volumes = {"NB Thru": 1, "NB Bear Right": 2, "NB Right": 3, "SB Hard Left": 4, "SB Left": 5}
    volumes |= {"Southwestbound Bear Left": 6, "SWR2": 7}
    assert by_turn(read(sheet(volumes, node=1), study)) == {
        **{(5001, 1002): 1, (5001, 1003): 2, (5001, 1004): 3, (2001, 1003): 4, (2001, 1004): 5},
        **{(3001, 1005): 6, (3001, 1002): 7},
    }


def test_a_divided_road_is_one_junction_of_two_nodes(read):
    points = {1: (0, 10), 2: (0, -10), 3: (0, 200), 4: (0, -200)}
    points |= {5: (200, 10), 6: (-200, 10), 7: (-200, -10), 8: (200, -10)}
    roads = [(3, 1, "Oak", True), (1, 2, "Oak", True), (2, 4, "Oak", True)]
    roads += [(a, b, "Main", False) for a, b in ((5, 1), (1, 6), (7, 2), (2, 8))]
    study = read(sheet(name="Main & Oak"), network(points, roads, {1: "signal", 2: "signal"}))
    counts, v = by_turn(study), VOLUMES
    assert counts[3001, 1002] == v["SBT"] + v["SBL"]
    assert counts[1002, 2008] == v["SBL"]
    assert counts[1002, 2004] == v["SBT"] + v["WBL"]
    assert counts[2001, 1003] == v["NBT"] + v["EBL"]
    assert "unused_count_turns" not in notes(study)


def test_a_turn_may_have_a_channel_beside_its_approach(read):
    points = {1: (0, 0), 2: (0, 200), 3: (200, 0), 4: (0, -200), 5: (20, -200)}
    roads = [(2, 1, "", True), (3, 1, "", True), (4, 1, "", True), (5, 1, "", False)]
    study = with_movements(network(points, roads, {1: "signal"}))
    moves = study.movements.set_index(["ib_link_id", "ob_link_id"])
    study = study.replace(movements=moves.drop([(4001, 1003), (5001, 1002)]).reset_index())
    study = read(sheet({"NBT": 9, "NBR": 4}, node=1), study)
    assert by_turn(study) == {(4001, 1002): 9, (5001, 1003): 4}
    assert "check_count_matches" not in notes(study)


def test_turns_go_round_a_roundabout(read):
    ring = {1: (0, 20), 2: (-20, 0), 3: (0, -20), 4: (20, 0)}
    points = ring | {n + 4: (10 * x, 10 * y) for n, (x, y) in ring.items()}
    roads = [(n, n % 4 + 1, "", False) for n in ring]
    roads += [(n + 4, n, "Oak" if n % 2 else "Main", True) for n in ring]
    study = network(points, roads, dict.fromkeys(ring, "roundabout"))
    counts, v = by_turn(read(sheet(name="Main & Oak"), study)), VOLUMES
    assert counts[5001, 1002] == v["SBL"] + v["SBT"] + v["SBR"]
    assert counts[4001, 1005] == v["NBT"] + v["EBL"] + v["WBR"]
    assert counts[4001, 1002] == v["WBT"] + v["WBL"] + v["NBL"]


def test_a_banned_turn_is_named_and_a_u_turn_is_added(read, streets):
    moves = streets.movements
    is_nbl = (moves[["ib_link_id", "ob_link_id"]] == list(links_of("NB", "L"))).all(axis=1)
    banned = streets.replace(
        movements=moves.assign(allowed_uses=moves["allowed_uses"].mask(is_nbl, ""))
    )
    study = read(sheet(VOLUMES | {"SBU": 4, "NBU": 0}, INTID=1), banned)
    expected = EXPECTED | {links_of("SB", "U"): 4}
    del expected[links_of("NB", "L")]
    assert by_turn(study) == expected
    assert "70 veh/h: NB left" in notes(study)["unused_count_turns"]
    assert len(study.movements) == len(moves) + 1 and "replaced_count_u_turns" in notes(study)


def arms(path, described):
    rows = [["node_id", 1], *([f"Arm {letter}", text] for letter, text in described.items())]
    return saved(
        path, [*rows, ["From", "A", "B", "C"], ["A", 0, 1, 2], ["B", 3, 0, 4], ["C", 5, 6, 0]]
    )


def test_lettered_arms_go_by_their_streets_and_then_clockwise(read, tmp_path):
    points = {1: (0, 0), 2: (-99, 0), 3: (99, 0), 4: (0, -99)}
    tee = network(
        points, [(2, 1, "High St", True), (3, 1, "High St", True), (4, 1, "Mill Ln", True)]
    )
    study = read(
        arms(
            tmp_path / "a.csv", dict(zip("ABC", ["High St", "Mill Lane", "High St"], strict=True))
        ),
        tee,
    )
    assert (by_turn(study)[3001, 1004], by_turn(study)[2001, 1003]) == (1, 5)
    with pytest.raises(gt.InputError, match="arms need bearings"):
        read(arms(tmp_path / "a.csv", {}), tee)


@pytest.mark.parametrize("zipped", [False, True])
def test_a_folder_has_a_file_for_each_junction_or_class(read, tmp_path, zipped):
    one, other, folder = survey(1), survey(2), tmp_path / "counts"
    saved(folder / "Van Ness & North.xlsx", centred_labels(one)[1:])
    for kind in ("cars", "trucks"):
        own = {key: count * (key[0] == kind) for key, count in other.items()}
        saved(folder / "east" / f"Avenue 2 at North St {kind}.csv", centred_labels(own)[1:])
    saved(folder / "Elm & Ash.csv", centred_labels(one)[1:])
    saved(folder / "index.csv", [["file", "weather"], ["a", "fine"]])
    (folder / "report.pdf").write_bytes(b"%PDF")
    (folder / "~$Van Ness & North.xlsx").write_bytes(b"lock")
    study = read(shutil.make_archive(folder, "zip", folder) if zipped else folder)
    assert by_turn(study) == hour_of(one) | hour_of(other, node=2)
    assert "Elm & Ash" in notes(study)["unused_count_places"]
    assert "report.pdf, index.csv" in notes(study)["unused_count_files"]
    assert study.count_sites["heavy_share"].notna().sum() == 1


def test_junctions_one_below_another_or_a_sheet_each(read, tmp_path):
    one, other = survey(1), survey(2)
    tables = {
        "Van Ness & North": centred_labels(one)[1:],
        "North St & Avenue 2": centred_labels(other)[1:],
    }
    stacked = [row for name, own in tables.items() for row in (["Location:", name], *own, [])]
    for path in (saved(tmp_path / "a.xlsx", tables), saved(tmp_path / "a.csv", stacked)):
        assert by_turn(read(path)) == hour_of(one) | hour_of(other, node=2)


def test_what_matches_nothing_is_named(read):
    sites = [{"name": "Here"} | at_metres(0, 0), {"name": "Next door"} | at_metres(45, 0)]
    sites += [{"name": "Field"} | at_metres(400, 200), {"name": "Far"} | at_metres(9e3, 9e3)]
    study = read(pd.concat(sheet(**own) for own in sites))
    assert by_turn(study) == EXPECTED
    assert all(
        name in notes(study)["unused_count_places"] for name in ("Next door", "Field", "Far")
    )
    assert set(study.count_sites.query("problem != ''")["name"]) == {"Next door", "Field"}
    study = read(pd.DataFrame({"link_id": [110_001, 5], "count": 9}))
    assert len(study.counts) == 1 and "row 2" in notes(study)["unused_count_places"]
    for table in (sheet(INTID=77), sheet(), pd.DataFrame({"A": [1], "B": 2, "count": 9})):
        with pytest.raises(gt.InputError, match="no count matches the network"):
            read(table)


def test_from_and_to_are_nodes_if_the_network_has_such_ids(read):
    nodes = gpd.GeoDataFrame({"node_id": ["A", "B"]}, geometry=shapely.points([[0, 0], [99, 0]]))
    links = pd.DataFrame({"link_id": [7], "from_node_id": "A", "to_node_id": "B"})
    table = pd.DataFrame({"from": ["A"], "to": "B", "count": 5})
    assert read(table, gt.Study(nodes=nodes, links=links)).counts["link_id"].tolist() == [7]
    assert by_turn(read(sheet(INTID=1, Source="City"))) == EXPECTED


def test_the_only_junction_takes_a_sheet_that_its_streets_do_not_deny(read):
    table = sheet(Site="Ash St at Elm St")
    study = read(table, crossroads(1, streets=dict.fromkeys(BOUNDS, "")))
    assert by_turn(study) == EXPECTED and "only junction" in notes(study)["check_count_matches"]
    with pytest.raises(gt.InputError, match="no junction has its streets"):
        read(table, crossroads(1))
