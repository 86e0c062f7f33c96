"""Reading and writing."""

import gc
import json
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from geotraffic._api.analyses import PathLike, opened
from geotraffic._api.outcomes import Comparison, Peak, Plan, Result
from geotraffic._api.unused_options import OptionWatch
from geotraffic.examples import EXAMPLES
from geotraffic.exporters.csv import write_csv
from geotraffic.exporters.formats import FORMATS
from geotraffic.exporters.geopackage.files import write_study, writing_comparison, writing_result
from geotraffic.exporters.staging import staged
from geotraffic.exporters.utdf import write_utdf
from geotraffic.importers.config import read_config, split_config
from geotraffic.importers.context import with_context
from geotraffic.importers.gis.other_peak import with_other_peak
from geotraffic.importers.gis.side_tables import SideTables
from geotraffic.importers.gtfs.transit import with_transit
from geotraffic.importers.sources import files_of, is_osm, read_source
from geotraffic.maps.pages import write_pages
from geotraffic.model import progress
from geotraffic.model.errors import InputError
from geotraffic.model.notices import announce
from geotraffic.model.own_columns import with_distinct_columns
from geotraffic.model.solution import Solution
from geotraffic.model.study import Study, noted, unchecked
from geotraffic.planning.before_after import with_before
from geotraffic.planning.completion import completed
from geotraffic.planning.plausibility import with_findings

_SWITCH_INTERVAL = 1e-3  # seconds


def read(
    source: Any = None,
    *,
    place: str | None = None,
    bbox: Sequence[float] | None = None,
    nodes: Any = None,
    signals: Any = None,
    turns: Any = None,
    zones: Any = None,
    externals: Any = None,
    demand: Any = None,
    counts: Any = None,
    profile: Any = None,
    transit: Any = None,
    other_peak: Any = None,
    context: Any = None,
    candidates: Any = None,
    locks: Any = None,
    field: Mapping[str, str] | None = None,
    unit: Mapping[str, str] | None = None,
    facility: Mapping[str, str] | None = None,
    crs: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
    drive_on: str | None = None,
    hours: float | None = None,
    at: str | None = None,
    config: PathLike | Mapping[str, Any] | None = None,
) -> Study:
    """Build a study. OpenStreetMap data gets synthetic zones and trips, unless you give some.

    The network is checked for plausibility. The findings, and whatever was not used, closed or
    replaced, are rows of ``study.notes`` and warnings of the logger ``geotraffic``.

    Parameters
    ----------
    source
        An OSM file, a study or result GeoPackage, a line layer, a GMNS folder, a UTDF file, a
        SUMO scenario, an AequilibraE project, a MATSim or TNTP network, GraphML, an OSMnx graph
        or a GeoDataFrame of lines.
    place
        A place to download from OpenStreetMap, in place of a source.
    bbox
        West, south, east and north, in degrees: the area to download, or to clip the source to.
    nodes, signals, turns, zones, externals, demand, counts, profile
        Tables that go with the network, as files or DataFrames. `nodes` may be a list.
    transit
        A GTFS feed, as a zip file or a folder, or a list of them. Its buses and trams run in the
        hour `at`.
    other_peak
        The trip table of the other peak, in which a plan tests each change to the streets.
    context
        A layer to draw under the traffic, such as water or buildings, or a list of them.
    candidates, locks
        Layers whose shapes cover the only turns and lanes that a plan may change, and those that it
        may not.
    field, unit, facility
        Overrides of what is recognised, as in ``field={"lanes": "NL"}``,
        ``unit={"free_speed": "mph"}`` and ``facility={"1,2": "freeway"}``.
    crs, encoding, decimal
        The coordinate system, text encoding and decimal mark, where the files do not show them.
    drive_on
        ``"left"`` or ``"right"``. For OpenStreetMap data, the location decides by default.
    hours
        The length of the period that the demand covers.
    at
        The start of the modelled hour, as in ``"Tue 08:00"``, for conditional tags and count
        sheets. ``"am"`` and ``"pm"`` pick a count sheet's peak hour.
    config
        Settings, as a mapping or a TOML file.

    Returns
    -------
    Study
        The network, its controls and its demand, with what was missing filled in.

    Raises
    ------
    InputError
        If the source cannot be used.

    Examples
    --------
    >>> import geopandas as gpd
    >>> import geotraffic as gt
    >>> lines = gpd.GeoSeries.from_wkt(["LINESTRING (0 0, 500 0)", "LINESTRING (500 0, 500 300)"])
    >>> streets = gpd.GeoDataFrame({"NL": [2, 1]}, geometry=lines, crs=32631)
    >>> study = gt.read(streets, field={"lanes": "NL"})
    >>> len(study.nodes), study.links["lanes"].tolist()
    (3, [2, 2, 1, 1])
    """
    tables = SideTables(
        nodes, signals, turns, zones, externals, demand, counts, candidates, locks, profile
    )
    inputs = files_of([source, config, *vars(tables).values(), transit, other_peak, context])
    if config is not None and not isinstance(config, Mapping):
        config = read_config(Path(config))
    named = {"drive_on": drive_on, "hours": hours, "at": at}
    given = {
        **(config or {}),
        **{name: value for name, value in named.items() if value is not None},
    }
    settings, options = split_config(
        given,
        field=field,
        unit=unit,
        facility=facility,
        crs=crs,
        encoding=encoding,
        decimal=decimal,
    )
    watch = OptionWatch(options, named, tables, (transit, other_peak, context))
    study = read_source(source, place, bbox, settings, options, tables)
    from_osm = is_osm(source)
    # An agency's network is left as it is, for its zones to follow.
    study = completed(with_distinct_columns(study), invent_zones=from_osm)
    overlays = {with_transit: transit, with_other_peak: other_peak, with_context: context}
    for add, layer in overlays.items():
        if layer is not None:
            study = add(study, layer, options)
            study = study.replace(notes=noted(study.notes, options.notes.values()))
    fresh = {note.text for note in options.notes.values()}
    if unused := watch.note(study, is_osm=from_osm):
        study = study.replace(notes=noted(study.notes, [unused]))
        fresh.add(unused.text)
    study = unchecked(with_findings(study), _inputs=inputs, _inherited=study._inherited - fresh)
    announce(study)
    return study


def example(name: str) -> Study:
    """A built-in study.

    Parameters
    ----------
    name
        ``"helsinki"``, which is real and needs pyrosm; ``"grid"`` or ``"corridor"``, which are
        generated; or a network from the papers: ``"tan-1"``, ``"tan-2"``, ``"tan-3"``,
        ``"mitrop"``, ``"sun-grid"``, ``"ghali-capacity"``, ``"ghali-two-routes"`` or
        ``"ghali-bottlenecks"``.

    Returns
    -------
    Study
        The study, ready to assign or plan.

    Raises
    ------
    InputError
        If there is no such example.

    Examples
    --------
    >>> import geotraffic as gt
    >>> len(gt.example("tan-1").links)
    5
    """
    if name not in EXAMPLES:
        raise InputError(f"there is no example {name!r}; choose from {', '.join(EXAMPLES)}")
    made = EXAMPLES[name]()
    return completed(made) if isinstance(made, Study) else read(made)


def write(
    what: Study | Result | Peak | Plan | Comparison, path: PathLike, *, skims: bool = False
) -> None:
    """Save a study, a result or a plan. Earlier files stay until all the new ones are ready.

    A file that the study was read from is never replaced. A result clears from its folder those
    files of an earlier run that it does not write again, unless they have been changed.

    Parameters
    ----------
    what
        A study, a result, a peak, a plan or a comparison.
    path
        A file that ends in ``.gpkg``, which is then the only one written, or else a folder. A study
        goes there as ``study.gpkg``; a result as ``result.gpkg``, ``map.html``, ``map.png``,
        ``map.pdf``, ``report.html`` and ``summary.json``; and a plan as those and ``before.gpkg``,
        with the planned ``utdf.csv`` if the study came from UTDF. A comparison goes as
        ``difference.gpkg``, ``difference.csv``, the map, the report and the summary.
    skims
        Whether the folder also gets ``skims.csv``, for every class that has trips.

    Returns
    -------
    None

    Raises
    ------
    InputError
        If a file cannot be written, or is one that the study was read from. If an earlier file
        cannot be replaced, as when it is open in QGIS or Excel on Windows, the new files are kept
        in a subfolder that the message names.

    Examples
    --------
    >>> import os, tempfile
    >>> import geotraffic as gt
    >>> result = gt.assign(gt.example("tan-1"))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     gt.write(result, folder)
    ...     sorted(os.listdir(folder))
    ['map.html', 'map.pdf', 'map.png', 'report.html', 'result.gpkg', 'summary.json']
    """
    if not isinstance(what, Study | Result | Peak | Plan | Comparison):
        raise TypeError(f"expected a study, a result or a plan, not {type(what)}")
    path = Path(path)
    is_one_file = path.suffix.lower() == ".gpkg"
    is_run = not is_one_file and not isinstance(what, Study)
    place, name = (path.parent, path.name) if is_one_file else (path, "")
    staging = staged(place, _inputs(what), is_run=is_run)
    with progress.task("Writing"), _interpreter_tuned(), staging as folder:
        if isinstance(what, Study):
            write_study(what, folder / (name or "study.gpkg"))
            return
        with _writing_geopackage(what, folder, name):
            if is_run:
                _write_other_files(what, folder, skims=skims)


@contextmanager
def _interpreter_tuned() -> Iterator[None]:
    """Pause the garbage collector, and let threads take turns more often.

    Writing makes long lists and few cycles, so the collector would search in vain. The thread that
    fills a GeoPackage needs the GIL after each statement, and would wait 5 ms for it each time.
    """
    was_enabled, interval = gc.isenabled(), sys.getswitchinterval()
    gc.disable()
    sys.setswitchinterval(min(interval, _SWITCH_INTERVAL))
    try:
        yield
    finally:
        sys.setswitchinterval(interval)
        if was_enabled:
            gc.enable()


def _writing_geopackage(
    what: Result | Peak | Plan | Comparison, folder: Path, name: str
) -> AbstractContextManager[None]:
    """Write a run's main GeoPackage during a `with` block. An empty `name` means its usual one."""
    if isinstance(what, Comparison):
        path = folder / (name or "difference.gpkg")
        return writing_comparison(what._before, what._after, what.links, path)
    solution = _both_sides(what) if isinstance(what, Plan) else what
    return writing_result(solution, folder / (name or "result.gpkg"))


def _both_sides(what: Plan | Comparison) -> Solution:
    """The result after, with the layers that hold the figures before."""
    if isinstance(what, Plan):
        return with_before(what.after, what.before, what.changes, what.leads)
    return with_before(what._after, what._before, None)


def _inputs(what: Study | Solution | Plan | Comparison) -> tuple[Path, ...]:
    """The files that it was read from, which no output may replace."""
    if isinstance(what, Comparison):
        return _inputs(what._before) + _inputs(what._after)
    if isinstance(what, Plan):
        return _inputs(what.before)
    return (what if isinstance(what, Study) else what.study)._inputs


def _write_other_files(
    what: Result | Peak | Plan | Comparison, folder: Path, *, skims: bool
) -> None:
    """Write every file of a run but its main GeoPackage."""
    if isinstance(what, Comparison):
        write_csv(what.links.drop(columns="geometry"), folder / "difference.csv")
        write_pages(what._after, what._before, None, what.summary, folder)
    elif isinstance(what, Plan):
        with writing_result(what.before, folder / "before.gpkg"):
            write_pages(what.after, what.before, what.changes, what.summary, folder)
        if len(what.after.study.utdf_records):
            write_utdf(what.after, folder)
    else:
        write_pages(what, None, None, what.summary, folder)
    result = what.after if isinstance(what, Plan) else what
    if skims and isinstance(result, Result):
        write_csv(pd.concat(map(result.skims, result.summary["modes"])), folder / "skims.csv")
    (folder / "summary.json").write_text(json.dumps(what.summary, indent=2), encoding="utf-8")


def export(
    what: Study | Result | Peak | Plan | Comparison | PathLike, to: str, folder: PathLike
) -> None:
    """Write a study, a result or a plan in another format.

    Parameters
    ----------
    what
        A study, a result, a peak, a plan or a comparison, or the GeoPackage of one. A plan or a
        comparison goes as its side after; the workbook and the tables also have its side before.
    to
        ``"shapefile"``, ``"geojson"``, ``"csv"``, ``"gmns"``, ``"omx"``, ``"graphml"``,
        ``"utdf"``, ``"xlsx"``, or ``"sumo"``, which needs the package eclipse-sumo.
    folder
        Where the files go. It is made if it does not exist.

    Returns
    -------
    None

    Raises
    ------
    InputError
        If the format is unknown or cannot hold the study, or a file cannot be written. A file that
        is open elsewhere is treated as by `write`.

    Examples
    --------
    >>> import os, tempfile
    >>> import geotraffic as gt
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     gt.export(gt.example("tan-1"), "graphml", folder)
    ...     os.listdir(folder)
    ['network.graphml']
    """
    if to not in FORMATS:
        raise InputError(f"there is no format {to!r}; choose from {', '.join(FORMATS)}")
    source = opened(what) if isinstance(what, str | os.PathLike) else what
    stored = _both_sides(source) if isinstance(source, Plan | Comparison) else source
    with progress.task("Writing"), staged(Path(folder), _inputs(source)) as scratch:
        FORMATS[to](stored, scratch)
