"""Each change as a row, with a plain sentence."""

from typing import Any

import numpy as np
import shapely

from geotraffic.levers.design.edits import Edits
from geotraffic.levers.design.sites import Approach, Site, Street, Turn
from geotraffic.model.geometry import Lines, Plane, direction, heading, link_headings
from geotraffic.model.study import Study
from geotraffic.model.topology import Topology, place_names
from geotraffic.model.units import counted

_LAST_STRETCH = 60.0  # metres


class Wording:
    """The words for one study's changes."""

    def __init__(self, study: Study, topology: Topology, edits: Edits) -> None:
        self._study, self._topology, self._edits = study, topology, edits
        points = shapely.get_coordinates(study.nodes.geometry.array)
        self._plane = Plane.around(points, study.nodes.crs)

        self._places = place_names(study.nodes).to_numpy()

    def row(self, site: Site, choice: int) -> dict[str, Any]:
        """The columns of `changes` that do not need a trial."""
        node = self._study.nodes.iloc[site.nodes[-1]]
        row = {
            "lever": site.lever,
            "place": self._places[site.nodes[-1]],
            "node_id": node["node_id"],
            "geometry": node.geometry,
        }
        match site:
            case Turn():
                return row | self._turn(site)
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

    def _turn(self, site: Turn) -> dict[str, Any]:
        row = site.movements[0]
        movement, inbound = self._study.movements.iloc[row], self._topology.inbound[row]
        into = self._name(self._topology.outbound[row])
        turn = f"the {movement['type']} turn from {self._approaching(inbound)} into {into}"
        states = ("banned", "allowed") if site.banned else ("allowed", "banned")
        return {
            "action": f"{'Allow' if site.banned else 'Ban'} {turn}",
            "mvmt_id": movement["mvmt_id"],
            "_movements": site.movements,
            "link_id": movement["ib_link_id"],
            "from": states[0],
            "to": states[1],
        }

    def _street(self, site: Street, shift: float) -> dict[str, Any]:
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
            "action": action,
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
        crossing = self._crossing(site.nodes[0], self._name(site.link))
        crossing = crossing or self._node(site.nodes[0])
        where = f"{self._approaching(site.link)} at {crossing}"
        return {
            "action": f"Mark the lanes of {where}, from the left: {lanes}",
            "link_id": links["link_id"].iloc[site.link],
            "from": _in_words(links["turn_lanes"].iloc[site.link]),
            "to": lanes,
        }


def _in_words(arrows: str) -> str:
    """As in `left only, ahead or right`."""
    plain = arrows.replace("through", "ahead").replace("none", "ahead").replace("_", " ")
    uses = [(lane or "ahead").split(";") for lane in plain.split("|")]
    return (
        ", ".join(f"{own[0]} only" if len(own) == 1 else " or ".join(own) for own in uses)
        if arrows
        else "unmarked"
    )
