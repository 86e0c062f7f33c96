"""Lines follow the streets that they were drawn along."""

from datetime import datetime
from itertools import groupby, pairwise

import numpy as np
import pytest
import shapely

import geotraffic as gt
from geotraffic.importers.gtfs.transit import with_transit
from geotraffic.importers.options import Options
from geotraffic.importers.sources import read_source
from geotraffic.junctions.lane_links import with_lane_links
from geotraffic.model.errors import InputError
from geotraffic.model.transit_layers import OUTSIDE
from geotraffic.planning.completion import completed

from support.gtfs import Feed, town, trips_by_route, turns_of, without_shapes
from support.sketch import LONDON, Sketch

either_way = pytest.mark.parametrize("shaped", [True, False], ids=["shape", "stops"])


def streets(study, line=0):
    """The names along a route, once every step is known to be a movement open to buses."""
    assert turns_of(study)["allowed_uses"].str.contains("bus").all()
    names = dict(zip(study.links["link_id"].astype(str), study.links["name"], strict=True))
    route = study.transit_lines["route"][line].split()
    return " ".join(name for name, _ in groupby(names.get(link, link) for link in route))


def one_line(stops, shape, shaped=True, sketch=None, **more):
    feed = Feed(sketch)
    feed.trip("A", stops, shape=shape if shaped else (), **more)
    return feed


@either_way
def test_random_walks_are_recovered(shaped, place, grid_town):
    """With a stop on every block, and 5 m of noise. The walks cross and repeat themselves."""
    rng, feed, walks = np.random.default_rng(0), Feed(), []
    for name in "ABCDEFGHIJKL":
        walk = [400 + 400j, 600 + 400j]
        while len(walk) < 16:
            ahead = walk[-1] + (walk[-1] - walk[-2]) * rng.choice([1, 1, 1j, -1j])
            walk += [ahead] * bool(200 <= ahead.real <= 800 and 200 <= ahead.imag <= 800)
        stops = np.array([(a + b) / 2 - 0.04j * (b - a) for a, b in pairwise(walk)])
        shape = np.array(walk)
        stops, shape = (own + rng.normal(0, 5, (len(own), 2)) @ [1, 1j] for own in (stops, shape))
        points = [[(own.real, own.imag) for own in part] for part in (stops, shape)]
        feed.trip(name, points[0], shape=points[1] if shaped else ())
        walks.append([feed.degrees((own.real, own.imag)) for own in walk])
    study, _ = place(feed)
    for line, walk in zip(study.transit_lines.itertuples(), walks, strict=True):
        np.testing.assert_allclose(shapely.get_coordinates(line.geometry), walk, atol=1e-6)
        calls = study.transit_stops[study.transit_stops["line_id"] == line.line_id]
        assert calls["link_id"].astype(str).tolist() == line.route.split()
        np.testing.assert_allclose(calls["position"], 100, atol=20)
    assert turns_of(study)["allowed_uses"].str.contains("bus").all()


@either_way
def test_no_detour_for_a_stop_across_the_road_or_in_a_side_street(shaped, place):
    stops = [(100, 395), (300, 408), (405, 370), (595, 425), (900, 395)]
    study, notes = place(one_line(stops, [(100, 400), (900, 400)], shaped))
    assert streets(study) == "H400"
    np.testing.assert_allclose(study.transit_stops["distance"], [5, 8, 30, 25, 5], atol=0.3)
    assert not [topic for topic in notes if topic.startswith("check")]


@either_way
@pytest.mark.parametrize("origin", [None, LONDON])
def test_the_right_carriageway(shaped, origin, place):
    """The feed puts both directions on the wrong one."""
    sketch, kerb = town(origin), 1 if origin else -1
    for name, y, way in (("East", 500 + 15 * kerb, 1), ("West", 500 - 15 * kerb, -1)):
        sketch.way(name, *[(0, 400), (50, y), (950, y), (1000, 400)][::way], oneway="yes")
    feed = Feed(sketch)
    for name, y, way in (("A", 500 - 10 * kerb, 1), ("B", 500 + 10 * kerb, -1)):
        stops = [(x, y) for x in (100, 500, 900)][::way]
        feed.trip(name, stops, shape=[(stops[0][0] - 20 * way, y), stops[-1]] * shaped)
    study, _ = place(feed, on=sketch)
    assert [streets(study, line) for line in (0, 1)] == ["East", "West"]


@either_way
def test_a_busway_is_preferred_to_the_street_beside_it(shaped, place):
    sketch = town()
    sketch.way("Busway", (200, 400), (230, 410), (770, 410), (800, 400), highway="busway")
    stops = [(100, 395), (500, 404), (900, 395)]
    study, _ = place(one_line(stops, [(100, 402), (900, 402)], shaped), on=sketch)
    assert streets(study) == "H400 Busway H400"


def test_a_shape_decides_between_stops(place):
    shape = [(100, 400), (200, 400), (200, 800), (800, 800), (800, 400), (900, 400)]
    study, _ = place(one_line([(100, 395), (900, 395)], shape))
    assert streets(study) == "H400 V200 H800 V800 H400"


@pytest.mark.parametrize(
    ("shape", "is_used"),
    [
        ([(0, 400), (600, 400), (600, 1000), (0, 1000)], True),  # longer than the trip
        ([(600, 700), (600, 400), (300, 400)], True),  # backwards
        ([(300, 400), (480, 400), (600, 520), (600, 700)], True),  # cuts the corner
        ([(300, 395), (450, 395), (605, 700)], False),  # joins the stops
        ([(0, 0), (1000, 0)], False),  # another line's
    ],
)
def test_faulty_shapes(shape, is_used, place):
    study, notes = place(one_line([(300, 395), (450, 395), (605, 700)], shape))
    assert streets(study) == "H400 V600"
    assert len(study.transit_lines["route"][0].split()) == 4
    assert ("check_transit_shapes" not in notes) == is_used


def test_a_banned_turn_is_a_gap_in_a_shape_and_avoided_without_one(place):
    sketch = town()
    sketch.restrict("no_left_turn", 5, (600, 400), 8)
    stops, shape = [(100, 395), (500, 395), (605, 900)], [(100, 400), (600, 400), (600, 900)]
    sketch.ways[4] = ([sketch.ids[x, 400] for x in (0, 200, 400, 600)], sketch.ways[4][1])
    sketch.ways[7] = ([sketch.ids[600, y] for y in (400, 600, 800, 1000)], sketch.ways[7][1])
    sketch.way("H400", (600, 400), (800, 400), (1000, 400))
    study, notes = place(one_line(stops, shape), on=sketch)
    assert streets(study) == "H400 | V600"
    assert "1 gap" in study.transit_lines["problem"][0]
    assert "check_transit_gaps" in notes
    assert streets(place(one_line(stops, shape, False), on=sketch)[0]).startswith("H400 V800")


@either_way
def test_a_line_that_leaves_the_area_and_returns(shaped, place):
    sketch = town()
    for y in (200, 800):
        sketch.way(f"H{y}", (1000, y), (1300, y), highway="primary")
    stops = [(500, 195), (700, 195), (2500, 195), (2500, 805), (700, 805), (500, 805)]
    shape = [(500, 200), (2600, 200), (2600, 800), (500, 800)]
    study, _ = place(one_line(stops, shape, shaped), on=sketch)
    assert streets(study) == "H200 | H800"
    out, back = study.transit_lines.geometry[0].geoms
    ends = [sketch.degrees((1300, y)) for y in (200, 800)]
    np.testing.assert_allclose([out.coords[-1], back.coords[0]], ends, atol=1e-6)
    assert study.transit_stops["stop_id"].tolist() == ["001", "002", "005", "006"]


def test_a_tram_counts_only_where_it_shares_the_street(place):
    shape = [(0, 401), (400, 401), (420, 425), (580, 425), (600, 401), (1000, 401)]
    stops = [(20, 396), (500, 428), (980, 396)]
    study, _ = place(one_line(stops, shape, kind=0))
    assert streets(study) == "H400 | H400"
    assert study.transit_stops["link_id"].isna().tolist() == [False, True, False]
    assert streets(place(one_line(stops, shape))[0]) == "H400"


def test_lines_that_cannot_be_placed_are_listed(place):
    feed = Feed()
    feed.trip("A", [(100, 395), (900, 395)])
    feed.trip("B", [(100, 500), (900, 500)], shape=[(90, 500), (910, 500)], kind=0)
    feed.trip("C", [(5000, 0), (6000, 0)])
    feed.trip("D", [(-3000, 600), (4000, 600)], shape=[(-3000, 600), (0, 600), (4000, 600)])
    study, notes = place(feed)
    assert study.transit_lines["problem"].tolist() == ["", "It shares no street", OUTSIDE, ""]
    assert [streets(study, line) for line in range(4)] == ["H400", "", "", "H600"]
    assert notes["check_transit_unplaced"].endswith(": B.")
    assert notes["transit_outside"].endswith(": C.")


@pytest.mark.parametrize("crs", [3857, 25833, "+proj=utm +zone=33 +datum=WGS84 +units=us-ft"])
def test_any_coordinate_system(crs, place, grid_town, tmp_path):
    feed = one_line([(100, 395), (605, 700)], [(100, 400), (600, 400), (600, 700)])
    layers = {
        name: getattr(grid_town, name).to_crs(crs) for name in ("nodes", "links", "movements")
    }
    study = with_transit(gt.Study(**layers), feed.save(tmp_path), Options())
    assert streets(study) == "H400 V600"
    distances = study.transit_stops.to_crs(25833).distance(
        study.transit_lines.to_crs(25833).geometry[0]
    )
    np.testing.assert_allclose([distances, study.transit_stops["distance"]], 5, atol=0.2)


@either_way
def test_routes_name_no_connector_or_reserved_lane(shaped, tmp_path):
    sketch = town()
    sketch.ways[4][1].update({"lanes": "4", "busway": "lane"})
    feed = one_line([(100, 395), (900, 395)], [(100, 400), (900, 400)], shaped).save(tmp_path)
    laid = with_lane_links(gt.read(sketch.save(tmp_path)))
    assert laid.links["lane_of"].notna().any()
    assert (laid.links["facility_type"] == "connector").any()
    route = with_transit(laid, feed, Options()).transit_lines["route"][0].split()
    links = laid.links.set_index("link_id").loc[list(map(int, route))]
    assert links["name"].tolist() == ["H400"] * 5
    assert links["lane_of"].isna().all()


@either_way
def test_a_restriction_by_way_of_a_street(shaped, place):
    """Those who come from A may not go on to C. They drive a copy of B, and may go on to D."""
    sketch = Sketch()
    first = sketch.way("A", (0, 0), (300, 0), oneway="yes")
    via = sketch.way("B", (300, 0), (600, 0), oneway="yes")
    last = sketch.way("C", (600, 0), (600, 300), oneway="yes")
    sketch.way("D", (600, 0), (900, 0), oneway="yes")
    sketch.way("E", (300, 300), (300, 0), oneway="yes")
    sketch.way("F", (900, 0), (900, 300), (600, 300), (300, 300), (0, 300), (0, 0))
    sketch.restrict("no_left_turn", first, [via], last)
    feed = Feed()
    for name, way in (
        ("1", [(100, 0), (800, 0)]),
        ("2", [(300, 200), (300, 0), (600, 0), (600, 200)]),
    ):
        feed.trip(name, [way[0], (450, -5), way[-1]], shape=way * shaped)
    study, _ = place(feed, on=sketch)
    assert study.links["copy_of"].notna().any()
    assert [streets(study, line) for line in (0, 1)] == ["A B D", "E B C"]


@either_way
def test_a_single_street_and_one_closed_to_buses(shaped, place):
    feed = one_line([(100, -5), (700, -5)], [(100, 0), (700, 0)], shaped)
    sketch = Sketch()
    sketch.way("Main", (0, 0), (800, 0))
    assert streets(place(feed, on=sketch)[0]) == "Main"
    sketch.ways[0][1]["bus"] = "no"
    with pytest.raises(InputError, match="no street is open to buses"):
        place(feed, on=sketch)


def test_newport(data, tmp_path):
    feed = data / "gtfs" / "newport.zip"
    city = completed(
        read_source(data / "osm" / "newport.osm.pbf", None, None, {}), invent_zones=False
    )
    for given in (feed, without_shapes(feed, tmp_path / "bare.zip")):
        study = with_transit(city, given, Options())
        lines, stops = study.transit_lines.to_crs(27700), study.transit_stops.to_crs(27700)
        counted = trips_by_route(feed, datetime(2023, 6, 6, 8))
        assert lines.groupby("route_id")["trips"].sum().to_dict() == counted
        routes = lines.set_index("line_id").geometry[stops["line_id"]]
        assert len(stops) > 200
        assert (stops.distance(routes, align=False) <= 40).mean() >= 0.9
        assert turns_of(study)["allowed_uses"].str.contains("bus").all()
