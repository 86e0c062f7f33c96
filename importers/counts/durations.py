"""The duration that a column's name gives its counts."""

import re

from geotraffic.importers.counts.labels import words_of
from geotraffic.importers.counts.remarks import CountRemarks
from geotraffic.model.units import unit_pattern

_HOURLY = {"am", "pm", "peak", "pk", "vph", "hourly", "morning", "evening"}
_DAILY = re.compile(r".*(adt|awdt|aadf|aawt|daily|day|vpd).*")
_SPAN = re.compile(rf"(?<![\d.])(\d\d?) (?:({unit_pattern('h')})|{unit_pattern('min')})\b")


def hours_named(label: str, remarks: CountRemarks) -> float | None:
    """24 for `AADT` or `VOL_24H`, 1 for `PM_2024`, 0.25 for `count_15min`; None if it is silent."""
    words = words_of(label)
    span = _SPAN.search(" ".join(words))
    if is_rate(label):
        return 1
    if span and int(span[1]) and (span[2] or "peak" not in words or span[1] == "15"):
        return int(span[1]) / (1 if span[2] else 60)
    if not _HOURLY.isdisjoint(words) or (words[-1:] == ["hour"] and "24" not in words):
        return 1
    if any(map(_DAILY.fullmatch, words)):
        return 24
    if "24" in words:
        remarks.add("check_count_units", f"the 24 in {label} is taken for hours, and not a year")
        return 24
    return None


def is_rate(label: str) -> bool:
    """Whether a column holds vehicles an hour, however long its intervals are."""
    return bool(re.search(r"(?i)vph|veh\w* ?(/|per|_per_) ?h|flow.?rate", label))
