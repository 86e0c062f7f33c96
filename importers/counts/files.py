"""The files of a source of counts, as bare cells."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import shapely

from geotraffic.importers.archives import unpacked
from geotraffic.importers.counts.remarks import CountRemarks
from geotraffic.importers.options import Options
from geotraffic.importers.tables.grids import Grid, csv_grid, frame_grid, workbook_grids
from geotraffic.importers.tables.reader import LAYER_SUFFIXES, file_and_part, read_table, shapes_of
from geotraffic.model.errors import InputError
from geotraffic.model.limits import small_enough
from geotraffic.model.study import Study

_TEXT, _WORKBOOKS = (".csv", ".tsv", ".txt"), (".xlsx", ".xlsm")


class CountFile(NamedTuple):
    """One file or table of counts, with the cells of each of its sheets."""

    name: str
    grids: list[Grid]
    source: Any
    """What the table reader takes, should it prove to be a plain table."""
    is_one_of_many: bool = False


@contextlib.contextmanager
def count_files(
    source: Any, study: Study, options: Options, remarks: CountRemarks
) -> Iterator[list[CountFile]]:
    """The files of a source: one table or file, or all the sheets within a folder or a zip."""
    if isinstance(source, pd.DataFrame):
        yield [_layer(source, study, options)]
        return
    path, part = file_and_part(source)
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(unpacked(path)) if path.suffix.lower() == ".zip" else path
        paths = [
            own
            for own in (sorted(folder.rglob("*")) if folder.is_dir() else ())
            if own.is_file() and not own.relative_to(folder).as_posix().startswith(".")
            if not own.name.startswith((".", "~$"))
        ]
        has_layer = folder != path and any(own.suffix.lower() in LAYER_SUFFIXES for own in paths)
        if not folder.is_dir() or path.suffix.lower() in LAYER_SUFFIXES or has_layer:
            yield [_file(source, path, part, study, options)]
            return
        paths = [
            own for own in paths if not part or part.lower() in (own.stem.lower(), own.name.lower())
        ]
        sheets = [p for p in paths if p.suffix.lower() in _TEXT + _WORKBOOKS and p.stat().st_size]
        if not sheets:
            raise InputError(f"{path}: it holds no count sheet; save each as .csv or .xlsx")
        remarks.add("unused_count_files", (own.name for own in paths if own not in sheets))
        yield [
            _file(own, own, None, study, options)._replace(is_one_of_many=len(sheets) > 1)
            for own in sheets
        ]


def _file(source: Any, path: Path, part: str | None, study: Study, options: Options) -> CountFile:
    small_enough(path)
    if path.suffix.lower() in _WORKBOOKS:
        return CountFile(path.name, workbook_grids(path, part), source)
    if path.suffix.lower() in _TEXT:
        return CountFile(path.name, [csv_grid(path, options)], source)
    return _layer(source, study, options)


def _layer(source: Any, study: Study, options: Options) -> CountFile:
    """A layer or a DataFrame as a file of counts. Its points become columns of x and y."""
    table = read_table(source, options, "Point")
    frame = table.frame
    shapes = None
    with contextlib.suppress(InputError):  # ids may place it without its shapes
        shapes = None if table.geometry is None else shapes_of(table, study.nodes)
    if shapes is not None:
        points = shapely.centroid(shapes.array)
        points[shapely.is_empty(points)] = None
        frame = frame.assign(x_coord=shapely.get_x(points), y_coord=shapely.get_y(points))
    return CountFile(table.name, [frame_grid(frame, table.name)], table)
