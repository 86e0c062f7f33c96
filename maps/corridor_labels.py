"""Labels for the signals of a study that is one corridor: their cross streets."""

from collections import Counter
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from geotraffic.model.geometry import Plane

_FEWEST, _MOST = 3, 40  # signals
_ON_ONE_STREET = 0.75  # the least share of them
_LONGEST = 24  # letters


class CorridorLabels(NamedTuple):
    """The cross streets of a corridor's signals, each written from its junction outwards."""

    texts: dict[str, str]
    """By node id as text. There are none unless the study is a corridor."""
    angle: float
    """Across the corridor, in degrees anticlockwise from east, from −60 to 120."""


def cross_streets(place: str, *along: str) -> str:
    """A junction's name without those of the street that it is on, and short enough for a label."""
    left_out = {name.casefold() for name in along}
    names = [name for name in place.split(" & ") if name.casefold() not in left_out]
    text = " & ".join(names) or place
    text = text if len(text) <= _LONGEST or not names else names[0]
    return text if len(text) <= _LONGEST else text[: _LONGEST - 1] + "…"


def corridor_labels(junctions: gpd.GeoDataFrame) -> CorridorLabels:
    """The labels for a `junction_table`, if most of its signals are on one street."""
    signals = junctions[junctions["ctrl_type"] == "signal"]
    if not _FEWEST <= len(signals) <= _MOST:
        return CorridorLabels({}, 0)
    names = (name for place in signals["place"] for name in set(place.casefold().split(" & ")))
    street, count = Counter(names).most_common(1)[0]
    if count < _ON_ONE_STREET * len(signals):
        return CorridorLabels({}, 0)
    points = shapely.get_coordinates(signals.geometry.array)
    across = np.linalg.eigh(np.cov(Plane.around(points, signals.crs).metres(points).T))[1][:, 0]
    return CorridorLabels(
        {node: cross_streets(place, street) for node, place in signals["place"].items()},
        float(np.degrees(np.arctan2(across[1], across[0])) + 60) % 180 - 60,
    )
