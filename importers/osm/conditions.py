"""Whether a conditional tag applies in a weekday peak hour."""

import re

from geotraffic.importers.osm.extract import Tags

_PEAKS = (8 * 60, 17 * 60)
_CLAUSE = re.compile(r"(?<![\w:])([\w:]+)\s*@\s*(\([^)]*\)|[^;]*)")
_HOURS = re.compile(r"(\d\d?):(\d\d)\s*-\s*(\d\d?):(\d\d)")
_WEEKDAY = re.compile(r"\b(Mo|Tu|We|Th|Fr)\b")
_OTHER_DAY = re.compile(r"\b(Sa|Su|PH)\b")
_NOT_A_TIME = re.compile(r"[A-Za-z]{3}|[<>=]|\d{4}")  # weather, weight, dates


def in_peak(condition: str) -> bool:
    """Whether a condition holds at 08:00 or at 17:00 on ordinary weekdays."""
    for rule in condition.strip("() ").split(";"):
        if _NOT_A_TIME.search(rule) or (_OTHER_DAY.search(rule) and not _WEEKDAY.search(rule)):
            continue
        spans = [
            (60 * int(a) + int(b), 60 * int(c) + int(d)) for a, b, c, d in _HOURS.findall(rule)
        ]
        if not spans and _WEEKDAY.search(rule):
            return True
        for start, end in spans:
            if any((peak - start) % 1440 < ((end - start) % 1440 or 1440) for peak in _PEAKS):
                return True
    return False


def peak_value(tags: Tags, key: str) -> str | None:
    """The value of `key`, or that of `key:conditional` if it applies in a peak hour."""
    if conditional := tags.get(key + ":conditional"):
        for value, condition in reversed(_CLAUSE.findall(conditional)):
            if in_peak(condition):
                return str(value)
    return tags.get(key)
