"""Finding the headers of a count sheet, and what each column below them holds."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geotraffic.importers.counts.clock import Stamp, is_clock, stamp
from geotraffic.importers.counts.labels import OTHER, TrafficLabel, as_exit, meaning
from geotraffic.importers.counts.titles import PLACE_NAMES, ROLES, is_title_key, role_of
from geotraffic.importers.options import Options
from geotraffic.importers.tables.fields import plain
from geotraffic.importers.tables.grids import Grid

_MOST_ROWS = 5  # of one header
_FIGURE = re.compile(r"[-+]?\d[\d.,'’ \xa0\u202f]*(?:[eE][-+]\d+)?")
_ANY_FIGURE = re.compile(rf"\n{_FIGURE.pattern}\n")
_PEAK_LABEL = re.compile(r"(am|pm|md|midday)(?:[ _]peak)?[ _-]+(.+)|(.+?)[ _-]+(am|pm|md)", re.I)
_NUMBERED_HOUR = re.compile(r"(?:h|hr|hour)[ _]?(\d\d?)", re.IGNORECASE)
FIELD_ROLES = "count date start end mode approach turn bearing hours node_id name x y".split()
"""The roles of columns that `--field` may name."""


class Measure(NamedTuple):
    """A column of counts, with the traffic that its labels say it counts."""

    column: int
    says: TrafficLabel
    when: Stamp | None = None
    """Its own time of day, in a sheet whose times run across."""


class Header(NamedTuple):
    """One or more rows that name the columns."""

    top: int
    bottom: int
    labels: list[str]
    """By column: its lowest label."""
    measures: list[Measure]
    roles: dict[int, str]
    """By column that is no measure: what its name says that it holds."""


def is_figure(text: str) -> bool:
    """Whether a cell looks like a number."""
    return text.isdecimal() or (text[-1:].isdecimal() and bool(_FIGURE.fullmatch(text)))


def headers_of(grid: Grid, options: Options) -> Iterator[Header]:
    """Every header that has figures below it, from the top."""
    has_figure = np.zeros(grid.height, dtype=bool)
    for cells in grid.columns:
        if _ANY_FIGURE.search("\n".join(["", *cells.texts, ""])):
            has_figure |= cells.spread(map(is_figure, cells.texts))
    worded, floor = np.flatnonzero(~has_figure), 0
    labels = np.zeros(len(worded), dtype=np.int32)
    for cells in grid.columns:
        own = cells.rows(worded)
        labels += own.spread(map(bool, own.texts))
    found = [row for row in worded[labels > 1].tolist() if _is_header(grid.row(row), options)]
    for row, following in zip(found, [*found[1:], grid.height], strict=False):
        lead = grid.row(row + 1)[0] if following == row + 2 < grid.height else "none"
        is_upper = not has_figure[row:following].any() or not lead or "lane" in lead.lower()
        header = None if is_upper else _header(grid, row, floor, options)
        below = slice(row + 1, min(following, row + 5000))
        if header is None:
            continue
        texts = {own: grid.columns[own.column].rows(below).texts for own in header.measures}
        if any(is_figure(text) for own in texts.values() for text in own):
            yield header._replace(measures=[own for own in texts if not _is_flag(texts[own])])
            floor = row + 1


def _is_flag(cells: list[str]) -> bool:
    """Whether a column says yes or no, as one named "Heavy" may, and so holds no counts."""
    return not any(map(is_figure, cells)) and any(
        cell.lower() in ("true", "false", "yes", "no") for cell in cells
    )


def _named_role(label: str, options: Options) -> str | None:
    """The role that `--field` gives the column with this label, if any."""
    named = (role for role in FIELD_ROLES if plain(options.fields.get(role, "")) == plain(label))
    return next(named, None) if plain(label) else None


def _time_of(label: str) -> tuple[Stamp | None, str]:
    """The time in a column's label, and the rest of the label."""
    if is_clock(label.replace("_", " ").strip()):
        return stamp(label.replace("_", " ").strip()), "count"
    if found := _NUMBERED_HOUR.fullmatch(label):
        return stamp(found[1]), "count"
    if (whole := stamp(label)) and whole.is_nominal:
        return whole, "count"
    if found := _PEAK_LABEL.fullmatch(label):
        return stamp(found[1] or found[4]), found[2] or found[3]
    return None, label


def _is_header(cells: list[str], options: Options) -> bool:
    """Whether a row with no figures names two columns of counts, or one and a place or time."""
    labels = [cell for cell in cells if cell]
    clocks = sum(map(is_clock, labels))
    if 0 < clocks < 3 or (is_title_key(labels[0]) and ":" in labels[0]):
        return False
    roles = [_named_role(label, options) or role_of(label) for label in labels]
    counts = sum(
        role == "count" or (role is None and _is_measure(label))
        for role, label in zip(roles, labels, strict=True)
    )
    keys = sum(role not in (None, "count") for role in roles)
    keys += sum(plain(label) in PLACE_NAMES for label in labels)
    is_matrix = roles[0] == "approach" or plain(labels[0]) in ("fromto", "od")
    return counts > 1 or bool(counts and keys) or (is_matrix and len(labels) > 3)


def _is_measure(label: str) -> bool:
    """Whether a label names some traffic, and so may head a column of counts."""
    when, rest = _time_of(label)
    said = meaning(rest)
    stated = said.entry.is_stated or said.entry.letter or said.exit.is_placed
    return bool(stated or (said.is_known and (said.says_something or said.is_total or when)))


def _header(grid: Grid, bottom: int, floor: int, options: Options) -> Header | None:
    """The header whose last row is `bottom`. Its first is no higher than `floor`."""
    leaves = _lowest_labels(grid.row(bottom))
    first = next((n for n, own in enumerate(leaves) if own and not role_of(own)), 0)
    first = next((n for n, own in enumerate(leaves) if _is_measure(own)), first)
    uppers = _upper_rows(grid, bottom, floor, first)
    labels = list(leaves)
    for cells in reversed(uppers.values()):
        labels = [own or above for own, above in zip(labels, cells, strict=True)]
    roles = {
        column: role
        for column, label in enumerate(labels)
        if (role := _named_role(label, options) or role_of(label))
    }
    for column in range(first):  # as in "Start" above "Time"
        stack = " ".join(cells[column] for cells in (*list(uppers.values())[-1:], leaves))
        if (role := role_of(stack)) and not _named_role(labels[column], options):
            roles[column] = role
    corner = " ".join([*leaves[:first], *(cell for own in uppers.values() for cell in own)])
    lettered = bool(re.search(r"(?i)\b(from|to|arm|origin|destination|o.?d)\b", corner + leaves[0]))
    grouped = (n for n in range(first, len(leaves)) if not meaning(leaves[n]).is_total)
    spans = _spans(list(uppers.values()), first, next(grouped, first), lettered)
    measures = []
    for column, label in enumerate(labels):
        when, rest = _time_of(label)
        said = meaning(rest, lettered=lettered)
        role = roles.get(column)
        if role == "count":
            said = said if said.is_known else TrafficLabel(is_known=True)
        elif role or not label:
            continue
        for outer, own_time in spans.get(column, ()):
            said, when = said | outer, when or own_time
        stands_alone = (leaves[column] or said.turn) and (
            role or _is_measure(label) or said.is_known
        )
        if stands_alone and (said.kind != OTHER or said.entry.is_placed):
            measures.append(Measure(column, said, when))
    measures = _without_rivals(measures, labels, roles, options)
    roles = {n: role for n, role in roles.items() if role != "count"}
    return (
        Header(min(uppers, default=bottom), bottom, labels, measures, roles) if measures else None
    )


def _lowest_labels(cells: list[str]) -> list[str]:
    """The labels of a header's last row, with their shorthand for "through" spelt out.

    Among L and R, an S is straight on, and so is an NB if nothing else is. A dash is no label.
    """
    cells = [cell if cell.strip("-–—") else "" for cell in cells]
    sides = {"l", "r"} <= {cell.lower() for cell in cells}
    cells = ["Thru" if sides and cell.lower() in ("s", "st") else cell for cell in cells]
    bounds = [n for n, cell in enumerate(cells) if cell.lower() in ("nb", "sb", "eb", "wb")]
    if bounds and {meaning(cell).turn for cell in cells} - {"", "uturn"} == {"left", "right"}:
        for column in bounds:
            cells[column] += " Thru"
    return cells


def _without_rivals(
    measures: list[Measure], labels: list[str], roles: dict[int, str], options: Options
) -> list[Measure]:
    """The measures, with just one of those that say only "count" or "volume": the likeliest.

    If `--field` names a column, it is the only measure.
    """
    if named := [own for own in measures if _named_role(labels[own.column], options)]:
        return named[:1]

    def rank(own: Measure) -> int:
        name = plain(labels[own.column])
        return ROLES["count"].index(name) if name in ROLES["count"] else len(ROLES["count"])

    bare = [own for own in measures if not own.says.says_something and own.when is None]
    best = min(bare, key=rank, default=None)
    is_count = best is not None and (best.says.is_total or best.column in roles)
    return [own for own in measures if own not in bare or (own is best and is_count)]


def _upper_rows(grid: Grid, bottom: int, floor: int, first: int) -> dict[int, list[str]]:
    """By row, from the top: those just above `bottom` that group its columns."""
    rows: dict[int, list[str]] = {}
    for row in range(bottom - 1, max(floor, bottom - _MOST_ROWS) - 1, -1):
        cells = grid.row(row)
        filled, over = [c for c in cells if c], [c for c in cells[first:] if c]
        if not filled:
            continue
        groups = len(over) > 1 or any(meaning(cell).entry.is_stated for cell in over)
        groups |= any(meaning(c).entry.letter or meaning(c).exit.is_placed for c in over)
        named = sum(map(_is_measure, over))
        is_title = is_title_key(filled[0]) or filled[0].endswith(":") or any(map(is_clock, filled))
        if over and all(map(is_figure, over)) and re.search("^$|lane", cells[0].lower()):
            continue  # each movement's lanes or its number
        if not groups or any(map(is_figure, filled)) or (is_title and named < 2):
            break
        rows[row] = cells
    return dict(reversed(rows.items()))


def _spans(
    uppers: list[list[str]], first: int, first_group: int, lettered: bool
) -> dict[int, list[tuple[TrafficLabel, Stamp | None]]]:
    """By column: what the labels above it say, from the nearest.

    A label reaches to the next in its row or in a higher one. If the first is not above the column
    `first_group`, they are all centred.
    """
    spans: dict[int, list[tuple[TrafficLabel, Stamp | None]]] = {}
    edges: set[int] = set()
    for cells in uppers:
        lead = next((role for cell in cells[:first] if (role := role_of(cell))), None)
        places = [n for n in range(first, len(cells)) if cells[n]]
        gaps = np.diff(places)
        offset = places[0] - first_group
        is_centred = len(gaps) and 0 < offset < gaps.min() and not edges.intersection(places)
        starts = {n - offset * bool(is_centred): cells[n] for n in places}
        current = None
        for column in range(first, len(cells)):
            if column in starts:
                current = _upper_meaning(starts[column], lead, lettered)
            elif column in edges:
                current = None
            if current:
                spans.setdefault(column, []).insert(0, current)
        edges |= starts.keys()
    return spans


def _upper_meaning(
    label: str, lead: str | None, lettered: bool
) -> tuple[TrafficLabel, Stamp | None]:
    """What a label that spans columns says. `lead` is the role that its row begins with."""
    when, rest = _time_of(label)
    if lead == "exit":
        return TrafficLabel(exit=as_exit(rest, lettered=lettered)), when
    return meaning(rest, travel=lead == "bearing", lettered=lettered), when
