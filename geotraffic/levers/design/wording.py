"""Each change as a row, with a plain sentence."""

from typing import Any

import numpy as np
import shapely

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.levers.design.detours import Detour, detour
from geotraffic.levers.design.edits import Edits
from geotraffic.levers.design.phasing import PERMIT, PROTECT
from geotraffic.levers.design.sites import ALLOW, BAN, Approach, Site, Street, Turn
from geotraffic.levers.other_peak import during
from geotraffic.model.arrays import Ints
from geotraffic.model.geometry import Lines, Plane, direction, heading, link_headings
from geotraffic.model.topology import place_names
from geotraffic.model.wording import counted

_LAST_STRETCH = 60.0  # metres
_MOST_NAMES = 4  # of a detour's streets
_TURN_CHANGES = {
    BAN: ("Ban {}", "allowed", "banned"),
    ALLOW: ("Allow {}", "banned", "allowed"),
    PROTECT: ("Give {} a leading green arrow", "permitted", "protected and permitted"),
    PERMIT: ("Let {} also go in gaps after its arrow", "protected", "protected and permitted"),
}


class Wording:
    """The words for one study's changes."""

    def __init__(self, today: Equilibrium, plan: Equilibrium, edits: Edits) -> None:
        study, self._today, self._plan = today.network.study, today, plan
        self._study, self._topology, self._edits = study, today.network.topology, edits
        points = shapely.get_coordinates(study.nodes.geometry.array)
        self._plane = Plane.around(points, study.nodes.crs)

        self._places = place_names(study.nodes).to_numpy()

    def row(self, site: Site, choice: int, hours: str = "") -> dict[str, Any]:
        """The columns of `changes` that do not need a trial. A turn's may hold for some `hours`."""
        node = self._study.nodes.iloc[site.nodes[-1]]
        row = {
            "lever": site.lever,
            "place": self._places[site.nodes[-1]],
            "node_id": node["node_id"],
            "geometry": node.geometry,
        }
        match site:
            case Turn():
                return row | self._turn(site, site.options[choice - 1], hours)
            case Street():
                return row | self._street(site, site.shifts[choice - 1])
            case Approach():
                return row | self._approach(site)

    def _name(self, link: int) -> str:
        links = self._study.links
        return str(links["name"].iloc[link] or f"link {links['link_id'].iloc[link]}")

    def _heading(self, first: int, last: int) -> str:
        topology = self._topology
        return str(
            link_headings(self._study.nodes, topology.tail[[first]], topology.head[[last]])[0]
        )

    def _approaching(self, link: int) -> str:
        """As in `Burnside eastbound`, by the link's last stretch."""
        ends = Lines(self._study.links.geometry.array[[link]], self._plane)
        run = ends.before_end(0 * ends.length) - ends.before_end(
            np.minimum(ends.length, _LAST_STRETCH)
        )
        return f"{self._name(link)} {heading(direction(run))[0]}"

    def _crossing(self, node: int, street: str) -> str:
        """What a street meets at a node, if anything with a name."""
        return " & ".join(part for part in self._places[node].split(" & ") if part != street)

    def _node(self, node: int) -> str:
        return f"node {self._study.nodes['node_id'].iloc[node]}"

    def _stretch(self, site: Street) -> str:
        """A length of street, by those that it meets at its ends."""
        name, ends = self._name(site.forward[0]), [site.nodes[0], site.nodes[-1]]
        met = [self._crossing(node, name) for node in ends]
        if any(met) and not all(met):
            away = site.forward if met[0] else site.backward
            side = self._heading(away[0], away[-1]).removesuffix("bound")
            return f"{name} just {side} of {met[0] or met[1]}"
        return f"{name} between {met[0] or self._node(ends[0])} and {met[1] or self._node(ends[1])}"

    def _turn(self, site: Turn, option: str, hours: str) -> dict[str, Any]:
        """The description of a ban, of an allowed turn or of other phasing."""
        row = site.movements[0]
        movement, inbound = self._study.movements.iloc[row], self._topology.inbound[row]
        into = self._name(self._topology.outbound[row])
        turn = f"the {movement['type']} turn from {self._approaching(inbound)} into {into}"
        sentence, old, new = _TURN_CHANGES[option]
        columns = {
            "action": sentence.format(turn) + during(hours),
            "mvmt_id": movement["mvmt_id"],
            "_movements": site.movements,
            "link_id": movement["ib_link_id"],
            "from": old,
            "to": new,
        }
        if option == BAN:
            way, link = (
                detour(self._today, self._plan, site.movements),
                self._topology.original[inbound],
            )
            was, now = (_lanes_in_use(own, link) for own in (self._today, self._plan))
            columns["action"] += ", and close its turning lane" * (now < was and not hours)
            stages = [_stage_count(own, site.nodes[0]) for own in (self._today, self._plan)]
            columns["action"] += ", which frees a stage of the signal" * (stages[1] < stages[0])
            columns["action"] += self._instead(way)
            ids = self._study.links["link_id"].iloc[list(way.links)]
            columns["detour_links"] = " ".join(ids.astype("str"))
        return columns

    def _instead(self, way: Detour) -> str:
        """As in `. Its 80 veh/h go by Oak Street and Elm Street instead, and take 12 s longer`."""
        if not way.links:
            return ". Nobody makes it in the modelled hour"
        inner = way.new or way.links
        named = self._study.links["name"].iloc[list(inner)]
        lengths = self._study.links["length"].iloc[list(inner)].groupby(named, sort=False).sum()
        lengths = lengths.drop("", errors="ignore")
        names = lengths.index[lengths.index.isin(lengths.nlargest(_MOST_NAMES).index)].tolist()
        *first, last = names or [self._name(link) for link in inner[:_MOST_NAMES]]
        by = f"{', '.join(first)} and {last}" if first else last
        if np.isnan(way.seconds):
            return f". Nobody makes it in the modelled hour; the way round is by {by}"
        seconds, its = round(way.seconds), f"Its {max(round(way.volume), 1):,} veh/h"
        time = f"{abs(seconds)} s {'longer' if seconds > 0 else 'less'}" if seconds else "no longer"
        if way.share > 0.9:
            return f". {its} go by {by} instead, and take {time}"
        return f". {its} take other ways, {way.share:.0%} of them by {by}, and {time} on average"

    def _repainted(self, site: Street) -> str:
        """The approaches that lead into a street, where its new lanes change their arrows."""
        layouts = [own.network.layout for own in (self._today, self._plan)]
        both = (layouts[0].movement_turn >= 0) & (layouts[1].movement_turn >= 0)
        old, new = (own.turns[own.movement_turn[both]] for own in layouts)
        links: Ints = np.setdiff1d(
            old["approach"][old["marked_lanes"] != new["marked_lanes"]],
            site.forward + site.backward,
        )
        links = links[np.isin(self._topology.head[links], site.nodes)]
        return "".join(
            f", and repaint the arrows of {self._where(link)}" for link in links.tolist()
        )

    def _where(self, link: int) -> str:
        """An approach's name, as in `Burnside eastbound at 3rd Avenue`."""
        node = int(self._topology.head[link])
        crossing = self._crossing(node, self._name(link)) or self._node(node)
        return f"{self._approaching(link)} at {crossing}"

    def _street(self, site: Street, shift: float) -> dict[str, Any]:
        """The description of a reversed lane or of a one-way street."""
        gaining, losing = (site.forward, site.backward)[:: 1 if shift > 0 else -1]
        street, links = self._stretch(site), self._study.links
        towards, away = (self._heading(own[0], own[-1]) for own in (gaining, losing))
        pair = [gaining[len(gaining) // 2], losing[::-1][len(gaining) // 2]]
        old = links["lanes"].to_numpy()[pair]
        new = self._edits.lanes[pair] * (self._edits.link_uses[pair] > 0)
        action = (
            f"Make {street} one-way {towards}"
            if np.isinf(shift)
            else f"Move a lane of {street} from {away} to {towards}"
        )
        return {
            "action": action + self._repainted(site),
            "place": street,
            "_links": site.forward + site.backward,
            "node_id": None,
            "link_id": links["link_id"].iloc[pair[0]],
            "geometry": shapely.line_interpolate_point(
                links.geometry.iloc[pair[0]], 0.5, normalized=True
            ),
            **{
                when: f"{counted(int(own[0]), 'lane')} {towards}, {own[1]} {away}"
                for when, own in (("from", old), ("to", new))
            },
        }

    def _approach(self, site: Approach) -> dict[str, Any]:
        links, arrows = self._study.links, self._edits.turn_lanes[site.link]
        lanes = _in_words(arrows)
        return {
            "action": f"Mark the lanes of {self._where(site.link)}, from the left: {lanes}",
            "link_id": links["link_id"].iloc[site.link],
            "from": _in_words(links["turn_lanes"].iloc[site.link]),
            "to": lanes,
        }


def _stage_count(design: Equilibrium, node: int) -> int:
    return int(np.diff(design.costs.timing.start)[design.network.layout.node == node].sum())


def _lanes_in_use(design: Equilibrium, link: int) -> int:
    turns = design.network.layout.turns
    return int(np.bitwise_or.reduce(turns["marked_lanes"][turns["approach"] == link])).bit_count()


def _in_words(arrows: str) -> str:
    """An approach's arrows in words, as in `left only, ahead or right`."""
    plain = arrows.replace("through", "ahead").replace("none", "ahead").replace("_", " ")
    uses = [(lane or "ahead").split(";") for lane in plain.split("|")]
    return (
        ", ".join(f"{own[0]} only" if len(own) == 1 else " or ".join(own) for own in uses)
        if arrows
        else "unmarked"
    )
