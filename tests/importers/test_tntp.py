import pytest

import geotraffic as gt

from support.agency import said, written

NET = """<NUMBER OF ZONES> 2
<NUMBER OF NODES> 3
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 2
<ORIGINAL HEADER>~ Tail Head Capacity Length (miles) Time
<END OF METADATA>
~ init term capacity length time b power ;
1 3 1000 2 3 0.15 4 0 0 1 ;
3 2 500 1 0 0 0 0 0 1 ;
"""
TRIPS = """<NUMBER OF ZONES> 2
<TOTAL OD FLOW> 2010
<END OF METADATA>
Origin 1
 1 : 10; 2 : 2000.0;
"""


def read(folder, net=NET, trips=TRIPS, encoding="utf-8"):
    (folder / "a_net.tntp").write_text(net, encoding)
    if trips:
        (folder / "a_trips.tntp").write_text(trips, encoding)
    return gt.read(folder / "a_net.tntp")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_units_and_totals(tmp_path, encoding):
    result = gt.assign(read(tmp_path, encoding=encoding))
    assert result.links["length"].tolist() == pytest.approx([3218.688, 1609.344])
    assert result.links["travel_time"].tolist() == pytest.approx([180 * (1 + 0.15 * 2**4), 0])
    assert result.summary["trips"] == {
        "requested": 2010,
        "assigned": 2000,
        "intrazonal": 10,
        "unreachable": 0,
    }


def test_a_network_with_no_trips_imports_but_does_not_solve(tmp_path):
    study = read(tmp_path, trips=None)
    with pytest.raises(gt.InputError, match="no trips"):
        gt.assign(study)


@pytest.mark.parametrize(
    ("net", "trips", "message"),
    [
        (NET.replace("1000", "-1000"), TRIPS, r"a_net.tntp line 8: capacity is '-1000'"),
        (NET.replace("0.15", "nan"), TRIPS, r"a_net.tntp line 8: b is 'nan'"),
        (NET[: NET.index("3 2 500")], TRIPS, "it has 1 links, but its header says 2"),
        (NET, TRIPS.replace("2 : 2000", "7 : 2000"), r"a_trips.tntp line 5: zone '7'.*1–2"),
        (NET, TRIPS.replace("2 : 2000.0;", ""), "add up to 10.0, but its header says 2010.0"),
    ],
)
def test_errors_name_the_place(tmp_path, net, trips, message):
    with pytest.raises(gt.InputError, match=message):
        read(tmp_path, net, trips)


def network(columns, *rows, first_through=1):
    head = f"<NUMBER OF ZONES> 2\n<FIRST THRU NODE> {first_through}\n<END OF METADATA>\n"
    return f"{head}{columns}\n" + "".join(f"{row} ;\n" for row in rows)


STANDARD = "~ init_node term_node capacity length free_flow_time b power speed toll link_type ;"


@pytest.mark.parametrize(
    ("columns", "row"),
    [
        (STANDARD, "1 2 1000 3 4 0.5 2 0 0 1"),
        ("~ the links, from here to there", "1 2 1000 3 4 0.5 2"),
        (
            "~\tTo\tFrom\tFree Flow Time (min)\tPower\tB\tLength\tCapacity (veh/h)",
            "2 1 4 2 0.5 3 1000",
        ),
        ("~ Tail Head Length Speed limit Capacity Free Flow Time B Power", "1 2 3 50 1000 4 0.5 2"),
        ("~ O\xa0D\xa0length\xa0capacity time b power", "1 2 3 1000 4 0.5 2"),
        ("A B fftt cap dist alpha beta", "1 2 4 1000 3 0.5 2"),
        (STANDARD.replace("toll link_type", "critical_speed lanes"), "1 2 1000 3 4 0.5 2 0 35 2"),
    ],
)
def test_columns_go_by_name(tmp_path, columns, row):
    study = read(tmp_path, network(columns, row))
    link = gt.assign(study).links.iloc[0]
    assert link[["length", "travel_time", "toll"]].tolist() == pytest.approx([3000, 240 * 3, 0])
    assert ("critical_speed" in said(study, "unused")) == ("critical" in columns)


def test_columns_in_doubt_are_not_read_in_silence(tmp_path):
    study = read(tmp_path, network("~ von nach Kapazitaet Laenge Zeit", "1 2 1000 3 4"))
    assert "taken to be init_node, term_node, capacity" in said(study, "check")
    with pytest.raises(gt.InputError, match="names 7 columns, but its first link has 6"):
        read(tmp_path, network("~ from to jam density capacity length time", "1 2 9 1000 3 4"))


def test_a_column_of_an_unknown_name_is_asked_for(tmp_path):
    net = network("~ from to length kapazitaet time", "1 2 3 1000 4")
    with pytest.raises(gt.InputError, match="--field capacity=COLUMN"):
        read(tmp_path, net)
    study = gt.read(tmp_path / "a_net.tntp", field={"capacity": "kapazitaet"})
    assert study.links["capacity"][0] == 1000


@pytest.mark.parametrize(
    ("options", "figures"),
    [
        ({"unit": {"length": "mi"}}, [12 * 1609.344, 720, 900]),
        ({"unit": {"time": "h"}}, [12_000, 720, 900]),
        ({"unit": {"length": "ft", "time": "2s", "capacity": "per_day"}}, [3.6576, 0.4, 90]),
        ({"unit": {"length": "km"}, "field": {"time": "none"}}, [12_000, 540, 900]),
    ],
)
def test_the_users_units_are_obeyed(tmp_path, options, figures):
    slow = read(tmp_path, network(STANDARD, "1 2 900 12 0.2 0.15 4 80 0 1"))
    assert "3.6 km/h" in said(slow, "check")
    link = gt.read(tmp_path / "a_net.tntp", **options).links.iloc[0]
    assert link[["length", "free_time", "capacity"]].tolist() == pytest.approx(figures)


@pytest.mark.parametrize(
    ("nodes", "crs"),
    [
        ("node X Y ;\n1 1.1 2.2 ;\n2 1.3 2.2 ;", None),
        ("node X Y ;\n1 31.1 12.2 ;\n2 31.3 12.2 ;", None),
        ("Node\tlat\tlon\n1\t40.5\t-111.9\n2\t40.5018\t-111.9", "EPSG:4326"),
    ],
)
def test_degrees_must_fit_the_lengths(tmp_path, nodes, crs):
    (tmp_path / "a_node.tntp").write_text(nodes)
    links = read(tmp_path, network(STANDARD, "1 2 900 200 0.3 0.15 4")).links
    assert (links.crs, links["length"][0]) == (crs, 200)
    assert gt.read(tmp_path / "a_net.tntp", crs=32612).links.crs == "EPSG:32612"


@pytest.mark.parametrize(
    ("net", "trips"),
    [("a_network_2020.tntp", "a_trips.tntp"), ("A-Net.txt", "a-demand.txt"), ("net.dat", "od.dat")],
)
def test_files_go_by_their_content(tmp_path, net, trips):
    others = {"b_net.tntp": NET, "b_trips.tntp": "Origin 1\n2 : 7;"}
    written(tmp_path, {net: NET, trips: TRIPS} | others)
    assert gt.read(tmp_path / net).demand["volume"].sum() == 2010
    assert gt.read(tmp_path / net, demand=tmp_path / "b_trips.tntp").demand["volume"].sum() == 7
    with pytest.raises(gt.InputError, match="TNTP trips file"):
        gt.read(tmp_path / trips)


def test_zones_with_any_ids_and_a_direction_with_no_capacity(tmp_path):
    net = network(STANDARD, "700 50 900 1 1 0.15 4", "50 700 0 1 0 0.15 4")
    study = read(
        tmp_path, net.replace("<FIRST THRU NODE> 1\n", ""), "Origin 700\n50:9;\nOrigin 50 700:4"
    )
    trips = gt.assign(study).summary["trips"]
    assert (trips["assigned"], trips["unreachable"]) == (9, 4)
    assert "line 5" in said(study, "closed")


@pytest.mark.parametrize(("first_through", "volume"), [(1, 5), (3, 5), (4, 0)])
def test_only_zones_from_the_first_through_node_are_crossed(tmp_path, first_through, volume):
    rows = [f"{a} {b} 900 1 {t} 0 1" for a, b, t in ((1, 3, 1), (3, 2, 1), (1, 4, 3), (4, 2, 3))]
    net = network(STANDARD, *rows, first_through=first_through).replace("ZONES> 2", "ZONES> 3")
    assert gt.assign(read(tmp_path, net, "Origin 1\n2 : 5;")).links["volume"][0] == volume
