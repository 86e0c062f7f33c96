"""What the columns beside the counts hold, going by their cells as well as their names."""

import re
from collections.abc import Callable, Sequence

from geotraffic.importers.counts.clock import is_clock, minutes_in, stamp
from geotraffic.importers.counts.headers import Header, is_figure
from geotraffic.importers.counts.labels import (
    HEAVY,
    LIGHT,
    Arm,
    TrafficLabel,
    as_exit,
    fhwa_class,
    meaning,
)
from geotraffic.importers.counts.titles import PLACE_NAMES, ROLES, SITE_FACTS, SUMMARY, position_in
from geotraffic.importers.options import Options
from geotraffic.importers.tables.fields import plain

DESCRIPTORS = ("approach", "bearing", "exit", "turn", "mode")
"""The roles of columns that say which traffic a row counts."""
_SEVERAL = (*DESCRIPTORS, "street", "lane")
_FLAGS = dict.fromkeys(["true", "yes", "y"], "heavy") | dict.fromkeys(["false", "no", "n"], "light")
_VAGUE = ("interval", "period", "bin", "peak", "peakhour")  # which may just be numbered

Roles = dict[str, list[int]]


def roles_of(header: Header, samples: Sequence[Sequence[str]], options: Options) -> Roles:
    """By role: its columns. `samples` has, by column, some distinct cells of the rows of counts."""
    measures = {own.column for own in header.measures}
    roles: Roles = {}
    for column, label in enumerate(header.labels):
        cells = [c for c in samples[column] if c and not _sums_up(c)]
        if column not in measures and cells:
            role = _confirmed(header.roles.get(column), label, cells)
            follows = any(column - own in (1, 2) for own in roles.get("start", ()))
            role = "end" if role == "start" and follows and column not in header.roles else role
            roles.setdefault(role or "", []).append(column)

    def rank(role: str, column: int) -> tuple[bool, bool, int]:
        name, names = plain(header.labels[column]), ROLES.get(role, ())
        is_nominal = any((own := stamp(cell)) and own.is_nominal for cell in samples[column])
        is_chosen = name == plain(options.fields.get(role, "?"))
        return not is_chosen, is_nominal, names.index(name) if name in names else len(names)

    spare = roles.pop("", [])
    if not roles.keys() & {*SITE_FACTS, "position"} and any(
        own.says.turn for own in header.measures
    ):
        # A bare "No" or "ID" is the junction's, unless it numbers the intervals.
        for column in (n for n in spare if plain(header.labels[n]) in ("no", "id", "int")):
            if "start" not in roles or len(samples[column]) < len(samples[roles["start"][0]]):
                roles["site_id"] = [column]
    for role, columns in roles.items():
        if role not in _SEVERAL:
            roles[role] = [min((rank(role, column), column) for column in columns)[1]]
    dates = [stamp(cell) for column in roles.get("date", ()) for cell in samples[column]]
    if not roles.keys() & {"start", "end"} and any(own and own.start for own in dates):
        roles["start"] = roles["date"]
    return roles


def _sums_up(cell: str) -> bool:
    """Whether a cell labels a summary, such as "Total" or "PHF"."""
    return bool(SUMMARY.search(cell)) and not (stamp(cell) or is_figure(cell.rstrip("% ")))


def _mostly(test: Callable[[str], object], cells: Sequence[str]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _confirmed(role: str | None, label: str, cells: Sequence[str]) -> str | None:
    """The role that a column's name suggests, if its cells bear it out, or the one they show."""
    name = plain(label)
    is_length = role == "length" or (name == "interval" and len(cells) == 1)
    if is_length and _mostly(minutes_in, cells):
        return "length"
    if role in (None, "approach", "exit", "day") and _mostly(is_clock, cells):
        return "end" if role == "exit" else "start"
    if role in (None, "start", "end", "day") and all(map(_is_date, cells)):
        return "date" if role or not name or "date" in name or "day" in name else None
    if role in ("start", "end"):
        if name in _VAGUE and all(len(cell) < 3 and is_figure(cell) for cell in cells):
            return None
        return role if any(is_figure(cell) or stamp(cell) for cell in cells) else None
    if role is None and _is_flag(label, cells):
        return "mode"
    if role == "date":
        return role if _mostly(stamp, cells) else None
    if role == "position":
        return role if _mostly(position_in, cells) else None
    if role is None or role in DESCRIPTORS:
        return _describing(role, label, cells)
    return role


def _is_flag(label: str, cells: Sequence[str]) -> bool:
    """Whether a column says of each row if its vehicles are heavy."""
    is_heavy = meaning(re.sub("(?i)^is[ _]", "", label)).kind == HEAVY
    return is_heavy and all(cell.lower() in _FLAGS for cell in cells if cell)


def _is_date(cell: str) -> bool:
    own = stamp(cell)
    return bool(own and own.days and own.start is None and not is_figure(cell))


def _describing(role: str | None, label: str, cells: Sequence[str]) -> str | None:
    """The role among `DESCRIPTORS` that a column's cells bear out, or None."""
    said = described(role or "turn", label, cells)
    if role == "turn" or (role in ("approach", "exit") and not _mostly(is_figure, cells)):
        return role
    if role == "mode":
        return role if any(own.kind for own in said) else None
    if role:
        return role if any(own.says_something for own in said) else None
    if plain(label) in PLACE_NAMES:
        return None
    is_directed = any(own.entry.is_stated or own.turn or own.exit.is_placed for own in said)
    if is_directed and all(own.is_known for own in said):
        return "bearing"
    classes = {meaning(cell).kind for cell in cells if meaning(cell).is_known}
    return (
        "mode"
        if LIGHT in classes and _mostly(lambda own: meaning(own).kind, cells) and len(cells) > 1
        else None
    )


def described(role: str, label: str, cells: Sequence[str]) -> list[TrafficLabel]:
    """What each distinct cell of a column says of its rows' traffic."""
    lowered = {cell.lower() for cell in cells}
    lettered = role in ("approach", "exit") and not lowered.isdisjoint("abcd")
    is_numbered = bool(re.search(r"(?i)arm|leg", label)) and role in ("approach", "exit")
    is_fhwa = bool(re.search(r"(?i)fhwa|veh", label)) and role == "mode"

    is_flag = _is_flag(label, cells)

    def says(cell: str) -> TrafficLabel:
        cell = _FLAGS.get(cell.lower(), cell) if is_flag else cell
        if cell.isdecimal() and len(cell) < 3 and is_numbered:
            cell = f"arm {cell}"
        if role == "exit":
            return TrafficLabel(exit=as_exit(cell, lettered=lettered), is_known=True)
        if cell.lower() in ("s", "st") and {"l", "r"} & lowered:
            cell = "thru"
        if cell.isdecimal() and len(cell) < 3 and is_fhwa:
            return fhwa_class(int(cell)) or TrafficLabel(name=cell)
        own = meaning(cell, travel=role == "bearing", lettered=lettered)
        if role == "mode" and not own.is_known:
            return TrafficLabel(kind=own.kind, name=cell)
        return own if role == "approach" or own.says_something else own._replace(entry=Arm())

    return [says(cell) for cell in cells]
