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
    """When an element's first vehicle departs, in seconds. SUMO's clock starts at `begin`."""
    name = "begin" if source.tag == "flow" else "depart"
    if source.get(name) in ("begin", "now"):
        return begin
    return source.number(name, begin if source.tag == "flow" else None)


def _vehicles_a_second(flow: Element, rate: str, poisson: re.Match[str] | None) -> float:
    """A flow's mean rate, from the attribute `rate` or from a period of `exp(…)`."""
    if poisson:
        each_second = parsed_number(poisson[1])
        if not each_second > 0:
            flow.refuse("has a period that cannot be read; write it as in exp(0.2)")
        return each_second
    if rate == "period":
        return 1 / flow.number("period", least=0.001)
    return flow.number(rate) / (1 if rate == "probability" else 3600)


def departures(source: Element, begin: float, end: float, random: np.random.Generator) -> Floats:
    """The departure times of an element's vehicles, in seconds.

    A flow with no end of its own stops at `end`, or after a day if that is NaN.
    """
    first = first_departure(source, begin)
    if source.tag != "flow":
        return np.array([first])
    rate = next((name for name in _RATES if name in source.attributes), "")
    if not rate and "number" not in source.attributes:
        source.refuse("has no rate; give it vehsPerHour, period, probability or number")
    number = source.whole("number") if "number" in source.attributes else None
    last = source.number("end", first + _DAY if math.isnan(end) else max(end, first), least=first)
    poisson = re.fullmatch(r"exp\((.*)\)", source.get("period").strip())
    if rate:
        each_second = _vehicles_a_second(source, rate, poisson)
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
