"""All the pages and pictures of a run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd

from geotraffic.maps.interactive import traffic_map
from geotraffic.maps.report import report_html
from geotraffic.maps.signals import Signals
from geotraffic.maps.static import StaticMap
from geotraffic.model.solution import Solution


def write_pages(
    after: Solution,
    before: Solution | None,
    changes: gpd.GeoDataFrame | None,
    findings: Mapping[str, Any],
    folder: Path,
) -> None:
    """The interactive map, the static one as PNG and PDF, and the report."""
    signals = Signals(after)
    traffic_map(after, before, changes, signals).save(folder / "map.html")
    when = (
        " over the whole period"
        if "peak" in after.summary
        else " after the changes" * (before is not None)
    )
    static = StaticMap(after, f"Level of service{when}. Wider lines carry more.", changes)
    picture = static.saved("png")
    (folder / "map.png").write_bytes(picture)
    (folder / "map.pdf").write_bytes(static.saved("pdf"))
    report = report_html(after, before, changes, findings, signals, picture)
    (folder / "report.html").write_text(report, encoding="utf-8")
