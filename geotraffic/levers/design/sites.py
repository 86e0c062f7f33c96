"""Sites: the places where the design can change, each with its alternatives to today."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.junctions.turns import FAR, NEAR, THRU
from geotraffic.levers.lever import Rows, reviewed
from geotraffic.model.arrays import Flags, Floats, Ints, equal_to
from geotraffic.model.facilities import facility_values
from geotraffic.model.uses import CAR, USES

Design = tuple[tuple[int, int], ...]
"""The sites that differ from today, in order, each with its alternative, counted from 1."""

Move = tuple[int, int]
"""A site and an alternative, of which 0 is today."""

_ENDS_A_STREET = ("signal", "roundabout", "4_stop")


@dataclass(frozen=True)
class Turn:
    """A turn across opposing traffic, to ban or to allow."""

    nodes: tuple[int, ...]
    movements: tuple[int, ...]
    """Its row, and those of its copies."""
    banned: bool
    lever = "turns"

    @property
    def alternatives(self) -> int:
        """How many it has."""
        return 1


@dataclass(frozen=True)
class Street:
    """A two-way street between main junctions, whose lanes can change direction."""

    nodes: tuple[int, ...]
    forward: tuple[int, ...]
    """Links, in the order in which they are driven."""
    backward: tuple[int, ...]
    shifts: tuple[float, ...]
    """By alternative: the lanes that the forward direction gains. All, if it is infinite."""
    lever = "lanes"

    @property
    def alternatives(self) -> int:
        """How many it has."""
        return len(self.shifts)


@dataclass(frozen=True)
class Approach:
    """An approach to a signal, whose lanes can be for turning only, or shared."""

    nodes: tuple[int, ...]
    link: int
    turns: tuple[bool, bool]
    """Whether it has a far turn, and a near one."""
    patterns: tuple[tuple[int, int], ...]
    """By alternative: the lanes that are only for the far turn, and only for the near one."""
    lever = "lanes"

    @property
    def alternatives(self) -> int:
        """How many it has."""
        return len(self.patterns)


Site = Turn | Street | Approach


def moved(design: Design, *moves: Move) -> Design:
    """The design after some moves."""
    return tuple(sorted(pair for pair in (dict(design) | dict(moves)).items() if pair[1]))


def find_sites(
    today: Equilibrium, levers: tuple[str, ...], settled: Rows | None = None
) -> list[Site]:
    """Those of some levers, less what the `review` columns rule out."""
    study = today.network.study
    # A reserved lane follows its road's turns and lanes, so nothing is changed around one.
    topology = today.network.topology
    by_lane = np.isin(
        topology.head, [topology.tail[topology.is_lane], topology.head[topology.is_lane]]
    )

    def open_to_review(layer: str) -> Flags:
        free = ~by_lane if layer == "links" else ~by_lane[topology.inbound]
        return reviewed(study, layer, settled) & free

    sites: list[Site] = []
    if "turns" in levers:
        sites += _turns(today, open_to_review("movements"))
    if "lanes" in levers:
        sites += _streets(today, open_to_review("links"))
        sites += _approaches(today, open_to_review("links"))
    return sites


def traffic_at(equilibrium: Equilibrium, sites: Sequence[Site]) -> tuple[Floats, Floats]:
    """By site: the traffic that a change could affect, and its highest v/c.

    Banning a turn that nobody uses can still free a stage, and so affects the whole signal.
    """
    costs = equilibrium.costs
    layout = equilibrium.network.layout
    topology = equilibrium.network.topology
    flow, load = costs.junctions.arcs["flow"], costs.loads()
    on_link, link_load = flow[costs.first_link : -1], load[costs.first_link : -1].copy()
    np.maximum.at(link_load, layout.turns["approach"], load[: costs.first_link])
    turn, at_node = layout.movement_turn, np.bincount(topology.head, on_link, len(topology.zone))
    through = np.minimum(
        on_link[topology.original[topology.inbound]], on_link[topology.original[topology.outbound]]
    )
    staged = np.append(costs.timing.protected > 0, False)[turn]
    turning = np.where(
        staged, at_node[topology.head[topology.inbound]], np.where(turn < 0, through, flow[turn])
    )
    turn_load = np.where(turn < 0, link_load[topology.inbound], load[turn])
    found = np.empty((2, len(sites)))
    for index, site in enumerate(sites):
        if isinstance(site, Turn):
            row = site.movements[0]
            found[:, index] = (
                at_node[site.nodes[0]] if site.banned else turning[row],
                turn_load[row],
            )
        else:
            links = (
                [site.link] if isinstance(site, Approach) else list(site.forward + site.backward)
            )
            found[:, index] = on_link[links].max(), link_load[links].max()
    return found[0], found[1]


def _fixed_traffic(today: Equilibrium, rows: Ints, layer: str) -> Flags:
    """By row of a layer: whether it has buses, or other traffic that cannot find another way."""
    table, bus = getattr(today.network.study, layer), USES.index("bus")
    buses = np.bincount(rows + 1, today.edge_flow.get(bus, np.zeros(len(rows))), len(table) + 1)
    return np.asarray((buses[1:] > 0) | (table["background_volume"].to_numpy() > 0))


def _turns(today: Equilibrium, reviewed: Flags) -> Iterator[Turn]:
    network = today.network
    study, topology = network.study, network.topology
    inbound, outbound = topology.original[topology.inbound], topology.original[topology.outbound]
    far = equal_to(
        study.movements["type"], "left" if study.settings.drive_on == "right" else "right"
    )
    far &= ~topology.is_connector[inbound] & ~topology.is_connector[outbound]
    far &= topology.link_uses[inbound] & topology.link_uses[outbound] & CAR > 0
    # At a node that is one vertex, the buses on a turn are at most those on both its links.
    on_link = _fixed_traffic(today, network.graph.link, "links")
    plain = ~np.isin(np.arange(len(far)), network.graph.movement)
    kept = _fixed_traffic(today, network.graph.movement, "movements")
    kept |= plain & on_link[inbound] & on_link[outbound]
    opened = equal_to(study.movements["review"], "yes") | study.settings.review_bans
    rows: dict[tuple[int, int], list[int]] = {}
    for row in np.flatnonzero(far).tolist():
        rows.setdefault((inbound[row], outbound[row]), []).append(row)
    for (approach, _), own in rows.items():
        banned = not (topology.movement_uses[own] & CAR).any()
        if reviewed[own].all() and (opened[own].all() if banned else not kept[own].any()):
            yield Turn((int(topology.head[approach]),), tuple(own), banned)


def _streets(today: Equilibrium, reviewed: Flags) -> Iterator[Street]:
    network = today.network
    study, topology, links = network.study, network.topology, network.study.links
    tail, head, lanes = topology.tail, topology.head, links["lanes"].to_numpy()
    usable = (topology.original == np.arange(len(links))) & (topology.link_uses & CAR > 0)
    usable &= facility_values(links["facility_type"], "walkable") & (tail != head)
    ends: dict[tuple[int, int], list[int]] = {}
    for link in np.flatnonzero(usable).tolist():
        ends.setdefault((tail[link], head[link]), []).append(link)
    reverse = np.full(len(links), -1)
    for (start, end), own in ends.items():
        if len(own) == 1 == len(ends.get((end, start), ())):
            reverse[own[0]] = ends[end, start][0]

    # A street runs on through minor junctions, in both directions, while it keeps its name.
    inbound, outbound, name = topology.inbound, topology.outbound, links["name"].to_numpy()
    bends = np.bincount(head[usable], minlength=len(study.nodes))[head[inbound]] == 2
    runs_on = (equal_to(study.movements["type"], "thru") | bends) & (outbound != reverse[inbound])
    runs_on &= (
        (reverse[inbound] >= 0) & (reverse[outbound] >= 0) & (name[inbound] == name[outbound])
    )
    runs_on &= ~study.nodes["ctrl_type"].isin(_ENDS_A_STREET).to_numpy()[head[inbound]]
    onward = np.full(len(links), -1)
    onward[inbound[runs_on]] = outbound[runs_on]
    onward[(onward >= 0) & (onward[reverse[onward]] != reverse)] = -1

    fixed = _fixed_traffic(today, network.graph.link, "links") | (
        links["lanes_reserved"].to_numpy() > 0
    )
    for first in np.setdiff1d(np.flatnonzero(reverse >= 0), onward).tolist():
        forward = [first]
        while onward[forward[-1]] >= 0:
            forward.append(int(onward[forward[-1]]))
        backward = reverse[forward[::-1]].tolist()
        if first > backward[0] or not reviewed[forward + backward].all():
            continue
        shifts: list[float] = []
        for sign, losing in ((1, backward), (-1, forward)):
            shifts += [sign] * int(lanes[losing].min() > 1)
            shifts += [sign * np.inf] * int(study.settings.one_way and not fixed[losing].any())
        if shifts:
            nodes = (int(tail[first]), *head[forward].tolist())
            yield Street(nodes, tuple(forward), tuple(backward), tuple(shifts))


def _approaches(today: Equilibrium, reviewed: Flags) -> Iterator[Approach]:
    layout = today.network.layout
    for junction, first, end, link in layout.feeders.approaches[
        ["junction", "first", "end", "link"]
    ].tolist():
        turns = layout.turns[first:end]
        far, ahead, near = (
            int(np.bitwise_or.reduce(turns["lanes"][turns["kind"] == kind]))
            for kind in (FAR, THRU, NEAR)
        )
        width = (far | ahead | near).bit_length()
        present = ((far & ~ahead).bit_count(), (near & ~ahead).bit_count())
        patterns = [
            (own_far, own_near)
            for own_far in range(3 if far else 1)
            for own_near in range(2 if near else 1)
            if own_far + own_near < width
            and (own_far, own_near) != present
            and own_far <= turns["exit_lanes"][turns["kind"] == FAR].max(initial=0)
            and width - own_far - own_near
            <= max(ahead.bit_count(), turns["exit_lanes"][turns["kind"] == THRU].max(initial=0))
        ]
        if ahead and patterns and reviewed[link]:
            yield Approach(
                (int(layout.node[junction]),), link, (bool(far), bool(near)), tuple(patterns)
            )
