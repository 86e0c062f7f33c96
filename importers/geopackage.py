"""Reading a study or a result from its GeoPackage."""

import json
import sqlite3
import warnings
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError
from shapely.errors import GEOSException

from geotraffic.importers.edits.mending import mend, with_note_on_missing_turns
from geotraffic.importers.migration import from_format_1, lost_parts, with_earlier_settings
from geotraffic.importers.tables.layers import read_frame
from geotraffic.model.as_written import opened, recalled
from geotraffic.model.errors import InputError, naming
from geotraffic.model.outputs import OUTPUT_LAYERS
from geotraffic.model.own_columns import with_distinct_columns
from geotraffic.model.schema import FORMAT_VERSION, LAYERS
from geotraffic.model.solution import Solution, StoredSolution
from geotraffic.model.study import Note, Study, noted, unchecked
from geotraffic.model.tables import conform, rows_of, stacked
from geotraffic.signals.timing_tables import assumed_nodes


def _layers(path: Path, wanted: list[str]) -> dict[str, pd.DataFrame]:
    """By name: those of the `wanted` layers that a file has, in any case."""
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            present = {name.lower(): name for name, _ in pyogrio.list_layers(path)}
            wanted = [name for name in wanted if name in present]
            blank = _blank_layers(path, wanted) if "nodes" in wanted else set()
            read = {name: read_frame(path, present[name]) for name in wanted if name not in blank}
    except (DataSourceError, DataLayerError):
        raise InputError(
            f"{path}: it is missing, cut short or is not a GeoPackage; get it again"
        ) from None
    except GEOSException as error:
        reason = str(error).rpartition(": ")[2].strip()
        raise InputError(f"{path}: a shape is broken ({reason}); repair it in a GIS") from None
    crs = getattr(read.get("nodes"), "crs", None)
    return {
        name: conform(name, LAYERS[name], None, crs) if name in blank else read[name]
        for name in wanted
    }


def _blank_layers(path: Path, names: list[str]) -> set[str]:
    """The layers with no rows, no results and no columns of the user's, which GDAL may skip."""
    blank = set()
    with suppress(sqlite3.Error), opened(path) as database:
        for name in (name for name in names if name in LAYERS and name not in ("nodes", "links")):
            rows = database.execute(f'SELECT * FROM "{name}" LIMIT 1')
            stored = {own[0] for own in rows.description} - {"fid", "geom"}
            if not rows.fetchall() and stored == {column.name for column in LAYERS[name].columns}:
                blank.add(name)
    return blank


def is_study(path: Path) -> bool:
    """Whether a GeoPackage is one of ours, and not just some layers."""
    table = _layers(path, ["settings"]).get("settings")
    return table is not None and "format_version" in table.astype("str").to_numpy()


def read_geopackage(path: Path) -> Study:
    """The study in a file. A result's own columns are dropped, as an edit would outdate them."""
    return _read(path)[0]


def read_solution(path: Path) -> Study | Solution:
    """The result in a file as it was stored; or its study, if it holds none or has gained rows."""
    with naming(path):
        study, tables, summary = _read(path)
    if not summary:
        return study
    solved = {}
    for name in (name for name, layer in LAYERS.items() if layer.results):
        key, table = LAYERS[name].key[0], getattr(study, name)
        stored = tables.get(name, table).drop_duplicates(key)
        rows = rows_of(table[key], stored[key])
        if (rows < 0).any():
            return study
        columns = [column.name for column in LAYERS[name].results if column.name in stored]
        solved[name] = table.assign(**stored[columns].iloc[rows].reset_index(drop=True))
    outputs = _layers(path, list(OUTPUT_LAYERS))
    return StoredSolution(
        study,
        **solved,
        mode_split=outputs.pop("mode_split", pd.DataFrame()),
        summary=json.loads(summary),
        convergence=pd.DataFrame(),
        outputs=outputs,
    )


def _read(path: Path) -> tuple[Study, dict[str, pd.DataFrame], str]:
    """The study, mended after any edits; its layers as stored; and a result's summary as JSON."""
    # The version comes first, as a later format may have other layers.
    settings = _settings(_study_layers(path, ["settings"], ["settings"])["settings"])
    version, summary = settings.pop("format_version", ""), settings.pop("summary", "")
    _require_known_version(path, version)
    stored = _study_layers(path, list(LAYERS), ["nodes", "links"])
    stored, renamed = from_format_1(stored) if version == "1" else (stored, [])
    tables = {
        name: table.drop(columns=[c.name for c in LAYERS[name].results if summary], errors="ignore")
        for name, table in stored.items()
    }
    earlier = conform("notes", LAYERS["notes"], tables.pop("notes", None), None)
    notes = [*renamed, lost_parts(stored), _name_clashes(path, stored, is_result=bool(summary))]
    notes += mend(tables, recalled(path), settings.get("drive_on", "right").strip().lower())
    study = Study(settings=with_earlier_settings(settings), notes=noted(None, notes), **tables)
    study = with_note_on_missing_turns(with_distinct_columns(study))
    inherited = _inherited_notes(earlier, study, len(stored.get("signals", ())))
    study = unchecked(
        study.replace(notes=stacked(inherited, study.notes) if len(study.notes) else inherited),
        _inputs=(path.resolve(),),
        _stored_in=path.resolve(),
        _inherited=frozenset(inherited["note"]),
    )
    return study, stored, summary


def _require_known_version(path: Path, version: str) -> None:
    if version not in ("1", str(FORMAT_VERSION)):
        newer = pd.to_numeric(version, errors="coerce") > FORMAT_VERSION
        remedy = (
            "it is from a later release, so upgrade geotraffic"
            if newer
            else "restore that row of its settings"
        )
        raise InputError(
            f"{path}: its format_version is {version!r}, and this release reads "
            f"1 to {FORMAT_VERSION}; {remedy}"
        )


def _name_clashes(path: Path, stored: dict[str, pd.DataFrame], *, is_result: bool) -> Note:
    """A note on the user's own layers that have the name of one of the schema's."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        named = {name.lower() for name, _ in pyogrio.list_layers(path)}
    taken = sorted(named & {*LAYERS, *(() if is_result else OUTPUT_LAYERS)} - stored.keys())
    text = (
        f"Your layers have names that we use, and are not copied until renamed: {', '.join(taken)}."
    )
    return Note("unused_edited_layers", len(taken), text)


def _inherited_notes(earlier: pd.DataFrame, study: Study, stored_signals: int) -> pd.DataFrame:
    """The file's notes that still hold. Assumed timings are counted again if signals have gone."""
    inherited = earlier[~earlier["topic"].isin(study.notes["topic"])]
    has_idle = (study.notes["topic"] == "unused_timings").any()
    if has_idle or len(study.signals) < stored_signals:
        count, is_told = len(assumed_nodes(study)), inherited["topic"] == "assumed_timing"
        inherited = inherited.assign(count=inherited["count"].mask(is_told, count))
        inherited = inherited[~is_told | (count > 0)]
    return inherited


def _study_layers(path: Path, wanted: list[str], needed: list[str]) -> dict[str, pd.DataFrame]:
    """By name: those of the `wanted` layers that a file has. It must have the `needed` ones."""
    stored = _layers(path, wanted)
    for name in needed:
        if name not in stored:
            raise InputError(
                f"{path}: it has no layer {name!r}, so it is not a study; make one with "
                "`geotraffic import`"
            )
    return stored


def _settings(table: pd.DataFrame) -> dict[str, str]:
    if not {"name", "value"} <= set(table.columns):
        raise InputError("the layer `settings` needs the columns name and value; restore them")
    rows = table[["name", "value"]].dropna().astype("str")
    return dict(zip(rows["name"].str.strip(), rows["value"], strict=True))
