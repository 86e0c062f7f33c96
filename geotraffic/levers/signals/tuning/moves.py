"""Changes to one controller's setting, each within the limits of a plan."""

import numpy as np

from geotraffic.levers.signals.limits import Limits
from geotraffic.levers.signals.tuning.orders import Orders
from geotraffic.model.arrays import Floats, Ints, Records
from geotraffic.signals.hazards import hazard
from geotraffic.signals.pedestrians import longest_waits
from geotraffic.signals.splits import bundles, fit_cycle, shortest_cycles
from geotraffic.signals.timing import (
    ACTUATED,
    COORDINATED,
    MAX_RECALL,
    MIN_RECALL,
    NO_RECALL,
    stage_junctions,
)
from geotraffic.signals.windows import SHOWN, programme
from geotraffic.simulation.programmes import Setting, put

_SLACK = 1e-6
_SIZES = (1, 1, 2, 2, 3, 4, 6, 9)  # seconds
_PASSAGE_TIMES = (1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0)
_PASSAGE_TIME, _STRETCH = 2.0, 1.6  # at first, and the maximum green over the fixed one


class SettingMoves:
    """Each move returns an edited copy of a controller's setting, or None if it breaks a limit."""

    def __init__(
        self, orders: Orders, limits: Limits, min_cycle: float, random: np.random.Generator
    ) -> None:
        self.orders, self._limits, self._random = orders, limits, random
        timing = orders.programmes.timing
        self._timing = timing.copy()._replace(
            phases=timing.phases.copy(), controllers=timing.controllers.copy()
        )
        self._shown = np.zeros(np.diff(timing.start).max(), SHOWN)
        self._shortest = np.maximum(shortest_cycles(timing, limits.step), min_cycle)
        first = timing.start[timing.controllers["master"][stage_junctions(timing)]]
        self._walks: Records = limits.walks[first + np.log2(orders.programmes.bit).astype(int)]
        """By stage of the programmes."""
        self._bundles: dict[int, list[Floats]] = {}

    def rows(self, own: Setting) -> slice:
        """The rows of a setting's stages among those of all the programmes."""
        number = int(own.heads["programme"])
        return slice(self._timing.start[number], self._timing.start[number + 1])

    def _junction(self, own: Setting) -> int:
        return int(self._timing.controllers["master"][own.heads["programme"]])

    def _greens(self, own: Setting) -> Floats:
        rows = self.rows(own)
        return np.asarray(own.stages["green"][: rows.stop - rows.start])

    def cycle(self, own: Setting) -> float:
        """A setting's programmed cycle, in seconds."""
        put(self._timing, own.heads[()], own.stages)
        return round(programme(self._timing, int(own.heads["programme"]), self._shown), 6)

    def pedestrian_wait(self, own: Setting) -> float:
        """The weighted seconds that a setting's pedestrians wait in an hour, by the formula."""
        walks, cycle = self._walks[self.rows(own)], self.cycle(own)
        waits = longest_waits(walks, self._greens(own), cycle)
        return float(walks["weight"] @ waits**2 / (2 * cycle))

    def allowed(self, own: Setting) -> Setting | None:
        """The setting with its offset in whole steps, if it keeps every limit."""
        rows, green, cycle = self.rows(own), self._greens(own), self.cycle(own)
        junction, step = self._junction(own), self._limits.step
        least = np.maximum(self._timing.min_green[rows], step * ~self.orders.fixed[rows])
        if own.heads["operation"] == ACTUATED:
            least = np.maximum(least, own.stages["initial"][: len(green)])
        longest = max(self._limits.longest[junction], self._shortest[own.heads["programme"]])
        fits = self._shortest[own.heads["programme"]] - _SLACK <= cycle <= longest + _SLACK
        if not fits or (green < least - _SLACK).any():
            return None
        walks = self._walks[rows]
        if (longest_waits(walks, green, cycle) > walks["limit"] + 1e-3).any():
            return None
        if own.heads["programme"] == junction and hazard(
            self._timing, self._limits.guards, junction, self._shown
        ):
            return None
        if junction == own.heads["programme"] and self._timing.controllers["row"][junction] >= 0:
            own.heads["offset"] = np.round(own.heads["offset"] % cycle, 6)  # rounded when written
        else:
            own.heads["offset"] = np.round(np.round(own.heads["offset"] / step) * step % cycle, 6)
        return own

    def _aligned(self, own: Setting, was: Setting) -> Setting | None:
        """`own` with the offset that keeps the start or the end of one green where it `was`.

        A long green is chosen more often.
        """
        bit, marks = self.orders.programmes.bit, []
        common = np.intersect1d(bit[self.rows(own)], bit[self.rows(was)], return_indices=True)
        weight = np.cumsum(self._greens(was)[common[2]] + _SLACK)
        chosen = np.searchsorted(weight, self._random.random() * weight[-1:].sum())
        at_end = self._random.random() < 0.5
        for setting, places in zip((own, was), common[1:], strict=True):
            self.cycle(setting)
            shown = self._shown[places[chosen] if len(places) else 0]
            marks.append(shown["begin"] + at_end * shown["green"])
        own.heads["offset"] = was.heads["offset"] + marks[1] - marks[0]
        return self.allowed(own)

    def _size(self) -> float:
        return float(_SIZES[self._random.integers(len(_SIZES))])

    def _signed(self) -> float:
        return self._size() * (1 if self._random.random() < 0.5 else -1)

    def _bundle(self, own: Setting) -> Floats:
        """By stage: 1 for some that can grow together."""
        number, fixed = int(own.heads["programme"]), self.orders.fixed[self.rows(own)]
        if number not in self._bundles:
            found = bundles(self._timing, number)[:, None] >> np.arange(len(fixed)) & 1
            self._bundles[number] = [some * 1.0 for some in found if not some @ fixed]
        return self._bundles[number][self._random.integers(len(self._bundles[number]))]

    def transferred(self, was: Setting) -> Setting | None:
        """The setting with some seconds of green moved from one stage to another."""
        own, change = was.copy(), self._bundle(was) - self._bundle(was)
        spare = self._greens(was) - self._timing.min_green[self.rows(was)]
        size = min(self._size(), np.floor(spare[change < 0].min(initial=np.inf) + _SLACK))
        self._greens(own)[:] = np.round(self._greens(was) + size * change, 6)
        return self._aligned(own, was) if change.any() and size > 0 else None

    def stretched(self, was: Setting) -> Setting | None:
        """The setting with one stage longer or shorter, and the cycle with it."""
        own, size = was.copy(), self._signed() * (1 + (was.heads["operation"] == ACTUATED))
        self._greens(own)[:] = np.round(self._greens(was) + size * self._bundle(was), 6)
        return self._aligned(own, was)

    def shift(self, cycle: float) -> float:
        """Seconds by which to move an offset: mostly few."""
        is_far = self._random.random() < 0.3
        return float(self._random.integers(int(cycle)) if is_far else self._signed())

    def shifted(self, was: Setting, seconds: float) -> Setting | None:
        """The setting with its offset moved by some `seconds`."""
        own = was.copy()
        own.heads["offset"] += seconds
        return self.allowed(own)

    def fitted(self, was: Setting, cycle: float) -> Setting | None:
        """The setting with its greens scaled to a cycle, or to the nearest that it can run."""
        own, number, step = was.copy(), int(was.heads["programme"]), self._limits.step
        least = np.ceil(self._shortest[number] / step - _SLACK) * step
        most = max(self._limits.longest[self._junction(was)], least)
        self._greens(own)[self.orders.fixed[self.rows(own)]] = 0
        put(self._timing, own.heads[()], own.stages)
        fit_cycle(self._timing, number, min(max(round(cycle / step) * step, least), most), step)
        self._greens(own)[:] = self._timing.green[self.rows(own)]
        return self.allowed(own)

    def in_order(self, was: Setting, number: int, *, vary: bool = False) -> Setting | None:
        """The setting in another programme, at the same cycle. A new stage starts short."""
        programmes = self.orders.programmes
        own = programmes.setting(programmes.timing, np.array([number])).of(0)
        own.heads["operation"], own.heads["offset"] = was.heads["operation"], was.heads["offset"]
        rows, cycle = self.rows(own), self.cycle(was)
        self._greens(own)[:] = self._timing.min_green[rows]
        if was.heads["operation"] == ACTUATED:
            own = self._with_actuation(own, skips=(was.stages["recall"] == NO_RECALL).any())
        _, new, old = np.intersect1d(
            programmes.bit[rows], programmes.bit[self.rows(was)], return_indices=True
        )
        for field in ("green", "initial", "passage_time"):
            own.stages[field][new] = was.stages[field][old]
        self._greens(own)[:] *= np.exp(
            0.2 * vary * self._random.standard_normal(len(self._greens(own)))
        )
        fitted = self.fitted(own, cycle)
        return fitted and self._aligned(fitted, was)

    def reordered(self, was: Setting, choices: list[int]) -> Setting | None:
        """The setting in another of its programmes, or with lead and lag swapped in one ring."""
        if len(choices) > 1:
            return self.in_order(was, choices[self._random.integers(len(choices))], vary=True)
        own, rings = was.copy(), np.flatnonzero(self._limits.guards.swappable[self.rows(was)])
        if not len(rings):
            return None
        ring = self._random.choice(rings)
        own.stages["position"][ring : ring + 2] ^= 1
        return self._aligned(own, was)

    def _may_skip(self, own: Setting) -> Ints:
        """The stages that only vehicles need, away from any interstage."""
        rows = self.rows(own)
        fixed, walks = self.orders.fixed[rows], self._timing.phases["crossing_time"][rows] > 0
        free = ~(fixed | np.roll(fixed, 1) | np.roll(fixed, -1) | walks)
        is_quiet = (
            not self._timing.phases["number"][rows].any() and not self._walks["weight"][rows].any()
        )
        is_imported = int(own.heads["programme"]) in self.orders.imported
        return np.flatnonzero(free & (is_quiet or is_imported))

    def _with_actuation(self, own: Setting, *, skips: bool) -> Setting:
        rows, stages = self.rows(own), own.stages[: len(self._greens(own))]
        own.heads["operation"], own.heads["offset"] = ACTUATED, np.nan
        stages["initial"], stages["passage_time"] = self._timing.min_green[rows], _PASSAGE_TIME
        stages["recall"] = np.where(self.orders.fixed[rows], MAX_RECALL, MIN_RECALL)
        stages["recall"][self._may_skip(own)] = NO_RECALL if skips else MIN_RECALL
        return own

    def actuated(self, was: Setting, *, skips: bool) -> Setting | None:
        """A pretimed setting made actuated and uncoordinated. With `skips`, some recalls go."""
        own = self.fitted(was, _STRETCH * self.cycle(was))
        return own and self.allowed(self._with_actuation(own, skips=skips))

    def with_other_actuation(self, was: Setting) -> Setting | None:
        """The setting with another minimum green, passage time or recall for one phase."""
        own, rows, kind = was.copy(), self.rows(was), self._random.integers(3)
        free = np.flatnonzero(~self.orders.fixed[rows] & ~self._timing.phases["coordinated"][rows])
        if not len(free):
            return None
        place = free[self._random.integers(len(free))]
        stage = own.stages[place]
        if kind == 0 and place in self._may_skip(own):
            stage["recall"] = MIN_RECALL if stage["recall"] == NO_RECALL else NO_RECALL
        elif kind == 1 and was.heads["operation"] != COORDINATED:
            least = min(self._timing.min_green[rows][place], stage["initial"])
            stage["initial"] = min(max(stage["initial"] + self._signed(), least), stage["green"])
        else:
            stage["passage_time"] = _PASSAGE_TIMES[self._random.integers(len(_PASSAGE_TIMES))]
        return self.allowed(own)
