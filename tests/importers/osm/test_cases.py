"""The small files in `cases/osm`, each with a trait that real files have."""

import pytest

import geotraffic as gt
from geotraffic.importers.sources import read_source

from support.sketch import controls, note
from support.studies import ALL


@pytest.fixture
def case(data):
    def read(name):
        (path,) = (data.parent / "cases" / "osm").glob(f"{name}.*")
        return read_source(path, None, None, {})

    return read


def moves(study):
    ways = study.links.set_index("link_id")["osm_way_id"]
    table = study.movements
    return table.set_index([table[end].map(ways) for end in ("ib_link_id", "ob_link_id")])


@pytest.mark.parametrize(
    ("name", "columns", "rows"),
    [
        ("oneway-conditional-minus-one", "from_node_id to_node_id", [[4, 2]]),
        ("cond-bus-lane", "lanes lanes_reserved", [[1, 1]]),
        ("cond-lanes", "lanes", [[3]]),
        ("cond-weekend-span", "allowed_uses", [[ALL]] * 2),
        ("hov-designated-twoway", "lanes lanes_reserved allowed_uses", [[1, 1, ALL]] * 2),
        ("hov-all-lanes", "lanes allowed_uses", [[2, "carpool,bus"]]),
        ("vehicle-lanes-no", "lanes", [[2]]),
        ("alternating", "lanes capacity", [[1, 850]] * 2),
        ("maxweight", "allowed_uses", [["car,carpool,bus"]] * 2),
        ("hgv-destination", "allowed_uses", [["car,carpool,bus"]] * 2),
        ("toll-noted", "tolled", [[1]] * 2),
        ("speed-BE-VLG-rural", "free_speed", [[70]] * 2),
        ("speed-BE-BRU-urban", "free_speed", [[30]] * 2),
    ],
)
def test_way_102(case, name, columns, rows):
    assert case(name).links.query("osm_way_id == 102")[columns.split()].values.tolist() == rows


def test_controls(case):
    assert controls(case("pelican-becomes-two-signals")) == ["ped_signal", "yield", "yield"]
    assert controls(case("ramp-signal-stops-motorway")) == ["merge", "yield"]
    links = case("circular-ring-yields").links
    assert links["osm_way_id"][links["sign"] == "yield"].tolist() == [101] * 4


def test_turns(case):
    assert moves(case("ban-old-hours"))["allowed_uses"][101, 104] == ALL
    assert moves(case("antimeridian"))["type"][[(101, 102), (103, 102)]].tolist() == [
        "thru",
        "right",
    ]
    links = case("centre-lane-at-junction").links
    assert links["turn_lanes"][links["from_node_id"] == 2].tolist() == ["left|through;right"]
    at_gate = case("locked-gate").movements.query("node_id == 3 and type == 'thru'")
    assert at_gate["allowed_uses"].tolist() == ["", ""]


def test_gateways_and_tolls(case):
    nodes = case("gateway-at-side-street").nodes
    assert nodes["node_id"][nodes["node_type"] == "gateway"].tolist() == [1, 3]
    assert "price" in note(case("toll-noted"), "check_tolls")


def test_files(case):
    assert [len(case(name).links) for name in ("out-geom", "zipped", "overpass-json")] == [8, 8, 2]
    for name, control in (("history", "yield"), ("delete-other-editor", "signal")):
        study = case(name)
        assert set(study.links["osm_way_id"]) == {101, 102, 104}
        assert (controls(study), set(study.movements["allowed_uses"])) == ([control], {ALL})
    for name, message in (("overpass-timeout", "cut short"), ("out-center", "no nodes.*out geom")):
        with pytest.raises(gt.InputError, match=message):
            case(name)
