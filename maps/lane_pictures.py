"""A road's lanes and their arrows, today and planned, as SVG."""

import html
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geotraffic.junctions.layout import junction_layout
from geotraffic.junctions.turns import THRU, UTURN
from geotraffic.maps.vignette import HEIGHT, svg_element
from geotraffic.model.colours import INK, LANE_COLOURS
from geotraffic.model.study import Study
from geotraffic.model.topology import Topology
from geotraffic.model.uses import BUS, CAR, CARPOOL, use_masks

_LANE, _WIDEST = 27.0, 150.0  # pixels
_TOP, _BOTTOM, _GAP = 44, 166, 34
_ASPHALT, _CHANGED = "#565d66", "#2b6cb0"


class DrawnLane(NamedTuple):
    """One lane of a road that is seen from above, with its traffic going up the page."""

    turns: tuple[int, ...] = (THRU,)
    """The kinds of turn on its arrow."""
    is_oncoming: bool = False
    reserved_for: str = ""


class StudyLanes:
    """The lanes of one study's links, from the middle of the road to the kerb."""

    def __init__(self, study: Study) -> None:
        self.study, self.topology = study, Topology.of(study)
        self._turns = junction_layout(study, self.topology).turns

    def at_stop_line(self, link: int) -> list[DrawnLane]:
        """A link's lanes at its stop line, with their turns. Empty if nothing controls its end."""
        rows = np.flatnonzero(self._turns["approach"] == link)
        turns = self._turns[rows[self._turns["twin"][rows] == rows]]
        count = int(np.bitwise_or.reduce(turns["marked_lanes"])).bit_length()
        kinds = [
            set(turns["kind"][turns["marked_lanes"] >> k & 1 > 0].tolist()) for k in range(count)
        ]
        lanes = [DrawnLane(tuple(sorted(own - {UTURN} or own))) for own in kinds]
        return lanes and lanes + self._reserved(link)

    def across(self, link: int) -> list[DrawnLane]:
        """The lanes of both directions of a link's street, the oncoming ones first."""
        tail, head, street = self.topology.tail, self.topology.head, self.topology.street
        is_back = (tail == head[link]) & (head == tail[link]) & (street == np.arange(len(street)))
        back = [lane for row in np.flatnonzero(is_back)[:1] for lane in self._along(row)]
        return [lane._replace(is_oncoming=True) for lane in back[::-1]] + self._along(link)

    def _along(self, link: int) -> list[DrawnLane]:
        uses = self.topology.link_uses[link]
        count = int(self.study.links["lanes"].iloc[link]) if uses else 0
        return [DrawnLane(reserved_for=_reserved_for(uses))] * count + self._reserved(link)

    def _reserved(self, link: int) -> list[DrawnLane]:
        links, reserved = self.study.links, self.study.reserved_lanes
        own = reserved["link_id"].astype("str") == str(links["link_id"].iloc[link])
        uses = int(np.bitwise_or.reduce(use_masks(reserved["allowed_uses"][own])))
        return [DrawnLane(reserved_for=_reserved_for(uses))] * int(
            links["lanes_reserved"].iloc[link]
        )


def _reserved_for(uses: int) -> str:
    words = ((CAR, ""), (CARPOOL, "HOV"), (BUS, "BUS"))
    return next((word for use, word in words if uses & use), "")


def lanes_picture(
    sides: Sequence[list[DrawnLane]], notes: Sequence[str], caption: str, side: int, *, stop: bool
) -> str:
    """Two roads, each with a note under it. `side` is 1 where traffic keeps right, and else -1."""
    lane = min(_LANE, _WIDEST / max(map(len, sides)))
    panel = max(lane * max(map(len, sides)), 88)
    width, parts = 2 * panel + _GAP + 16, []
    for k, (lanes, title, note) in enumerate(zip(sides, ("Today", "Planned"), notes, strict=True)):
        middle = 8 + panel / 2 + k * (panel + _GAP)
        earlier = sides[0] + [None] * len(lanes)
        changed = [k > 0 and own != earlier[n] for n, own in enumerate(lanes)]
        road = _road(lanes[::side], changed[::side], lane, side, stop)
        parts += [
            f'<g transform="translate({middle - lane * len(lanes) / 2:g} 0)">{road}</g>',
            _words(middle, _TOP - 10, title, 'font-size="12" font-weight="600"'),
            _words(middle, _BOTTOM + 14, note),
        ]
    parts += [
        f'<path d="M{width / 2 - 4:g} 97l8 8-8 8" stroke="#8a919b" stroke-width="2"/>',
        _words(width / 2, HEIGHT - 12, caption if len(caption) < 40 else f"{caption[:38]}…"),
    ]
    return svg_element(width, HEIGHT, f"{caption}: its lanes, today and planned", "".join(parts))


def _road(lanes: list[DrawnLane], changed: list[bool], width: float, side: int, stop: bool) -> str:
    """SVG of some lanes from left to right, each `width` pixels wide."""
    parts, length = [], _BOTTOM - _TOP
    for k, (lane, is_new) in enumerate(zip(lanes, changed, strict=True)):
        fill = LANE_COLOURS[0] if lane.reserved_for else _CHANGED if is_new else _ASPHALT
        turned = " rotate(180)" * lane.is_oncoming
        word = f'<text y="40" text-anchor="middle" fill="#fff">{lane.reserved_for}</text>'
        parts += [
            f'<path d="M{k * width:g} {_TOP}h{width:g}v{length}h{-width:g}z" fill="{fill}"/>',
            f'<g transform="translate({(k + 0.5) * width:g} {_TOP + (38 if stop else 61)}){turned} '
            f'scale({width / _LANE:.2f})">{_arrow(lane.turns, side)}'
            f"{word * bool(lane.reserved_for)}</g>",
        ]
    for k in range(1, len(lanes)):
        is_solid = lanes[k - 1][1:] != lanes[k][1:]
        style = 'stroke-width="2"' if is_solid else 'stroke-dasharray="9 8"'
        parts.append(f'<path d="M{k * width:g} {_TOP}v{length}" stroke="#fff" {style}/>')
    if stop:
        line = f"M2 {_TOP + 5}h{len(lanes) * width - 4:g}v4H2z"
        parts.append(f'<path d="{line}" fill="#fff"/>')
    return "".join(parts)


def _arrow(turns: tuple[int, ...], side: int) -> str:
    """A road marking that points up, about its own middle."""
    hands = [side * (kind - THRU) for kind in turns]
    x = 3.5 * (any(hand < 0 for hand in hands) - any(hand > 0 for hand in hands))
    stems, heads = f"M{x:g} 20V8" * bool(hands), ""
    for hand in hands:
        s = int(np.sign(hand))
        tip = x + s * (8 if x else 5.5)
        if not hand:
            stems, heads = f"{stems}M{x:g} 8V-10", f"{heads}M{x - 4:g} -9l4-11 4 11z"
        elif abs(hand) == 2:
            stems += f"M{x:g} 8V-8a4 4 0 0 {int(s > 0)} {8 * s} 0v6"
            heads += f"M{x + 8 * s - 4:g} -2l4 9 4-9z"
        else:
            stems += f"M{x:g} 9Q{x:g} 1 {tip:g} 0"
            heads += f"M{tip - s:g} -5.5l{6.5 * s:g} 5l{-6.5 * s:g} 6z"
    return f'<path d="{stems}" stroke="#fff" stroke-width="2.6"/><path d="{heads}" fill="#fff"/>'


def _words(x: float, y: float, text: str, style: str = "") -> str:
    place = f'x="{x:g}" y="{y:g}" text-anchor="middle"'
    return f'<text {place} fill="{INK}" {style}>{html.escape(text)}</text>'
