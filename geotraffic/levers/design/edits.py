"""What a design does to a study's links and movements."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geotraffic.junctions.lanes import widened
from geotraffic.levers.design.sites import ALLOW, BAN, Approach, Design, Site, Street, Turn
from geotraffic.model.arrays import Ints, Records, distinct
from geotraffic.model.study import Study, unchecked
from geotraffic.model.topology import Topology
from geotraffic.model.uses import EVERYONE, use_texts


class Edits(NamedTuple):
    """The columns that a design can change."""

    lanes: Ints
    turn_lanes: Records
    link_uses: Ints
    movement_uses: Ints
    """By movement: what the design leaves it, or -1 where it has no say."""
    relaid: Ints
    """The links whose lanes or arrows may differ from today's."""

    @classmethod
    def of(cls, study: Study, topology: Topology, sites: Sequence[Site], design: Design) -> "Edits":
        """Approaches come last, since their arrows depend on their lanes and their turns."""
        lanes = np.array(study.links["lanes"])
        codes, texts = distinct(study.links["turn_lanes"])
        painted = np.array(texts, dtype=object)[codes]
        arrows = painted.copy()
        link_uses, movement_uses = topology.link_uses.copy(), np.full(len(study.movements), -1)
        for index, choice in sorted(design, key=lambda pair: isinstance(sites[pair[0]], Approach)):
            match site := sites[index]:
                case Turn() if (option := site.options[choice - 1]) in (BAN, ALLOW):
                    movement_uses[list(site.movements)] = EVERYONE if option == ALLOW else 0
                case Street():
                    shift = site.shifts[choice - 1]
                    pairs = zip(site.forward, site.backward[::-1], strict=True)
                    for gaining, losing in (pair[:: 1 if shift > 0 else -1] for pair in pairs):
                        count = lanes[losing] if np.isinf(shift) else 1
                        lanes[gaining] = lanes[gaining] + count
                        arrows[gaining] = widened(arrows[gaining], count)
                        if np.isinf(shift):
                            link_uses[losing] = 0
                        else:
                            lanes[losing] = lanes[losing] - 1
                            arrows[losing] = widened(arrows[losing], -1)
                case Approach():
                    width = max(lanes[site.link], arrows[site.link].count("|") + 1)
                    side, pattern = study.settings.drive_on, site.patterns[choice - 1]
                    banned = (movement_uses == 0) & (topology.inbound == site.link)
                    turns = site.turns[0] and not banned.any(), site.turns[1]
                    arrows[site.link] = _painted(width, pattern, turns, side)
        original = topology.original
        differs = (lanes != study.links["lanes"].to_numpy()) | (arrows != painted)
        relaid = np.flatnonzero(differs | differs[original])
        copies = relaid[differs[original[relaid]]]
        lanes[copies], arrows[copies] = lanes[original[copies]], arrows[original[copies]]
        return cls(lanes, arrows, link_uses & link_uses[original], movement_uses, relaid)

    def for_trial(self, study: Study, topology: Topology) -> tuple[Study, Topology]:
        """Just what a network is built from. The study's `allowed_uses` are left as they were."""
        ends = self.link_uses[topology.inbound] & self.link_uses[topology.outbound]
        turning = np.where(self.movement_uses < 0, topology.movement_uses, self.movement_uses)
        links = study.links
        if len(self.relaid):
            arrows = links["turn_lanes"].array.copy()
            arrows[self.relaid] = self.turn_lanes[self.relaid]
            links = links.assign(lanes=self.lanes, turn_lanes=arrows)
        return unchecked(study, links=links), topology._replace(
            link_uses=self.link_uses, movement_uses=turning & ends
        )

    def stored(self, study: Study, topology: Topology) -> Study:
        """The whole study, edited."""
        links, movements = self.for_trial(study, topology)[0].links, study.movements
        closed = (self.link_uses == 0) & (topology.link_uses > 0)
        uses = movements["allowed_uses"].mask(
            self.movement_uses >= 0, use_texts(np.maximum(self.movement_uses, 0))
        )
        return study.replace(
            links=links.assign(allowed_uses=links["allowed_uses"].mask(closed, "")),
            movements=movements.assign(allowed_uses=uses),
        )


def _painted(width: int, pattern: tuple[int, int], turns: tuple[bool, bool], drive_on: str) -> str:
    """Arrows from left to right. One lane at least goes ahead."""
    kerbside_only = min(pattern[1], width - 1)
    opposed_only = min(pattern[0], width - 1 - kerbside_only)
    opposed, kerbside = ("left", "right") if drive_on == "right" else ("right", "left")
    lanes = (
        [{opposed}] * opposed_only
        + [{"through"} for _ in range(width - opposed_only - kerbside_only)]
        + [{kerbside}] * kerbside_only
    )
    lanes[0] = lanes[0] | ({opposed} if turns[0] else set())
    lanes[-1] = lanes[-1] | ({kerbside} if turns[1] else set())
    order = ("left", "through", "right")
    return "|".join(
        ";".join(sorted(lane, key=order.index))
        for lane in lanes[:: 1 if drive_on == "right" else -1]
    )
