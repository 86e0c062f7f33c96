"""Matched counts on the map and in the report."""

import pandas as pd

import geotraffic as gt

from support.count_sheets import LAT, LON, crossroads, degrees

MAP = "window[document.querySelector('.folium-map').id]"
NAME = "<img src=x onerror=alert(1)>"


def test_matches_and_misses_are_shown(tmp_path, open_page):
    points = {NAME: degrees(30, -40), "Field": degrees(200, 200)}
    rows = [(name, *point, 300, 200) for name, point in points.items()]
    saved = tmp_path / "counts"
    saved.mkdir()
    pd.DataFrame(rows, columns=["name", "lon", "lat", "NBT", "SBT"]).to_csv(
        saved / "a.csv", index=False
    )
    (saved / "b.csv").write_text("link_id,count\n111001,77\n")
    gt.write(crossroads(1), tmp_path / "streets.gpkg")
    gt.write(gt.assign(gt.read(tmp_path / "streets.gpkg", counts=saved)), tmp_path / "out")
    page = open_page(tmp_path / "out" / "map.html")

    def tooltip(lon, lat, north=0):
        page.evaluate(f"() => {{ {MAP}.setView([{lat}, {lon}], 17, {{animate: false}}) }}")
        page.mouse.move(600, 380)
        page.mouse.move(600, 400 - north)
        page.wait_for_timeout(300)
        return "".join(page.locator(".leaflet-tooltip").all_inner_texts())

    text = tooltip(*points[NAME])
    assert all(own in text for own in (NAME, "by position", "500 veh/h", "NB = link 112001"))
    assert "no junction is within 60 m" in tooltip(*points["Field"])
    assert "Counted\t77 veh/h" in tooltip(*degrees(150, 0), north=3)
    assert "count left out" in page.inner_text(".gt-legend")
    page.get_by_label("Counts").uncheck()
    assert NAME not in tooltip(*points[NAME]) + tooltip(LON, LAT)
    report = open_page(tmp_path / "out" / "report.html").inner_text("#trust")
    assert NAME in report and "Left out: no junction" in report and "nan" not in report.split()
