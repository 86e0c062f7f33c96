"""Placing labels on a picture, clear of its lines, its marks and one another.

Lengths are in the picture's own units, such as points, and y runs upwards.
"""

import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import shapely

from geotraffic.maps.backdrop import PlaceName
from geotraffic.maps.street_names import name_forms
from geotraffic.model.arrays import Floats
from geotraffic.model.geometry import direction, single_parts

_HALF_HEIGHT = 0.62  # of a line of text, in ems
_CELL = 2.8  # no wider across than half of the smallest label is high
_MOST_SPOTS = 80  # along one street


class Label(NamedTuple):
    """A text by its middle, turned by `angle` degrees anticlockwise."""

    text: str
    x: float
    y: float
    angle: float


@cache
def text_width(text: str) -> float:
    """A text's width in ems of DejaVu Sans, which is as wide as any usual font."""
    from matplotlib.font_manager import FontProperties  # slow to import
    from matplotlib.textpath import text_to_path

    narrow = "".join(own for own in text if unicodedata.east_asian_width(own) not in "WF")
    with warnings.catch_warnings(action="ignore"):
        font = FontProperties(family="DejaVu Sans", size=100)
        width = text_to_path.get_text_width_height_descent(narrow, font, ismath=False)[0]
    return float(width) / 100 + 1.15 * (len(text) - len(narrow))


class LabelSpace:
    """The free space on a picture of `size`, whose `lines` each extend `reach` to the side."""

    def __init__(self, size: tuple[float, float], lines: Any, reach: Floats) -> None:
        self._size, self._lines, self._reach = np.array(size), shapely.STRtree(lines), reach
        points = shapely.get_coordinates(lines)
        self._is_crossed = np.zeros((self._size / _CELL + 1).astype(int), dtype=bool)
        """By square: whether a vertex lies in it, which rules out most spots at little cost."""
        x, y = points.T
        is_inside = (x > 0) & (x < size[0]) & (y > 0) & (y < size[1])
        self._is_crossed[*self._squares(points.compress(is_inside, axis=0))] = True
        self._marks: list[Any] = []
        self._mark_reach: list[float] = []

    def _squares(self, points: Floats) -> Any:
        return np.moveaxis(np.clip(points, 0, self._size) / _CELL, -1, 0).astype(int)

    def take(self, shapes: Any, reach: float) -> None:
        """Keep labels `reach` away from some more shapes."""
        shapes = list(np.atleast_1d(shapes))
        self._marks += shapes
        self._mark_reach += [reach] * len(shapes)

    def first_free(self, text: str, em: float, middles: Floats, angles: Floats) -> Label | None:
        """Place a text at the first of some spots that is free, if any. Angles are radians."""
        half = _HALF_HEIGHT * em
        along = np.column_stack([np.cos(angles), np.sin(angles)]) * em * text_width(text) / 2
        ends = np.stack([middles - along, middles + along], axis=1)
        free = ((ends > half) & (ends < self._size - half)).all(axis=(1, 2))
        middle_line = middles[:, None] + np.linspace(-1, 1, 24)[:, None] * along[:, None]
        free &= ~self._is_crossed[*self._squares(middle_line)].any(axis=1)
        if not free.any():
            return None
        axes = shapely.linestrings(ends)
        marks = shapely.STRtree(self._marks), np.array(self._mark_reach)
        for tree, reach in (marks, (self._lines, self._reach)):
            spots = np.flatnonzero(free)
            spot, near = tree.query(axes[spots], "dwithin", half + reach.max(initial=0))
            gap = shapely.distance(axes[spots[spot]], tree.geometries[near])
            free[spots[spot[gap < half + reach[near]]]] = False
        if not free.any():
            return None
        best = free.argmax()
        self.take(axes[best], half + 0.2 * em)
        upright = (np.degrees(angles[best]) + 89) % 180 - 89
        return Label(text, float(middles[best, 0]), float(middles[best, 1]), float(upright))

    def beside(self, name: str, lines: Any, reach: float, em: float) -> Label | None:
        """A street's name along a straight stretch of its lines, in the fullest form that fits."""
        within = shapely.clip_by_rect(lines, 0, 0, *self._size)
        street, _ = single_parts([shapely.line_merge(shapely.union_all(within))])
        length = shapely.length(street)
        for text in name_forms(name):
            half = 0.3 * em * text_width(text)
            step = max(0.7 * em, length.sum() / _MOST_SPOTS)
            count = np.where(length > 2 * half, (length - 2 * half) // step + 1, 0).astype(int)
            line = np.repeat(np.arange(len(street)), count)
            if not len(line):
                continue
            off_middle = step * np.concatenate([np.arange(n) - (n - 1) / 2 for n in count])
            start, middle, end = (
                shapely.get_coordinates(
                    shapely.line_interpolate_point(street[line], length[line] / 2 + off_middle + at)
                )
                for at in (-half, 0, half)
            )
            order = np.argsort(abs(off_middle) - length[line], kind="stable")
            order = order[np.hypot(*((start + end) / 2 - middle)[order].T) < 0.25 * em]
            angles = (direction(end - start)[order] + np.pi / 2) % np.pi - np.pi / 2
            above = np.column_stack([-np.sin(angles), np.cos(angles)])
            aside = np.outer(reach + em * (_HALF_HEIGHT + np.array([0.1, 0.45])), [1, -1]).ravel()
            middles = (middle[order] + aside[:, None, None] * above).reshape(-1, 2)
            if label := self.first_free(text, em, middles, np.tile(angles, len(aside))):
                return label
        return None

    def places(
        self,
        places: Iterable[PlaceName],
        to_page: Callable[[Floats], Floats],
        scale: float,
        em: float,
    ) -> Iterator[tuple[Label, str]]:
        """Place the names of those that are large enough, and yield each with its kind.

        `to_page` takes metres, and `scale` is the picture's units in one.
        """
        for name, kind, size, spots in places:
            if size * scale >= em * max(0.4 * text_width(name), 2.5):
                middles = to_page(spots[:, :2]) - [0, em * (len(spots) == 1)]
                if label := self.first_free(name, em, middles, spots[:, 2]):
                    yield label, kind
