"""All the pages and pictures of a run."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path
from typing import Any

import geopandas as gpd

from geotraffic.maps.backdrop import backdrop
from geotraffic.maps.interactive import map_page
from geotraffic.maps.report import report_html
from geotraffic.maps.result_view import ResultView
from geotraffic.maps.static import StaticMap, png_file
from geotraffic.model.solution import Solution


def write_pages(
    after: Solution,
    before: Solution | None,
    changes: gpd.GeoDataFrame | None,
    findings: Mapping[str, Any],
    folder: Path,
) -> None:
    """Write the interactive map, the static one as PNG and PDF, and the report."""
    when = " over the whole period" if "peak" in after.summary else ""
    when = when or " after the changes" * (before is not None)
    subtitle = f"Level of service{when}. Wider lines carry more."
    with ThreadPoolExecutor(1) as thread:  # for work in GEOS and zlib, which lets Python run on
        blocks_found = thread.submit(backdrop, after.study)
        sides = ResultView(after), None if before is None else ResultView(before)
        junctions = sides[0].junction_table
        import_module("matplotlib.figure")  # it takes about as long as a city's blocks
        blocks_found.result()
        static = StaticMap(after, subtitle, changes, junctions)
        picture = thread.submit(png_file, static.pixels(), static.credit)
        (folder / "map.pdf").write_bytes(static.pdf())
        map_page(*sides, changes).save(folder / "map.html")
    (folder / "map.png").write_bytes(picture.result())
    report = report_html(*sides, changes, findings, picture.result())
    (folder / "report.html").write_text(report, encoding="utf-8")
