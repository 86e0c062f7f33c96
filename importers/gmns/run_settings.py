"""The settings that DTALite, Path4GMNS and TAPLite keep beside a GMNS network."""

import csv
import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from geotraffic.importers.gmns.folder import Folder, gmns_file
from geotraffic.importers.tables.layers import sibling, text_of
from geotraffic.importers.tables.reader import read_table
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
_FIRST_HOUR = "demand_period_starting_hours"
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
    if (file := gmns_file(folder.path, "settings")) and not folder.stored:
        sections |= _csv_sections(folder, file)
    for name, section in _SECTIONS.items():
        if file := gmns_file(folder.path, name):
            table = read_table(file, folder.options)
            cells = pd.DataFrame({label: table.texts(label) for label in table.frame})
            sections[section] = list(map(_row, cells.to_dict("records")))
            folder.opened.add(file)
    for name in ("settings.yml", "settings.yaml"):
        if file := sibling(folder.path / name, name):
            sections |= _yaml_sections(folder, file)
    return sections


def _row(cells: Mapping[Any, Any]) -> Row:
    """A row's filled cells, under one spelling of each key."""
    texts = {
        str(key).strip().lower().replace(" ", "_"): cell.strip()
        for key, cell in cells.items()
        if isinstance(cell, str) and cell.strip() and key
    }
    return {_KEYS.get(key, key): cell for key, cell in texts.items()}


def _csv_sections(folder: Folder, file: Path) -> Sections:
    """The sections of `settings.csv`. A row with a `[name]` heads one, and names its columns."""
    text = text_of(file, folder.options)
    sections: Sections = {}
    header: list[str] = []
    try:
        rows = list(csv.reader(io.StringIO(text), delimiter=delimited(text, None)[0]))
    except csv.Error:
        return {}
    for cells in (cells for cells in rows if any(map(str.strip, cells))):
        named = [own[1] for cell in cells if (own := re.fullmatch(r"\s*\[(\w+)\]\s*", cell))]
        if named or not header or _FIRST_HOUR in cells:
            name = named[0].lower() if named else "run"
            header, section = cells, sections.setdefault(_SECTIONS.get(name, name), [])
        else:
            section.append(_row(dict(zip(header, cells, strict=False))))
    is_known = any(_FIRST_HOUR in row for row in sections.get("run", []))
    if not is_known and sections.keys().isdisjoint(_SECTIONS.values()):
        return {}
    folder.opened.add(file)
    return sections


def _yaml_sections(folder: Folder, file: Path) -> Sections:
    """The rows of each section of a YAML file; empty if it has no section that is known."""
    try:
        # This loader builds nothing but text, lists and mappings, and keeps 0700_0800 as it is.
        loaded = yaml.load(text_of(file, folder.options), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError, ValueError, OverflowError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{file.name} line {mark.line + 1}" if mark else file.name
        reason = getattr(error, "problem", None) or "it cannot be parsed"
        raise InputError(f"{place}: it is not YAML ({reason}); mend or remove it") from None
    if not isinstance(loaded, dict) or loaded.keys().isdisjoint(_SECTIONS):
        return {}
    folder.opened.add(file)
    sections: Sections = {}
    for name, rows in loaded.items():
        own = [row for row in rows if isinstance(row, dict)] if isinstance(rows, list) else []
        sections[_SECTIONS.get(name) or str(name)] = list(map(_row, own))
        if any("special_event" in row for row in own):
            sections["special_event"] = [{}]
    return sections
