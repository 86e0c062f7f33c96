"""The junction's panel on the map, and the pictures of changes, for changes made by editing."""

import functools
import xml.etree.ElementTree as ET
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geotraffic as gt
from geotraffic.maps.change_pictures import change_pictures
from geotraffic.maps.detours import detours
from geotraffic.maps.interactive import traffic_map
from geotraffic.maps.lane_pictures import StudyLanes
from geotraffic.maps.packing import degrees
from geotraffic.maps.vignette import WIDTH
from geotraffic.model.colours import DETOUR, LANE_COLOURS

from support.freeways import freeway, with_lanes, with_meters
from support.studies import ALL, network, timed

MAP = "window[document.querySelector('.folium-map').id]"
NAME = "<b>&'\"x"


def change_table(study, *rows):
    usual = {"action": "Do it", "place": "Here", "from": "a", "to": "b", "harm_at": ""}
    usual |= dict.fromkeys(
        ["hours_saved", "hours_saved_80", "hours_saved_120", "litres_saved"], 1.0
    )
    usual |= {"geometry": study.nodes.geometry.iloc[0]}
    return gpd.GeoDataFrame([usual | row for row in rows])


@functools.cache
def ban(drive_on):
    """From the south, the turn to the west is banned, and its traffic goes round by the north."""
    points = {"X": (0, 0), "S": (0, -200), "N": (0, 150), "W": (-150, 0), "E": (200, 0)}
    points |= {"C": (-150, 150), "Z": (-300, 0)}
    names = {"XS": NAME, "XN": "North Road", "XW": "West Road", "XE": "East Road"}
    names |= {"NC": "Back Lane", "CW": "Back Lane", "WZ": "West Road"}
    links = [
        (*pair[::way], {"name": name, "facility_type": "secondary", "lanes": 1 + (pair == "XS")})
        for pair, name in names.items()
        for way in (1, -1)
    ]
    trips = [("S", "Z", 40), ("S", "E", 170), ("E", "Z", 230)]
    study = network(points, links, trips, None, {"X": "signal"}, drive_on=drive_on)
    turn = (study.movements["ib_link_id"] == "S-X") & (study.movements["ob_link_id"] == "X-W")

    def solved(study, green):
        stages = [(green, 5, "SW SN SE NS NE NW", ""), (20, 5, "EW EN ES WE WN WS", "")]
        signalled, turns = timed(study, stages), study.movements
        uses = signalled.movements["allowed_uses"].where(turns["node_id"] == "X", ALL)
        turns = signalled.movements.assign(allowed_uses=uses)
        return gt.assign(signalled.replace(movements=turns))

    banned = study.movements.assign(allowed_uses=study.movements["allowed_uses"].mask(turn, ""))
    row = {"lever": "turns", "node_id": "X", "link_id": "S-X", "detour_links": "S-X X-N N-C C-W"}
    changes = change_table(study, row | {"mvmt_id": study.movements["mvmt_id"][turn].item()})
    return solved(study, 30), solved(study.replace(movements=banned), 24), changes


def centred(open_page, folder, before, after, changes):
    traffic_map(after, before, changes).save(folder / "map.html")
    page = open_page(folder / "map.html")
    lon, lat = degrees(after.nodes)(np.zeros((1, 2)))[0]
    page.evaluate(f"void {MAP}.setView([{lat}, {lon}], 17, {{animate: false}})")
    return page


@pytest.mark.parametrize("drive_on", ["right", "left"])
def test_a_click_on_a_junction_shows_it_before_and_after(tmp_path, open_page, drive_on):
    before, after, changes = ban(drive_on)
    after = replace(after, nodes=after.nodes.assign(pedestrian_volume=310, pedestrian_delay=17.2))
    page = centred(open_page, tmp_path, before, after, changes)
    page.mouse.click(600, 400)
    today, planned = page.locator(".gt-junction figure").all()
    assert "Cycle 60 s" in today.inner_text() and "30 + 5 s" in today.text_content()
    assert "Cycle 54 s" in planned.inner_text() and "24 + 5 s" in planned.text_content()
    assert "310 pedestrians an hour, who wait 17 s" in planned.inner_text()
    rows = [row.split("\t")[:4] for row in page.locator(".gt-junction tr").all_inner_texts()]
    assert ["NBL", NAME, "West Rd", "40 → banned"] in rows
    assert ["NBT", NAME, "North Rd", "0 → 40"] in rows
    assert ["NBR", NAME, "East Rd", "170"] in rows
    assert planned.locator(".gt-closed").text_content() == "ban"

    # Five lanes come in. The south's two are lowest, on their own side of its four.
    arrows = [own.bounding_box() for own in today.locator(".gt-lane-arrow").all()]
    assert len(arrows) == 5
    arrows.sort(key=lambda box: box["y"])
    north, south = arrows[0]["x"], [box["x"] for box in arrows[-2:]]
    assert all((x > north) == (drive_on == "right") for x in south)
    left, right = (today.locator(".gt-turn", has_text=v).bounding_box() for v in ("40", "170"))
    assert left["x"] < right["x"] and left["y"] > arrows[-1]["y"]
    page.keyboard.press("Escape")
    assert not page.locator(".gt-junction").is_visible()


def test_the_junction_fits_a_phone(tmp_path, open_page):
    page = centred(open_page, tmp_path, *ban("right"))
    page.set_viewport_size({"width": 360, "height": 700})
    page.evaluate(f"void {MAP}.invalidateSize()")
    page.mouse.click(180, 350)
    panel = page.locator(".gt-junction")
    assert panel.evaluate("own => [own.offsetWidth, own.scrollWidth <= own.clientWidth]") == [
        360,
        1,
    ]
    assert "Cycle 54 s" in panel.inner_text() and "Cycle 60 s" not in panel.inner_text()
    panel.get_by_role("button", name="Before").click()
    assert "Cycle 60 s" in panel.inner_text() and "Cycle 54 s" not in panel.inner_text()
    panel.get_by_label("Close").click()
    assert not panel.is_visible()


def test_the_map_draws_the_detour_north_and_west_of_the_ban(tmp_path, open_page):
    page = centred(open_page, tmp_path, *ban("right"))
    painted = """([red, green, blue]) => {
        const canvas = document.querySelector('canvas'), found = [];
        const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
        for (let i = 0; i < data.length; i += 4) {
            if (data[i] !== red || data[i + 1] !== green || data[i + 2] !== blue) continue;
            const x = i / 4 % canvas.width, y = i / 4 / canvas.width;
            found.push([x - canvas.width / 2, canvas.height / 2 - y]);
        }
        return found;
    }"""
    colour = list(bytes.fromhex(DETOUR[1:]))
    metres = np.array(page.evaluate(painted, colour)) * 156_543 / 2**17
    route = shapely.LineString([(0, -200), (0, 150), (-150, 150), (-150, 0)])
    assert shapely.hausdorff_distance(shapely.multipoints(metres), route) < 25
    page.get_by_label("Before").check()
    assert page.evaluate(painted, colour) == []


def drawings(picture):
    return list(ET.fromstring(f"<all>{picture}</all>"))


def words(drawing):
    return [own.text for own in drawing.iter("text")]


def test_a_bans_picture_has_its_streets_detour_and_lanes():
    before, after, changes = ban("right")
    place, lanes = drawings(change_pictures(before, after, changes)[0])
    assert {NAME, "Back Ln", "detour"} <= set(words(place))
    assert sum(own.get("stroke") == DETOUR for own in place) == 1
    assert {"Left: allowed", "Left: banned", f"{NAME} northbound"} <= set(words(lanes))
    link = after.links["link_id"].tolist().index("S-X")
    arrows = [
        [own.turns for own in StudyLanes(r.study).at_stop_line(link)] for r in (before, after)
    ]
    assert 1 in arrows[0][0] and 3 in arrows[0][1]
    assert not any(1 in turns for turns in arrows[1])


def test_a_turns_phasing_is_named_under_its_lanes():
    after, _, changes = ban("right")
    turns = after.study.movements
    is_own = turns["mvmt_id"] == changes["mvmt_id"][0]
    in_gaps = turns.assign(
        protected_stages=turns["protected_stages"].mask(is_own, ""),
        permitted_stages=turns["permitted_stages"].mask(is_own, "1"),
    )
    before = replace(after, study=after.study.replace(movements=in_gaps))
    place, lanes = drawings(change_pictures(before, after, changes.assign(detour_links=""))[0])
    assert "detour" not in words(place)
    assert [own for own in words(lanes) if ":" in str(own)] == [
        "Left: permitted",
        "Left: protected",
    ]


def test_every_kind_of_change_gets_a_picture():
    study = freeway(3000, [500, 500], lanes=3)
    edited = with_lanes(with_meters(study, {"s0-m0": 400}), dict.fromkeys(["W-m0", "m0-m1"], "bus"))
    before, after = gt.assign(study), gt.assign(edited)
    changes = change_table(
        study,
        {"lever": "reserved", "link_id": "W-m0"},
        {"lever": "ramps", "link_id": "s0-m0"},
        {"lever": "capacity", "link_id": "s1-E"},
        {"lever": "unheard of", "link_id": "gone", "detour_links": "no such links"},
        {"lever": "signals"},
        {"lever": "signals"},
        {"lever": "turns", "geometry": None},
    )
    pictures = list(map(drawings, change_pictures(before, after, changes)))
    assert list(map(len, pictures)) == [2, 1, 1, 1, 1, 0, 0]
    assert words(pictures[0][1]).count("BUS") == 1
    (lane,) = (own for own in pictures[0][0] if own.get("stroke") == LANE_COLOURS[0])
    assert "Route 1" in words(pictures[0][0])
    # A sketch's picture is three usual links wide, and the lane runs along two.
    assert lane.get("d").endswith(f"l{WIDTH * 2 / 3:.0f} 0")
    assert "retimed signal" in words(pictures[4][0])


def test_a_detours_ids_may_have_spaces():
    links = [("a b", "c", {}), ("c", "d", {}), ("a b", "d", {})]
    study = network({"a b": (0, 0), "c": (9, 9), "d": (20, 0)}, links, [("a b", "d", 1)])
    found = detours(study, pd.DataFrame({"detour_links": ["a b-c c-d", "", "c-d x"]}))
    assert [own.tolist() for own in found] == [[0, 1], [], []]
