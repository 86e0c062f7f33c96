"""Telling the units of lengths, speeds, lanes and capacities from the data, or asking for them."""

import re

import numpy as np

from geotraffic.importers.options import KMH_PER, METRES_PER
from geotraffic.importers.tables.table import Table
from geotraffic.model.arrays import Flags, Floats
from geotraffic.model.errors import InputError

_FITS = np.log(1.35)  # how far the median length may be from the drawing's
_FASTEST_MPH = 85
FULLEST_LANE = 2700  # veh/h
_DAILY_OVER_HOURLY = 10


def lengths(
    table: Table, drawn: Floats | None, declared: str | None
) -> tuple[Floats | None, str | None]:
    """By record: metres, or NaN; and the unit that they were in. `drawn` is the lines' own."""
    given, found = table.options.units.get("length"), []
    for label in table.candidates("length"):
        values = table.numbers(label).to_numpy()
        usable = (values > 0) & (True if drawn is None else drawn > 0)
        if not usable.any():
            continue
        if drawn is None:
            if not (unit := given or declared):
                raise InputError(
                    f"{table.name}: the unit of {label} is not known; give --unit length=m, km, "
                    "ft or mi"
                )
            return values * METRES_PER[unit], unit
        ratio = np.log(drawn[usable] / values[usable])
        for unit in [given] if given else METRES_PER:
            miss = np.abs(ratio - np.log(METRES_PER[unit]))
            if given or np.median(miss) < _FITS:
                found.append((np.minimum(miss, 1).mean() + 1 - usable.mean(), unit, label, values))
        if not found and (
            label.lower().startswith("shape") or "length" not in table.options.fields
        ):
            text = (
                f"{label} fits the drawing in no unit, so lengths are measured. --unit length=… "
                "overrides that."
            )
            table.options.note("length_unit", text)
    if not found:
        return None, None
    _, unit, label, values = min(found, key=lambda option: option[0])
    table.choose("length", label)
    against = f", although {declared} is declared" if declared and declared != unit else ""
    if unit != declared:
        table.options.note(
            "length_unit",
            f"{label} is in {unit}{'' if given else ', going by the drawing'}{against}.",
        )
    return values * METRES_PER[unit], unit


def speed_unit(
    table: Table, label: str, speed: Floats, metres: Floats, length_unit: str | None
) -> str:
    """The unit of a column of speeds. It is never a bare guess."""
    name = label.lower()
    if unit := table.options.units.get("free_speed") or table.unit_in(label):
        return unit
    if re.search("mph|km/?h|kph", name):
        unit, why = "mph" if "mph" in name else "km/h", "its name"
    elif unit := _unit_by_times(table, speed, metres):
        why = f"the times in {table.chosen['time']}"
    elif np.quantile(speed[speed > 0], 0.98) > _FASTEST_MPH:
        unit, why = "km/h", f"its values above {_FASTEST_MPH}"
    elif length_unit in ("mi", "km"):
        unit, why = "mph" if length_unit == "mi" else "km/h", f"lengths in {length_unit}"
    else:
        raise InputError(
            f"{table.name}: {label} runs up to {np.nanmax(speed):g}, which may be mph or km/h; "
            "give --unit free_speed=mph or --unit free_speed=km/h"
        )
    table.options.note("speed_unit", f"{label} is in {unit}, going by {why}.")
    return unit


def _unit_by_times(table: Table, speed: Floats, metres: Floats) -> str | None:
    for label in table.candidates("time"):
        time = table.numbers(label).to_numpy()
        usable = (time > 0) & (speed > 0) & (metres > 0)
        for unit in ("mph", "km/h") if usable.any() else ():
            seconds = np.median(
                3.6 * metres[usable] / (speed[usable] * KMH_PER[unit]) / time[usable]
            )
            if any(abs(seconds / each - 1) < 0.1 for each in (1, 60, 3600)):
                table.choose("time", label)
                return unit
    return None


def lanes_each_way(table: Table, label: str, lanes: Floats, shared: Flags) -> Floats:
    """Lanes by link, where those that are `shared` have one figure for two directions."""
    both = lanes[shared & (lanes > 0)]
    unit = table.options.units.get("lanes")
    if len(both) and not unit:
        unit = "total" if (both == 1).mean() < 0.1 and (both % 2 == 0).mean() > 0.7 else "each_way"
        meaning = "both directions together" if unit == "total" else "each direction"
        table.options.note(
            "lanes_unit",
            f"{label} counts {meaning}, going by its values. --unit lanes=… overrides that.",
        )
    halved = np.where(
        shared & (unit == "total"), np.maximum(lanes // 2, np.minimum(lanes, 1)), lanes
    )
    return np.where(halved > 0, np.maximum(np.floor(halved), 1), np.nan)


def capacity_per_lane(
    table: Table, label: str, capacity: Floats, lanes: Floats, declared: str | None
) -> Floats:
    """Vehicles an hour in one lane, by link."""
    lanes, known = np.nan_to_num(lanes, nan=1), (capacity > 0) & (lanes > 0)
    unit = table.options.units.get("capacity") or declared
    if not unit:
        usual = known if known.any() else capacity > 0
        if np.quantile((capacity / lanes)[usual], 0.3) > 1.5 * FULLEST_LANE:
            raise InputError(
                f"{table.name}: {label} is too high for one hour; give --unit capacity=per_day, "
                "or per_link or per_lane if it is hourly"
            )
        wide, narrow = capacity[usual & (lanes > 1)], capacity[usual & (lanes == 1)]
        by_name = re.search("ln|lane", label.lower())
        high = len(wide) and np.median(wide) > min(
            FULLEST_LANE, 1.9 * np.median(narrow) if len(narrow) else np.inf
        )
        unit = "per_link" if high and not by_name else "per_lane"
        text = (
            f"{label} is {unit.replace('_', ' ')}, going by its {'name' if by_name else 'values'}."
        )
        table.options.note("capacity_unit", f"{text} --unit capacity=… overrides that.")
    each = capacity if unit == "per_lane" else capacity / lanes
    each = each / _DAILY_OVER_HOURLY if unit == "per_day" else each
    return np.where(each > 0, each, np.nan)
