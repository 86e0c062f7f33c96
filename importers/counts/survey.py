"""Many blocks' tallies as one survey: the same traffic at the same place is one series."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from geotraffic.importers.counts import peak_hour
from geotraffic.importers.counts.groups import grouped
from geotraffic.importers.counts.labels import BICYCLE, HEAVY, LIGHT, Arm, TrafficLabel
from geotraffic.importers.counts.legs import arm_name
from geotraffic.importers.counts.peak_hour import Survey
from geotraffic.importers.counts.periods import Periods
from geotraffic.importers.counts.remarks import CountRemarks
from geotraffic.importers.counts.runs import BLANK, Run
from geotraffic.importers.counts.tallies import Tally
from geotraffic.model.arrays import Ints

_PARTS = {
    (LIGHT, False): peak_hour.LIGHTS,
    (LIGHT, True): peak_hour.ALL_LIGHTS,
    (HEAVY, False): peak_hour.HEAVIES,
    (HEAVY, True): peak_hour.ALL_HEAVIES,
    ("", True): peak_hour.VEHICLES,
    (BICYCLE, False): peak_hour.BICYCLES,
}


class Place(NamedTuple):
    """Where counts were made: at a junction's node, or else on a link or a turn."""

    name: str
    node: int = -1
    link: int = -1
    reverse: int = -1
    movement: int = -1


class Series(NamedTuple):
    """One kind of traffic at one place, and the tally and the key that it first came from."""

    place: int
    says: TrafficLabel
    tally: int
    key: int


def merged(
    tallies: Sequence[Tally], places: Sequence[Place], found: Sequence[Any], remarks: CountRemarks
) -> tuple[Survey, list[Series]]:
    """The tallies as one survey, and its series.

    `found` has, for each tally, the place of each of its series, or -1.
    """
    arms = _arms(tallies, found)
    numbers: dict[Hashable, int] = {}
    series: list[Series] = []
    every = Periods(*map(np.concatenate, zip(*(own.periods for own in tallies), strict=True)))
    period_of, first = grouped(len(every.day), *every)
    runs, begin = list[Run](), 0
    for n, (tally, place_of) in enumerate(zip(tallies, found, strict=True)):
        number = np.full(len(tally.says), -1)
        for row in np.flatnonzero((place_of >= 0) & [own != TrafficLabel() for own in tally.says]):
            place, said = int(place_of[row]), tally.says[row]
            entry, leaving = (arms.get((place, own), Arm()) for own in (said.entry, said.exit))
            said = said._replace(entry=entry, exit=leaving)
            number[row] = numbers.setdefault((place, said), len(series))
            if number[row] == len(series):
                series.append(Series(place, said, n, int(tally.key[row])))
        period = period_of[begin : (begin := begin + len(tally.periods.day))]
        for run in tally.runs:
            runs += _by_place(run._replace(period=period[run.period]), number, place_of)
    survey = Survey(
        [place.name for place in places],
        np.array([place.node >= 0 for place in places]),
        np.array([own.place for own in series], dtype=np.int64),
        np.array([part_of(own.says) for own in series], dtype=np.int64),
        Periods(*(own[first] for own in every)),
        runs,
    )
    return _without_repeats(survey, series, remarks), series


def _by_place(run: Run, number: Ints, place: Ints) -> Iterator[Run]:
    """A run's series under their `number` in the survey, in runs whose rows have one `place`."""
    places, series = place[run.series], number[run.series]
    distinct, which = np.unique(places, axis=0, return_inverse=True)
    for n in range(len(distinct)):
        own = run._replace(series=series)
        if len(distinct) > 1:
            own = own._replace(series=series[which == n], values=run.values[which == n])
        own = own.rows(own.series.max(axis=0)[own.key] >= 0)
        for column in np.flatnonzero((own.series < 0).any(axis=1)):
            own.values[column, own.series[column, own.key] < 0] = BLANK
        if len(own.key):
            yield own


def part_of(said: TrafficLabel) -> int:
    """The part that a series plays in the volume of motor vehicles, such as `HEAVIES`."""
    is_turn = bool(said.turn) or said.exit != Arm()
    if said.kind == BICYCLE and not is_turn:
        return peak_hour.NO_VEHICLES
    return _PARTS.get((said.kind, said.is_total), peak_hour.NO_VEHICLES)


def _arms(tallies: Sequence[Tally], found: Sequence[Any]) -> dict[tuple[int, Arm], Arm]:
    """By place and by each way in which an arm is named there: all that is said of that arm."""
    named: dict[int, dict[Arm, None]] = {}
    for tally, place_of in zip(tallies, found, strict=True):
        for row in np.flatnonzero(place_of >= 0) if tally.at_junctions else ():
            said = tally.says[row]
            named.setdefault(int(place_of[row]), {}).update({said.entry: None, said.exit: None})
    arms = {}
    for place, own in named.items():
        whole: list[Arm] = []
        for arm in sorted(
            own.keys() - {Arm()}, key=lambda a: (not a.letter, a.bearing is None, str(a))
        ):
            same = next((n for n, other in enumerate(whole) if _is_same(arm, other)), len(whole))
            whole[same : same + 1] = [whole[same] | arm if same < len(whole) else arm]
        for arm in own.keys() - {Arm()}:
            arms[place, arm] = next(other for other in whole if _is_same(arm, other))
    return arms


def _is_same(arm: Arm, other: Arm) -> bool:
    if arm.letter:
        return arm.letter == other.letter
    return arm.street == other.street if arm.bearing is None else arm.bearing == other.bearing


def _without_repeats(survey: Survey, series: Sequence[Series], remarks: CountRemarks) -> Survey:
    """The survey with only the first of several counts of one series in one period."""
    every = np.concatenate([[-1], *(run.series.ravel() for run in survey.runs)])
    is_shared = np.append(np.bincount(every + 1, minlength=len(series) + 1)[1:] > 1, False)
    runs, doubtful = [], []
    for run in survey.runs:
        repeats = len(grouped(len(run.key), run.key, run.period)[1]) < len(run.key)
        if repeats or is_shared[run.series].any():
            own, row, value = run.cells()
            doubtful.append((own, run.period[row], value))
        else:
            runs.append(run)
    if not doubtful:
        return survey
    number, period, value = map(np.concatenate, zip(*doubtful, strict=True))
    group, first = grouped(len(value), number, period)
    again = first[group] != np.arange(len(value))
    differs = again & (np.nan_to_num(value[first[group]]) != np.nan_to_num(value))
    for place, said, *_ in (series[n] for n in np.unique(number[differs])[:100]):
        turn = f"{arm_name(said.entry)} {said.turn}".strip()
        remarks.add("check_count_repeats", f"{survey.names[place]} {turn}")
    same = np.unique(survey.place[number[again & ~differs]])
    remarks.add("unused_count_repeats", (survey.names[n] for n in same))
    single = Run(number[first], period[first], np.arange(len(series))[None], value[None, first])
    return survey._replace(runs=[*runs, single])
