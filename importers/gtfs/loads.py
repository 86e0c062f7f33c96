"""The people on board, from the `board_alight.txt` of GTFS-ride."""

import numpy as np
import pandas as pd

from geotraffic.importers.gtfs.files import FeedFiles, numbers, texts

_NO_COUNTS = 1  # as a `record_use`


def read_loads(files: FeedFiles, left_out: list[str]) -> pd.DataFrame | None:
    """`trip_id`, `stop_id` and `load` for each count that gives a load.

    That is `load_count`, or else the boardings less the alightings so far. Those need a
    `service_date`, since without one they may be sums over many days.
    """
    table = files.optional("board_alight", "trip_id", "stop_id")
    if table is None:
        return None
    table = table.where(numbers(table, "record_use") != _NO_COUNTS)
    counts = pd.DataFrame(
        {label: texts(table, label) for label in ("trip_id", "stop_id", "service_date")}
        | {
            label: numbers(table, label)
            for label in ("stop_sequence", "boardings", "alightings", "load_count")
        }
    ).sort_values("stop_sequence", kind="stable")
    counts["gain"] = counts["boardings"].fillna(0) - counts["alightings"].fillna(0)
    journeys = counts.groupby(["trip_id", "service_date"])
    has_both = (journeys[["boardings", "alightings"]].transform("count") > 0).all(axis=1)
    summed = journeys["gain"].cumsum().where(has_both & (counts["service_date"] != ""))
    counts["load"] = np.maximum(counts["load_count"].fillna(summed), 0)
    if counts["load"].isna().all():
        left_out.append(
            "board_alight.txt, which needs load_count, or boardings, alightings and service_date"
        )
        return None
    return counts.loc[counts["load"].notna(), ["trip_id", "stop_id", "load"]]


def mean_load(loads: pd.DataFrame, trip_ids: list[str], stop_ids: list[str]) -> float:
    """The mean load of some trips at some stops, or else at all their stops; NaN if uncounted."""
    own = loads[loads["trip_id"].isin(trip_ids)]
    local = own[own["stop_id"].isin(stop_ids)]
    return float((local if len(local) else own)["load"].mean())
