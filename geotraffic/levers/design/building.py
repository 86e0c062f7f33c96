"""The network and the signal timing of a design, made from today's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geotraffic.equilibrium.network import Network
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.levers.design.edits import Edits
from geotraffic.levers.design.phasing import PERMIT, PROTECT, leading_stages, with_arrow, with_gaps
from geotraffic.levers.design.sites import Design, Move, Site, Turn
from geotraffic.levers.design.staging import joinable_stages, joined, transferred
from geotraffic.levers.signals.limits import Limits, unlocked_signals
from geotraffic.model.arrays import Flags, Ints
from geotraffic.signals.new_turns import serve_new_turns
from geotraffic.signals.timing import Timing, cycles

Times = tuple[tuple[int, tuple[float, ...], float | None], ...]
"""The signals that were retimed, in order: each one's node row, greens and offset, in seconds."""


class State(NamedTuple):
    """A design with its signal timing."""

    design: Design = ()
    times: Times = ()

    def retimed(self, equilibrium: Equilibrium, signals: Ints) -> "State":
        """With the present times of some of an equilibrium's junctions."""
        timing, known = equilibrium.costs.timing, {own[0]: own for own in self.times}
        nodes = equilibrium.network.layout.node[signals].tolist()
        for junction, node in zip(signals, nodes, strict=True):
            greens = timing.green[slice(*timing.start[junction : junction + 2])]
            offset = float(timing.offset[junction])
            known[node] = node, tuple(greens.tolist()), None if np.isnan(offset) else offset
        return self._replace(times=tuple(sorted(known.values())))


class Builder:
    """Today's network and timing, and the sites at which they can change."""

    def __init__(self, today: Equilibrium, sites: Sequence[Site]) -> None:
        self._today, self._timing, self._sites = today.network, today.costs.timing, sites
        study, layout = self._today.study, self._today.layout
        self.is_unlocked = np.zeros(len(study.nodes), dtype=bool)
        """By node: whether it has a signal that may be retimed."""
        self.is_unlocked[layout.node[unlocked_signals(study, layout)]] = True
        self._stages = np.zeros(len(study.nodes), dtype=np.int64)
        self._stages[layout.node] = np.diff(self._timing.start)

    def nodes(self, moves: Sequence[Move]) -> Ints:
        """The rows of the nodes that some moves touch."""
        found = [node for site, _ in moves for node in self._sites[site].nodes]
        return np.array(found, dtype=np.int64)

    def network(self, design: Design, near: Network) -> tuple[Network, Flags]:
        """A design's network, patched from one that is `near`; and by node, where they differ."""
        study, topology = self._today.study, self._today.topology
        edits = Edits.of(study, topology, self._sites, design)
        return near.edited(*edits.for_trial(study, topology))

    def timing(self, state: State, network: Network) -> Timing:
        """Today's timing on a state's network, with its changes of phasing and its times."""
        before, old, layout = self._today.layout, self._timing, network.layout
        timing = transferred(old, before, layout)
        if ((timing.protected | timing.permitted)[layout.upstream_links.row >= 0] == 0).any():
            serve_new_turns(network.study, layout, timing)
        changed = np.unique(self.nodes(state.design))
        for node in changed[self.is_unlocked[changed] & (self._stages[changed] > 2)].tolist():
            was, junction = (int(np.searchsorted(own.node, node)) for own in (before, layout))
            # Stages that could have been joined before are no gain of the design's.
            if node in layout.node and not joinable_stages(old, before, was):
                while stages := joinable_stages(timing, layout, junction):
                    timing = joined(timing, layout, junction, stages[0])
                    timing.offset[junction] %= cycles(timing)[junction]
        for turn, option in self.rephased_turns(network, state.design).items():
            if option == PROTECT:
                timing = with_arrow(network.study, layout, timing, turn) or timing
            else:
                timing = with_gaps(layout, timing, turn) or timing
        for node, greens, offset in state.times:
            junction = int(np.searchsorted(layout.node, node))
            own = slice(*timing.start[junction : junction + 2]) if node in layout.node else slice(0)
            if len(timing.green[own]) == len(greens) and (timing.min_green[own] <= greens).all():
                timing.green[own] = greens
                timing.offset[junction] = np.nan if offset is None else offset
        return timing

    def rephased_turns(self, network: Network, design: Design) -> dict[int, str]:
        """The turns of a design's network that get other phasing, and which."""
        found: dict[int, str] = {}
        for index, choice in design:
            site = self._sites[index]
            if isinstance(site, Turn) and site.options[choice - 1] in (PROTECT, PERMIT):
                turn = int(network.layout.movement_turn[list(site.movements)].max())
                found |= {turn: site.options[choice - 1]} if turn >= 0 else {}
        return found

    def limits(self, design: Equilibrium, time_weight: float) -> Limits:
        """The bounds on a design's unlocked signals. A new arrow keeps only real people waiting."""
        layout, timing = design.network.layout, design.costs.timing
        signals, walks = np.flatnonzero(self.is_unlocked[layout.node]), design.costs.walks
        limits = Limits.of(self._today.study.settings, layout, timing, signals, time_weight, walks)
        for junction in np.flatnonzero(np.diff(timing.start) > self._stages[layout.node]).tolist():
            leading = leading_stages(layout, timing, junction)
            limits.walks["weight"][leading] = limits.pedestrian_weights[leading]
        return limits
