"""Inferring the units of a network's columns from their values, or asking the user for them."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from geotraffic.importers.gis.directions import DirectionalField
from geotraffic.importers.tables.fields import FIELDS
from geotraffic.importers.tables.layers import in_degrees
from geotraffic.importers.tables.table import Table
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.errors import InputError
from geotraffic.model.geometry import line_lengths, straight_lines
from geotraffic.model.units import (
    KMH_PER,
    KMH_PER_MPS,
    METRES_PER,
    SECONDS_PER,
    seconds_in,
    unit_in_name,
    unit_named,
)

BELIEVABLE_SPEEDS = (8.0, 125.0)
"""The range of a network's median free speed, km/h. At most one unit of time can fit it."""
MAX_LANE_CAPACITY = 2700
"""The most that any real lane carries, veh/h."""

_FITS = np.log(1.35)  # how far the median length may be from the drawing's
_SKETCHED = np.log(4)  # and how far, if the drawing is a sketch
_FASTEST_MPH = 85
_DAILY_OVER_HOURLY = 10
_USUAL_LANE = 2000  # veh/h
_MOST_LANES = 6
_OPEN_SEA = (8, 4.4)  # degrees east or west, and north or south, with no roads round 0°, 0°


def are_degrees(points: Floats, tail: Ints, head: Ints, length: Floats | None) -> bool:
    """Whether coordinates of no stated system are longitudes and latitudes, and no local grid.

    They are if they lie in range, on land, and fit the links' `length` in some unit.
    """
    if not in_degrees([points.min(axis=0), points.max(axis=0)]) or not (points % 1).any():
        return False
    if (np.abs(np.median(points, axis=0)) < _OPEN_SEA).all():
        return False
    drawn = line_lengths(straight_lines(points, tail, head), 4326)
    if length is None or not (usable := (length > 0) & (drawn > 0)).any():
        return True
    ratio = np.median(np.log(drawn[usable]) - np.log(length[usable]))
    return any(abs(ratio - np.log(metres)) < _SKETCHED for metres in METRES_PER.values())


class _LengthReading(NamedTuple):
    """One column, read as lengths in one unit."""

    misfit: float
    """How badly it fits the drawn lines; the least wins."""
    unit: str
    label: str
    values: Floats
    evidence: str
    """`drawing` or `usual`, if the unit is inferred; empty if it is stated."""


def lengths(
    table: Table, drawn: Floats | None, declared: str | None, usual: str | None = None
) -> tuple[Floats | None, str | None]:
    """By record: its length in metres, or NaN; and the file's unit. None if no column serves.

    `drawn` has the lines' own lengths in metres, if they have a scale. `declared` is the unit that
    the file states, and the format's `usual` one is taken if nothing else settles it.
    """
    readings: list[_LengthReading] = []
    tried = []
    for label in table.candidates("length"):
        with table.looking():
            values = table.numbers(label).to_numpy()
        if not ((values > 0) & (True if drawn is None else drawn > 0)).any():
            continue
        given = table.options.units.get("length")
        stated = given or table.unit_in(label) or unit_in_name(label, METRES_PER) or declared
        stated = stated if stated in METRES_PER else None
        if not (unit := stated or usual) and drawn is None:
            raise InputError(
                f"{table.name}: the unit of {label} is not known; give --unit length=m, km, "
                "ft or mi"
            )
        expected = _LengthReading(0.0, unit or "", label, values, "" if stated else "usual")
        if drawn is None:
            readings.append(expected)
            break
        readings += _readings_that_fit(expected, drawn, is_given=bool(given))
        tried.append(label)
    if not readings:
        _note_measured_lengths(table, tried, has_scale=drawn is not None)
        return None, None
    best = min(readings, key=lambda reading: reading.misfit)
    table.choose("length", best.label)
    table.used.add(best.label)
    _note_length_unit(table, best, declared)
    return best.values * METRES_PER[best.unit], best.unit


def _readings_that_fit(
    expected: _LengthReading, drawn: Floats, *, is_given: bool
) -> Iterator[_LengthReading]:
    """The units in which a column fits the `drawn` lengths. The `expected` one may fit loosely."""
    usable = (expected.values > 0) & (drawn > 0)
    ratio = np.log(drawn[usable]) - np.log(expected.values[usable])
    for unit in [expected.unit] if is_given else METRES_PER:
        miss = np.abs(ratio - np.log(METRES_PER[unit]))
        misfit = np.minimum(miss, 1).mean() + 1 - usable.mean()
        if is_given or np.median(miss) < _FITS:
            yield expected._replace(
                misfit=misfit, unit=unit, evidence="" if is_given else "drawing"
            )
        elif unit == expected.unit and np.median(miss) < _SKETCHED:
            yield expected._replace(misfit=misfit + 2)


def _note_measured_lengths(table: Table, tried: list[str], *, has_scale: bool) -> None:
    if tried:
        table.used.add(tried[0])
        text = f"{tried[0]} fits the drawing in no unit, so lengths are measured."
        table.options.note("replaced_lengths", f"{text} --unit length=… overrides that.")
    elif not has_scale:
        text = f"{table.name} has no lengths or coordinate system, so its x and y are metres."
        table.options.note("check_lengths", f"{text} --crs overrides that.")


def _note_length_unit(table: Table, reading: _LengthReading, declared: str | None) -> None:
    _, unit, label, _, evidence = reading
    if evidence == "usual":
        text = f"{label} is taken to be in {unit}, as is usual in this format."
        table.options.note("check_length_unit", f"{text} --unit length=… overrides that.")
    elif unit != declared:
        against = f", although {declared} is declared" if declared else ""
        table.options.note(
            "replaced_length_unit" if declared and evidence else "length_unit",
            f"{label} is in {unit}{', going by the drawing' if evidence else ''}{against}.",
        )


def speed_unit(
    table: Table, figure: DirectionalField, metres: Floats, declared: Mapping[str, str]
) -> str:
    """The unit of a column of speeds: as stated, or from evidence that a note gives.

    `metres` is each record's length. With no evidence it is an error, and never a guess.
    """
    label, speed = figure.label, np.fmax(figure.forward, figure.backward)
    length_unit = declared.get("length")
    if unit := table.options.units.get("free_speed"):
        return unit
    if (unit := table.unit_in(label)) in KMH_PER:
        return str(unit)
    if unit := _speed_unit_in_name(label):
        why = "its name"
    elif unit := declared.get("free_speed"):
        return unit
    elif timed := _unit_by_times(table, speed, metres):
        unit, why = timed[0], f"the times in {timed[1]}"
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


def _speed_unit_in_name(label: str) -> str | None:
    """The unit that a column's name has as a word, as in `speed_kmph`, or within one: `FFMPH`."""
    name = label.lower()
    words = re.findall(r"[a-z]+(?:/[a-z]+)?", name) + re.findall("mph|km/?h|kph", name)
    return next((unit for unit in map(unit_named, words) if unit in KMH_PER), None)


def _unit_by_times(table: Table, speed: Floats, metres: Floats) -> tuple[str, str] | None:
    """The unit of speed that a column of times bears out, and that column."""
    there = [table.named(f"{name}_ab") or table.named(f"ab_{name}") for name in FIELDS["time"]]
    for label in (*table.candidates("time"), *filter(None, there)):
        if (numbers := table.tried(label)) is None:
            continue
        time = numbers.to_numpy()
        usable = (time > 0) & (speed > 0) & (metres > 0)
        for unit in ("mph", "km/h") if usable.any() else ():
            seconds = np.median(
                KMH_PER_MPS * metres[usable] / (speed[usable] * KMH_PER[unit]) / time[usable]
            )
            if any(abs(seconds / each - 1) < 0.1 for each in SECONDS_PER.values()):
                return unit, label
    return None


def believable_time_unit(metres: Floats, time: Floats) -> str | None:
    """The unit in which links' times give believable speeds over their `metres`, if any."""
    usable = (time > 0) & (metres > 0)
    speed = np.median(KMH_PER_MPS * metres[usable] / time[usable]) if usable.any() else 0
    least, most = BELIEVABLE_SPEEDS
    return next((unit for unit, each in SECONDS_PER.items() if least <= speed / each <= most), None)


def time_unit(
    table: Table, figure: DirectionalField, metres: Floats, declared: str | None, *, needed: bool
) -> float | None:
    """The seconds in the unit of a column of times.

    If no unit fits, that is an error where the times are `needed`, and None elsewhere.
    """
    label = figure.label
    if unit := table.options.units.get("time") or declared or unit_in_name(label, SECONDS_PER):
        return seconds_in(unit)
    time = np.fmax(figure.forward, figure.backward)
    if unit := believable_time_unit(metres, time):
        table.options.note("time_unit", f"{label} is in {unit}, going by the speeds that it gives.")
        return SECONDS_PER[unit]
    if needed and (time > 0).any():
        raise InputError(
            f"{table.name}: {label} gives the speeds of roads in no usual unit; give --unit "
            "time=s, min or h, or --field time=none"
        )
    return None


def lanes_each_way(table: Table, label: str, lanes: Floats, shared: Flags) -> Floats:
    """By link: its lanes, or NaN.

    A link that is `shared` comes from a two-way record, whose lanes may be the total of both ways.
    """
    both = lanes[shared & (lanes > 0)]
    unit = table.options.units.get("lanes") if shared.any() else None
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


def capacity_unit(
    table: Table, label: str, capacity: Floats, lanes: Floats, declared: str | None
) -> str:
    """Whether some links' capacities are `per_lane`, `per_link` or `per_day`."""
    if unit := table.options.units.get("capacity") or declared:
        return unit
    lanes, known = np.nan_to_num(lanes, nan=1), (capacity > 0) & (lanes > 0)
    usual = known if known.any() else capacity > 0
    if usual.any() and np.quantile((capacity / lanes)[usual], 0.3) > 1.5 * MAX_LANE_CAPACITY:
        raise InputError(
            f"{table.name}: {label} is too high for one hour; give --unit capacity=per_day, "
            "or per_link or per_lane if it is hourly"
        )
    wide, narrow = capacity[usual & (lanes > 1)], capacity[usual & (lanes == 1)]
    by_name = re.search("ln|lane|link", label.lower())
    high = len(wide) and np.median(wide) > min(
        MAX_LANE_CAPACITY, 1.9 * np.median(narrow) if len(narrow) else np.inf
    )
    unit = "per_link" if (by_name[0] == "link" if by_name else high) else "per_lane"
    text = f"{label} is {unit.replace('_', ' ')}, going by its {'name' if by_name else 'values'}."
    table.options.note("capacity_unit", f"{text} --unit capacity=… overrides that.")
    return unit


def hourly_capacity(capacity: Floats, unit: str) -> Floats:
    """Capacities in veh/h. A daily one is taken to be ten times the hour's."""
    return capacity / _DAILY_OVER_HOURLY if unit == "per_day" else capacity


def per_lane(table: Table, capacity: Floats, unit: str, lanes: Floats) -> tuple[Floats, Floats]:
    """By link: its lanes, and the capacity of each in veh/h.

    A link with a capacity of its own and no lanes gets enough, lest assumed ones multiply it.
    """
    capacity = np.where(capacity > 0, hourly_capacity(capacity, unit), np.nan)
    if unit == "per_lane":
        return lanes, capacity
    needed = np.maximum(np.round(capacity / _USUAL_LANE), 1)
    missing = np.isnan(lanes) & (capacity > 0)
    text = "Links with no lanes got as many as their capacity needs."
    table.options.note("lanes_from_capacity", text, missing.sum())
    lanes = np.where(missing, np.where(needed > _MOST_LANES, 1, needed), lanes)
    return lanes, capacity / lanes
