import pytest

import geotraffic as gt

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
