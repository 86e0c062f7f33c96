"""A TNTP network's table of links, with its columns by name."""

from pathlib import Path

import numpy as np
import pandas as pd

from geotraffic.importers.options import Options
from geotraffic.importers.tables.fields import plain
from geotraffic.importers.tntp.files import (
    LINK_NAMES,
    Heading,
    Sections,
    headings,
    number_at,
    whole_number,
)
from geotraffic.model.errors import InputError
from geotraffic.model.limits import within_limit
from geotraffic.model.units import unit_named
from geotraffic.model.wording import some_of

_STANDARD = tuple(LINK_NAMES)[:10]
ENDS = ["init_node", "term_node"]
_FIELDS = {
    "from_node_id": "init_node",
    "to_node_id": "term_node",
    "time": "free_flow_time",
    "vdf_alpha": "b",
    "vdf_beta": "power",
    "free_speed": "speed",
    "facility_type": "link_type",
    **{name: name for name in ("capacity", "length", "toll", "lanes", "link_id")},
}


def _header(line: list[Heading]) -> list[Heading] | None:
    """A comment's words as columns, if most are known. Unless named, the ends are the first two."""
    known = [own.name in LINK_NAMES for own in line]
    if {own.name for own in line} >= set(ENDS):
        return line if sum(known) > len(line) / 2 else None
    is_lettered = [own.label.lower() for own in line[:2]] == ["a", "b"]
    if sum(known[2:]) < 2 or not (is_lettered or not any(known[:2])) or not known[2]:
        return None
    return [*(own._replace(name=name) for name, own in zip(ENDS, line, strict=False)), *line[2:]]


def _columns(path: Path, text: Sections, options: Options) -> tuple[list[Heading], dict[str, str]]:
    """The link table's columns, and by column the unit that any heading states."""
    lines = [text.header.get("ORIGINAL HEADER", ""), *text.comments]
    if text.rows and _header(headings(text.rows[0][1], LINK_NAMES)):
        lines.append(text.rows.pop(0)[1])
    listed = [headings(line, LINK_NAMES) for line in lines]
    stated = {own.name: unit_named(own.unit) for line in listed for own in line if own.unit}
    width = len(text.rows[0][1].replace(";", " ").split()) if text.rows else 0
    columns = _with_chosen_fields(_named_columns(path, listed, width, options), options)
    names = [own.name for own in columns]
    timed = "free_flow_time" if "speed" not in names else "speed"
    for name in (*ENDS, "capacity", "length", timed):
        if name not in names:
            field = next(field for field, own in _FIELDS.items() if own == name)
            raise InputError(
                f"{path}: none of its columns ({some_of([own.label for own in columns])}) is "
                f"known as {name}; give --field {field}=COLUMN"
            )
    return columns, stated


def _named_columns(
    path: Path, lines: list[list[Heading]], width: int, options: Options
) -> list[Heading]:
    """The columns as the last of the `lines` that names them has them, for rows of some `width`.

    With no such line they are in the standard order, as are any after a start in that order.
    """
    columns = next(filter(None, map(_header, reversed(lines))), [])
    if not columns and len(lines[-1]) == width > 0:
        options.note(
            "check_columns",
            f"The names of the columns of {path.name} are not known, so they are taken to be "
            f"{', '.join(_STANDARD[:width])}.",
        )
    names = [own.name for own in columns]
    unknown = next((n for n, name in enumerate(names) if name not in LINK_NAMES), len(names))
    if len(names) != width > 0 and LINK_NAMES.keys() & names[unknown:]:
        raise InputError(
            f"{path}: it names {len(names)} columns, but its first link has {width} values; give "
            "each column a name of one word"
        )
    if tuple(names) == _STANDARD[: len(columns)]:
        columns += [Heading(name, name, "") for name in _STANDARD[len(columns) :]]
    return columns


def _with_chosen_fields(columns: list[Heading], options: Options) -> list[Heading]:
    """The columns, renamed as `--field` says. One that it displaces becomes an unknown one."""
    for field, name in _FIELDS.items():
        wanted, labels = options.fields.get(field), [plain(own.label) for own in columns]
        if wanted is not None and plain(wanted) in (*labels, "", "none"):
            options.fields_found.add(field)
            columns = [
                own._replace(name=name if label == plain(wanted) else f"_{label}")
                if label == plain(wanted) or own.name == name
                else own
                for own, label in zip(columns, labels, strict=True)
            ]
    return columns


def link_table(path: Path, text: Sections, options: Options) -> tuple[pd.DataFrame, dict[str, str]]:
    """The links, indexed by line, and the units that the file states.

    A column that is not known keeps its text, and its label after an underscore.
    """
    columns, stated = _columns(path, text, options)
    names: list[str] = []
    for place, own in enumerate(columns):
        name = own.name if own.name in LINK_NAMES and own.name not in names else f"_{own.label}"
        names.append(f"{name} (column {place + 1})" if name in names else name)
    expected = whole_number(path, text.header, "NUMBER OF LINKS")
    within_limit(path, max(expected or 0, len(text.rows)), "links")
    if not text.rows or expected not in (None, len(text.rows)):
        raise InputError(
            f"{path}: it has {len(text.rows)} links, but its header says {expected or 'nothing'}; "
            "get the whole file, or correct the header"
        )
    rows = [line.replace(";", " ").split() for _, line in text.rows]
    lines = [number for number, _ in text.rows]
    width = max(map(len, rows))
    least = max(width, max(names.index(n) for n in _STANDARD[:5] if n in names) + 1)
    is_standard = tuple(names[: len(_STANDARD)]) == _STANDARD
    short = [str(line) for line, cells in zip(lines, rows, strict=True) if len(cells) < width]
    note = f"Links have fewer values than others, so their last are 0: line {some_of(short, 5)}."
    options.note("check_short_rows", note, len(short))
    for number, cells in zip(lines, rows, strict=True):
        if len(cells) < (min(least, 7) if is_standard else least):
            wanted = ", ".join(own.label for own in columns[:least])
            raise InputError(f"{path} line {number}: a link needs {wanted}; add them")
        cells += ["0"] * (width - len(cells))
    names += [f"_column {place + 1}" for place in range(len(names), width)]
    table = pd.DataFrame(rows, lines, names[:width], dtype=object)
    for name in (name for name in table if name in LINK_NAMES and name != "link_type"):
        numbered = zip(lines, table[name].tolist(), strict=True)
        values = np.array([number_at(path, line, name, cell) for line, cell in numbered])
        if name in (*ENDS, "link_id") and (odd := (values % 1 > 0) | (values >= 2**53)).any():
            raise InputError(f"{path} line {lines[odd.argmax()]}: give a whole number as {name}")
        table[name] = values
    return table, stated
