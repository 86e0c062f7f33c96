"""The hour that a study models, as `--at` gives it."""

import re
from datetime import date
from typing import NamedTuple

DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_USUAL_WEEKDAY = 1
_USUAL_STARTS = {"": 8 * 3600, "am": 8 * 3600, "pm": 17 * 3600}
_FORM = re.compile(
    r"(?:(?P<date>\d{4}-\d\d-\d\d)|(?P<day>(?!am$|pm$)[a-z]{2,9}))?[ t,]*"
    r"(?:(?P<hour>\d\d?)(?:[:.](?P<minute>\d\d))?)? *(?P<half>am|pm)?"
)


class ModelledHour(NamedTuple):
    """What the user said of the modelled hour. A part that was left out is None or empty."""

    day: date | None = None
    weekday: int | None = None
    """From 0 for Monday; that of `day`, if there is one."""
    start: int | None = None
    """Seconds from midnight."""
    peak: str = ""
    """`am` or `pm`, given in place of a time."""

    def weekday_and_start(self) -> tuple[int, int]:
        """The weekday and the start in seconds. The defaults are Tuesday, and 08:00 or 17:00 for
        `pm`.
        """
        return (
            _USUAL_WEEKDAY if self.weekday is None else self.weekday,
            _USUAL_STARTS[self.peak] if self.start is None else self.start,
        )


def modelled_hour(text: str) -> ModelledHour:
    """Read `Tue 08:00`, `2024-05-14 7:30 am`, `17:00`, `Sat` or `pm`. Raises ValueError."""
    refusal = ValueError("write it as `Tue 08:00`, `2024-05-14 08:00`, `am` or `pm`")
    found = _FORM.fullmatch(text.strip().lower())
    if found is None:
        raise refusal
    try:
        day = date.fromisoformat(found["date"]) if found["date"] else None
    except ValueError:
        raise refusal from None
    weekday = day.weekday() if day else None
    if found["day"]:
        weekday = next((n for n, name in enumerate(DAYS) if name.startswith(found["day"])), None)
        if weekday is None:
            raise refusal
    if found["hour"] is None:
        return ModelledHour(day, weekday, None, found["half"] or "")
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    if minute > 59 or hour > (12 if found["half"] else 23):
        raise refusal
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "pm")
    return ModelledHour(day, weekday, 3600 * hour + 60 * minute)
