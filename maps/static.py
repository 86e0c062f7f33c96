"""The map as a picture, with a legend and a scale bar. Its axes are in points."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from geotraffic.costs.level_of_service import GRADES
from geotraffic.maps.backdrop import LANE_WIDTH, backdrop
from geotraffic.maps.corridor_labels import CorridorLabels, corridor_labels
from geotraffic.maps.junction_table import junction_table
from geotraffic.maps.labels import Label, LabelSpace, text_width
from geotraffic.maps.scales import IN_USE, UNITS, grade_numbers, scale_bar
from geotraffic.maps.static_backdrop import draw_backdrop
from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.caveats import SYNTHETIC
from geotraffic.model.colours import CONTEXT_INKS, GRADE_COLOURS, INK, LAND, QUIET
from geotraffic.model.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDTH, _SHORTEST, _TALLEST = 8.0, 3.0, 8.5  # inches of map
_ABOVE, _BELOW = 0.6, 0.62
_WIDTHS = (0.5, 0.8, 1.2, 1.7, 2.3)  # points, by volume
_DPI = 200
_COMPRESSION = 3  # zlib's level: its usual 6 takes three times as long, to save a tenth
_NAMED, _TRIED = 30, 70  # streets
_NUMBERED = 12  # changes
_TEXT, _MARK = 6.5, 11.0  # points: a label's size, and a numbered mark's


class StaticMap:
    """The level of service of each direction, and a plan's changes to the streets by rank."""

    def __init__(
        self,
        solution: Solution,
        subtitle: str,
        changes: gpd.GeoDataFrame | None = None,
        junctions: gpd.GeoDataFrame | None = None,
    ) -> None:
        """`junctions` is the result's `junction_table`, if that is at hand."""
        self._study = study = solution.study
        self._backdrop = backdrop(study)
        links = _streets(solution.links)
        junctions = junction_table(solution) if junctions is None else junctions
        labels = corridor_labels(junctions)
        points, line = shapely.get_coordinates(links.geometry.array, return_index=True)
        metres = self._backdrop.plane.metres(points)
        axes = self._start_figure(metres, margin=1.3 if labels.texts else 1.06)

        # Each thing that is drawn keeps the later labels off itself.
        legend = self._draw_links(axes, links, self._to_page(metres), line)
        legend += self._draw_changes(axes, changes, labels)
        if study.nodes.crs is not None or not (study.notes["topic"] == "positions").any():
            self._draw_scale(axes)
        if labels.texts:
            self._draw_signals(axes, junctions.loc[list(labels.texts)], labels)
        places = self._label_space.places(self._backdrop.places, self._to_page, self._scale, _TEXT)
        for label, kind in places:
            _write(axes, label, color=CONTEXT_INKS[kind], style="italic")
        if not labels.texts:
            self._draw_names(axes, links)
        synthetic = SYNTHETIC * (study.settings.demand_source == "synthetic")
        self.credit = f"{synthetic} {study.settings.attribution}".strip()[:150]
        """The small print: whether the demand is synthetic, and whose the data is."""
        self._draw_margins(subtitle, legend)

    def pixels(self) -> NDArray[np.uint8]:
        """The picture by row, by column, and by red, green, blue and alpha."""
        from matplotlib.backends.backend_agg import FigureCanvasAgg

        canvas = FigureCanvasAgg(self.figure)
        with _missing_glyphs_ignored():
            canvas.draw()  # type: ignore[no-untyped-call]
        return np.asarray(canvas.buffer_rgba())  # type: ignore[no-untyped-call]

    def pdf(self) -> bytes:
        """The picture as a PDF file."""
        from matplotlib import rc_context

        file = io.BytesIO()
        about = {"CreationDate": None, "Subject": self.credit.encode("ascii", "ignore").decode()}
        with _missing_glyphs_ignored(), rc_context({"pdf.compression": _COMPRESSION}):
            self.figure.savefig(file, format="pdf", dpi=_DPI, metadata=about)
        return file.getvalue()

    def _start_figure(self, metres: Floats, margin: float) -> "Axes":
        """Choose the page and the scale, to show `margin` times the extent of some points."""
        from matplotlib.figure import Figure  # slow to import

        low, high = (np.array([end(axis) for axis in metres.T]) for end in (np.min, np.max))
        size = np.maximum(margin * (high - low), 1e-3 * (high - low).max() + 1e-6)
        height = float(np.clip(_WIDTH * size[1] / size[0], _SHORTEST, _TALLEST))
        self._size = 72 * _WIDTH, 72 * height
        self._scale = float(min(self._size / size))  # points for a metre
        self._corner = (low + high - np.divide(self._size, self._scale)) / 2
        whole = height + _ABOVE + _BELOW
        self.figure = Figure((_WIDTH, whole), dpi=_DPI)
        axes = self.figure.add_axes((0, _BELOW / whole, 1, height / whole), xticks=[], yticks=[])
        axes.set(xlim=(0, self._size[0]), ylim=(0, self._size[1]))
        axes.set_facecolor(LAND if self._backdrop.layers else "white")
        axes.spines[:].set_visible(False)
        return axes

    def _draw_margins(self, subtitle: str, legend: list[Any]) -> None:
        """The titles above the map, and the legend and the small print below it."""
        whole = self.figure.get_figheight()
        self.figure.legend(
            handles=legend,
            loc="lower left",
            bbox_to_anchor=(0.01, 0.25 / whole),
            ncols=len(legend),
            frameon=False,
            fontsize=8,
            handlelength=1.4,
            handletextpad=0.5,
            columnspacing=1.1,
        )
        for text, y, points_high, weight in (
            (self._study.settings.name[:70], whole - 0.27, 13, "bold"),
            (subtitle, whole - 0.47, 9, "normal"),
            (self.credit, 0.12, 7, "normal"),
        ):
            self.figure.text(
                0.02, y / whole, text, size=points_high, weight=weight, color=INK, parse_math=False
            )

    def _to_page(self, metres: Floats) -> Floats:
        return np.asarray((metres - self._corner) * self._scale)

    def _points(self, table: gpd.GeoDataFrame) -> Floats:
        points = shapely.get_coordinates(table.geometry.array)
        return self._to_page(self._backdrop.plane.metres(points))

    def _centre_lines(self, links: gpd.GeoDataFrame, rows: Ints) -> Any:
        """Some links' lines on the page."""
        points, line = shapely.get_coordinates(links.geometry.array[rows], return_index=True)
        points = self._to_page(self._backdrop.plane.metres(points))
        return shapely.linestrings(points, indices=line) if len(rows) else np.empty(0, object)

    def _draw_links(
        self, axes: "Axes", links: gpd.GeoDataFrame, points: Floats, line: Ints
    ) -> list[Any]:
        """Draw the backdrop and each direction's line, and return the legend's entries.

        `points` are the links' vertices on the page, and `line` is the link of each.
        """
        from matplotlib.lines import Line2D

        paved = (links["lanes"].clip(upper=4).to_numpy() + 1.4) * LANE_WIDTH * self._scale
        visible = np.flatnonzero(paved > 0.5)
        roadways = self._centre_lines(links, visible), np.minimum(paved[visible], 14)
        draw_backdrop(axes, self._backdrop, self._to_page, self._scale, roadways)
        grade = np.where(links["volume"] < IN_USE, -1, grade_numbers(links["los"]))
        self._width = width = _line_widths(links["volume"].to_numpy(), grade)
        side = 1 if self._study.settings.drive_on == "right" else -1
        # Hundredths of a point are finer than any printer, and halve the size of a PDF.
        points = (points + _normals(points, line) * (side * 0.55 * width)[line, None]).round(2)
        self._label_space = LabelSpace(
            self._size, shapely.linestrings(points, indices=line), width / 2
        )
        colours = (*GRADE_COLOURS, QUIET)
        style = np.unique(width, return_inverse=True)[1] * len(colours) + grade + 1
        order = np.argsort(style.astype(np.int16)[line], kind="stable")  # the busiest come last
        for vertices in np.split(order, np.flatnonzero(np.diff(style[line[order]])) + 1):
            link = line[vertices]
            parted = np.insert(points[vertices], np.flatnonzero(np.diff(link)) + 1, np.nan, axis=0)
            look = {"color": colours[grade[link[0]]], "linewidth": width[link[0]]}
            axes.add_artist(Line2D(parted[:, 0], parted[:, 1], solid_capstyle="round", **look))
        labels = ("A, free", *GRADES[1:-1], "F, failing", "no traffic")
        return [
            Line2D([], [], color=colour, linewidth=3, label=label)
            for colour, label in zip(colours, labels, strict=True)
        ]

    def _draw_names(self, axes: "Axes", links: gpd.GeoDataFrame) -> None:
        """Name the busiest streets, where a label fits beside them."""
        street, names = pd.factorize(links["name"], sort=True)
        driven = np.bincount(street, links["volume"] * links["length"])
        busiest = np.argsort(-driven, kind="stable")
        written = 0
        for number in busiest[names[busiest] != ""][:_TRIED]:
            rows = np.flatnonzero(street == number)
            lines, reach = self._centre_lines(links, rows), 1.05 * self._width[rows].max()
            if label := self._label_space.beside(names[number], lines, reach, _TEXT):
                _write(axes, label, color=INK)
                if (written := written + 1) == _NAMED:
                    break

    def _draw_signals(
        self, axes: "Axes", signals: gpd.GeoDataFrame, labels: CorridorLabels
    ) -> None:
        """Mark a corridor's signals with their grades, and name their cross streets."""
        points, angle = self._points(signals), np.radians(labels.angle)
        self._label_space.take(shapely.points(points), 5.5)
        out = np.repeat([13, -13, 22, -22, 34, -34], 3)
        for at, grade, text in zip(
            points, signals["grade"].fillna(""), labels.texts.values(), strict=True
        ):
            colour = dict(zip(GRADES, GRADE_COLOURS, strict=True)).get(grade, QUIET)
            axes.plot(*at, "o", ms=10, mfc=colour, mec="white", mew=0.6, zorder=3)
            ink = INK if grade in "BCD" else "white"
            axes.text(
                at[0], at[1], grade, size=6.5, c=ink, ha="center", va="center_baseline", zorder=4
            )
            steps = out + np.sign(out) * _TEXT * text_width(text) / 2 + np.tile([0, 7j, -7j], 6)
            middles = at + (steps * np.exp(1j * angle)).view(float).reshape(-1, 2)
            if label := self._label_space.first_free(
                text, _TEXT, middles, np.full(len(out), angle)
            ):
                _write(axes, label, color=INK)

    def _draw_changes(
        self, axes: "Axes", changes: gpd.GeoDataFrame | None, labels: CorridorLabels
    ) -> list[Any]:
        """Ring the retimed signals and number the other changes. Returns the legend's entries."""
        if changes is None or not len(changes):
            return []
        points, marks = self._points(changes), []
        signal = (changes["lever"] == "signals").to_numpy()
        if signal.any():
            size = 12 if labels.texts else float(np.clip(30 / np.sqrt(signal.sum()), 1.6, 4.5))
            ring: dict[str, Any] = {"ms": size, "mfc": "white", "mec": INK, "mew": 0.5}
            marks += axes.plot(*points[signal].T, "o", label="retimed signal", **ring)
            self._label_space.take(shapely.points(points[signal]), size / 2 + 0.5)
        if (~signal).any():
            numbered, others = np.split(points[~signal], [_NUMBERED])
            for number, at in enumerate(numbered, 1):
                while (np.hypot(*(numbered[: number - 1] - at).T) < _MARK).any():
                    at[0] += 1  # rather than hide a better one
                font: dict[str, Any] = {"size": 6.5, "weight": "bold", "color": "white"}
                axes.text(
                    at[0], at[1], str(number), zorder=5, ha="center", va="center_baseline", **font
                )
            axes.plot(*others.T, "o", ms=4, color=INK)
            axes.plot(*numbered.T, "o", ms=_MARK, mfc=INK, mec="white", mew=0.5, zorder=4.5)
            marks += axes.plot([], [], "o", ms=7, color=INK, label="change, by number")
            self._label_space.take(shapely.points(others), 3)
            self._label_space.take(shapely.points(numbered), _MARK / 2 + 0.5)
        return marks

    def _draw_scale(self, axes: "Axes") -> None:
        metres, text = scale_bar(90 / self._scale, UNITS[self._study.settings.units])
        length = metres * self._scale
        axes.plot([12, 12 + length], [12, 12], "|-", color=INK, linewidth=1.2, ms=6)
        axes.text(12 + length / 2, 16, text, size=8, ha="center", color=INK)
        self._label_space.take(shapely.box(12, 9, 12 + length, 24), 2)


def png_file(pixels: NDArray[np.uint8], description: str) -> bytes:
    """A static map's pixels as a PNG file. Other threads run while it is compressed."""
    from PIL import Image, PngImagePlugin

    file, about = io.BytesIO(), PngImagePlugin.PngInfo()
    about.add_text("Description", description)
    image = Image.fromarray(pixels).convert("RGB")
    image.save(file, "png", pnginfo=about, dpi=(_DPI, _DPI), compress_level=_COMPRESSION)
    return file.getvalue()


@contextmanager
def _missing_glyphs_ignored() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def _streets(links: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The columns that are drawn, of the links that are neither connectors nor reserved lanes."""
    is_street = (links["facility_type"] != "connector") & links["lane_of"].isna()
    links = links[["name", "lanes", "length", "volume", "los", "geometry"]]
    return links[is_street] if is_street.any() else links


def _line_widths(volume: Floats, grade: Ints) -> Floats:
    """By link: points, by its volume. A large network's lines are thinner."""
    thin = float(np.clip(60 / np.sqrt(len(volume)), 0.35, 2))
    share = np.sqrt(volume / max(volume.max(), 500))
    band = np.minimum(share * len(_WIDTHS), len(_WIDTHS) - 1).astype(int)
    widths = np.where(grade < 0, 0.6 * _WIDTHS[0], np.array(_WIDTHS)[band])
    return np.asarray(widths * max(thin, 0.7) * np.where(band, 1, min(thin / 0.7, 1)))


def _write(axes: "Axes", label: Label, **style: Any) -> None:
    axes.text(
        label.x,
        label.y,
        label.text,
        size=_TEXT,
        family="DejaVu Sans",
        rotation=label.angle,
        rotation_mode="anchor",
        ha="center",
        va="center",
        parse_math=False,
        **style,
    )


def _normals(points: Floats, line: Ints) -> Floats:
    """By point: the unit vector to the right of its line."""

    def unit(vectors: Any) -> Any:
        return vectors * (1 / np.maximum(np.sqrt(vectors.real**2 + vectors.imag**2), 1e-9))

    steps = unit(np.diff(points[:, 0] + 1j * points[:, 1]) * (np.diff(line) == 0))
    along = unit(np.append(0, steps) + np.append(steps, 0))
    return np.column_stack([along.imag, -along.real])
