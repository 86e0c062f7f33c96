"""The schemes next to a scheme. A place is one ramp, or all the segments of one road."""

from collections.abc import Iterable, Iterator
from itertools import combinations, groupby, product

import numpy as np

from geotraffic.levers.corridor.shortlist import Screening
from geotraffic.levers.corridor.sites import CLOSED, Choice, Ramp, Scheme, Segment, Site
from geotraffic.model.study import Study
from geotraffic.model.uses import BUS, CARPOOL

Place = tuple[int, ...]
Change = tuple[int, ...]
"""One ramp, or neighbouring segments that get the same lane."""

_LEVELS = (0.5, 0.75, 0.25, 1.0, 0.0, 0.625, 0.375, 0.875, 0.125)  # of a ramp's useful rates
_IDLE = 1.3  # times a ramp's flow: a rate above it only stops the cars
_TOGETHER = (1.0, 0.85, 0.7, 0.5)  # of their flows: rates for all the ramps at once


class SchemeMoves:
    """Lists the schemes that the search may try next. `uses` masks the classes that travel."""

    def __init__(self, study: Study, sites: list[Site], screening: Screening, uses: int) -> None:
        self._sites, self._screening, self._settings = sites, screening, study.settings
        self._length = study.links["length"].to_numpy()
        self._lanes = [BUS] * bool(uses & BUS) + [BUS | CARPOOL] * bool(uses & CARPOOL)
        self._bypasses = [0, *self._lanes] if study.settings.meter_bypass else [0]
        road = [site.road if isinstance(site, Segment) else -1 - i for i, site in enumerate(sites)]
        places = [tuple(own) for _, own in groupby(range(len(sites)), road.__getitem__)]
        self.places: list[Place] = sorted(
            (place for place in places if self.openings(place)),
            key=lambda place: -np.maximum(screening.promise[list(place)], 0).sum(),
        )
        """Those at which anything could help, the most promising first."""

    def made(self, scheme: Scheme, edits: Iterable[tuple[int, Choice]]) -> Scheme:
        """A scheme with some sites changed."""
        chosen = dict(scheme) | dict(edits)
        return tuple(
            sorted(pair for pair in chosen.items() if pair[1] != self._sites[pair[0]].today)
        )

    def undone(self, scheme: Scheme, sites: Iterable[int]) -> Scheme:
        """A scheme with some sites as they are today."""
        return self.made(scheme, ((site, self._sites[site].today) for site in sites))

    def changes(self, scheme: Scheme) -> list[Change]:
        """A scheme's sites, with neighbouring segments that get the same lane as one change."""
        found: list[Change] = []
        chosen = dict(scheme)
        for index, choice in scheme:
            site, before = self._sites[index], self._sites[index - 1]
            joined = isinstance(site, Segment) and isinstance(before, Segment)
            if joined and before[1:] == site[1:] and chosen.get(index - 1) == choice:
                found[-1] += (index,)
            else:
                found.append((index,))
        return found

    def allowed(self, scheme: Scheme) -> bool:
        """Whether every new lane is long enough."""
        for change in self.changes(scheme):
            own = [site for index in change if isinstance(site := self._sites[index], Segment)]
            length = sum(self._length[list(site.links)].sum() for site in own)
            if own and not own[0].today.uses and length < self._settings.min_reserved_length:
                return False
        return True

    def openings(self, place: Place) -> list[Scheme]:
        """Fresh starts for one place, the likeliest first."""
        if isinstance(site := self._sites[place[0]], Ramp):
            return [((place[0], choice),) for choice in self._ramp_choices(place[0], site)]
        promise, found = self._screening.promise, []
        runs = [place[a:b] for a, b in combinations(range(len(place) + 1), 2)]
        for run in sorted(runs, key=lambda run: -promise[list(run)].sum()):
            lanes = self._lanes if self._screening.flow[list(run)].min() > 0 else []
            for uses in [*lanes[::-1], 0]:
                found.append(self.made((), ((index, Choice(uses)) for index in run)))
        return [scheme for scheme in dict.fromkeys(found) if scheme and self.allowed(scheme)]

    def all_meters(self, scheme: Scheme, places: list[Place]) -> Iterator[Scheme]:
        """Schemes that meter several ramps at once.

        Traffic that one meter turns away may only move to the next ramp.
        """
        ramps = [(p[0], site) for p in places if isinstance(site := self._sites[p[0]], Ramp)]
        for count in sorted({min(size, len(ramps)) for size in (2, 3, 5, 10)} - {0, 1}):
            for share, uses in product(_TOGETHER, {0, self._bypasses[-1]}):
                rates = (
                    (i, self._rate(site, share * self._screening.flow[i])) for i, site in ramps
                )
                yield self.made(scheme, [(i, Choice(uses, r)) for i, r in rates if r][:count])

    def nearby(self, scheme: Scheme, steps: int) -> Iterator[Scheme]:
        """The schemes with rates some `steps` up or down, and those one other small move away."""
        chosen, step = dict(scheme), steps * self._settings.meter_step
        meters = [
            (i, site) for i, c in scheme if isinstance(site := self._sites[i], Ramp) and c.rate > 0
        ]

        def moved(index: int, site: Ramp, sign: int) -> tuple[int, Choice]:
            rate = self._rate(site, chosen[index].rate + sign * step)
            return index, chosen[index]._replace(rate=rate)

        for meter, sign in product(meters, (-1, 1)):
            yield self.made(scheme, [moved(*meter, sign)])
        if len(meters) <= 3:
            for (one, other), first, second in product(combinations(meters, 2), (-1, 1), (-1, 1)):
                yield self.made(scheme, [moved(*one, first), moved(*other, second)])
        for change in self.changes(scheme):
            yield self.undone(scheme, change)
            choice, site = chosen[change[0]], self._sites[change[0]]
            if isinstance(site, Ramp):
                for uses in self._bypasses if choice.rate else ():
                    yield self.made(scheme, [(change[0], choice._replace(uses=uses))])
                continue
            for uses in self._lanes:
                yield self.made(scheme, ((index, Choice(uses)) for index in change))
            for end, beyond in ((change[0], change[0] - 1), (change[-1], change[-1] + 1)):
                yield self.undone(scheme, [end])
                beside = self._sites[beyond] if 0 <= beyond < len(self._sites) else None
                if isinstance(beside, Segment) and beside.road == site.road:
                    yield self.made(scheme, [(beyond, choice)])

    def _ramp_choices(self, index: int, ramp: Ramp) -> list[Choice]:
        flow, settings = self._screening.flow[index], self._settings
        lowest = ramp.lanes * settings.min_meter_rate
        highest = min(ramp.lanes * settings.max_meter_rate, _IDLE * flow)
        wanted = [
            self._screening.ideal_flow[index],
            *(lowest + own * (highest - lowest) for own in _LEVELS),
        ]
        rates = [rate for own in wanted if highest >= lowest and (rate := self._rate(ramp, own))]
        rates[1:1] = [CLOSED] if settings.close_ramps and flow > 0 else []
        choices = [
            Choice(),
            *(Choice(uses, rate) for rate in rates for uses in self._bypasses[::-1]),
        ]
        return [choice for choice in dict.fromkeys(choices) if choice != ramp.today]

    def _rate(self, ramp: Ramp, wanted: float) -> float:
        """The nearest whole number of steps within the limits, or 0 if there is none."""
        settings, step = self._settings, self._settings.meter_step
        lowest = np.ceil(ramp.lanes * settings.min_meter_rate / step)
        highest = np.floor(ramp.lanes * settings.max_meter_rate / step)
        return float(step * np.clip(round(wanted / step), lowest, highest) * (lowest <= highest))
