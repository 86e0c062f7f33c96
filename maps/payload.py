"""The map's data: compact columns that its script draws."""

import json
from collections.abc import Callable, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geotraffic.maps.junction_table import junction_table
from geotraffic.maps.scales import GRADE_COLOURS, UNITS, VOLUME_COLOURS
from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.caveats import caveats
from geotraffic.model.facilities import facility_values
from geotraffic.model.solution import Solution
from geotraffic.model.topology import Topology

_STEP = 2e-6  # degrees to which points are rounded: about 20 cm
_SIMPLIFY = 4e-6
_IN_USE = 0.5  # vehicles an hour

_ToDegrees = Callable[[Floats], Floats]


def degrees(nodes: gpd.GeoDataFrame) -> _ToDegrees:
    """From a study's coordinates to longitude and latitude. With no CRS, to a spot at 0°, 0°."""
    if nodes.crs is None:
        low, high = nodes.total_bounds.reshape(2, 2)
        size = max(float((high - low).max()), 1e-9)
        span = np.clip(size / 111_195, 0.001 if size > 100 else 0.1, 0.5)
        return lambda points: (points - low) * span / size
    transformer = pyproj.Transformer.from_crs(nodes.crs, 4326, always_xy=True)
    return lambda points: np.column_stack(transformer.transform(*points.T))


def map_data(
    after: Solution, before: Solution | None, changes: gpd.GeoDataFrame | None
) -> dict[str, Any]:
    """All that the page shows. A plan's two results have the same rows."""
    study = after.study
    results = [after] if before is None else [after, before]
    topology, to_degrees = Topology.of(study), degrees(study.nodes)
    units = UNITS[study.settings.units]
    name, names = pd.factorize(study.links["name"])
    facility, facilities = pd.factorize(study.links["facility_type"])
    is_copy = topology.original != np.arange(len(name))
    drawn = np.flatnonzero(~is_copy)
    links = study.links.iloc[drawn]

    junctions = [junction_table(result) for result in results]
    notable = junctions[0]["los"].notna()
    for table in junctions:
        notable |= table["grade"].isin(list("DEF"))

    at_road = ~topology.is_connector[topology.inbound] & ~topology.is_connector[topology.outbound]
    roads = topology.original[topology.inbound] * len(name) + topology.original[topology.outbound]
    _, first, same = np.unique(roads, return_index=True, return_inverse=True)
    turn_volumes = [np.bincount(same, result.movements["volume"]) for result in results]
    banned = np.bincount(same, topology.movement_uses) == 0
    controlled = (study.nodes["ctrl_type"] != "none").to_numpy()[topology.head[topology.inbound]]
    shown = (at_road & controlled)[first] & (banned | (sum(turn_volumes) >= _IN_USE))
    turns = first[shown]

    return {
        "title": study.settings.name,
        "caveats": caveats(after, before),
        "attribution": study.settings.attribution,
        "located": study.nodes.crs is not None,
        "side": 1 if study.settings.drive_on == "right" else -1,
        "step": _STEP,
        "units": units._asdict(),
        "colours": {"grade": GRADE_COLOURS, "volume": VOLUME_COLOURS},
        "names": names.tolist(),
        "facilities": facilities.tolist(),
        "links": {
            **_shapes(links, to_degrees),
            "id": links["link_id"].tolist(),
            "name": name[drawn].tolist(),
            "facility": facility[drawn].tolist(),
            "rank": facility_values(links["facility_type"], "rank").tolist(),
            "lanes": links["lanes"].tolist(),
            "freeSpeed": _whole(links["free_speed"] * units.per_km),
            "open": topology.link_uses[drawn].tolist(),
        },
        "junctions": {
            **_shapes(junctions[0][notable], to_degrees),
            **junctions[0].loc[notable, ["place", "control"]].to_dict("list"),
            "whole": _whole(junctions[0]["los"][notable].notna()),
        },
        "turns": {
            **_shapes(study.movements.iloc[turns], to_degrees),
            "type": study.movements["type"].iloc[turns].tolist(),
            "from": name[topology.inbound[turns]].tolist(),
            "to": name[topology.outbound[turns]].tolist(),
            "banned": _whole(banned[shown]),
        },
        "selection": _selection(after, topology, drawn),
        "changes": None if changes is None else _changes(changes, to_degrees),
        "results": [
            {
                "links": {
                    "volume": _whole(np.bincount(topology.original, result.links["volume"])[drawn]),
                    "speed": _whole(result.links["speed"].iloc[drawn] * units.per_km),
                    "vc": _percent(
                        result.links[["vc_ratio", "approach_vc_ratio"]].max(axis=1)[drawn]
                    ),
                    "los": _letters(result.links["los"].iloc[drawn]),
                },
                "junctions": _delays(table[notable], "grade")
                | {"cycle": _whole(table["cycle"][notable])},
                "turns": _delays(result.movements.iloc[turns], "los")
                | {"volume": _whole(volume[shown])},
            }
            for result, table, volume in zip(results, junctions, turn_volumes, strict=True)
        ],
    }


def _selection(result: Solution, topology: Topology, drawn: Ints) -> dict[str, Any] | None:
    if "selected_volume" not in result.links:
        return None
    volume = np.bincount(topology.original, result.links["selected_volume"])
    return {"ids": result.summary["selected_links"], "volume": _whole(volume[drawn])}


def as_script(data: Any) -> str:
    """JSON that is safe inside a script element: no text in it can close the element."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _shapes(table: gpd.GeoDataFrame, to_degrees: _ToDegrees) -> dict[str, list[int]]:
    """Each row's number of points, and all the points as steps from one to the next."""
    shapes = shapely.simplify(shapely.transform(table.geometry.array, to_degrees), _SIMPLIFY)
    points = np.round(shapely.get_coordinates(shapes) / _STEP).astype(np.int64)
    return {
        "count": shapely.get_num_coordinates(shapes).tolist(),
        "steps": np.diff(points, axis=0, prepend=0).ravel().tolist(),
    }


def _whole(values: Any) -> list[int]:
    """Rounded, with -1 for none."""
    numbers: list[int] = (
        np.nan_to_num(np.asarray(values, float), nan=-1).round().astype(int).tolist()
    )
    return numbers


def _percent(values: pd.Series) -> list[int]:
    """Never 100 for a ratio above one, which is graded F."""
    return _whole(np.where(values > 1, np.maximum(values * 100, 101), values * 100))


def _letters(grades: pd.Series) -> str:
    return "".join(grades.fillna("-"))


def _delays(table: pd.DataFrame, grade: str) -> dict[str, Sequence[Any]]:
    return {
        "volume": _whole(table["volume"]),
        "delay": _whole(table["delay"]),
        "vc": _percent(table["vc_ratio"]),
        "los": _letters(table[grade]),
    }


def _changes(changes: gpd.GeoDataFrame, to_degrees: _ToDegrees) -> dict[str, Any]:
    return {
        **_shapes(changes, to_degrees),
        **changes[["place", "from", "to"]].to_dict("list"),
        "saved": changes["hours_saved"].round(2).tolist(),
    }
