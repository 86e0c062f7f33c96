"""The settings that DTALite, Path4GMNS and TAPLite keep beside a GMNS network."""

import csv
import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from geotraffic.importers.gmns.folder import Folder, gmns_file
from geotraffic.importers.tables.layers import sibling, text_of
from geotraffic.importers.tables.sheets import delimited
from geotraffic.model.errors import InputError

Row = dict[str, str]
Sections = dict[str, list[Row]]

_SECTIONS = {
    **dict.fromkeys(["agent_type", "agents", "mode_type", "mode_types"], "agents"),
    **dict.fromkeys(["demand_period", "demand_periods"], "periods"),
    **dict.fromkeys(["demand_file_list", "demand_files"], "files"),
    **dict.fromkeys(["link_type", "link_types"], "link_types"),
}
_KEYS = {
    **dict.fromkeys(["mode_type", "type"], "agent_type"),
    "demand_period": "period",
    "demand_file": "file_name",
    "person_occupancy": "occ",
}


def run_sections(folder: Folder) -> Sections:
    """Rows of text by section: `agents`, `periods`, `files`, `link_types`, and any others.

    A `settings.csv` with no sections, as TAPLite's, is the section `run`.
    """
    sections: Sections = {}
    for name in ("settings", *_SECTIONS):
        if (file := gmns_file(folder.path, name)) and not folder.stored:
            found = _csv_sections(folder, file, "run" if name == "settings" else name)
            sections |= found
    for name in ("settings.yml", "settings.yaml"):
        if file := sibling(folder.path / name, name):
            sections |= _yaml_sections(folder, file)
    return sections


def _row(cells: Mapping[Any, Any]) -> Row:
    texts = {
        str(key).strip().lower(): cell.strip()
        for key, cell in cells.items()
        if isinstance(cell, str) and cell.strip() and key
    }
    return {_KEYS.get(key, key): cell for key, cell in texts.items()}


def _csv_sections(folder: Folder, file: Path, first: str) -> Sections:
    """A row that starts with `[name]` heads a section, and names its columns."""
    text = text_of(file, folder.options)
    sections: Sections = {}
    header: list[str] = []
    try:
        rows = list(csv.reader(io.StringIO(text), delimiter=delimited(text, None)[0]))
    except csv.Error:
        return {}
    for cells in (cells for cells in rows if any(map(str.strip, cells))):
        if (named := re.fullmatch(r"\s*\[(.+)\]\s*", cells[0])) or not header:
            name = named[1].lower() if named else first
            header, section = cells, sections.setdefault(_SECTIONS.get(name, name), [])
        else:
            section.append(_row(dict(zip(header, cells, strict=False))))
    is_known = any("demand_period_starting_hours" in row for row in sections.get("run", []))
    if not is_known and sections.keys().isdisjoint(_SECTIONS.values()):
        return {}
    folder.opened.add(file)
    return sections


def _yaml_sections(folder: Folder, file: Path) -> Sections:
    try:
        # This loader builds nothing but text, lists and mappings, and keeps 0700_0800 as it is.
        loaded = yaml.load(text_of(file, folder.options), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError, ValueError, OverflowError) as error:
        reason = " ".join(str(error).split())[:160]
        raise InputError(f"{file.name}: it is not YAML ({reason}); mend or remove it") from None
    if not isinstance(loaded, dict) or loaded.keys().isdisjoint(_SECTIONS):
        return {}
    folder.opened.add(file)
    sections: Sections = {}
    for name, rows in loaded.items():
        own = [row for row in rows if isinstance(row, dict)] if isinstance(rows, list) else []
        sections[_SECTIONS.get(name, name)] = list(map(_row, own))
        if any("special_event" in row for row in own):
            sections["special_event"] = [{}]
    return sections
