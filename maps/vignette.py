"""A small map of one place, as SVG, on which a change can be marked."""

import html
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from geotraffic.maps.backdrop import LANE_WIDTH, LINE_WIDTHS, backdrop
from geotraffic.maps.labels import Label, LabelSpace, text_width
from geotraffic.maps.scales import UNITS, scale_bar
from geotraffic.model.arrays import Floats
from geotraffic.model.colours import CONTEXT_COLOURS, CONTEXT_INKS, INK, LAND, STREET
from geotraffic.model.facilities import facility_values
from geotraffic.model.geometry import direction, single_parts
from geotraffic.model.study import Study

WIDTH, HEIGHT = 340, 210  # pixels

_MARGIN, _TEXT = 26, 9.5
_LEAST_SPAN = 300.0  # metres across
_CLOSE_UP = 0.2  # pixels for a metre, from which buildings and paths are drawn
_MOST_STREETS, _MOST_SHAPES, _MOST_NAMES = 2500, 900, 7
_CROSSED = 3  # pixels: a label may run across a street that is no wider
_KERB = "#cbc6bc"


class BaseMap:
    """A study's streets and context in metres, ready for many small maps."""

    def __init__(self, study: Study) -> None:
        self.study, self.backdrop = study, backdrop(study)
        self.lines = shapely.transform(np.array(study.links.geometry.array), self.metres)
        """By link: its line, in metres."""
        self.rank = facility_values(study.links["facility_type"], "rank")

    def metres(self, points: Floats) -> Floats:
        """Points in the study's coordinates, as metres east and north."""
        return self.backdrop.plane.metres(points)

    @cached_property
    def trees(self) -> list[Any]:
        """A spatial index of each layer of the backdrop, and lastly one of the links."""
        return [
            shapely.STRtree(own) for own in (*(s.parts for s in self.backdrop.layers), self.lines)
        ]


class Vignette:
    """A small map that shows all the points of `focus`. They and its marks are in metres."""

    def __init__(self, base: BaseMap, focus: Floats) -> None:
        self._base, size = base, np.array([WIDTH, HEIGHT])
        low, high = focus.min(axis=0), focus.max(axis=0)
        least = _LEAST_SPAN
        if base.study.nodes.crs is None:  # a sketch, whose units may be any
            least = max(3 * float(np.median(shapely.length(base.lines))), 1e-6)
        self._scale = float(min(*(size - 2 * _MARGIN) / (high - low + 1e-9), WIDTH / least))
        self._corner = (low + high - size / self._scale) / 2
        self._box = shapely.box(*self._corner, *(self._corner + size / self._scale))
        self._marks: list[str] = []

        rows = base.trees[-1].query(self._box, "intersects")
        rows = np.sort(rows[(base.rank[rows] > 0) & base.study.links["lane_of"].isna().array[rows]])
        if len(rows) > _MOST_STREETS:
            rows = rows[base.rank[rows] > np.sort(base.rank[rows])[-_MOST_STREETS - 1]]
        self._rows, self._streets = rows, shapely.transform(base.lines[rows], self._to_page)
        lanes = base.study.links["lanes"].clip(upper=3).to_numpy()[rows]
        least_width = np.where(base.rank[rows] >= 8, 2, 1)
        self._widths = np.clip((lanes + 1.4) * LANE_WIDTH * self._scale, least_width, 13).round()
        wide = self._widths > _CROSSED
        self._label_space = LabelSpace((WIDTH, HEIGHT), self._streets[wide], self._widths[wide] / 2)

    def _to_page(self, metres: Floats) -> Floats:
        return np.asarray((metres - self._corner) * self._scale)

    def pixels(self, count: float) -> float:
        """The metres that so many pixels stand for."""
        return count / self._scale

    def line(self, line: Any, colour: str, width: float, heads: int = 1) -> None:
        """Mark a line, with arrowheads at even steps up to its end."""
        line = shapely.transform(line, self._to_page)
        if not line.length:
            return
        along = line.length * np.arange(1, heads + 1) / heads
        tips, backs = (
            shapely.get_coordinates(line.interpolate(np.maximum(along - back, 0)))
            for back in (0, 4)
        )
        barbs = np.outer(np.exp(1j * direction(tips - backs)), [1j, 1.7, -1j]) * (width + 2)
        arrows = shapely.linearrings(tips[:, None] + barbs.view(float).reshape(heads, 3, 2))
        self._marks += [
            f'<path d="{_path([line])}" stroke="#fff" stroke-width="{width + 2:g}"/>',
            f'<path d="{_path(arrows)}" fill="{colour}" stroke="#fff"/>',
            f'<path d="{_path([line])}" stroke="{colour}" stroke-width="{width:g}"/>',
        ]
        self._label_space.take([line, *arrows], width / 2 + 1)

    def key(self, text: str, colour: str) -> None:
        """Say in the lower right corner what a colour stands for."""
        left = WIDTH - 28 - _TEXT * text_width(text)
        self._marks.append(
            f'<g transform="translate({left:.0f} {HEIGHT - 17})">'
            '<rect width="200" height="20" rx="3" fill="#fff" opacity=".85"/>'
            f'<circle cx="13" cy="9" r="3.5" fill="{colour}"/>'
            f'<text x="22" y="12" fill="{INK}">{text}</text></g>'
        )
        self._label_space.take(shapely.box(left, 0, WIDTH, 17), 0)

    def sign(self, at: Floats, radius: float, drawing: str) -> None:
        """Mark a point with some SVG, which is drawn about 0, 0."""
        x, y = self._to_page(at)
        self._marks.append(f'<g transform="translate({x:.1f} {HEIGHT - y:.1f})">{drawing}</g>')
        self._label_space.take(shapely.points(x, y), radius)

    def svg(self, title: str, first: list[str]) -> str:
        """The picture. The streets named in `first` are labelled before any others."""
        parts = [f'<rect width="{WIDTH}" height="{HEIGHT}" fill="{LAND}"/>', *self._context(False)]
        for colour, more in ((_KERB, 1), (STREET, 0)):
            for width in np.unique(self._widths):
                lines = _path(_merged(self._streets[self._widths == width]))
                parts.append(
                    f'<path d="{lines}" stroke="{colour}" stroke-width="{width + more:g}"/>'
                )
        parts += [*self._context(True), *self._marks, self._scale_bar(), *self._labels(first)]
        return svg_element(WIDTH, HEIGHT, title, "".join(parts))

    def _context(self, tracks: bool) -> list[str]:
        paths = []
        for (kind, dimension, parts), tree in zip(
            self._base.backdrop.layers, self._base.trees, strict=False
        ):
            is_detail = kind in ("building", "path", "block", "tram")
            if (kind in ("railway", "tram")) != tracks or (is_detail and self._scale < _CLOSE_UP):
                continue
            near = shapely.transform(parts[np.sort(tree.query(self._box))], self._to_page)
            near = shapely.make_valid(near, method="structure")
            near = shapely.intersection(near, shapely.box(-5, -5, WIDTH + 5, HEIGHT + 5))
            near, _ = single_parts(near)
            near = near[(shapely.get_dimensions(near) == dimension) & (shapely.length(near) > 4)]
            near = near[np.argsort(-shapely.length(near), kind="stable")[:_MOST_SHAPES]]
            if not len(near):
                continue
            fill, line = CONTEXT_COLOURS[kind]
            if dimension == 2:
                rings = _path(shapely.get_rings(shapely.orient_polygons(near)))
                paths.append(f'<path d="{rings}" fill="{fill}" stroke="{line}" stroke-width=".4"/>')
            else:
                width = np.clip(LINE_WIDTHS.get(kind, 1) * self._scale, 0.5, 0.8 if tracks else 12)
                paths.append(
                    f'<path d="{_path(near)}" stroke="{line}" stroke-width="{width:.1f}"/>'
                )
        return paths

    def _scale_bar(self) -> str:
        if self._base.study.nodes.crs is None:
            return ""
        metres, text = scale_bar(self.pixels(60), UNITS[self._base.study.settings.units])
        self._label_space.take(shapely.box(0, 0, 68, 20), 0)
        bar = f'<path d="M8 {HEIGHT - 10}v3h{metres * self._scale:.1f}v-3" stroke="#59616b"/>'
        return f'{bar}<text x="11" y="{HEIGHT - 10}" fill="#59616b" font-size="8">{text}</text>'

    def _labels(self, first: list[str]) -> list[str]:
        names = self._base.study.links["name"].iloc[self._rows].reset_index(drop=True)
        weight = shapely.length(self._streets) * self._base.rank[self._rows]
        busiest = names.to_frame().assign(weight=weight).groupby("name")["weight"].sum()
        rows = names.groupby(names).indices
        texts: list[str] = []
        for name in dict.fromkeys([*first, *busiest.nlargest(2 * _MOST_NAMES).index]):
            if name and name in rows and len(texts) < _MOST_NAMES:
                reach = self._widths[rows[name]].max() / 2
                label = self._label_space.beside(name, self._streets[rows[name]], reach, _TEXT)
                texts += [_text(label, INK if name in first else "#59616b")] if label else []
        places = self._label_space.places(
            self._base.backdrop.places, self._to_page, self._scale, _TEXT
        )
        return texts + [_text(own, CONTEXT_INKS[kind], "italic") for own, kind in places]


def svg_element(width: float, height: float, title: str, inner: str) -> str:
    """An inline picture, whose paths are round lines unless they say otherwise."""
    return (
        f'<svg viewBox="0 0 {width:g} {height:g}" width="{width:g}" height="{height:g}" role="img" '
        f'aria-label="{html.escape(title)}" font-size="{_TEXT}" fill="none" '
        f'stroke-linecap="round" stroke-linejoin="round">{inner}</svg>'
    )


def _merged(lines: Any) -> Any:
    """Streets' lines, with the two directions as one and the links joined end to end."""
    once = shapely.from_wkb(np.unique(shapely.to_wkb(shapely.normalize(lines))))
    return shapely.get_parts(shapely.line_merge(shapely.multilinestrings(once)))


def _path(lines: Any) -> str:
    """Lines as the data of a path, to half a pixel."""
    lines = shapely.simplify(lines, 0.3, preserve_topology=False)
    points, line = shapely.get_coordinates(lines, return_index=True)
    points = np.round(2 * (points * [1, -1] + [0, HEIGHT])) / 2
    starts = np.diff(line, prepend=-1) != 0
    steps = np.where(starts[:, None], points, np.diff(points, axis=0, prepend=0))
    letters = np.where(starts, "M", np.where(np.roll(starts, 1), "l", " "))
    text = "".join(f"{a}{x:g} {y:g}" for a, (x, y) in zip(letters, steps.tolist(), strict=True))
    return text.replace(" -", "-")


def _text(label: Label, colour: str, style: str = "normal") -> str:
    return (
        f'<text transform="translate({label.x:.1f} {HEIGHT - label.y:.1f}) '
        f'rotate({-label.angle:.1f})" y="3.3" text-anchor="middle" font-style="{style}" '
        f'fill="{colour}" stroke="{LAND}" stroke-width="2" paint-order="stroke">'
        f"{html.escape(label.text)}</text>"
    )
