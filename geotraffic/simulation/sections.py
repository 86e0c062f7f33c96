"""A link in sections: one more for each place where a turn pocket begins."""

from typing import NamedTuple

import numpy as np

from geotraffic.equilibrium.network import Network
from geotraffic.junctions.turns import THRU
from geotraffic.model.arrays import Floats, Ints

_LANE, _CORNER = 3.2, 4.0  # metres
_SHORTEST = 10.0  # metres of a section
_SHALLOW = 0.5  # the sine of the least angle at which roads are taken to cross


class Section(NamedTuple):
    """A stretch whose lanes stay the same. Distances are metres."""

    lanes: tuple[int, ...]
    """Those of the stop line's lanes that reach back to it, counted from the kerb."""
    begins: float
    """The distance from the start of the link."""
    length: float
    """Its length, without the junctions at its ends."""


def link_sections(
    network: Network, widths: Ints, turn_lanes: Ints, setback: Floats
) -> list[list[Section]]:
    """By link, which is `widths` lanes wide at its stop line: its sections, from its start on.

    `turn_lanes` has the lanes of each turn, as bits. `setback` is as `setbacks` gives it.
    """
    links = network.study.links
    length, through = links["length"].to_numpy(), links["lanes"].to_numpy()
    at_start, at_end = setback
    road = np.maximum(length - at_start - at_end, 0)
    found = [[Section(tuple(range(w)), 0.0, own)] for w, own in zip(widths, road, strict=True)]
    for link, reach in _lane_lengths(network, widths, turn_lanes).items():
        reach[np.argsort(-reach, kind="stable")[: through[link]]] = np.inf
        reach = np.maximum(reach, _SHORTEST)
        cuts = [road[link]]
        for own in np.unique(reach)[::-1]:
            if own <= cuts[-1] - _SHORTEST:
                cuts.append(own)
        found[link] = [
            Section(
                tuple(np.flatnonzero(reach > end).tolist()),
                (length[link] - at_end[link] - start) * (start < road[link]),
                start - end,
            )
            for start, end in zip(cuts, [*cuts[1:], 0], strict=True)
        ]
    return found


def _lane_lengths(network: Network, widths: Ints, turn_lanes: Ints) -> dict[int, Floats]:
    """By link that has a pocket: each lane's length in metres; infinite for a full lane."""
    layout, lengths = network.layout, {}
    pocket = np.full(len(layout.turns) + 1, np.nan)
    np.fmax.at(pocket, layout.movement_turn, network.study.movements["pocket_length"].to_numpy())
    approach = layout.turns["approach"]
    for link in np.unique(approach[~np.isnan(pocket[:-1])]).tolist():
        reach = np.full(widths[link], np.nan)
        for turn in np.flatnonzero(approach == link):
            own = (turn_lanes[turn] >> np.arange(widths[link])[::-1] & 1) > 0
            is_full = np.isnan(pocket[turn]) and layout.turns["kind"][turn] == THRU
            reach[own] = np.fmax(reach[own], np.inf if is_full else pocket[turn])
        lengths[link] = np.where(np.isnan(reach), np.inf, reach)
    return lengths


def setbacks(network: Network, widths: Ints) -> Floats:
    """By end and link: about how many metres of its start, and of its end, are in the junction."""
    turns, found = network.layout.turns, np.zeros((2, len(widths)))
    between = turns["exit_angle"] - turns["entry_angle"]
    crosses = np.abs(np.sin(between)) > _SHALLOW
    turns, sine, cosine = turns[crosses], np.abs(np.sin(between[crosses])), np.cos(between[crosses])
    entering, leaving = widths[turns["approach"]], turns["exit_lanes"]
    for setback, link, own, other in (
        (found[0], turns["exit"], leaving, entering),
        (found[1], turns["approach"], entering, leaving),
    ):
        np.maximum.at(setback, link, _CORNER + _LANE * (other + own * cosine) / sine)
    return found
