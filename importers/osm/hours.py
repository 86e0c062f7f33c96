"""Whether a time written as opening hours holds at the start of the modelled hour."""

import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import opening_hours

from geotraffic.importers.osm.region import country_at, time_zone
from geotraffic.model.modelled_hour import DAYS, ModelledHour

_ANY_MONDAY = date(2025, 1, 6)  # the first of the weeks that stand in for a date
_WEEKS = 52
_MOSTLY = 2 / 3  # of those weeks
_LONGEST = 255  # characters, as in OSM itself

_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()
_DAY = "(?:Mo|Tu|We|Th|Fr|Sa|Su|PH|SH)"
_YEAR = re.compile(r"\b(19|20)\d\d\b")
_COMMENT = re.compile(r'"[^"]*"')
_DAYS_AND_TIMES = re.compile(r"(.*?) ?(\d\d?:\d\d-[\d:,\- ]+)")


def _date(found: re.Match[str]) -> str:
    return f"{found[1]} {_MONTHS[int(found[2]) - 1]} {found[3]}"


def _time(found: re.Match[str]) -> str:
    return f"{int(found[1]) % 12 + 12 * (found[3].lower() == 'p')}:{found[2] or '00'}"


def _day(found: re.Match[str]) -> str:
    is_day = any(day.startswith(found[0].lower()) for day in DAYS)
    return found[0][:2].title() if is_day else found[0]


_SLIPS: tuple[tuple[str, Any], ...] = (
    (r"[–−]|\bto\b", "-"),
    (r"\s+", " "),
    (r"\b(\d{4})-(0[1-9]|1[0-2])-(\d\d)\b", _date),
    (r" ?- ?", "-"),
    (r"\b[A-Za-z]{2,9}\b", _day),
    (rf"\b({_DAY}):? ?(?=\d)", r"\1 "),
    (r"(?i)\b(\d\d?)(?:[:.](\d\d))? ?([ap])m\b", _time),
    (r"\b24 ?h\b|(?<= )24/7", "00:00-24:00"),
    (r"\b(\d\d?)[.h](\d\d)\b", r"\1:\2"),
    (r"\b([01]\d)(\d\d)-([012]\d)(\d\d)\b(?<!(?:19|20)\d\d-20\d\d)", r"\1:\2-\3:\4"),
    (rf"(^|{_DAY} |:\d\d, ?)(\d\d?)h?-(\d\d?)h?(?=$|[,;])", r"\1\2:00-\3:00"),
    (rf"(:\d\d) ?,? ?(?={_DAY})", r"\1, "),
)


def tidied(text: str) -> str:
    """Opening hours without comments and mappers' usual slips.

    A second rule for the very same days adds to the first, which strictly it would replace.

    >>> tidied("Mon - Fri 7.30-9.00; Mo-Fr 4pm-6pm;")
    'Mo-Fr 7:30-9:00,16:00-18:00'
    """
    text = _COMMENT.sub("", text)
    for slip, mended in _SLIPS:
        text = re.sub(slip, mended, text)
    rules: list[str] = []
    by_days: dict[str, int] = {}
    for rule in filter(None, (rule.strip(" ,") for rule in text.split(";"))):
        plain = _DAYS_AND_TIMES.fullmatch(rule)
        if plain and plain[1] in by_days:
            rules[by_days[plain[1]]] += f",{plain[2]}"
        elif plain and not plain[1] and rules and _DAYS_AND_TIMES.fullmatch(rules[-1]):
            rules[-1] += f",{plain[2]}"
        else:
            by_days |= {plain[1]: len(rules)} if plain else {}
            rules.append(rule)
    return "; ".join(rules)


class Verdict(NamedTuple):
    """Whether a condition is taken to hold, and whether that is certain."""

    holds: bool
    certain: bool = True


UNKNOWN = Verdict(False, False)


@dataclass(frozen=True)
class Clock:
    """The modelled hour at a place, against which opening hours are judged."""

    hour: ModelledHour
    lon: float
    lat: float

    def __str__(self) -> str:
        weekday, start = self.hour.weekday_and_start()
        day = self.hour.day or DAYS[weekday].title()
        return f"{day} {start // 3600:02}:{start // 60 % 60:02}"

    def verdict(self, text: str) -> Verdict:
        """Whether some opening hours hold at the start of the modelled hour.

        With no date, the day is no holiday, and a season holds if it takes most of the year.
        """
        text = tidied(text[:_LONGEST])
        if self.hour.day is None and _YEAR.search(text):
            return UNKNOWN
        try:
            hours = self._parsed(text)
        except opening_hours.ParserError:  # type: ignore[attr-defined]
            return UNKNOWN
        states = [hours.state(moment)[0] for moment in self._moments()]
        if opening_hours.State.UNKNOWN in states:
            return UNKNOWN
        share = states.count(opening_hours.State.OPEN) / len(states)
        return Verdict(share > _MOSTLY, share in (0, 1))

    def _moments(self) -> list[datetime]:
        """The start of the hour on its date, or else on its weekday in each week of a year."""
        weekday, start = self.hour.weekday_and_start()
        usual = (_ANY_MONDAY + timedelta(weeks=week, days=weekday) for week in range(_WEEKS))
        days = [self.hour.day] if self.hour.day else usual
        return [datetime(d.year, d.month, d.day, start // 3600, start // 60 % 60) for d in days]

    def _parsed(self, text: str) -> opening_hours.OpeningHours:
        """Opening hours, with the place's sunrise and sunset, and on a date its public holidays."""
        place: dict[str, Any] = {"auto_country": False}
        if re.search("sun(rise|set)|dawn|dusk", text) and (zone := time_zone(self.lon, self.lat)):
            place |= {"timezone": ZoneInfo(zone), "coords": (self.lat, self.lon)}
        if self.hour.day and "PH" in text and (country := country_at(self.lon, self.lat)):
            try:
                return opening_hours.OpeningHours(text, country=country, **place)
            except opening_hours.UnknownCountryError:  # type: ignore[attr-defined]
                pass
        return opening_hours.OpeningHours(text, **place)
