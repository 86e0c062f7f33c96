"""Sites: the places where the design can change, each with its alternatives to today."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.junctions.turns import KERBSIDE, OPPOSED, THRU
from geotraffic.levers.design.phasing import PERMIT, other_phasing
from geotraffic.levers.design.rails import on_lines, rails
from geotraffic.levers.design.rings import round_a_ring
from geotraffic.levers.design.stretches import stretches
from geotraffic.levers.lever import Rows, reviewed
from geotraffic.levers.signals.limits import unlocked_signals
from geotraffic.model.arrays import Flags, Floats, equal_to
from geotraffic.model.uses import CAR, USES

Design = tuple[tuple[int, int], ...]
"""The sites that differ from today, in order, each with its alternative, counted from 1."""

Move = tuple[int, int]
"""A site and an alternative, of which 0 is today."""

BAN, ALLOW = "ban", "allow"

_PLAIN_ARROWS = {"left", "through", "right", "none", ""}
_SHORTEST_APPROACH = 25.0  # metres. A shorter link is the inside of a junction


@dataclass(frozen=True)
class Turn:
    """A turn across opposing traffic, to ban, to allow or to give other phasing."""

    nodes: tuple[int, ...]
    movements: tuple[int, ...]
    """Its row, and those of its copies."""
    options: tuple[str, ...]
    """By alternative: `BAN`, `ALLOW`, or one of those in `phasing`."""
    lever = "turns"

    @property
    def alternatives(self) -> int:
        """How many alternatives to today it has."""
        return len(self.options)


@dataclass(frozen=True)
class Street:
    """Whole blocks of one two-way carriageway, whose lanes can change direction."""

    nodes: tuple[int, ...]
    forward: tuple[int, ...]
    """Links, in the order in which they are driven."""
    backward: tuple[int, ...]
    shifts: tuple[float, ...]
    """By alternative: the lanes that the forward direction gains. All, if it is infinite."""
    lever = "lanes"

    @property
    def alternatives(self) -> int:
        """How many alternatives to today it has."""
        return len(self.shifts)


@dataclass(frozen=True)
class Approach:
    """An approach to a signal, whose lanes can be for turning only, or shared."""

    nodes: tuple[int, ...]
    link: int
    turns: tuple[bool, bool]
    """Whether it has an opposed turn, and a kerbside one."""
    patterns: tuple[tuple[int, int], ...]
    """By alternative: the lanes that are only for the opposed turn, and for the kerbside one."""
    lever = "lanes"

    @property
    def alternatives(self) -> int:
        """How many alternatives to today it has."""
        return len(self.patterns)


Site = Turn | Street | Approach


def moved(design: Design, *moves: Move) -> Design:
    """The design after some moves."""
    return tuple(sorted(pair for pair in (dict(design) | dict(moves)).items() if pair[1]))


def find_sites(
    today: Equilibrium, levers: tuple[str, ...], settled: Rows | None = None
) -> list[Site]:
    """The sites of some levers, less what the `review` columns rule out."""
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
    has_rails, trams_pass = rails(study, topology)
    if "turns" in levers:
        sites += _turns(today, open_to_review("movements"), trams_pass)
    if "lanes" in levers:
        free = open_to_review("links") & _repaintable(today) & ~has_rails
        sites += [*_streets(today, free), *_approaches(today, free)]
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
                at_node[site.nodes[0]] if ALLOW in site.options else turning[row],
                turn_load[row],
            )
        else:
            links = (
                [site.link] if isinstance(site, Approach) else list(site.forward + site.backward)
            )
            found[:, index] = on_link[links].max(), link_load[links].max()
    return found[0], found[1]


def _fixed_traffic(today: Equilibrium, layer: str) -> Flags:
    """By row of a layer: whether it has buses, or other traffic that cannot find another way."""
    network, bus = today.network, USES.index("bus")
    table = getattr(network.study, layer)
    rows = network.graph.link if layer == "links" else network.graph.movement
    buses = np.bincount(rows + 1, today.edge_flow.get(bus, np.zeros(len(rows))), len(table) + 1)
    fixed: Flags = (buses[1:] > 0) | (table["background_volume"].to_numpy() > 0)
    if layer == "movements":
        return fixed | (network.counted.by_movement > 0)
    for flow in network.counted.by_use.values():
        fixed |= flow[len(network.layout.turns) :] > 0
    return fixed | on_lines(network.study, network.topology, ("bus", "tram"))


def _repaintable(today: Equilibrium) -> Flags:
    """By link: whether its lanes are known, and are told apart by arrows alone."""
    study, topology = today.network.study, today.network.topology
    given = ~equal_to(study.movements["ib_lanes"], "")
    is_known = ~study.links["assumed"].str.contains("lanes").to_numpy(bool)
    is_known |= study.links["lanes"].to_numpy() == 1
    is_known &= np.bincount(topology.inbound, given, len(is_known)) == 0
    return np.asarray(is_known)


def _turns(today: Equilibrium, reviewed: Flags, trams_pass: Flags) -> Iterator[Turn]:
    """No turn loses its protection at a node where trams pass."""
    network = today.network
    study, topology = network.study, network.topology
    inbound, outbound = topology.original[topology.inbound], topology.original[topology.outbound]
    opposed = equal_to(
        study.movements["type"], "left" if study.settings.drive_on == "right" else "right"
    )
    opposed &= ~topology.is_connector[inbound] & ~topology.is_connector[outbound]
    opposed &= topology.link_uses[inbound] & topology.link_uses[outbound] & CAR > 0
    # At a node that is one vertex, the buses on a turn are at most those on both its links.
    on_link = _fixed_traffic(today, "links")
    plain = ~np.isin(np.arange(len(opposed)), network.graph.movement)
    kept = _fixed_traffic(today, "movements")
    kept |= plain & on_link[inbound] & on_link[outbound]
    kept |= round_a_ring(study, topology, opposed)
    opened = equal_to(study.movements["review"], "yes") | study.settings.review_bans
    layout = network.layout
    unlocked = np.isin(topology.head[inbound], layout.node[unlocked_signals(study, layout)])
    rows: dict[tuple[int, int], list[int]] = {}
    for row in np.flatnonzero(opposed).tolist():
        rows.setdefault((inbound[row], outbound[row]), []).append(row)
    for (approach, _), own in rows.items():
        if not reviewed[own].all():
            continue
        if not (topology.movement_uses[own] & CAR).any():
            options = [ALLOW] * bool(opened[own].all())
        else:
            options, turn = [BAN] * (not kept[own].any()), int(layout.movement_turn[own].max())
            if unlocked[own[0]] and (
                other := other_phasing(study, layout, today.costs.timing, turn)
            ):
                options += [other] * (other != PERMIT or not trams_pass[topology.head[approach]])
        if options:
            yield Turn((int(topology.head[approach]),), tuple(own), tuple(options))


def _streets(today: Equilibrium, free: Flags) -> Iterator[Street]:
    study, topology = today.network.study, today.network.topology
    lanes = study.links["lanes"].to_numpy()
    fixed = _fixed_traffic(today, "links") | (study.links["lanes_reserved"].to_numpy() > 0)
    for forward, backward in stretches(study, topology):
        shifts: list[float] = []
        for sign, losing in ((1, backward), (-1, forward)):
            shifts += [sign] * int(lanes[losing].min() > 1)
            shifts += [sign * np.inf] * int(study.settings.one_way and not fixed[losing].any())
        if shifts and free[forward + backward].all():
            nodes = (int(topology.tail[forward[0]]), *topology.head[forward].tolist())
            yield Street(nodes, tuple(forward), tuple(backward), tuple(shifts))


def _approaches(today: Equilibrium, reviewed: Flags) -> Iterator[Approach]:
    """A pocket stays a turning lane, and an approach with a slip lane or a fork stays as it is."""
    layout, links = today.network.layout, today.network.study.links
    free = reviewed & (links["length"].to_numpy() >= _SHORTEST_APPROACH)
    arrows, lanes = links["turn_lanes"].to_numpy(), links["lanes"].to_numpy()
    for junction, first, end, link in layout.upstream_links.approaches[
        ["junction", "first", "end", "link"]
    ].tolist():
        turns = layout.turns[first:end]
        marks = set(arrows[link].lower().replace("|", ";").split(";"))
        is_plain = (
            marks <= _PLAIN_ARROWS and np.bincount(turns["kind"], minlength=4)[OPPOSED:].max() < 2
        )
        hands = ("left", "right")[:: 1 if today.network.study.settings.drive_on == "right" else -1]
        # An arrow with no such turn is for something else, such as a U-turn's pocket.
        is_plain &= all(
            kind in turns["kind"]
            for kind, hand in zip((OPPOSED, KERBSIDE), hands, strict=True)
            if hand in marks
        )
        if not (free[link] and is_plain) or turns["bypass"].any():
            continue
        pockets = [
            np.isfinite(turns["pocket"][turns["kind"] == own]).any() for own in (OPPOSED, KERBSIDE)
        ]
        opposed, ahead, kerbside = (
            int(np.bitwise_or.reduce(turns["lanes"][turns["kind"] == kind]))
            for kind in (OPPOSED, THRU, KERBSIDE)
        )
        width = (opposed | ahead | kerbside).bit_length()
        present = ((opposed & ~ahead).bit_count(), (kerbside & ~ahead).bit_count())
        patterns = [
            (own_opposed, own_kerbside)
            for own_opposed in range(int(pockets[0]), 3 if opposed else 1)
            for own_kerbside in range(int(pockets[1]), 2 if kerbside else 1)
            if own_opposed + own_kerbside < width
            and (own_opposed, own_kerbside) != present
            and width - own_opposed - own_kerbside <= lanes[link]
            and own_opposed <= turns["exit_lanes"][turns["kind"] == OPPOSED].max(initial=0)
            and width - own_opposed - own_kerbside
            <= max(ahead.bit_count(), turns["exit_lanes"][turns["kind"] == THRU].max(initial=0))
        ]
        if ahead and patterns:
            yield Approach(
                (int(layout.node[junction]),),
                link,
                (bool(opposed), bool(kerbside)),
                tuple(patterns),
            )
