"""The search: openings at the shortlisted places, then small moves, then fresh starts nearby."""

import json
from collections.abc import Iterable

import numpy as np

from geotraffic.levers.corridor.moves import Place, SchemeMoves
from geotraffic.levers.corridor.sites import Scheme
from geotraffic.levers.corridor.trials import Trials, TrialTotals
from geotraffic.levers.hybrid import work_of
from geotraffic.levers.lever import SearchOptions
from geotraffic.model.progress import Update

_WORK, _FEWEST_TRIALS = 1e8, 80  # edges of routes over all trials, so that a search is repeatable
_WIDTHS = (2, 6, 27, 200)  # openings at each place, round by round
_TRIALS_A_PLACE = 5  # sets the length of the shortlist
_STEPS = (4, 2, 1)
_SEARCHING = 0.85  # of the time; the rest is for undoing each change


class SchemeSearch:
    """A search for meters and lanes, in which each change must save `least` of the objective.

    No scheme is solved twice.
    """

    def __init__(
        self,
        trials: Trials,
        moves: SchemeMoves,
        options: SearchOptions,
        least: float,
        update: Update,
    ) -> None:
        self._trials, self._moves, self._least, self._update = trials, moves, least, update
        self._whole, self._options = options, options.share(_SEARCHING)
        self._settings = trials.study.settings.search
        usual = max(int(_WORK / work_of(trials.today)), _FEWEST_TRIALS)
        self._allowed = min(self._settings.trials, usual)
        self.shortlist = moves.places[: max(self._allowed // _TRIALS_A_PLACE, 1)]
        self.tried: dict[Scheme, TrialTotals] = {}
        self._stored = options.checkpoint.get() or {}
        self.finished = True

    def best(self) -> Scheme:
        """The best scheme that the trials find."""
        best: Scheme = ()
        second: dict[Place, Scheme] = {}
        for width in _WIDTHS:
            best = self._polished(self._opened(best, width, second))
            together = self._cheapest(self._moves.all_meters(best, self.shortlist))
            best = self._cheapest([best, self._polished(together)])
        while True:
            start = best
            for place in self.shortlist:
                # Without what the place has, or with its best other choice, the rest may differ.
                other = self._moves.made(self._moves.undone(best, place), second.get(place, ()))
                for forced in dict.fromkeys([self._moves.undone(best, place), other]):
                    best = self._cheapest([best, self._polished(forced, keep=place)])
            best = self._polished(self._opened(best, _WIDTHS[-1], second))
            if best == start:
                return best

    def totals_of(self, schemes: list[Scheme]) -> list[TrialTotals | None]:
        """The totals of more schemes, beyond the allowed trials; None where there was no time."""
        self._options, self._allowed = self._whole, len(self.tried) + len(schemes)
        self._solve(schemes)
        return [self.tried.get(scheme) for scheme in schemes]

    def _opened(self, best: Scheme, width: int, second: dict[Place, Scheme]) -> Scheme:
        """Try each place's openings beside the rest of `best`, and add up those that gain."""
        moves = self._moves
        openings = {place: moves.openings(place)[:width] for place in self.shortlist}

        def opened(scheme: Scheme, place: Place, opening: Scheme) -> Scheme:
            return moves.made(moves.undone(scheme, place), opening)

        start = best
        self._solve([start, *(opened(start, p, one) for p, own in openings.items() for one in own)])
        for place, own in openings.items():
            second[place] = min(own, key=lambda one: self._cost(opened(start, place, one)))
        gains = {
            place: self._cost(start) - self._cost(opened(start, place, second[place]))
            for place in openings
        }
        for place in sorted((p for p in gains if gains[p] > 0), key=lambda p: -gains[p]):
            best = self._cheapest(
                [best, opened(best, place, second[place]), moves.made(best, second[place])]
            )
        return best

    def _polished(self, best: Scheme, keep: Place = ()) -> Scheme:
        """Take the best small move until none gains. The sites in `keep` are not undone."""
        kept = {site for site, _ in best} & set(keep)
        for steps in _STEPS:
            start = None
            while best != start:
                start, near = best, self._moves.nearby(best, steps)
                best = self._cheapest([best, *(own for own in near if kept <= dict(own).keys())])
        return best

    def _cheapest(self, schemes: Iterable[Scheme]) -> Scheme:
        self._solve(listed := list(schemes))
        return min(listed, key=self._cost, default=())

    def _cost(self, scheme: Scheme) -> float:
        totals = self.tried.get(scheme, TrialTotals(np.inf))
        return totals.cost + self._least * len(self._moves.changes(scheme))

    def _solve(self, schemes: list[Scheme]) -> None:
        new = [
            own
            for own in dict.fromkeys(schemes)
            if own not in self.tried and self._moves.allowed(own)
        ]
        new, size = new[: max(self._allowed - len(self.tried), 0)], self._settings.round_size
        for first in range(0, len(new), size):
            keys = {scheme: json.dumps(scheme) for scheme in new[first : first + size]}
            if missing := [scheme for scheme, key in keys.items() if key not in self._stored]:
                if self._options.seconds_left() <= 0:
                    self.finished = False
                    return
                found = self._options.workers.map(Trials.totals, self._trials, missing)
                self._stored |= {
                    keys[own]: list(it) for own, it in zip(missing, found, strict=True)
                }
                self._options.checkpoint.put(self._stored)
            self.tried |= {scheme: TrialTotals(*self._stored[key]) for scheme, key in keys.items()}
            self._update(len(self.tried) / self._allowed, f"trial {len(self.tried)}")
