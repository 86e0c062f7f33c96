"""Mending what an edit in a GIS leaves behind, and no more than that."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from geotraffic.importers.drawn import place_drawn
from geotraffic.importers.gis.topology import single_lines
from geotraffic.model.geometry import Plane
from geotraffic.model.schema import ALL_USES
from geotraffic.model.study import Note, noted
from geotraffic.model.tables import as_ids, new_ids, rows_of, stacked

_REACH = 15.0  # metres from the end of a drawn link to the node that it joins
_ENDS = ("from_node_id", "to_node_id")

Tables = dict[str, pd.DataFrame]


def mend(tables: Tables) -> None:
    """Bring the layers of an edited file back into agreement, and note what that took."""
    needed = {
        "nodes": {"node_id", "geometry"},
        "links": {"link_id", "geometry", "allowed_uses", *_ENDS},
    }
    if any(
        not columns <= set(tables[name].columns) or not len(tables[name])
        for name, columns in needed.items()
    ):
        return  # the study's own checks will say what is missing
    notes = [
        *_join_new_links(tables),
        *place_drawn(tables),
        *_drop_orphans(tables),
        *_reconcile_cycles(tables),
    ]
    if found := [note for note in notes if note.number]:
        tables["notes"] = noted(tables.get("notes"), found)


def _filled(ids: pd.Series, spare: pd.Series) -> pd.Series:
    ids = as_ids(ids).copy()
    ids[spare] = new_ids(ids, int(spare.sum())).array
    return as_ids(ids)


def _join_new_links(tables: Tables) -> list[Note]:
    """Give ids and nodes to links that were drawn, pasted or cut in two."""
    links, nodes = tables["links"].copy(), tables["nodes"].copy()
    nodes["node_id"] = _filled(nodes["node_id"], nodes["node_id"].isna())
    old_id = as_ids(links["link_id"])
    loose = old_id.isna() | old_id.duplicated(keep=False)
    for end in _ENDS:
        loose |= rows_of(as_ids(links[end]), nodes["node_id"]) < 0
    loose &= shapely.get_num_coordinates(links.geometry.array) > 1
    tables["nodes"] = nodes
    if not loose.any():
        return []
    links["link_id"] = _filled(old_id, old_id.isna() | old_id.duplicated())
    lines = single_lines(links.geometry.array[loose])
    links.loc[loose, "geometry"] = lines
    is_new = loose & links[list(_ENDS)].isna().all(axis=1)
    links["allowed_uses"] = (
        links["allowed_uses"].astype("str").mask(is_new & links["allowed_uses"].isna(), ALL_USES)
    )
    if "length" in links:
        links["length"] = links["length"].mask(loose & ~is_new)

    placed = nodes[~nodes.geometry.isna()]
    points, ids = shapely.get_coordinates(placed.geometry.array), placed["node_id"].tolist()
    plane, fresh = Plane.around(points, nodes.crs), iter(new_ids(nodes["node_id"], 2 * len(lines)))
    for end, place in zip(_ENDS, (0, -1), strict=True):
        found = []
        for point in shapely.get_coordinates(shapely.get_point(lines, place)):
            away, row = KDTree(plane.metres(points)).query(plane.metres(point))
            if away > _REACH:
                row, points, ids = len(ids), np.vstack([points, point]), [*ids, next(fresh)]
            found.append(ids[row])
        links[end] = links[end].astype(object)
        links.loc[loose, end] = found
        links[end] = as_ids(links[end])
    made = gpd.GeoDataFrame(
        {"node_id": ids[len(placed) :]},
        geometry=shapely.points(points[len(placed) :]),
        crs=nodes.crs,
    )
    tables["links"], tables["nodes"] = links, stacked(nodes, made) if len(made) else nodes
    _follow_pieces(tables, old_id)
    return [
        Note(
            "drawn_links",
            int(loose.sum()),
            "Links that were drawn or cut were joined to the nodes at their ends. Each runs one "
            "way.",
        ),
        Note(
            "drawn_nodes",
            len(made),
            f"Nodes were made where a link ends more than {_REACH:g} m from any.",
        ),
    ]


def _follow_pieces(tables: Tables, old_id: pd.Series) -> None:
    """Point the movements of a link that was cut at the piece that now reaches their node."""
    links, movements = tables["links"], tables.get("movements")
    if movements is None or not len(movements):
        return
    for column, end in (("ib_link_id", "to_node_id"), ("ob_link_id", "from_node_id")):
        piece: dict[Any, Any] = {}
        for old, node, new in zip(old_id, links[end], links["link_id"], strict=True):
            piece.setdefault((old, node), new)
        named = zip(movements[column], movements["node_id"], strict=True)
        movements = movements.assign(
            **{column: as_ids(pd.Series([piece.get(key) for key in named], dtype=object))}
        )
    tables["movements"] = movements


def _drop_orphans(tables: Tables) -> list[Note]:
    """Leave out the rows that belonged to links, movements or signals that were deleted."""
    notes = []
    for name, columns, layer, key in (
        ("links", ["copy_of"], "links", "link_id"),
        ("links", ["lane_of"], "links", "link_id"),
        ("ramp_meters", ["link_id"], "links", "link_id"),
        ("reserved_lanes", ["link_id"], "links", "link_id"),
        ("movements", ["ib_link_id", "ob_link_id"], "links", "link_id"),
        ("signals", ["node_id"], "nodes", "node_id"),
        ("stages", ["node_id"], "signals", "node_id"),
        ("phases", ["controller_id"], "controllers", "controller_id"),
        ("counts", ["link_id", "reverse_link_id"], "links", "link_id"),
        ("counts", ["mvmt_id"], "movements", "mvmt_id"),
    ):
        table, others = tables.get(name), tables.get(layer)
        if table is None or others is None or not set(columns) <= set(table) or key not in others:
            continue
        gone = np.zeros(len(table), dtype=bool)
        for column in columns:
            known = as_ids(others[key]).dropna().drop_duplicates()
            gone |= (table[column].notna() | (name == "movements")) & (
                rows_of(as_ids(table[column]), known) < 0
            )
        tables[name] = table[~gone]
        notes.append(
            Note(
                f"orphaned {name} of {layer}",
                int(gone.sum()),
                f"Rows of {name} were dropped, as their {layer} were deleted.",
            )
        )
    return notes


def _reconcile_cycles(tables: Tables) -> list[Note]:
    """The cycle follows the greens, unless it alone was edited: then the greens are stretched."""
    signals, stages = tables.get("signals"), tables.get("stages")
    if (
        signals is None
        or stages is None
        or not {"green", "clearance", "assumed_green"} <= set(stages)
        or "cycle" not in signals
    ):
        return []
    signal = rows_of(as_ids(stages["node_id"]), as_ids(signals["node_id"]).drop_duplicates())
    green, lost, edits = (
        np.bincount(signal, values.fillna(0), len(signals))
        for values in (
            stages["green"],
            stages["clearance"],
            stages["green"] != stages["assumed_green"],
        )
    )
    cycle = signals["cycle"].to_numpy(dtype=float)
    differs = (green > 0) & (np.abs(green + lost - cycle) > 0.01)
    stretch = differs & (edits == 0) & (cycle > lost)
    factor = np.where(stretch, (cycle - lost) / np.maximum(green, 1e-9), 1)
    tables["stages"] = stages.assign(green=stages["green"] * factor[signal])
    tables["signals"] = signals.assign(
        cycle=np.where(differs & ~stretch, green + lost, cycle),
        assumed=signals.get("assumed", pd.Series("", signals.index)).mask(
            stretch | (edits > 0), ""
        ),
    )
    return [
        Note(
            "stretched_greens",
            int(stretch.sum()),
            "Signals had only their cycle changed, so their greens were scaled to it.",
        ),
        Note(
            "summed_cycles",
            int((differs & ~stretch).sum()),
            "Signals' cycles were set to the sum of their stages.",
        ),
    ]
