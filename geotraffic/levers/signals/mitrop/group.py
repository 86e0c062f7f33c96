"""The program of one coordination group, linearised about a timing with a common cycle.

Times are shares of the cycle, and the cycle enters as its reciprocal, so that the loop constraints
are linear: round every loop, the offsets add up to a whole number (the paper's eq. 7).
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import networkx as nx
import numpy as np

from geotraffic.costs.network_costs import NetworkCosts
from geotraffic.costs.platoons import released
from geotraffic.costs.weighted import Weights
from geotraffic.levers.signals.limits import Limits
from geotraffic.levers.signals.mitrop.functions import (
    ARRIVAL_TIMES,
    convex_pieces,
    link_performance,
    own_delay,
    sent_profile,
)
from geotraffic.levers.signals.mitrop.program import Program, Sum
from geotraffic.model.arrays import Floats, Ints, Record
from geotraffic.signals.arterials import Run
from geotraffic.signals.timing import Timing, cycles
from geotraffic.signals.windows import green_start, green_time, programmed

_PIECES = 6
_SATURATIONS = np.array([0.6, 0.7, 0.78, 0.84, 0.88, 0.92, 0.95, 1.0, 1.2])
_STRETCHES = np.array([0.6, 0.8, 0.93, 1.0, 1.07, 1.25, 1.6])
_NUDGE = 1e-3
_MINOR = 0.003  # of the group's traffic; a lane group with less counts as having even arrivals


def pedestrian_delay(walk: Record, share: float, cycle: float) -> float:
    """The weighted seconds that a stage's pedestrians wait in an hour, for its share of the cycle.

    A walk of fixed length, such as an exclusive one, gains nothing from a longer green.
    """
    red = cycle * (1 - share)
    wait = max(red, cycle - walk["most"]) if np.isfinite(walk["most"]) else red + walk["lost"]
    return float(walk["weight"] * wait**2 / (2 * cycle))


class GroupProgram:
    """MITROP's mixed-integer program for the group of `limits.signals`.

    Its greens may move by the share `reach` of the cycle.
    """

    def __init__(self, costs: NetworkCosts, weights: Weights, limits: Limits, reach: float) -> None:
        self._program = program = Program()
        self._costs, self._weights, self._signals = costs, weights, limits.signals.tolist()
        timing = costs.timing
        self._now = now = float(cycles(timing)[self._signals[0]])
        shortest = max(limits.shortest[self._signals].max(), now / (1 + 4 * reach))
        longest = min(limits.longest[self._signals].min(), now * (1 + 4 * reach))
        self._rate = program.variable(1 / longest, 1 / shortest)
        self._cycle = program.variable(shortest, longest)
        for cycle in np.geomspace(shortest, longest, 12):
            program.not_negative(self._cycle - 2 * cycle + cycle * cycle * self._rate)

        self._green: dict[int, Sum] = {}
        for junction in self._signals:
            stages = range(*timing.start[junction : junction + 2])
            for stage in stages:
                share = timing.green[stage] / now
                self._green[stage] = green = program.variable(
                    max(share - reach, 0), min(share + reach, 1)
                )
                program.not_negative(green - max(timing.min_green[stage], limits.step) * self._rate)
                if (walk := limits.walks[stage])["weight"]:
                    self._add_planes(
                        green, share, share * _STRETCHES, partial(pedestrian_delay, walk)
                    )
            self._close_rings(stages)

        self._links = nx.Graph()  # each street's lane group is a node between its two signals
        self._links.add_nodes_from(self._signals)
        self._offsets: list[
            tuple[int, Sum]
        ] = []  # the signal behind, and its offset less the next's
        approaches, arcs = costs.platoons.upstream_links.approaches, costs.junctions.arcs
        own = np.flatnonzero(np.isin(approaches["junction"], self._signals))
        spans = [np.arange(*approaches[["first", "end"]][index]) for index in own]
        least = _MINOR * sum(arcs["flow"][turns].sum() for turns in spans)
        for index, turns in zip(own.tolist(), spans, strict=True):
            for leader in np.unique(arcs["resource"][turns]):
                members = turns[arcs["resource"][turns] == leader]
                if (flow := arcs["flow"][members].sum()) > 0:
                    self._add_lane_group(index, members, flow > least)

    def add_band(self, run: Run, worth: float) -> None:
        """Reward the width of a band along a run that lies in the group (Little 1966)."""
        program = self._program
        band = program.variable(0, 1, cost=-worth * run.volume * self._now)
        exists = program.variable(0, 1, whole=True)
        program.not_negative(exists - band)
        fronts = []  # when the band's front passes each signal, in that signal's own cycle
        for junction, turn in zip(run.junctions.tolist(), run.turns.tolist(), strict=True):
            wait = program.variable(0, 1)
            program.not_negative(self._share(junction, turn) - wait - band + 1 - exists)
            fronts.append(self._start(junction, turn) + wait)
        for place, (behind, ahead) in enumerate(pairwise(run.junctions.tolist())):
            travel = float(run.time[place + 1] - run.time[place]) * self._rate
            self._add_link(behind, ahead, fronts[place + 1] - fronts[place] - travel)

    def solve(self, gap: float, nodes: int, seconds: float) -> tuple[Timing, float] | None:
        """The best timing found, and the optimality gap."""
        for loop in nx.cycle_basis(self._links):
            total = self._along(loop if loop[0] >= 0 else [*loop[1:], loop[0]])
            low, high = self._program.span(total)
            self._program.zero(
                total - self._program.variable(np.floor(low), np.ceil(high), whole=True)
            )
        found = self._program.solve(gap, nodes, seconds)
        return None if found is None else (self._timing(found.values), found.gap)

    def _timing(self, values: Floats) -> Timing:
        """The greens and offsets, in seconds, that the program's solution stands for."""
        timing, cycle = self._costs.timing.copy(), 1 / self._rate.at(values)
        for stage, green in self._green.items():
            timing.green[stage] = max(green.at(values) * cycle, 1e-6)
        for part in nx.connected_components(self._links):
            root = max(part)
            for junction, path in nx.single_source_shortest_path(self._links, root).items():
                if junction >= 0:
                    timing.offset[junction] = -self._along(path).at(values) % 1 * cycle
        return timing

    def _length(self, stage: int) -> Sum:
        """A stage's green and clearance, as a share of the cycle."""
        return self._green[stage] + float(self._costs.timing.clearance[stage]) * self._rate

    def _close_rings(self, stages: range) -> None:
        """The rings of a barrier take the same time, and the barriers take the cycle."""
        phases, barriers, total = self._costs.timing.phases, {}, Sum()
        for stage in (stage for stage in stages if not phases["ring_before"][stage]):
            ring = range(stage, stage + phases["ring_after"][stage] + 1)
            length = sum(map(self._length, ring), Sum())
            if (barrier := stage - phases["barrier_before"][stage]) == stage:
                barriers[barrier], total = length, total + length
            else:
                self._program.zero(length - barriers[barrier])
        self._program.zero(total - 1)

    def _stages(self, turn: int) -> int:
        """The mask of the stages in which a turn has green."""
        return int(self._costs.timing.protected[turn] | self._costs.timing.permitted[turn])

    def _start(self, junction: int, turn: int) -> Sum:
        """When a turn's green begins: the stages that lead up to it, one after another."""
        shown, start = programmed(self._costs.timing, junction)[0], Sum()
        time, ends = green_start(shown, self._stages(turn)), shown["begin"] + shown["green"]
        while time > 1e-6:
            stage = int(np.abs(ends + shown["clearance"] - time).argmin())
            start += self._length(self._costs.timing.start[junction] + stage)
            time = shown["begin"][stage]
        return start

    def _share(self, junction: int, turn: int) -> Sum:
        """A turn's green, with the clearances that it runs through."""
        timing, stages, share = self._costs.timing, self._stages(turn), Sum()
        for stage, after in enumerate(programmed(timing, junction)[0]["after"].tolist()):
            if stages >> stage & 1:
                own = timing.start[junction] + stage
                share += self._length(own) if after & stages else self._green[own]
        return share

    def _for_cycle(self, slope: float) -> Sum:
        """A cost that changes with the cycle, in the form that is convex."""
        now = self._now
        return (
            slope * (self._cycle - now)
            if slope > 0
            else -slope * now * now * (self._rate - 1 / now)
        )

    def _add_planes(
        self, share: Sum, present: float, tried: Floats, cost: Callable[[float, float], float]
    ) -> None:
        """Add a cost of a green share and the cycle, as its tangents at the shares `tried`."""
        paid, (low, high) = self._program.variable(0, np.inf, cost=1), self._program.span(share)
        for at in np.unique(
            np.clip(np.append(tried, present), max(low, 0.02), min(high, 0.99)).round(3)
        ):
            here = cost(at, self._now)
            by_share = (cost(at * (1 + _NUDGE), self._now) - here) / (at * _NUDGE)
            by_cycle = (cost(at, self._now * (1 + _NUDGE)) - here) / (self._now * _NUDGE)
            self._program.not_negative(
                paid - here - by_share * (share - at) - self._for_cycle(by_cycle)
            )

    def _add_lane_group(self, index: int, turns: Ints, matters: bool) -> None:
        """Add the delay of a lane group's `turns`, on the approach numbered `index`.

        If it `matters` and gets platoons from the group, its delay depends on their offsets too.
        """
        costs, timing = self._costs, self._costs.timing
        upstream_links, model = costs.platoons.upstream_links, costs.junctions
        junction, behind = upstream_links.approaches[["junction", "upstream"]][index].tolist()
        turn = int(turns[model.green_share[turns].argmax()])
        record = model.resources[model.arcs["resource"][turn] :][:1]
        worth = np.array([self._weights.delay[turns].sum(), self._weights.stop[turns].sum()])
        share = self._share(junction, turn)
        shown, cycle = programmed(timing, junction)
        present = green_time(shown, self._stages(turn), np.nan, cycle) / self._now
        load, effective = float(record["load"][0]), float(record["green_share"][0])
        sources = upstream_links.source[
            upstream_links.source_start[index] : upstream_links.source_start[index + 1]
        ]
        platooned = matters and behind in self._signals and len(sources) > 0 and effective < 0.98
        tried = present * np.concatenate([load / _SATURATIONS, [] if platooned else _STRETCHES])
        self._add_planes(
            share,
            present,
            tried,
            lambda u, c: float(worth @ own_delay(record, u / present, c, not platooned)),
        )
        if platooned:
            self._add_platoon(index, turn, sources, worth, (share, present))

    def _add_platoon(
        self, index: int, turn: int, sources: Ints, worth: Floats, shares: tuple[Sum, float]
    ) -> None:
        """Add the link performance function of a lane group's `turn`, fed by the turns `sources`.

        `worth` has the weights of its delay and its stops. `shares` has its share of the cycle, as
        an expression and at present.
        """
        costs, (share, present) = self._costs, shares
        upstream_links, model = costs.platoons.upstream_links, costs.junctions
        junction, behind = upstream_links.approaches[["junction", "upstream"]][index].tolist()
        record = model.resources[model.arcs["resource"][turn]]
        load, effective = float(record["load"]), float(record["green_share"])
        source = int(sources[model.arcs["flow"][sources].argmax()])
        edges, sent, travel = sent_profile(costs.platoons, costs.traffic, index)
        head = released(costs.traffic, behind, source)
        if upstream_links.approaches["platoon_length"][index] > 0:  # its profile begins at its head
            travel, head = travel - head, 0.0
        (wait, stops), wider = (
            link_performance(edges, sent, head, effective * stretch, load / stretch)
            for stretch in (1, 1.02)
        )
        cost = worth[0] * wait + worth[1] * stops
        by_share = (worth @ wider - cost) / (0.02 * present)
        corners = convex_pieces(cost, _PIECES)
        arrival = self._program.variable(corners[0] / ARRIVAL_TIMES, corners[-1] / ARRIVAL_TIMES)
        paid = self._program.variable(0, np.inf, cost=1)
        for left, right in pairwise(corners):
            ends = np.array([left, right]) % ARRIVAL_TIMES
            slope = (cost[ends[1]] - cost[ends[0]]) / (right - left) * ARRIVAL_TIMES
            line = cost[ends[0]] + slope * (arrival - left / ARRIVAL_TIMES)
            by_cycle = self._for_cycle(worth[0] * wait[ends].min() / self._now)
            self._program.not_negative(
                paid - line - by_share[ends].mean() * (share - present) - by_cycle
            )
        lag = (
            arrival
            + self._start(junction, turn)
            - self._start(behind, source)
            - travel * self._rate
        )
        self._add_link(behind, junction, lag)

    def _add_link(self, behind: int, ahead: int, lag: Sum) -> None:
        """Record that the offset behind, less the one ahead, is `lag` and some whole cycles."""
        self._offsets.append((behind, lag))
        node = -len(self._offsets)  # links are numbered down from -1, and junctions up from 0
        self._links.add_edges_from([(behind, node), (node, ahead)])

    def _along(self, path: Sequence[int]) -> Sum:
        """The offset at the start of a path from a junction, less that at its end."""
        total = Sum()
        for junction, node in zip(path[::2], path[1::2], strict=False):
            behind, lag = self._offsets[-1 - node]
            total += lag if junction == behind else lag * -1.0
        return total
