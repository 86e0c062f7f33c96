"""Times of day, and the profile of the demand."""

import re
from typing import Any

import numpy as np
import pandas as pd

from geotraffic.importers.tables.table import Table
from geotraffic.model.checks import profile_fault
from geotraffic.model.errors import InputError
from geotraffic.model.study import Study
from geotraffic.model.units import SECONDS_PER, unit_in_name

_CLOCK = re.compile(
    r"(?:[\d/-]{8,10}[ T])?(\d{1,2}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?\s*(?:([ap])\.?m\.?)?"
)

_DAY = 24 * 3600


def periods(table: Table) -> dict[str, pd.Series]:
    """By row: its `start` and `end` in seconds from midnight. A row may leave both empty."""
    labels = {name: table.need(name) for name in ("start", "end")}
    if any(table.texts(label).str.contains(":").any() for label in labels.values()):
        start, end = (_clock_times(table, label) for label in labels.values())
        end = end.mask((end == 0) & (start > 0), _DAY)
    else:
        start, end = (table.numbers(label) for label in labels.values())
        unit = table.options.units.get("start") or unit_in_name(labels["start"], SECONDS_PER)
        if not unit and (end - start).max() <= 60:
            raise InputError(
                f"{table.name}: its times may be seconds, minutes or hours; write them as 07:15, "
                "or give --unit start=s, min or h"
            )
        start, end = (times * SECONDS_PER[unit or "s"] for times in (start, end))
    table.require(
        (end > start) | (start.isna() & end.isna()), labels["end"], "give a time after the start"
    )
    return {"start": start, "end": end}


def _clock_times(table: Table, label: str) -> pd.Series:
    def seconds(text: str) -> float:
        found: Any = _CLOCK.fullmatch(text.lower())
        if not found:
            return np.nan
        hour = int(found[1]) % 12 + 12 * (found[4] == "p") if found[4] else int(found[1])
        return 3600 * hour + 60 * int(found[2]) + float(found[3] or 0)

    texts = table.texts(label)
    times = texts.map({text: seconds(text) for text in texts.unique()}).astype(float)
    table.require(times.notna() | (texts == ""), label, "give a time such as 07:15")
    return times


def with_profile(study: Study, table: Table) -> Study:
    """The study with a demand profile: a table of `start`, `end`, and `share` or `factor`."""
    if not len(table):
        raise InputError(f"{table.name}: it has no rows; save it again with its time slices")
    times = periods(table)
    name = "factor" if table.candidates("factor") else "share"
    label = table.need(name)
    table.require(times["start"].notna(), table.need("start"), "fill it in, or delete the row")
    if fault := profile_fault(times["start"], times["end"]):
        table.refuse(fault[0], table.need("start"), fault[1])
    values = table.numbers(label, optional=False)
    table.require(
        values.any() | (values > 0), label, "every row is 0, so give the trips a time to leave"
    )
    return study.replace(profile=pd.DataFrame({**times, name: values}))
