"""When the vehicles of a `<vehicle>`, `<trip>` or `<flow>` set out."""

import math
import re

import numpy as np

from geotraffic.model.arrays import Floats
from geotraffic.model.sumo.documents import Element, parsed_number

MOST_VEHICLES = 5_000_000

_DAY = 86400.0  # how long a flow with no end lasts
_RATES = ("vehsPerHour", "perHour", "period", "probability")


def first_departure(source: Element, begin: float) -> float:
    """Seconds from midnight, where SUMO's clock starts at `begin`."""
    name = "begin" if source.tag == "flow" else "depart"
    if source.get(name) in ("begin", "now"):
        return begin
    return source.number(name, begin if source.tag == "flow" else None)


def departures(source: Element, begin: float, end: float, random: np.random.Generator) -> Floats:
    """All of them, in seconds. A flow with no end of its own stops at `end`, unless that is NaN."""
    first = first_departure(source, begin)
    if source.tag != "flow":
        return np.array([first])
    rate = next((name for name in _RATES if name in source.attributes), "")
    if not rate and "number" not in source.attributes:
        source.refuse("has no rate; give it vehsPerHour, period, probability or number")
    number = source.whole("number") if "number" in source.attributes else None
    last = source.number("end", first + _DAY if math.isnan(end) else max(end, first), least=first)
    poisson = re.fullmatch(r"exp\((.*)\)", source.get("period").strip())
    if poisson:
        each_second = parsed_number(poisson[1])
        if not each_second > 0:
            source.refuse("has a period that cannot be read; write it as in exp(0.2)")
    elif rate == "period":
        each_second = 1 / source.number("period", least=0.001)
    elif rate:
        each_second = source.number(rate) / (1 if rate == "probability" else 3600)
    else:
        each_second = (number or 0) / max(last - first, 1e-6)
    expected = each_second * (last - first) if number is None else number
    if expected > MOST_VEHICLES:
        source.refuse(f"has more than {MOST_VEHICLES:,} vehicles; lower its rate, or end it sooner")
    if not each_second:
        return np.empty(0)
    count = number if number is not None else math.ceil(expected + 6 * math.sqrt(expected) + 6)
    if poisson:
        times = first + np.cumsum(random.exponential(1 / each_second, count))
    elif rate == "probability":
        times = first + np.cumsum(random.geometric(min(each_second, 1), count)) - 1
    else:
        times = first + np.arange(count) / each_second
    times = np.round(times, 3)
    is_bounded = rate and (number is None or "end" in source.attributes)
    return np.asarray(times[times < last] if is_bounded else times, dtype=float)
