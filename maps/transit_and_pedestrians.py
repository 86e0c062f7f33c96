"""Bus lines and pedestrians, as the report shows them."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from geotraffic.junctions.line_routes import riders_on_board
from geotraffic.model.solution import Solution
from geotraffic.model.topology import place_names
from geotraffic.model.transit_layers import OUTSIDE

_CROSSINGS = 8  # with the most waiting
_KEY = ["name", "headsign", "mode"]


def transit_section(sides: Sequence[Solution]) -> dict[str, Any]:
    """The lines of one result or two, for `transit.html`. A line's variants make one row."""
    study = sides[-1].study
    if not len(study.transit_lines):
        return {"transit": None}
    tables = [_by_line(side) for side in sides]
    rows = tables[-1].assign(before=tables[0]["seconds"]).reset_index()
    rows["is_slower"] = rows["seconds"] > 1.01 * rows["before"]
    rows = rows.iloc[(-rows["riders"] * rows["seconds"]).argsort(kind="stable")]
    lines, stops = study.transit_lines, study.transit_stops
    listed = _named(lines).drop_duplicates([*_KEY, "problem"])
    is_placed, is_outside = listed["route"] != "", listed["problem"] == OUTSIDE
    problems = {
        "Lines that could not be placed": ~is_placed & ~is_outside,
        "Lines with a gap, or with a stop off their route": is_placed & (listed["problem"] != ""),
        "Lines outside the area": ~is_placed & is_outside,
    }
    return {
        "transit": {
            "lines": rows.to_dict("records"),
            "problems": {name: listed[own].to_dict("records") for name, own in problems.items()},
            "totals": [side.summary.get("transit") for side in sides],
            "assumed_loads": sorted(set(lines["mode"][lines["riders"].isna()])),
            "assumed_dwell": bool(stops["dwell"].hasnans),
        }
    }


def _named(lines: pd.DataFrame) -> pd.DataFrame:
    names = lines["name"].where(lines["name"] != "", lines["line_id"].astype("str"))
    return pd.DataFrame(lines).drop(columns="geometry").assign(name=names)


def _by_line(solution: Solution) -> pd.DataFrame:
    """Trips and riders an hour, and a trip's mean metres and seconds."""
    lines, assumed = _named(solution.transit_lines), solution.study.settings.transit
    lines = lines.reindex(columns=[*_KEY, "trips", "riders", "length", "travel_time"])
    lines = lines[(lines["travel_time"] > 0) & (lines["trips"] > 0)]
    sums = lines.assign(
        riders=lines["trips"] * riders_on_board(lines, assumed),
        metres=lines["trips"] * lines["length"],
        seconds=lines["trips"] * lines["travel_time"],
    ).groupby(_KEY)[["trips", "riders", "metres", "seconds"]]
    total = sums.sum()
    return total.assign(**{name: total[name] / total["trips"] for name in ("metres", "seconds")})


def pedestrian_section(sides: Sequence[Solution]) -> dict[str, Any]:
    """The total wait to cross and the worst crossings, for `pedestrians.html`."""
    totals = [side.summary.get("pedestrians") for side in sides]
    limit = sides[-1].study.settings.max_pedestrian_wait
    if not all(totals) and not limit:
        return {"pedestrians": None}
    columns = ["pedestrian_volume", "pedestrian_delay", "pedestrian_max_wait"]
    tables = [
        pd.DataFrame(side.nodes)
        .reindex(columns=columns)
        .assign(place=place_names(side.nodes))
        .set_axis(side.nodes["node_id"].astype("str").array)
        for side in sides
    ]
    waiting = (tables[0]["pedestrian_volume"] * tables[0]["pedestrian_delay"]).dropna()
    worst = waiting[tables[-1].index.get_indexer(waiting.index) >= 0].nlargest(_CROSSINGS).index
    over = tables[-1][tables[-1]["pedestrian_max_wait"] > (limit or float("inf")) + 0.01]
    return {
        "pedestrians": {
            "totals": totals if all(totals) else [],
            "worst": list(zip(*(own.loc[worst].to_dict("records") for own in tables), strict=True)),
            "over_limit": over.sort_values("pedestrian_max_wait")["place"].tolist()[::-1],
        }
    }
