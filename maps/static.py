"""The map as a picture, with a legend and a scale bar."""

import io
import warnings
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import shapely

from geotraffic.costs.level_of_service import GRADES
from geotraffic.maps.corridor_labels import CorridorLabels, corridor_labels
from geotraffic.maps.junction_table import junction_table
from geotraffic.maps.scales import UNITS
from geotraffic.model.arrays import Floats
from geotraffic.model.caveats import SYNTHETIC
from geotraffic.model.colours import GRADE_COLOURS, INK, QUIET
from geotraffic.model.geometry import Plane, direction
from geotraffic.model.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDTH, _SHORTEST, _TALLEST = 8.0, 3.0, 8.5  # inches of map
_ABOVE, _BELOW = 0.55, 0.75
_WIDTHS = (0.5, 0.8, 1.2, 1.7, 2.3)  # points, by volume
_NAMED = 16  # streets
_NUMBERED = 12  # changes


class StaticMap:
    """The level of service of each direction, and a plan's changes to the streets by rank."""

    def __init__(
        self, solution: Solution, subtitle: str, changes: gpd.GeoDataFrame | None = None
    ) -> None:
        from matplotlib.figure import Figure  # slow to import

        study, self._solution = solution.study, solution
        links = solution.links[
            (solution.links["facility_type"] != "connector") & solution.links["lane_of"].isna()
        ]
        links = links if len(links) else solution.links
        points = shapely.get_coordinates(links.geometry.array)
        self._plane = Plane.around(points, study.nodes.crs)
        low, high = np.quantile(self._plane.metres(points), [0, 1], axis=0)
        junctions = junction_table(solution)
        labels = corridor_labels(junctions)
        margin = 1.3 if labels.texts else 1.06
        size = np.maximum(margin * (high - low), 1e-3 * (high - low).max() + 1e-6)
        height = float(np.clip(_WIDTH * size[1] / size[0], _SHORTEST, _TALLEST))
        self._per_point = float(max(size / (_WIDTH, height))) / 72  # metres
        whole = height + _ABOVE + _BELOW
        self._figure = Figure((_WIDTH, whole))
        axes = self._figure.add_axes(
            (0, _BELOW / whole, 1, height / whole), frame_on=False, xticks=[], yticks=[]
        )
        corners = (low + high) / 2 + np.outer([-36, 36], [_WIDTH, height]) * self._per_point
        axes.set(xlim=corners[:, 0], ylim=corners[:, 1])

        marks = self._draw_links(axes, links) + self._draw_changes(axes, changes, labels)
        if labels.texts:
            self._draw_signals(axes, junctions.loc[list(labels.texts)], labels)
        else:
            self._draw_names(axes, links)
        self._figure.legend(
            handles=marks,
            loc="lower left",
            bbox_to_anchor=(0.01, 0.27 / whole),
            ncols=len(marks),
            frameon=False,
            fontsize=8,
            handlelength=1.4,
            handletextpad=0.5,
            columnspacing=1.1,
        )
        if study.nodes.crs is not None or not (study.notes["topic"] == "positions").any():
            self._draw_scale(axes, corners[0])
        small = SYNTHETIC * (study.settings.demand_source == "synthetic")
        small += f" {study.settings.attribution}"
        self._small = small.strip()[:150]
        for text, y, points_high, weight in (
            (study.settings.name[:70], whole - 0.27, 13, "bold"),
            (subtitle, whole - 0.47, 9, "normal"),
            (self._small, 0.12, 7, "normal"),
        ):
            self._figure.text(
                0.02, y / whole, text, size=points_high, weight=weight, color=INK, parse_math=False
            )

    def saved(self, kind: str, dpi: int = 200) -> bytes:
        """As `png` or `pdf`."""
        file = io.BytesIO()
        about: dict[str, Any] = (
            {"Description": self._small}
            if kind == "png"
            else {"CreationDate": None, "Subject": self._small.encode("ascii", "ignore").decode()}
        )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            self._figure.savefig(file, format=kind, dpi=dpi, metadata=about)
        return file.getvalue()

    def _draw_links(self, axes: "Axes", links: gpd.GeoDataFrame) -> list[Any]:
        from matplotlib.lines import Line2D

        points, line = shapely.get_coordinates(links.geometry.array, return_index=True)
        points, volume = self._plane.metres(points), links["volume"].to_numpy()
        thin = float(np.clip(60 / np.sqrt(len(links)), 0.35, 2))
        band = np.minimum(
            np.sqrt(volume / max(volume.max(), 500)) * len(_WIDTHS), len(_WIDTHS) - 1
        ).astype(int)
        grade = np.where(
            volume < 0.5, -1, links["los"].map({g: n for n, g in enumerate(GRADES)}).fillna(-1)
        )
        width = (
            np.where(grade < 0, 0.6 * _WIDTHS[0], np.array(_WIDTHS)[band])
            * max(thin, 0.7)
            * np.where(band, 1, min(thin / 0.7, 1))
        )
        side = 1 if self._solution.study.settings.drive_on == "right" else -1
        points = (
            points + _normals(points, line) * (side * self._per_point * 0.55 * width)[line, None]
        )
        styles, style = np.unique([width, grade], axis=1, return_inverse=True)
        for number, (thickness, own) in enumerate(styles.T):  # the busiest are drawn last
            chosen = style[line] == number
            parted = np.insert(
                points[chosen], np.flatnonzero(np.diff(line[chosen])) + 1, np.nan, axis=0
            )
            axes.plot(
                *parted.T,
                color=(*GRADE_COLOURS, QUIET)[int(own)],
                linewidth=thickness,
                solid_capstyle="round",
            )
        labels = ("A, free", *GRADES[1:-1], "F, failing", "no traffic")
        return [
            Line2D([], [], color=c, linewidth=3, label=label)
            for c, label in zip((*GRADE_COLOURS, QUIET), labels, strict=True)
        ]

    def _draw_names(self, axes: "Axes", links: gpd.GeoDataFrame) -> None:
        """Name the busiest streets, each beside its longest link that leaves room."""
        from matplotlib.patheffects import withStroke

        named = links[links["name"].str.len().between(1, 32)]
        busiest = (named["volume"] * named["length"]).groupby(named["name"]).sum().nlargest(_NAMED)
        taken: list[Any] = []
        for name in busiest.index:
            for line in named[named["name"] == name].nlargest(5, "length").geometry:
                start, middle, end = self._plane.metres(
                    shapely.get_coordinates(
                        shapely.line_interpolate_point(line, [0.3, 0.5, 0.7], normalized=True)
                    )
                )
                angle = (direction(end - start) + np.pi / 2) % np.pi - np.pi / 2
                along = self._per_point * np.array([np.cos(angle), np.sin(angle)])
                at = middle + 8 * along[::-1] * [-1, 1]
                room = shapely.LineString(at + np.outer([-2, 2], len(name) * along))
                inside = shapely.box(
                    *np.transpose([axes.get_xlim(), axes.get_ylim()]).ravel()
                ).contains(room)
                if inside and not shapely.dwithin(taken, room, 10 * self._per_point).any():
                    taken.append(room)
                    halo = [withStroke(linewidth=2, foreground="white")]
                    axes.text(
                        at[0],
                        at[1],
                        name,
                        size=6.5,
                        rotation=np.degrees(angle),
                        ha="center",
                        va="center",
                        color=INK,
                        parse_math=False,
                        path_effects=halo,
                    )
                    break

    def _draw_signals(
        self, axes: "Axes", signals: gpd.GeoDataFrame, labels: CorridorLabels
    ) -> None:
        """Each with its grade, and its cross street."""
        points = self._plane.metres(shapely.get_coordinates(signals.geometry.array))
        outwards = np.exp(1j * np.radians(labels.angle)) * 13 * self._per_point
        for (x, y), grade, text in zip(
            points, signals["grade"].fillna(""), labels.texts.values(), strict=True
        ):
            colour = dict(zip(GRADES, GRADE_COLOURS, strict=True)).get(grade, QUIET)
            axes.plot(x, y, "o", ms=10, mfc=colour, mec="white", mew=0.6, zorder=3)
            ink = INK if grade in "BCD" else "white"
            axes.text(x, y, grade, size=6.5, color=ink, ha="center", va="center_baseline", zorder=4)
            axes.text(
                x + outwards.real,
                y + outwards.imag,
                text,
                size=6.5,
                color=INK,
                rotation=labels.angle,
                rotation_mode="anchor",
                va="center",
                parse_math=False,
            )

    def _draw_changes(
        self, axes: "Axes", changes: gpd.GeoDataFrame | None, labels: CorridorLabels
    ) -> list[Any]:
        if changes is None or not len(changes):
            return []
        points, marks = self._plane.metres(shapely.get_coordinates(changes.geometry.array)), []
        signal = (changes["lever"] == "signals").to_numpy()
        if signal.any():
            size = 12 if labels.texts else float(np.clip(30 / np.sqrt(signal.sum()), 1.6, 4.5))
            marks += axes.plot(
                *points[signal].T,
                "o",
                ms=size,
                mfc="white",
                mec=INK,
                mew=0.5,
                label="retimed signal",
            )
        if (~signal).any():
            axes.plot(*points[~signal][_NUMBERED:].T, "o", ms=4, color=INK)
            marks += axes.plot([], [], "o", ms=7, color=INK, label="change, by number")
            ring = {
                "boxstyle": "circle,pad=0.2",
                "facecolor": INK,
                "edgecolor": "white",
                "linewidth": 0.5,
            }
            numbered = points[~signal][:_NUMBERED]
            for number, at in enumerate(numbered, 1):
                while (np.hypot(*(numbered[: number - 1] - at).T) < 10 * self._per_point).any():
                    at[0] += 2 * self._per_point  # rather than hide a better one
                axes.text(
                    at[0],
                    at[1],
                    str(number),
                    zorder=5,
                    size=6.5,
                    color="white",
                    weight="bold",
                    ha="center",
                    va="center",
                    bbox=ring,
                )
        return marks

    def _draw_scale(self, axes: "Axes", corner: Floats) -> None:
        units = UNITS[self._solution.study.settings.units]
        wanted = 90 * self._per_point / 1000 * units.per_km
        power = 10 ** np.floor(np.log10(wanted))
        length = power * max(step for step in (1, 2, 5) if step * power <= wanted * (1 + 1e-9))
        label = (
            f"{1000 * length:g} m"
            if units.per_km == 1 and length < 1
            else f"{length:g} {units.distance}"
        )
        (x, y), metres = corner + 12 * self._per_point, 1000 * length / units.per_km
        axes.plot([x, x + metres], [y, y], "|-", color=INK, linewidth=1.2, ms=6)
        axes.text(x + metres / 2, y + 4 * self._per_point, label, size=8, ha="center", color=INK)


def _normals(points: Floats, line: Any) -> Floats:
    """By point: the unit vector to the right of its line."""
    steps = np.diff(points, axis=0) * (np.diff(line) == 0)[:, None]
    steps /= np.maximum(np.hypot(*steps.T), 1e-9)[:, None]
    along = np.pad(steps, ((1, 0), (0, 0))) + np.pad(steps, ((0, 1), (0, 0)))
    return np.asarray(along[:, ::-1] * [1, -1] / np.maximum(np.hypot(*along.T), 1e-9)[:, None])
