"""The context and the roadways of the static map."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from geotraffic.maps.backdrop import LINE_WIDTHS, Backdrop, ContextLayer
from geotraffic.model.arrays import Floats
from geotraffic.model.colours import CONTEXT_COLOURS, LAND, STREET

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.path import Path

_FADE, _FADE_STEPS = 0.04, 8  # a share of the extent
_CLOSE_UP = 0.1  # points for a metre, from which buildings are outlined and paths are drawn
_SPECK = 0.15  # points

_ToPage = Callable[[Floats], Floats]


def draw_backdrop(
    axes: "Axes",
    drawn: Backdrop,
    to_page: _ToPage,
    scale: float,
    roadways: tuple[Any, Floats],
) -> None:
    """Draw the context and the paving under the traffic.

    `to_page` takes metres to points, at `scale` points a metre. `roadways` has lines on the page,
    and their widths in points.
    """
    layers = [own for own in drawn.layers if own.kind != "path" or scale >= _CLOSE_UP / 3]
    for layer in layers:
        _draw_layer(axes, layer, to_page, scale)
    lines, widths = roadways
    for width in np.unique(widths) if layers else ():
        _add(axes, _path(lines[widths == width], np.asarray), "none", STREET, width, 0.4)
    if any(layer.kind in ("water", "park") for layer in layers):
        box = shapely.box(*to_page(drawn.bounds).ravel())
        reach = _FADE * scale * np.ptp(drawn.bounds, axis=0).min()
        for step in range(1, _FADE_STEPS + 1):
            rim = box.buffer(2) - box.buffer(-reach * step / _FADE_STEPS)
            rings = shapely.get_rings(shapely.orient_polygons(rim))
            _add(axes, _path(rings, np.asarray), LAND, "none", 0, 0.6).set_alpha(1 / step)


def _draw_layer(axes: "Axes", layer: ContextLayer, to_page: _ToPage, scale: float) -> None:
    kind, dimension, parts = layer
    (fill, line), is_track = CONTEXT_COLOURS[kind], kind in ("railway", "tram")
    height = 0.5 if is_track else 0.3
    if dimension == 0:
        points = to_page(shapely.get_coordinates(parts))
        axes.plot(*points.T, "o", ms=3, mew=0, color=line, zorder=height)
    elif dimension == 1:
        width = max(LINE_WIDTHS.get(kind, 1) * scale, 0.9 if kind == "water" else 0.3)
        _add(
            axes,
            _path(parts, to_page),
            "none",
            line,
            min(width, 0.6) if is_track else width,
            height,
        )
    else:
        rings = shapely.get_rings(parts[shapely.area(parts) > (_SPECK / scale) ** 2])
        is_outlined = kind == "other" or (kind == "building" and scale >= _CLOSE_UP)
        fill = line if kind == "building" and not is_outlined else fill
        _add(axes, _path(rings, to_page), fill, line, 0.25 * is_outlined, height)


def _path(lines: Any, to_page: _ToPage) -> "Path":
    """Many lines or rings as one path, which is quick to draw and small in a PDF."""
    from matplotlib.path import Path

    points, line = shapely.get_coordinates(lines, return_index=True)
    codes = np.where(np.diff(line, prepend=-1), Path.MOVETO, Path.LINETO)
    return Path(to_page(points).round(2), codes)


def _add(axes: "Axes", path: "Path", fill: str, edge: str, width: float, height: float) -> Any:
    from matplotlib.patches import PathPatch

    style: dict[str, Any] = {"fc": fill, "ec": edge, "lw": width, "zorder": height, "snap": False}
    return axes.add_artist(PathPatch(path, capstyle="round", joinstyle="round", **style))
