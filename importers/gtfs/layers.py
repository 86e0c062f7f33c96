"""Placed lines as the layers `transit_lines` and `transit_stops`."""

import re
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.importers.gtfs.lines import Line
from geotraffic.importers.gtfs.placing import LinePlacement
from geotraffic.importers.gtfs.streets import AT_STOP
from geotraffic.model.arrays import Flags
from geotraffic.model.errors import InputError
from geotraffic.model.transit_layers import GAP, OUTSIDE
from geotraffic.model.wording import counted


class PlacedLine(NamedTuple):
    """A line with its route on the streets, its stops and the people on board."""

    line: Line
    placed: LinePlacement
    stops: pd.DataFrame
    """The timetable's stops, of which `line.stops` are rows."""
    is_within: Flags
    """By call: whether it is in the area."""
    riders: float

    @property
    def is_listed(self) -> Flags:
        """By call: whether it is in the area, and people get on or off."""
        return self.is_within & (self.line.is_served > 0)

    @property
    def problem(self) -> str:
        """Why it, or a part of it, is not on the streets."""
        placed, is_tram = self.placed, self.line.mode == "tram"
        if not placed.stretches:
            if not self.is_within.any():
                return OUTSIDE
            return "It shares no street" if is_tram else "No street open to buses is on its way"
        found = []
        if gaps := len(placed.stretches) - 1:
            found.append(f"its route has {counted(gaps, 'gap')}, of {placed.gap:,.0f} m in all")
        if missed := int((placed.distance[self.is_listed] > AT_STOP).sum()):
            found.append(f"its route is over {AT_STOP:.0f} m from {counted(missed, 'stop')}")
        if is_tram and not placed.by_shape:
            found.append("with no shape, it is taken to share the streets between its stops")
        return "; ".join(found).capitalize()


def lines_layer(lines: list[PlacedLine], links: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The layer `transit_lines`, numbered from 1."""
    ids, drawn = links["link_id"].astype("str").to_numpy(), links.geometry.to_numpy()
    for link in {link for own in lines for stretch in own.placed.stretches for link in stretch}:
        if re.search(rf"\s|^\{GAP}$", ids[link]):
            raise InputError(
                f"links: a line's route cannot name link {ids[link]!r}; give ids with no spaces"
            )

    def geometry(stretches: list[list[int]]) -> shapely.Geometry | None:
        parts = [shapely.linestrings(shapely.get_coordinates(drawn[own])) for own in stretches]
        parts = [shapely.remove_repeated_points(part) for part in parts]
        return shapely.multilinestrings(parts) if parts else None

    columns = ("name", "headsign", "route_id", "mode", "trips")
    table = {label: [getattr(own.line, label) for own in lines] for label in columns} | {
        "line_id": list(range(1, len(lines) + 1)),
        "riders": [round(own.riders, 1) for own in lines],
        "route": [
            f" {GAP} ".join(" ".join(ids[stretch]) for stretch in own.placed.stretches)
            for own in lines
        ],
        "problem": [own.problem for own in lines],
    }
    shapes = [geometry(own.placed.stretches) for own in lines]
    return gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(shapes, crs=links.crs))


def stops_layer(lines: list[PlacedLine], links: gpd.GeoDataFrame) -> gpd.GeoDataFrame | None:
    """The layer `transit_stops`: each line's calls in the area, in order. None if it is empty."""
    parts = [
        own.stops.iloc[own.line.stops].assign(
            line_id=number,
            link=own.placed.link,
            along=own.placed.along,
            distance=own.placed.distance.round(1),
            dwell=own.line.dwell.round(1),
        )[own.is_listed]
        for number, own in enumerate(lines, 1)
        if own.is_listed.any()
    ]
    if not parts:
        return None
    table = pd.concat(parts, ignore_index=True)
    link = table.pop("link").to_numpy()
    ids = links["link_id"].convert_dtypes().iloc[link].reset_index(drop=True)
    table["link_id"] = ids.where(link >= 0)
    table["position"] = np.round(table.pop("along") * links["length"].to_numpy()[link], 1)
    points = gpd.points_from_xy(table.pop("lon"), table.pop("lat"), crs=4326)
    return gpd.GeoDataFrame(table, geometry=points)
