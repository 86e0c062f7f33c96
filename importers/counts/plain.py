"""Tables with one whole count in each row, on a link or on a turn that is named by ids."""

from typing import Any

import numpy as np
import pandas as pd

from geotraffic.importers.counts.durations import hours_named
from geotraffic.importers.counts.links import located
from geotraffic.importers.counts.remarks import CountRemarks
from geotraffic.importers.counts.storing import PlacedCounts, own_columns
from geotraffic.importers.gis.unit_inference import MAX_LANE_CAPACITY
from geotraffic.importers.options import Options
from geotraffic.importers.tables.table import Table
from geotraffic.model.errors import InputError
from geotraffic.model.study import Study

_OTHER_NAMES = ("vol", "counts", "vph", "vehicle_count", "number_of_vehicles", "all_motor_vehicles")


def plain_counts(study: Study, table: Table, remarks: CountRemarks) -> PlacedCounts:
    """A table's counts. Rows with no figure are passed over."""
    if not len(table):
        raise InputError(f"{table.name}: it has no counts; save it again with its rows")
    label = table.find("count") or table.find("volume", _OTHER_NAMES) or table.need("count")
    empty = table.numbers(label).isna()
    if empty.all():
        raise InputError(f"{table.name}: it has no counts in {label}; fill them in")
    if empty.any():
        remarks.add("unused_count_rows", f"{table.rows_named(empty)} (no count)")
    table = table.where(~empty)
    counts = located(table, study, remarks)
    found = (counts >= 0).any(axis=1).to_numpy()
    counts = counts.assign(count=table.numbers(label).to_numpy(), hours=_hours(table))[found]
    counts = with_hours(counts, study, table.name, label, table.options, remarks)
    if counts.duplicated(["link", "reverse", "movement"]).any():
        remarks.add("check_count_several", table.name)
    table.used.update(own for own in table.frame if own.lower() == "count_id")
    remarks.add("unused_count_columns", filter(None, [table.unused()]))
    same = ["count", "hours", "link_id", "mvmt_id"]
    same = [name for name in same if (own := table.named(name)) in table.used and own]
    return PlacedCounts(
        counts, own_columns(table.where(found), "counts", same).reindex(range(len(counts)))
    )


def with_hours(
    counts: pd.DataFrame,
    study: Study,
    name: str,
    label: str,
    options: Options,
    remarks: CountRemarks,
) -> pd.DataFrame:
    """Give placed counts the period that the user, their rows or their column's name says."""
    unit = options.units.get("count")
    if not len(counts) or (counts["hours"].notna().all() and not unit):
        return counts
    hours = (24 if unit == "veh/day" else 1) if unit else hours_named(label, remarks)
    lanes = np.append(study.links["lanes"], 0)
    by_lane = counts["count"] / np.maximum(lanes[counts["link"]] + lanes[counts["reverse"]], 1)
    if hours is None and by_lane.median() > MAX_LANE_CAPACITY / 2:
        raise InputError(
            f"{name}: {label} is high for one hour; give --unit count=veh/day or --unit count=veh/h"
        )
    hours = hours or 1
    period = {1.0: "an hour", 24.0: "a day"}.get(hours, f"in {60 * hours:g} minutes")
    options.note(
        "count_unit", f"{label} was read as vehicles {period}. --unit count=… overrides that."
    )
    return counts.assign(hours=hours)


def _hours(table: Table) -> Any:
    if found := table.find("hours"):
        hours = table.numbers(found, optional=False)
    elif (start := table.named("start_time_in_min")) and (found := table.named("end_time_in_min")):
        hours = (table.numbers(found, optional=False) - table.numbers(start, optional=False)) / 60
    else:
        return np.nan
    table.require(hours > 0, found, "a count needs a period above 0")
    return hours.to_numpy()
