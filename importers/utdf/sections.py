"""Knowing a UTDF file by its content, and splitting it into sections and cells."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from geotraffic.importers.options import Options
from geotraffic.importers.tables.layers import text_of
from geotraffic.importers.tables.numbers import decimal_marks, parsed
from geotraffic.importers.tables.table import GUARDED
from geotraffic.importers.text import marked_encoding
from geotraffic.model.errors import InputError
from geotraffic.model.utdf import names
from geotraffic.model.utdf.records import Records, Section

_KEYS = {name: [c for c in own if c in names.KEYS] for name, own in names.COLUMNS.items()}
_SPELLINGS = {
    name: {label.lower(): label for label in (*own, *names.rows(name))}
    for name, own in names.COLUMNS.items()
}
_SECTION = re.compile(rf'^[ "]*\[({"|".join(_KEYS)})\]', re.M | re.I)
_HEADER = re.compile(r'(?:RECORDNAME|INTID)[ "]*([,;\t|])', re.M | re.I)
_WORDS = {"Name", "DESCRIPTION", "ScenarioDate", "ScenarioTime"}
_MOST_BREAKS = 2  # of a line, within a name
_HEAD = 8192  # bytes
_AGAIN = "in Synchro, write the combined UTDF file again with every section"
_HOLDS = {
    "Network": "units",
    "Nodes": "coordinates and kinds of control",
    "Links": "streets",
    "Lanes": "lanes and volumes",
    "Timeplans": "cycles and offsets",
    "Phases": "splits",
}


def is_utdf(path: Path) -> bool:
    """Whether a file starts with one of UTDF's sections, whatever its name."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(_HEAD)
    text = head.decode(marked_encoding(head), "replace").replace("\r", "\n")
    return not head.startswith((b"PK", b"SQLite")) and bool(_SECTION.search(text))


def read_records(path: Path, options: Options) -> Records:
    """A file's cells, with numbers in plain form. Every section that a study needs is there."""
    records = Records()
    section = None
    for line, cells in _rows(text_of(path, options)):
        if named := re.fullmatch(r"\[(.+)\]", cells[0]):
            name = named[1].title() if named[1].title() in _KEYS else named[1]
            if name in records:
                raise InputError(f"line {line}: [{name}] comes a second time; keep one of them")
            section = records[name] = Section(name)
        elif section is None:
            continue
        elif cells[0].upper() in names.KEYS or (not section.header and {*cells} & {*names.KEYS}):
            _set_header(section, cells, line)
        elif section.header:
            _add_row(section, cells, line)
        else:
            section.title = section.title or cells[0]
    for name in [name for name, own in records.items() if not own.header]:
        if name in _KEYS:
            raise InputError(f"[{name}] has no header {','.join(_KEYS[name])}; {_AGAIN}")
        del records[name]
        options.note(f"utdf_{name}", f"The section [{name}] has no header, and was left out.")
    _plain_numbers(records, options)
    _require_sections(records, options)
    return records


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold anything, with their line numbers and without padding."""
    delimiter = found[1] if (found := _HEADER.search(text)) else ","
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            cells = [re.sub(GUARDED, "", c).strip() if "'" in c else c.strip() for c in row]
            while cells and not cells[-1]:
                cells.pop()
            if reader.line_num > line + _MOST_BREAKS:
                raise csv.Error("a quote is not closed")
            if cells:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: it cannot be read ({error}); correct it") from None


def _spelled(section: Section, label: str) -> str:
    """A row's or a column's name as Synchro spells it, whatever its case."""
    return _SPELLINGS.get(section.name, _SPELLINGS["Timeplans"]).get(label.lower(), label)


def _set_header(section: Section, cells: list[str], line: int) -> None:
    header = [_spelled(section, cell) for cell in cells]
    place = f"line {line}: the header of [{section.name}]"
    for key in _KEYS.get(section.name, []):
        if key not in header:
            raise InputError(f"{place} lacks {key}; {_AGAIN}")
    if len(set(header) - {""}) < sum(map(bool, header)):
        raise InputError(f"{place} has a column twice; {_AGAIN}")
    section.header = header


def _add_row(section: Section, cells: list[str], line: int) -> None:
    """Put a row in its node's block. A record may be repeated only with the same values."""
    place = f"line {line}, [{section.name}]"
    if len(cells) > len(section.header):
        raise InputError(
            f"{place}: it has more cells than the header; put quotes round any name with a comma"
        )
    row = {column: cell for column, cell in zip(section.header, cells, strict=False) if cell}
    record, intid = _spelled(section, row.pop("RECORDNAME", "")), row.pop("INTID", "")
    if "INTID" in section.header:
        if not (whole := re.fullmatch(r"0*([1-9][0-9]{0,8})([.,]0*)?", intid)):
            raise InputError(f"{place}: INTID is {intid[:40]!r}; give a whole number above 0")
        intid = whole[1]
    block = section.block(intid)
    if block.rows.setdefault(record, row) != row:
        raise InputError(
            f"{place}: it repeats line {block.lines[record]} with other values; delete one"
        )
    block.lines[record] = line


def _plain_numbers(records: Records, options: Options) -> None:
    """Undo the decimal commas and thousands marks that a spreadsheet may have saved."""
    places = [
        (cells, column)
        for section in records.values()
        for block in section.blocks.values()
        for record, cells in block.rows.items()
        for column, cell in cells.items()
        if not cell.isdigit() and record not in _WORDS and column not in _WORDS
    ]
    texts = list({cells[column].removeprefix("*") for cells, column in places})
    mark = options.decimal or ("," if decimal_marks(texts)[0] == {","} else ".")
    plain = {
        text: f"{number:.12g}"
        for text, number in zip(texts, parsed(pd.Series(texts, dtype=object), mark), strict=True)
        if pd.notna(number) and (mark == "," or not re.fullmatch(r"-?[\d.]+", text))
    }
    for cells, column in places:
        text = cells[column].removeprefix("*")
        cells[column] = cells[column].replace(text, plain.get(text, text))


def _require_sections(records: Records, options: Options) -> None:
    """Refuse a file that lacks a section or its units, or whose units deny `--unit`."""
    unit = options.units.get("length")
    if unit in ("ft", "m") and not records["Network"][""].text("Metric"):
        records.section("Network").block("").put("Metric", "DATA", int(unit == "m"))
    timed = records["Timeplans"].blocks or records["Phases"].blocks
    needed = list(_KEYS)[: None if timed else -2]
    if lacking := [name for name in needed if not records[name].blocks]:
        listed = ", ".join(f"[{name}] ({_HOLDS[name]})" for name in lacking)
        remedy = "give --unit length=ft or length=m" if lacking == ["Network"] else _AGAIN
        raise InputError(f"this UTDF file lacks {listed}; {remedy}")
    network = records["Network"][""]
    if not network.text("Metric"):
        network.refuse("Metric", "DATA", "give --unit length=ft or length=m")
    own = {"length": "m", "free_speed": "km/h"}
    own = own if records.is_metric else {"length": "ft", "free_speed": "mph"}
    for name in (name for name in own if options.units.get(name, own[name]) != own[name]):
        network.refuse("Metric", "DATA", f"so {name} is in {own[name]}; leave out --unit")
    if network.number("UTDFVERSION", default=8) != 8:
        options.note("utdf_version", "The file is not of UTDF version 8, but was read as such.")
    _require_whole(records)


def _require_whole(records: Records) -> None:
    """Refuse a file that is cut short: its last block lacks records that all others have."""
    final = [section for section in records.values() if section.header][-1]
    if len(final.blocks) > 1:
        *others, last = final.blocks.values()
        usual = [r for r in others[0].rows if all(r in block.rows for block in others)]
        if usual and usual[-1] not in last.rows:
            last.refuse(usual[-1], "", f"the file is cut short, so {_AGAIN}")
    for intid, block in records["Phases"].blocks.items():
        if intid not in records["Timeplans"].blocks:
            block.refuse("MaxGreen", "", f"[Timeplans] lacks this controller, so {_AGAIN}")
