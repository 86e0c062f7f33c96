"""Mending what an edit in a GIS leaves behind, and no more than that."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.importers.edits.detection import ENDS, TURN_ENDS
from geotraffic.importers.edits.lanes_and_meters import place_drawn
from geotraffic.importers.edits.links import note_with_ids, with_new_ids
from geotraffic.importers.edits.network import Tables, mend_network
from geotraffic.importers.edits.signals import drop_idle_timings, place_signals, reconcile_stages
from geotraffic.importers.gis.topology import single_lines
from geotraffic.junctions.movements import with_movements
from geotraffic.model.as_written import AsWritten
from geotraffic.model.drawing import Drawing
from geotraffic.model.schema import LAYERS
from geotraffic.model.study import Note, Study, noted
from geotraffic.model.tables import as_ids, in_schema_case, rows_of

_NEEDED = {
    "nodes": ["node_id"],
    "links": ["link_id", *ENDS],
    "movements": ["mvmt_id", "node_id", *TURN_ENDS],
    "signals": ["node_id"],
    "stages": ["node_id"],
}


def mend(tables: Tables, written: AsWritten | None, drive_on: str) -> list[Note]:
    """Bring the layers of an edited file back into agreement, and say what that took."""
    if not _tidy(tables):
        return []  # the study's own checks will say what is missing
    _number_nodes(tables)
    notes = [
        *mend_network(tables, written, drive_on),
        *place_drawn(tables),
        *place_signals(tables),
        *drop_idle_timings(tables),
        *_drop_orphans(tables),
        *reconcile_stages(tables, written),
    ]
    if "count_id" in (counts := tables.get("counts", pd.DataFrame())):
        ids = as_ids(counts["count_id"])
        tables["counts"] = counts.assign(
            count_id=with_new_ids(ids, ids.isna() | ids.duplicated(), ids)
        )
    return notes


def _tidy(tables: Tables) -> bool:
    """Give all layers one coordinate system, single shapes and typed ids, if that can be done."""
    crs = getattr(tables["nodes"], "crs", None)
    for name, table in tables.items():
        table = in_schema_case(LAYERS[name], table).reset_index(drop=True)
        if isinstance(table, gpd.GeoDataFrame):
            is_placed = crs is not None and table.crs is not None
            table = table.to_crs(crs) if is_placed else table.set_crs(crs, allow_override=True)
            shapes = np.array(table.geometry.array)
            is_single = (shapely.get_type_id(shapes) == shapely.GeometryType.MULTIPOINT) & (
                shapely.get_num_geometries(shapes) == 1
            )
            shapes[is_single] = shapely.get_geometry(shapes[is_single], 0)
            shapes[shapely.is_empty(shapes)] = None
            if LAYERS[name].geometry not in ("MultiLineString", "Unknown"):
                shapes = single_lines(shapes)
            table = table.set_geometry(gpd.GeoSeries(shapes, crs=crs))
        tables[name] = table
    for name, columns in _NEEDED.items():
        table = tables.setdefault(name, pd.DataFrame(columns=columns))
        if not set(columns) <= set(table):
            return False
        tables[name] = table.assign(**{column: as_ids(table[column]) for column in columns})
    nodes, links = tables["nodes"], tables["links"]
    if not all(isinstance(own, gpd.GeoDataFrame) and len(own) for own in (nodes, links)):
        return False
    points = nodes.geometry.array
    return bool(
        (shapely.get_num_coordinates(points) == 1).all()
        and np.isfinite(shapely.get_coordinates(points)).all()
    )


def _number_nodes(tables: Tables) -> None:
    """Give ids to nodes that were drawn or pasted. The one at its links' ends keeps its own."""
    nodes, links = tables["nodes"], tables["links"]
    ids = nodes["node_id"]
    if not (ids.isna() | ids.duplicated()).any():
        return
    nowhere = np.full(len(links), -1)
    drawing, away = Drawing.of(nodes, links, nowhere, nowhere), np.zeros(len(nodes))
    named = links[list(ENDS)].astype("str").to_numpy()
    for row in np.flatnonzero(ids.duplicated(keep=False) & ids.notna()):
        ends = drawing.ends[named == str(ids.iloc[row])]
        away[row] = np.nansum(np.linalg.norm(ends - drawing.points[row], axis=1))
    spare = ids.iloc[np.argsort(away, kind="stable")].duplicated().sort_index() | ids.isna()
    taken = pd.concat([ids, *(links[end] for end in ENDS)]).dropna()
    tables["nodes"] = nodes.assign(node_id=with_new_ids(ids, spare, taken))


def _drop_orphans(tables: Tables) -> list[Note]:
    """Leave out the rows that belonged to links, movements or signals that were deleted."""
    notes = []
    for name, columns, layer, key in (
        ("links", ["copy_of"], "links", "link_id"),
        ("links", ["lane_of"], "links", "link_id"),
        ("ramp_meters", ["link_id"], "links", "link_id"),
        ("reserved_lanes", ["link_id"], "links", "link_id"),
        ("signals", ["node_id"], "nodes", "node_id"),
        ("stages", ["node_id"], "signals", "node_id"),
        ("phases", ["controller_id"], "controllers", "controller_id"),
        ("counts", ["link_id", "reverse_link_id"], "links", "link_id"),
        ("counts", ["mvmt_id"], "movements", "mvmt_id"),
        ("transit_stops", ["line_id"], "transit_lines", "line_id"),
    ):
        table, others = tables.get(name), tables.get(layer)
        if table is None or others is None or not len(table):
            continue
        if not set(columns) <= set(table) or key not in others:
            continue
        gone, known = (
            np.zeros(len(table), dtype=bool),
            as_ids(others[key]).dropna().drop_duplicates(),
        )
        for column in columns:
            gone |= table[column].notna().to_numpy() & (rows_of(as_ids(table[column]), known) < 0)
        tables[name] = table[~gone].reset_index(drop=True)
        text = f"Rows of {name} were dropped, as their {layer} were deleted."
        notes.append(Note(f"orphaned {name} of {layer}", int(gone.sum()), text))
    return notes


def with_note_on_missing_turns(study: Study) -> Study:
    """The study, with a note on the nodes and links whose turns were all deleted.

    Those get every turn back, which whoever deleted them may not expect.
    """
    count = len(study.movements)
    if not count or not len(added := with_movements(study).movements.iloc[count:]):
        return study
    text = (
        "Turns were added where none was listed, as only an empty allowed_uses bans a link's or a "
        "node's last, at nodes"
    )
    note = note_with_ids("replaced_turns", text, added["node_id"].unique())
    return study.replace(notes=noted(study.notes, [note]))
