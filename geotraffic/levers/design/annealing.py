"""Sun's simulated annealing with a tabu list (§3.2.2), in rounds of trials side by side."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from geotraffic.levers.design.building import State
from geotraffic.levers.design.evaluator import DesignEvaluator, Trial
from geotraffic.levers.design.quick_trials import quick_trial
from geotraffic.levers.design.screening import batches, estimates
from geotraffic.levers.design.sites import Design, Move, moved, traffic_at
from geotraffic.levers.workers import Workers
from geotraffic.model.arrays import Floats, Ints

_SHORTLIST = 2  # times the trials of a round
_SCREEN_EVERY = 160  # trials
_VISITS_KEPT, _FALLBACKS = 2000, 30
_IN_USE = 0.5  # vehicles an hour
_NEVER = -(10**6)


@dataclass
class Memory:
    """All that the search needs to carry on. It is plain data, for the checkpoint."""

    expected: list[float]
    """By move: its latest estimate or measurement."""
    history: list[float]
    """By move: what its trials have saved, less what those that left it have."""
    tried: list[int]
    """By move: the round of its last trial."""
    tabu: list[int] = field(default_factory=list)
    """The sites that changed last."""
    visited: list[Design] = field(default_factory=lambda: [()])
    """The latest designs that have had a trial, and get no other."""
    passed_over: list[tuple[float, State]] = field(default_factory=list)
    """The best of those that the search did not move to, with their costs, to fall back on."""
    state: State = field(default_factory=State)
    best: State = field(default_factory=State)
    least: float | None = None
    rounds: int = 0
    trials: int = 0
    screened: int = _NEVER
    temperature: float | None = None
    chain: float = 0.0
    chain_end: float = 0.0

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> "Memory":
        """From `asdict`, after a trip through JSON."""
        states: dict[str, Any] = {name: _state_from(stored[name]) for name in ("state", "best")}
        states["passed_over"] = [(cost, _state_from(own)) for cost, own in stored["passed_over"]]
        states["visited"] = [_state_from((own, ())).design for own in stored["visited"]]
        return cls(**stored | states)


def _state_from(stored: Any) -> State:
    """A state whose tuples JSON has made lists."""
    design, times = stored
    return State(
        tuple(map(tuple, design)),
        tuple((node, tuple(greens), offset) for node, greens, offset in times),
    )


class Annealing:
    """One search. Each change is charged `change_penalty`, so that trifles do not pile up."""

    def __init__(
        self,
        evaluator: DesignEvaluator,
        workers: Workers,
        seed: int,
        change_penalty: float,
        stored: dict[str, Any] | None,
    ) -> None:
        self._evaluator, self._workers, self._seed = evaluator, workers, seed
        self._penalty = change_penalty
        self._settings = evaluator.today.network.study.settings.search
        self.moves = [
            (site, choice)
            for site, own in enumerate(evaluator.sites)
            for choice in range(own.alternatives + 1)
        ]
        self._number = {move: number for number, move in enumerate(self.moves)}
        self._site, self._choice = np.array(self.moves, dtype=np.int64).T
        count = len(self.moves)
        self.memory = (
            Memory.restored(stored)
            if stored
            else Memory([0.0] * count, [0.0] * count, [_NEVER] * count)
        )
        if self.memory.least is None:
            self.memory.least = self._cost(State())

    def stored(self) -> dict[str, Any]:
        """The memory, for the checkpoint."""
        return asdict(self.memory)

    def worth(self, change: Move) -> float:
        """What a change of the best design saved when it was last made or undone."""
        return -self.memory.expected[self._number[change[0], 0]]

    def round(self, most: int) -> bool:
        """Make up to `most` trials, and move on. Says whether there was any to make."""
        memory, settings = self.memory, self._settings
        random = np.random.default_rng([self._seed, memory.rounds])
        if settings.screening and memory.trials >= memory.screened + _SCREEN_EVERY:
            self._screen()
        while not len((open_moves := self._open_moves())[0]) and memory.passed_over:
            self._move_to(memory.passed_over[0][1])
        chosen = [
            self.moves[n] for n in self._choose(*open_moves, min(most, settings.round_size), random)
        ]
        if not chosen:
            return False
        state, now = memory.state, self._cost(memory.state)
        trials = self._workers.map(
            quick_trial, self._evaluator, [(state, (move,)) for move in chosen]
        )
        gains = np.array([now - own.cost - self._penalty * len(own.state.design) for own in trials])
        self._learn(chosen, gains)
        if memory.temperature is None and np.isfinite(gains).any():
            memory.temperature = settings.temperature * float(
                np.median(np.abs(gains[np.isfinite(gains)]))
            )
            memory.chain = memory.chain_end = settings.chain_length
        passed = gains > (memory.temperature or 0) * np.log(random.random(len(gains)) + 1e-300)
        memory.visited = [*memory.visited, *(own.state.design for own in trials)][-_VISITS_KEPT:]
        tried = [
            (now - gain, own.state)
            for gain, own in zip(gains.tolist(), trials, strict=True)
            if np.isfinite(gain)
        ]
        memory.passed_over = sorted(memory.passed_over + tried, key=lambda own: own[0])[:_FALLBACKS]
        self._accept(
            [
                (chosen[i], trials[i], gains[i])
                for i in np.argsort(-gains, kind="stable")
                if passed[i]
            ]
        )
        memory.rounds, memory.trials = memory.rounds + 1, memory.trials + len(chosen)
        while memory.temperature is not None and memory.trials >= memory.chain_end:
            memory.temperature *= 1 - settings.cooling
            memory.chain *= 1 + settings.chain_growth
            memory.chain_end += memory.chain
        return True

    def _cost(self, state: State) -> float:
        return self._evaluator.incumbent(state).cost + self._penalty * len(state.design)

    def _open_moves(self) -> tuple[Ints, Floats]:
        """The moves that could matter now, and the v/c at each."""
        design = dict(self.memory.state.design)
        chosen = np.zeros(len(self._evaluator.sites), dtype=np.int64)
        chosen[list(design)] = list(design.values())
        flow, load = traffic_at(
            self._evaluator.incumbent(self.memory.state).equilibrium, self._evaluator.sites
        )
        matters = (flow >= _IN_USE) | (chosen > 0)
        allowed = (self._choice != chosen[self._site]) & matters[self._site]
        for other in map(dict, self.memory.visited):
            differing = {site for site, _ in design.items() ^ other.items()}
            if len(differing) == 1:
                site = differing.pop()
                allowed[self._number[site, other.get(site, 0)]] = False
        numbers = np.flatnonzero(allowed)
        return numbers, load[self._site[numbers]]

    def _screen(self) -> None:
        """A move that has had a trial keeps half of its measurement."""
        memory, changed = self.memory, dict(self.memory.state.design)
        moves = [self.moves[number] for number in self._open_moves()[0]]
        sets = batches(
            self._evaluator, [move for move in moves if move[1] or move[0] not in changed]
        )
        found = self._workers.map(estimates, self._evaluator, [(memory.state, own) for own in sets])
        for own, savings in zip(sets, found, strict=True):
            for move, saving in zip(own, savings, strict=True):
                number = self._number[move]
                measured = memory.tried[number] != _NEVER
                memory.expected[number] = (
                    (memory.expected[number] + saving) / 2 if measured else saving
                )
        memory.screened = memory.trials

    def _choose(
        self, numbers: Ints, load: Floats, count: int, random: np.random.Generator
    ) -> list[int]:
        """Sun's score picks from a shortlist of the moves that are not tabu and promise most."""
        memory, settings = self.memory, self._settings
        idle = memory.rounds - np.array(memory.tried)[numbers]
        resting = np.maximum(settings.tabu_length + 1 - idle, 0) + settings.tabu_length * np.isin(
            self._site[numbers], memory.tabu
        )
        # With too few moves that are free, those that have rested longest are let off.
        free = resting <= np.sort(resting)[:count].max(initial=0)
        numbers, load = numbers[free], load[free]
        if settings.screening:
            short = np.argsort(-np.array(memory.expected)[numbers], kind="stable")[
                : _SHORTLIST * count
            ]
            numbers, load = numbers[short], load[short]
        score = (
            settings.vc_weight * load + settings.history_weight * np.array(memory.history)[numbers]
        )
        score += settings.random_weight * random.random(len(numbers))
        chosen: list[int] = numbers[np.argsort(-score, kind="stable")[:count]].tolist()
        return chosen

    def _learn(self, moves: list[Move], gains: Floats) -> None:
        """A move that breaks a rule counts as the worst yet."""
        memory, design = self.memory, dict(self.memory.state.design)
        worst = -float(np.abs(memory.expected).max()) - 1
        for move, gain in zip(moves, gains.tolist(), strict=True):
            number, back = self._number[move], self._number[move[0], design.get(move[0], 0)]
            memory.tried[number] = memory.rounds
            memory.expected[number] = gain if np.isfinite(gain) else worst
            if np.isfinite(gain):
                memory.history[number] += gain
                memory.history[back] -= gain

    def _accept(self, passed: list[tuple[Move, Trial, float]]) -> None:
        """Take the best move, and with it the other gains that are elsewhere, if they add up."""
        if not passed:
            return
        memory = self.memory
        taken = passed[:1]
        nodes = set(self._evaluator.sites[passed[0][0][0]].nodes)
        for move, trial, gain in passed[1:]:
            if gain > 0 and nodes.isdisjoint(own := self._evaluator.sites[move[0]].nodes):
                taken.append((move, trial, gain))
                nodes.update(own)
        before = memory.state
        state = together(memory.state, [(move, own.state) for move, own, _ in taken])
        if len(taken) > 1 and self._cost(state) > taken[0][1].cost + self._penalty * len(
            taken[0][1].state.design
        ):
            taken, state = taken[:1], taken[0][1].state
        if not np.isfinite(self._cost(state)):
            return
        for (site, _), _, gain in taken:
            memory.expected[self._number[site, dict(before.design).get(site, 0)]] = -float(gain)
        longest = min(self._settings.tabu_length, len(self._evaluator.sites) // 3)
        memory.tabu = (
            [*memory.tabu, *(move[0] for move, _, _ in taken)][-longest:] if longest else []
        )
        self._move_to(state)

    def _move_to(self, state: State) -> None:
        memory, cost = self.memory, self._cost(state)
        memory.passed_over = [own for own in memory.passed_over if own[1].design != state.design]
        if np.isfinite(cost):
            memory.state, memory.visited = state, [*memory.visited, state.design]
        if memory.least is None or cost < memory.least:
            memory.best, memory.least = state, cost


def together(before: State, trials: list[tuple[Move, State]]) -> State:
    """All the trials' moves. Where two retimed one signal, the first has its way."""
    times = {own[0]: own for own in before.times}
    for _, state in reversed(trials):
        times |= {own[0]: own for own in set(state.times) - set(before.times)}
    return State(moved(before.design, *(move for move, _ in trials)), tuple(sorted(times.values())))
