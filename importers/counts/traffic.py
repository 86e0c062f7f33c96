"""Which traffic each cell of a block counts, from its column, its row and its heading."""

from collections.abc import Set
from typing import NamedTuple

from geotraffic.importers.counts.blocks import Block
from geotraffic.importers.counts.columns import DESCRIPTORS, described
from geotraffic.importers.counts.groups import grouped
from geotraffic.importers.counts.labels import (
    BICYCLE,
    HEAVY,
    LIGHT,
    OTHER,
    PEDESTRIAN,
    Arm,
    TrafficLabel,
    meaning,
    words_of,
)
from geotraffic.importers.counts.remarks import CountRemarks
from geotraffic.importers.counts.titles import BANK, without_interval
from geotraffic.importers.tables.fields import FIELDS, plain
from geotraffic.importers.tables.grids import Cells
from geotraffic.model.arrays import Ints

_SAMPLE = 200
APPROACH_HEAVY = "approach heavy"
"""The kind of a series of a whole approach's heavy vehicles, beside counts of its turns."""


class RowLabels(NamedTuple):
    """The distinct combinations of the labels in a block's rows."""

    codes: Ints
    """By key: its combination."""
    says: list[TrafficLabel]
    texts: list[str]


class Scope(NamedTuple):
    """What a block counts, if it does not name its links or turns by their ids."""

    turns: bool = False
    legs: bool = False
    """Whether it counts by direction."""
    on_foot: bool = False
    """Whether it has no motor vehicles."""


def _is_by_ids(block: Block, node_ids: Set[str]) -> bool:
    """Whether it has columns of links or of nodes. A "from" and a "to" may be arms or times."""
    taken = {own.column for own in block.header.measures}
    for role, columns in block.roles.items():
        is_end = role in ("approach", "exit")
        taken |= {n for n in columns if not (is_end and set(block.cells(n).texts) <= node_ids)}
    names = {plain(own) for n, own in enumerate(block.header.labels) if n not in taken}
    pairs = ("from_node_id", "to_node_id"), ("ib_link_id", "ob_link_id")
    return "mvmtid" in names or any(all(names & set(FIELDS[f]) for f in own) for own in pairs)


def scope_of(block: Block, node_ids: Set[str]) -> Scope:
    """What a block counts, going by its labels. `node_ids` are the network's ids, if text."""
    if _is_by_ids(block, node_ids):
        return Scope()
    heading = heading_of(block)
    columns = [own.says | heading for own in block.header.measures]
    rows = [
        said
        for role in block.roles.keys() & DESCRIPTORS
        for n in block.roles[role]
        for said in described(role, block.header.labels[n], block.cells(n).texts[:_SAMPLE])
    ]
    if "turn" in block.roles or any(own.turn or own.exit.is_placed for own in columns + rows):
        return Scope(turns=True)
    is_matrix = any(own.says.entry.is_placed for own in block.header.measures) and (
        heading.entry.is_placed or "approach" in block.roles
    )
    on_foot = all(own.kind in (PEDESTRIAN, BICYCLE, OTHER) for own in columns)
    return Scope(is_matrix, any(own.entry.is_placed for own in columns + rows), on_foot)


def heading_of(block: Block) -> TrafficLabel:
    """What the title, the sheet's name or the end of the file's says of all a block's counts."""
    found = TrafficLabel()
    for role in DESCRIPTORS:
        if text := block.facts.get(f"heading {role}"):
            found |= described(role, "", [without_interval(text)])[0]
    stem = words_of(block.grid.name.partition("#")[0].rpartition(".")[0])
    for text in (block.grid.sheet, " ".join(stem[-1:])):
        said = TrafficLabel(name=text, is_known=True) if BANK.fullmatch(text) else meaning(text)
        if said.is_known and not (found.kind or found.name or found.is_total):
            found |= TrafficLabel(kind=said.kind, name=said.name, is_total=said.is_total)
    sheet = meaning(block.grid.sheet)
    return (
        found | TrafficLabel(sheet.entry, sheet.exit)
        if sheet.entry.is_stated or sheet.entry.letter
        else found
    )


def row_labels(
    block: Block, columns: dict[int, tuple[str, Cells]], rows: Ints, remarks: CountRemarks
) -> RowLabels:
    """What some `rows` say in the `columns`, each of which comes with its role."""
    codes, first = grouped(len(rows), *(cells.codes[rows] for _, cells in columns.values()))
    says, texts = [TrafficLabel()] * len(first), [""] * len(first)
    for column, (role, cells) in columns.items():
        if role == "lane":
            said = [TrafficLabel(name=f"lane {text}") for text in cells.texts]
        else:
            said = described(role, block.header.labels[column], cells.texts)
        if role == "mode":
            has_cars = any(own.kind == LIGHT for own in said)
            said = [_classed(own, has_cars, remarks) for own in said]
        for n, code in enumerate(cells.codes[rows[first]].tolist()):
            says[n], texts[n] = says[n] | said[code], f"{texts[n]} {cells.texts[code]}".strip()
    return RowLabels(codes, says, texts)


def _classed(said: TrafficLabel, has_cars: bool, remarks: CountRemarks) -> TrafficLabel:
    """A row's or a heading's class, where one that is not known counts as cars.

    So does plain "vehicle", if there are cars beside it.
    """
    if said.kind or said.is_total or not (has_cars or said.name):
        return said
    if said.name and not said.is_known:
        remarks.add("check_count_classes", said.name)
    return said._replace(kind=LIGHT, name=said.name or "unclassed")


def traffic_of(
    block: Block, rows: list[TrafficLabel], at_junctions: bool, by_turn: bool, remarks: CountRemarks
) -> list[list[TrafficLabel | None]]:
    """By column of counts and by each of `rows`: all that is said of it. None if it is not used.

    Where the file counts `by_turn`, a whole approach's vehicles are only a total.
    """
    heading = _classed(heading_of(block), False, remarks)
    columns = [own.says for own in block.header.measures]

    has_turns = any(own.turn or own.exit != Arm() for own in (*columns, *rows, heading))
    if at_junctions and not has_turns and any(own.entry != Arm() for own in (*rows, heading)):
        # A matrix, whose columns are the arms by which traffic leaves.
        columns = [own._replace(entry=Arm(), exit=own.entry) for own in columns]

    def whole(column: TrafficLabel, row: TrafficLabel) -> TrafficLabel | None:
        """The traffic in a cell, by its column, row and heading; None if it is not used."""
        if row.kind and not column.says_something:  # "Total" is just the name of the count
            column = column._replace(is_total=False)
        said = column | row
        said |= heading._replace(entry=Arm(), exit=Arm()) if said.entry.is_placed else heading
        if not at_junctions:
            is_used = said.kind not in (OTHER, PEDESTRIAN, BICYCLE)
        else:
            is_turn = bool(said.turn) or said.exit != Arm()
            is_apart = not has_turns or (column.kind == HEAVY and not column.is_total)
            if by_turn and not is_turn and said.kind == HEAVY and is_apart:
                said = said._replace(kind=APPROACH_HEAVY)
            is_whole = is_turn or not by_turn or said.kind in (PEDESTRIAN, BICYCLE, APPROACH_HEAVY)
            is_used = said.kind != OTHER and said.entry != Arm() and is_whole
        # People on a crossing are in one class's table, and again in the table of all classes.
        again = not said.kind or (said.kind == PEDESTRIAN and not (heading.kind or row.kind))
        entry, leaving = (_titled(arm, block) for arm in (said.entry, said.exit))
        said = said._replace(entry=entry, exit=leaving, is_total=said.is_total or again)
        return said._replace(is_known=True) if is_used else None

    return [[whole(column, row) for row in rows] for column in columns]


def _titled(arm: Arm, block: Block) -> Arm:
    """An arm, with the bearing and street that the title gives its letter."""
    text = block.facts.get(f"arm {arm.letter}")
    return arm | meaning(text).entry._replace(letter="") if text else arm
