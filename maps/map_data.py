"""The map's data: compact columns that its script draws."""

import json
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.maps.context_data import context_data, transit_data
from geotraffic.maps.corridor_labels import corridor_labels
from geotraffic.maps.counts import approach_labels, counted_links, hourly_counts, site_table
from geotraffic.maps.detours import detours
from geotraffic.maps.junction_data import junction_data
from geotraffic.maps.map_features import Features, drawn_features, features_of
from geotraffic.maps.packing import STEP, ToDegrees, degrees, packed_shapes, whole
from geotraffic.maps.peak import slice_tables
from geotraffic.maps.result_view import ResultView
from geotraffic.maps.scales import UNITS, Units
from geotraffic.maps.street_names import name_forms
from geotraffic.model.caveats import caveats
from geotraffic.model.colours import (
    CHANGE_COLOURS,
    DETOUR,
    GRADE_COLOURS,
    LANE_COLOURS,
    VOLUME_COLOURS,
)
from geotraffic.model.facilities import facility_values
from geotraffic.model.solution import PeakSolution, Solution
from geotraffic.model.study import Study
from geotraffic.model.uses import use_masks


def map_data(
    after: ResultView, before: ResultView | None, changes: gpd.GeoDataFrame | None
) -> dict[str, Any]:
    """All that the page shows. A figure that one of two results lacks is -1."""
    sides = [after] if before is None else [after, before]
    solution, study = after.solution, after.solution.study
    results = [features_of(side) for side in sides]
    drawn = drawn_features(results)
    to_degrees, units = degrees(study.nodes), UNITS[study.settings.units]
    with ThreadPoolExecutor(1) as thread:  # GEOS simplifies the lines while Python does the rest
        link_lines, turn_lines = (
            thread.submit(packed_shapes, np.array(table.geometry.array), to_degrees)
            for table in (drawn.links, drawn.turns)
        )
        data: dict[str, Any] = {
            **_about(study),
            "caveats": caveats(solution, None if before is None else before.solution),
            **_streets(drawn, units),
            "context": context_data(study, to_degrees),
            "transit": transit_data([side.solution for side in sides], to_degrees),
            "junctions": _junctions(sides, drawn, to_degrees),
            "meters": _meters(drawn.meters, to_degrees),
            "counts": _counts(solution, results[0], drawn, to_degrees),
            "lanes": drawn.links.index.get_indexer(drawn.lanes.index).tolist(),
            "selection": _selection(solution, drawn.links),
            "changes": _changes(after, changes, drawn.links, to_degrees),
            "slices": _slices(solution, drawn.links, units),
            "results": [_figures(result, drawn, units) for result in results],
        }
    data["links"] |= link_lines.result()
    data["turns"] |= turn_lines.result()
    return data


def as_script(data: Any) -> str:
    """JSON that is safe inside a script element: no text in it can close the element."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _about(study: Study) -> dict[str, Any]:
    """The title, and the settings and colours by which everything is drawn."""
    return {
        "title": study.settings.name,
        "attribution": study.settings.attribution,
        "located": study.nodes.crs is not None,
        "side": 1 if study.settings.drive_on == "right" else -1,
        "pointQueues": study.settings.queues == "point",
        "step": STEP,
        "units": UNITS[study.settings.units]._asdict(),
        "colours": {
            "grade": GRADE_COLOURS,
            "volume": VOLUME_COLOURS,
            "change": CHANGE_COLOURS,
            "lane": LANE_COLOURS,
            "detour": DETOUR,
        },
    }


def _streets(drawn: Features, units: Units) -> dict[str, Any]:
    """The links and turns but for their lines, and the street names and facility types in use.

    `labels` has each name's shorter forms, or 0 if it has none.
    """
    links, turns = drawn.links, drawn.turns
    name, distinct_names = pd.factorize(pd.concat([links["name"], turns["start"], turns["end"]]))
    name, start, end = np.split(name, [len(links), len(links) + len(turns)])
    names = distinct_names.tolist()
    facility, facilities = pd.factorize(links["facility_type"])
    return {
        "names": names,
        "labels": [0 if (forms := name_forms(text)) == [text] else forms for text in names],
        "facilities": facilities.tolist(),
        "links": {
            "id": links["link_id"].tolist(),
            "name": whole(name),
            "facility": whole(facility),
            "rank": whole(facility_values(links["facility_type"], "rank")),
            "freeSpeed": whole(links["free_speed"] * units.per_km),
        },
        "turns": {
            "type": turns["type"].tolist(),
            "from": whole(start),
            "to": whole(end),
            "banned": whole(turns["banned"]),
        },
    }


def _junctions(
    sides: Sequence[ResultView], drawn: Features, to_degrees: ToDegrees
) -> dict[str, Any]:
    junctions, labels = drawn.junctions, corridor_labels(sides[0].junction_table)
    return {
        **_shapes(junctions, to_degrees),
        "place": junctions["place"].tolist(),
        "control": junctions["control"].tolist(),
        "whole": whole(junctions["los"].notna()),
        "minor": whole(junctions["minor"]),
        "sides": junction_data(sides, junctions.index, drawn.links.index),
        "label": [labels.texts.get(node, "") for node in junctions.index] if labels.texts else None,
        "labelAngle": labels.angle,
    }


def _meters(meters: gpd.GeoDataFrame, to_degrees: ToDegrees) -> dict[str, Any]:
    return {
        **_shapes(meters, to_degrees),
        "place": meters["place"].tolist(),
        "storage": whole(meters["storage"]),
    }


def _figures(result: Features, drawn: Features, units: Units) -> dict[str, Any]:
    """One result's traffic on each of the drawn features."""
    links, junctions, turns, meters, lanes = (
        own.reindex(every.index) for own, every in zip(result, drawn, strict=True)
    )
    return {
        "meters": {name: whole(meters[name]) for name in ("rate", "volume", "delay", "queue")}
        | {"bypass": meters["passing"].fillna("").tolist()},
        "lanes": {
            "uses": use_masks(lanes["allowed_uses"].fillna("")).tolist(),
            "volume": whole(lanes["volume"]),
            "persons": whole(lanes["persons"]),
            "speed": whole(lanes["speed"] * units.per_km),
        },
        "links": {"lanes": whole(links["lanes"]), "open": whole(links["open"])}
        | _link_traffic(links, units),
        "junctions": _delays(junctions, "grade")
        | {"cycle": whole(junctions["cycle"]), "storage": _percent(junctions["storage_ratio"])},
        "turns": _delays(turns.fillna({"volume": 0}), "los"),
    }


def _slices(result: Solution, links: gpd.GeoDataFrame, units: Units) -> list[dict[str, Any]]:
    """A peak's traffic in each time slice. `reach` is a queue's length, in % of its link's."""
    tables = slice_tables(result, links["link_id"]) if isinstance(result, PeakSolution) else {}
    return [
        {
            "label": label,
            **_link_traffic(table, units),
            "queue": whole(table["queue"]),
            "overflows": np.flatnonzero(table["storage_ratio"] >= 1).tolist(),
            "reach": _percent(table["queue_length"] / links["length"].clip(lower=1).to_numpy()),
        }
        for label, table in tables.items()
    ]


def _selection(result: Solution, links: gpd.GeoDataFrame) -> dict[str, Any] | None:
    """The links of a select-link analysis, and the volume that it traces on every link."""
    ids = result.summary.get("selected_links")
    if not ids or "selected_volume" not in result.links:
        return None
    return {"ids": ids, "volume": whole(links["selected_volume"].fillna(0))}


def _shapes(table: gpd.GeoDataFrame, to_degrees: ToDegrees) -> dict[str, str]:
    return packed_shapes(table.geometry.array, to_degrees)


def _percent(ratios: Any) -> dict[str, str]:
    """Ratios as whole percentages: never 100 for one above 1, which is graded F."""
    return whole(np.where(ratios > 1, np.maximum(ratios * 100, 101), ratios * 100))


def _letters(grades: pd.Series) -> str:
    """Levels of service as one text, with a dash for none."""
    codes, letters = pd.factorize(grades)
    return "".join(np.array([*letters, "-"], dtype=object)[codes].tolist())


def _link_traffic(links: pd.DataFrame, units: Units) -> dict[str, Any]:
    ratios = links.filter(["vc_ratio", "approach_vc_ratio"]).to_numpy(float)
    return {
        "volume": whole(links["volume"]),
        "speed": whole(links["speed"] * units.per_km),
        "vc": _percent(np.fmax.reduce(ratios, axis=1, initial=np.nan)),
        "los": _letters(links["los"]),
    }


def _delays(table: pd.DataFrame, grade: str) -> dict[str, Any]:
    return {
        "volume": whole(table["volume"]),
        "delay": whole(table["delay"]),
        "vc": _percent(table["vc_ratio"]),
        "los": _letters(table[grade]),
    }


def _counts(
    result: Solution, features: Features, drawn: Features, to_degrees: ToDegrees
) -> dict[str, Any]:
    """The count sites, the counted volumes, the links to count next and each link's range."""
    links = drawn.links.index
    sites, counts = site_table(result.study), hourly_counts(result)
    sites = sites[shapely.get_num_coordinates(sites.geometry.array) > 0]
    texts = ["name", "problem", "matched_by", "when", "approaches", "file"]
    on_turns = counts[counts["mvmt_id"].notna()].groupby("key")["hourly"].mean()
    return {
        "sites": {
            **_shapes(sites, to_degrees),
            **sites[texts].to_dict("list"),
            "volume": whole(sites["volume"]),
            "factor": whole(100 * sites["peak_hour_factor"]),
            "heavy": whole(1000 * sites["heavy_share"]),
        },
        "approaches": approach_labels(sites, links),
        "links": counted_links(counts, links),
        "next": links.get_indexer(result.count_next["link_id"].astype("str")).tolist(),
        "range": [
            whole(features.links[end].reindex(links).round(-1))
            for end in ("volume_low", "volume_high")
            if end in features.links
        ],
        "turns": whole(on_turns.reindex(drawn.turns.index)) if len(on_turns) else [],
    }


def _changes(
    after: ResultView,
    changes: gpd.GeoDataFrame | None,
    links: gpd.GeoDataFrame,
    to_degrees: ToDegrees,
) -> dict[str, Any] | None:
    if changes is None:
        return None
    drawn = links.index.get_indexer(after.link_ids)
    return {
        "detour": [drawn[rows].tolist() for rows in detours(after.solution.study, changes)],
        **_shapes(changes, to_degrees),
        **changes[["lever", "action", "place", "from", "to", "harm_at"]].to_dict("list"),
        **{
            name: [None if np.isnan(own) else own for own in changes[name].round(2).tolist()]
            for name in changes.columns.intersection(
                ["hours_saved", "hours_saved_80", "hours_saved_120", "litres_saved"]
            )
        },
    }
