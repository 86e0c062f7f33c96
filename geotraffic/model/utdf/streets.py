"""The links in `[Links]`, and what each node's approaches need to be read."""

from collections.abc import Mapping

from geotraffic.model.controllers import Controller
from geotraffic.model.utdf.approaches import MOST_LANES, Site
from geotraffic.model.utdf.records import BEND, DIRECTIONS, EXTERNAL, SIGNAL, Records
from geotraffic.model.utdf.timeplans import controlled_nodes, read_controller

CBD_FACTOR = 0.9
"""The HCM's area factor on the saturation flow in a central business district."""


def link_columns(records: Records) -> dict[tuple[str, str], str]:
    """By start and end node: a link's column, such as `NB`, even if it has no lanes."""
    nodes, found = records["Nodes"].blocks, {}
    for end, block in records["Links"].blocks.items():
        for direction in block.rows.get("Up ID", {}) | block.rows.get("Lanes", {}):
            if not (start := block.node("Up ID", direction)):
                if block.number("Lanes", direction, 0):
                    block.refuse(
                        "Up ID", direction, "it has lanes, so give the node that it leaves"
                    )
                continue
            if direction not in DIRECTIONS:
                block.refuse("Up ID", direction, f"name its column one of {', '.join(DIRECTIONS)}")
            for node in {start, end} - nodes.keys():
                block.refuse("Up ID", direction, f"[Nodes] lacks node {node}, so add it there")
            if start == end or (start, end) in found:
                block.refuse("Up ID", direction, "each approach must come from a different node")
            found[start, end] = direction
    return found


def open_links(records: Records) -> dict[tuple[str, str], str]:
    """By start and end node: the column, such as `NB`, of each link that has lanes."""
    return {
        (start, end): direction
        for (start, end), direction in link_columns(records).items()
        if records["Links"][end].code("Lanes", direction, range(MOST_LANES + 1), None)
    }


def node_name(records: Records, node: str) -> str:
    """A node's description, or else at a junction the streets that meet there."""
    block = records["Nodes"][node]
    streets = dict.fromkeys(records["Links"][node].rows.get("Name", {}).values())
    is_junction = block.number("", "TYPE") not in (EXTERNAL, BEND)
    return block.text("", "DESCRIPTION") or " & ".join(streets) * is_junction


def in_cbd(records: Records, node: str) -> bool:
    """Whether a node lies in a business district."""
    groups = records["Lanes"][node]
    marks = [groups.code("CBD", column, range(2)) for column in groups.rows.get("CBD", {})]
    return any(marks) or bool(records["Nodes"][node].code("", "CBD", range(2)))


def approach_grade(records: Records, node: str, direction: str) -> float:
    """An approach's grade in per cent, from `[Lanes]` or else `[Links]`; or NaN."""
    groups = records["Lanes"][node]
    given = [(groups, c) for c in groups.rows.get("Grade", {}) if c[:2] == direction]
    block, column = given[0] if given else (records["Links"][node], direction)
    return block.number("Grade", column, least=-50, most=50)


def node_controllers(records: Records) -> dict[str, Controller]:
    """By signalised node: the controller that runs it."""
    found: dict[str, Controller] = {}
    for intid, plan in records["Timeplans"].blocks.items():
        nodes = [
            node
            for node in controlled_nodes(plan)
            if records["Nodes"][node].number("", "TYPE") == SIGNAL
        ]
        for node in found.keys() & nodes:
            other = found[node].controller_id
            plan.refuse("Node 0", "DATA", f"controller {other} runs node {node} too; keep one")
        if nodes:
            found |= dict.fromkeys(nodes, read_controller(plan, records["Phases"][intid]))
    return found


def sites(
    records: Records, controllers: Mapping[str, Controller], drive_on: str
) -> dict[str, Site]:
    """By node: its exits and its controller's phases, which reading its approaches takes."""
    exits: dict[str, set[str]] = {node: set() for node in records["Nodes"].blocks}
    for start, end in open_links(records):
        exits[start].add(end)
    phases = {node: {p.phase for p in own.phases} for node, own in controllers.items()}
    metres = records.metres
    return {node: Site(own, phases.get(node, ()), metres, drive_on) for node, own in exits.items()}
