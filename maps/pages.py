"""All the pages and pictures of a run."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import geopandas as gpd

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
    sides = ResultView(after), before and ResultView(before)
    when = " over the whole period" if "peak" in after.summary else ""
    when = when or " after the changes" * (before is not None)
    subtitle = f"Level of service{when}. Wider lines carry more."
    static = StaticMap(after, subtitle, changes, sides[0].junction_table)
    with ThreadPoolExecutor(1) as thread:
        picture = thread.submit(png_file, static.pixels(), static.credit)
        (folder / "map.pdf").write_bytes(static.pdf())
        map_page(*sides, changes).save(folder / "map.html")
    (folder / "map.png").write_bytes(picture.result())
    report = report_html(*sides, changes, findings, picture.result())
    (folder / "report.html").write_text(report, encoding="utf-8")
