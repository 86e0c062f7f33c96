"""The Folium map. It carries its own scripts and needs no tiles, so it works with no network."""

import base64
import html
import re
from pathlib import Path
from typing import Any

import folium
import geopandas as gpd
import shapely
from branca.element import Element, MacroElement
from xstatic.pkg import leaflet

from geotraffic.maps.map_data import as_script, map_data
from geotraffic.maps.packing import degrees
from geotraffic.maps.page_assets import asset
from geotraffic.maps.result_view import ResultView
from geotraffic.model.solution import Solution

_SCRIPTS = """shapes canvas context labels counts transit tooltips junction_diagram junction_panel
search page""".split()


class _Verbatim(Element):
    """Text that goes into the page as it is. Any other element's text is run as a template."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self._text = text

    def render(self, **kwargs: Any) -> str:
        return self._text


class _Traffic(MacroElement):
    """The script that draws the traffic on its parent map."""

    def __init__(self, data: str) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._name, self._data = "Traffic", data

    def render(self, **kwargs: Any) -> None:  # type: ignore[override]
        page: Any = self.get_root()
        parent: Any = self._parent
        code = "\n".join(asset(f"{name}.js") for name in _SCRIPTS)
        call = f"({parent.get_name()}, {self._data})"
        script = f"(function (map, data) {{\n'use strict';\n{code}\n}}){call};"
        page.script.add_child(_Verbatim(script), name=self.get_name())


def traffic_map(
    after: Solution, before: Solution | None = None, changes: gpd.GeoDataFrame | None = None
) -> folium.Map:
    """A map of one result, or of a plan with its two."""
    return map_page(ResultView(after), None if before is None else ResultView(before), changes)


def map_page(
    after: ResultView, before: ResultView | None, changes: gpd.GeoDataFrame | None
) -> folium.Map:
    """The `traffic_map` of results whose junctions have been laid out already."""
    study = after.solution.study
    nodes = study.nodes
    points = degrees(nodes)(shapely.get_coordinates(nodes.geometry.array))[:, ::-1]
    page = folium.Map(tiles=None, zoom_snap=0.25, max_zoom=21, font_size="13px")
    page.default_js, page.default_css, page.glyphicons_css = [], [], ""
    page.fit_bounds([points.min(axis=0).tolist(), points.max(axis=0).tolist()], padding=(10, 10))
    title = f"<title>{html.escape(study.settings.name)}: traffic map</title>"
    head = f'{title}<link rel="icon" href="data:,">{_leaflet()}<style>{asset("map.css")}</style>'
    root: Any = page.get_root()
    root.header.add_child(_Verbatim(head), name="geotraffic")
    page.add_child(_Traffic(as_script(map_data(after, before, changes))))
    return page


def _leaflet() -> str:
    """Leaflet's script and styles, with its icons inside them."""
    folder = Path(leaflet.BASE_DIR)

    def inline(image: re.Match[str]) -> str:
        encoded = base64.b64encode((folder / image[1]).read_bytes()).decode()
        return f"url(data:image/png;base64,{encoded})"

    styles = re.sub(
        r"url\((images/[\w-]+\.png)\)", inline, (folder / "leaflet.css").read_text("utf-8")
    )
    script = (folder / "leaflet.js").read_text("utf-8").partition("//# sourceMappingURL")[0]
    return f"<style>{styles}</style><script>{script}</script>"
