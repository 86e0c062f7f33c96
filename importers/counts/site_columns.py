"""The cells and titles that say where a block's counts were made."""

from typing import Any

import numpy as np
import pandas as pd

from geotraffic.importers.counts.blocks import Block
from geotraffic.importers.counts.clock import stamp
from geotraffic.importers.counts.groups import grouped
from geotraffic.importers.counts.labels import meaning
from geotraffic.importers.counts.titles import PLACE_FIELDS, PLACE_NAMES, SITE_FACTS, position_in
from geotraffic.importers.options import Options
from geotraffic.importers.tables.fields import FIELDS, plain
from geotraffic.importers.tables.grids import Cells

_ROW_IDS = ("id", "no", "objectid")
_TIMES = ("start", "minute", "end", "hours", "length")


def texts_of(cells: Cells) -> Any:
    """By row: the text of its cell."""
    return np.array(cells.texts, dtype=object)[cells.codes]


def junction_columns(block: Block) -> list[int]:
    """The columns that name or place a junction."""
    return [column for role in (*SITE_FACTS, "position") for column in block.roles.get(role, ())]


def link_columns(block: Block, options: Options) -> list[int]:
    """The columns that put a row on a link, or on a turn by its ids."""
    chosen = {plain(options.fields[field]) for field in PLACE_FIELDS if field in options.fields}
    taken = {own.column for own in block.header.measures}
    taken |= {column for role in _TIMES for column in block.roles.get(role, ())}
    names = {n: plain(label) for n, label in enumerate(block.header.labels) if n not in taken}
    found = [n for n, name in names.items() if name in (*PLACE_NAMES, *chosen, "mvmtid")]
    points = [n for role in ("x", "y", "position") for n in block.roles.get(role, ())]
    sure = points + [n for n in found if names[n] not in _ROW_IDS or names[n] in chosen]
    ways = [n for n, name in names.items() if name in FIELDS["bearing"]]
    stations = () if "lane" in block.roles else block.roles.get("site_id", ())
    return sorted({*(sure or found), *ways, *block.roles.get("bearing", ()), *stations})


def is_located(block: Block, options: Options) -> bool:
    """Whether a block of link counts has columns of its own that say where they are."""
    aids = *block.roles.get("bearing", ()), *block.roles.get("site_id", ())
    return any(column not in aids for column in link_columns(block, options))


def is_plain(block: Block, options: Options) -> bool:
    """Whether a block of link counts is a table with one whole count in each row."""
    measures, roles = block.header.measures, block.roles
    if roles.keys() & {"mode", "lane", "end", "length"} or not is_located(block, options):
        return False
    if not block.has_times:
        return any(not (own.says.says_something or own.says.is_total) for own in measures) or (
            len(measures) == 1 and not measures[0].says.entry.is_placed
        )
    if "start" not in roles:  # the times run across
        return "count" in options.fields or any(
            own.when is None and not own.says.is_total for own in measures
        )
    columns = [block.cells(column).codes for column in link_columns(block, options)]
    repeats = len(grouped(len(block.rows), *columns)[1]) < len(block.rows)
    first = stamp(block.grid.columns[roles["start"][0]].text(block.rows[0]))
    return not (repeats or len(measures) > 1 or (first and first.end) or "length" in block.facts)


def junction_sites(block: Block, columns: dict[int, Cells], size: int) -> pd.DataFrame:
    """What names and places each of `size` junctions, by its rows or else by the title."""
    facts = block.facts if size == 1 else {}  # with several, the title is that of the survey
    sites = pd.DataFrame({fact: [facts.get(fact, "")] * size for fact in SITE_FACTS}, dtype=object)
    for role in (role for role in ("position", *SITE_FACTS) if role in block.roles):
        texts = [texts_of(columns[column]) for column in block.roles[role]]
        if role == "position":
            label = block.header.labels[block.roles[role][0]]
            sites[["x", "y"]] = [position_in(text, label) or ("", "") for text in texts[0]]
        else:
            sites[role] = [" & ".join(filter(None, own)) for own in zip(*texts, strict=True)]
    file = block.grid.name.partition("#")[0]
    arms = [own.says.entry for own in block.header.measures]
    arms += [meaning(text).entry for key, text in facts.items() if key.startswith("arm ")]
    streets = " & ".join(dict.fromkeys(arm.street for arm in arms if arm.street))
    hints = facts.get("hint", ""), block.grid.sheet, streets, file.rpartition(".")[0]
    return sites.assign(hints=[hints if size == 1 else ()] * size, file=file)


def link_sites(block: Block, columns: dict[int, Cells], size: int) -> pd.DataFrame:
    """The cells that place each of `size` links or turns, under the user's labels."""
    labels = dict(enumerate(block.header.labels))
    labels |= {block.roles[role][0]: role for role in ("x", "y", "bearing") if role in block.roles}
    frame = pd.DataFrame({labels[n]: texts_of(own) for n, own in columns.items()}, range(size))
    for column in block.roles.get("position", ()):
        texts = frame.pop(labels[column])
        frame[["x", "y"]] = [position_in(text, labels[column]) or ("", "") for text in texts]
    if "x" not in frame:
        frame = frame.assign(**{axis: block.facts[axis] for axis in "xy" if axis in block.facts})
    return frame.astype(object)
