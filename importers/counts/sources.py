"""Counts from a file, a folder or a table."""

from typing import Any, NamedTuple

from geotraffic.importers.counts.blocks import Block, blocks_of
from geotraffic.importers.counts.files import CountFile, count_files
from geotraffic.importers.counts.headers import FIELD_ROLES
from geotraffic.importers.counts.labels import HEAVY, PEDESTRIAN
from geotraffic.importers.counts.periods import DateHints, date_order
from geotraffic.importers.counts.plain import plain_counts
from geotraffic.importers.counts.remarks import CountRemarks
from geotraffic.importers.counts.sheets import placed_sheets
from geotraffic.importers.counts.site_columns import is_located, is_plain
from geotraffic.importers.counts.storing import PlacedCounts, with_placed
from geotraffic.importers.counts.tallies import tally
from geotraffic.importers.counts.traffic import scope_of
from geotraffic.importers.options import Options
from geotraffic.importers.tables.fields import plain
from geotraffic.importers.tables.reader import read_table
from geotraffic.junctions.movements import with_movements
from geotraffic.model.errors import InputError
from geotraffic.model.modelled_hour import modelled_hour
from geotraffic.model.study import Study
from geotraffic.model.wording import counted


def with_counts(study: Study, source: Any, options: Options) -> Study:
    """The study with a source's counts in place of its own."""
    study, remarks = with_movements(study), CountRemarks()
    parts: list[PlacedCounts] = []
    blocks: list[_Wanted] = []
    with count_files(source, study, options, remarks) as files:
        for file in files:
            own = _sheet_blocks(file, study, options, remarks)
            blocks += own
            parts += [] if own else _plain(file, study, options, remarks)
    name = files[0].name if len(files) == 1 else source
    usual_order = int(study.settings.drive_on == "left")
    order = date_order(block for block, *_ in blocks)
    hints = DateHints(modelled_hour(study.settings.at), order, usual_order)
    tallies = [tally(*own, hints, options, remarks) for own in blocks]
    sheets = placed_sheets(study, tallies, options, remarks) if tallies else None
    parts = [own for own in (*parts, *([sheets.placed] if sheets else [])) if len(own.counts)]
    if not parts:
        raise InputError(_why_none(name, remarks))
    if len(study.counts):
        remarks.add("replaced_counts", f"the study's {counted(len(study.counts), 'count')}")
    if (
        study.settings.at
        and "osm_way_id" not in study.links
        and not any(b.has_times for b, *_ in blocks)
    ):
        options.note("unused_count_hours", "The counts have no times of day, so --at picks none.")
    remarks.into(options)
    sites = sheets.sites if sheets else None
    return with_placed(sheets.study if sheets else study, parts, count_sites=sites)


class _Wanted(NamedTuple):
    """A block to read, whether its sites are junctions, and whether its file counts turns."""

    block: Block
    at_junctions: bool
    by_turn: bool


def _sheet_blocks(
    file: CountFile, study: Study, options: Options, remarks: CountRemarks
) -> list[_Wanted]:
    """The blocks to read of a count sheet. A plain table has none."""
    ids = study.nodes["node_id"]
    node_ids = set() if ids.dtype.kind == "i" else set(ids)
    every = [(block, scope_of(block, node_ids)) for block in blocks_of(file.grids, options)]
    by_turn = any(scope.turns for _, scope in every)
    wanted = []
    for block, scope in every:
        has_place = is_located(block, options)
        adds_to_turns = by_turn and any(
            own.says.entry.is_placed and own.says.kind in (HEAVY, PEDESTRIAN)
            for own in block.header.measures
        )
        is_whole = "node_id" in block.roles and not by_turn
        if scope.turns or (scope.legs and (adds_to_turns or scope.on_foot or is_whole)):
            wanted.append(_Wanted(block, True, by_turn))
        elif not is_plain(block, options) and (has_place or ("x" in block.facts and not by_turn)):
            wanted.append(_Wanted(block, False, False))
    if any(own.block.has_times for own in wanted):
        wanted = [own for own in wanted if own.block.has_times]
    if wanted:
        used = {block.place for block, *_ in wanted}
        remarks.add("unused_count_tables", (b.place for b, _ in every if b.place not in used))
        sheets = {block.grid.name for block, _ in every}
        remarks.add("unused_count_files", (g.name for g in file.grids if g.name not in sheets))
    labels = {plain(label) for block, *_ in wanted for label in block.header.labels}
    options.fields_found.update(
        r for r in FIELD_ROLES if plain(options.fields.get(r, "?")) in labels - {""}
    )
    return wanted


def _plain(
    file: CountFile, study: Study, options: Options, remarks: CountRemarks
) -> list[PlacedCounts]:
    """A file's counts as a plain table. In a folder, one that is no such table is named."""
    if not file.is_one_of_many:
        return [plain_counts(study, read_table(file.source, options, "Point"), remarks)]
    if not any(is_located(block, options) for block in blocks_of(file.grids, options)):
        remarks.add("unused_count_files", file.name)
        return []
    return [plain_counts(study, read_table(file.source, options, "Point"), remarks)]


def _why_none(name: object, remarks: CountRemarks) -> str:
    """The message for a source none of whose counts could be placed."""
    if lost := remarks.listed("unused_count_places"):
        return (
            f"{name}: no count matches the network: {lost}; correct the ids, or give each junction "
            "a node_id, or a latitude and longitude, in a column or a title row"
        )
    return f"{name}: it has no counts of vehicles; label them as NBL, or as Northbound and Left"
