"""Node tables, signal layers and turn tables."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from geotraffic.importers.gis.centroids import CENTROID
from geotraffic.importers.options import Options
from geotraffic.importers.tables.reader import shapes_of
from geotraffic.importers.tables.table import Table
from geotraffic.junctions.movements import with_movements
from geotraffic.model.arrays import Flags, Ints
from geotraffic.model.errors import InputError
from geotraffic.model.geometry import Plane
from geotraffic.model.schema import CONTROLS, LAYERS
from geotraffic.model.study import Study
from geotraffic.model.tables import first_rows_of, rows_of
from geotraffic.model.topology import Topology, neighbour_counts
from geotraffic.model.units import SECONDS_PER

_REACH = 30.0  # metres from a point to the node that it stands for
_CONTROL_WORDS = {  # the first that matches
    "none": r"^(|0|n|no|false)$|unknown|uncontrolled|unsignal|no.?control|^none",
    "signal": r"^(1|y|yes|true)$|signal|light|actuated|pretimed",
    "4_stop": r"(4|four|all).?(way|stop)|awsc",
    "stop": "stop|twsc",
    "yield": "yield|give|priority",
    "roundabout": "round|circle",
}
_YES, _NO = ("1", "y", "yes", "t", "true"), ("", "0", "n", "no", "f", "false")
_NUMBERS = ("home_area", "work_area", "circulating_lanes", "pedestrians")
_RESERVED = [column.name for column in LAYERS["nodes"].columns + LAYERS["nodes"].results]


def node_rows(table: Table, study: Study, among: Any = None) -> Ints:
    """By row of a table: its row of `nodes`, or -1.

    Rows are matched by id if the network knows most of the table's, and else to the nearest node,
    or the nearest `among` some rows of `nodes`.
    """
    for label in table.candidates("node_id"):
        with table.looking():
            rows = rows_of(table.ids(label, optional=True), study.nodes["node_id"])
        is_sure = label.lower() not in ("id", "no") or table.geometry is None
        if (rows >= 0).mean() > 0.5 and (
            is_sure or _nearest(table, study, None).tolist() == rows.tolist()
        ):
            table.used.add(label)
            table.choose("node_id", label)
            return rows
    return _nearest(table, study, among)


def _nearest(table: Table, study: Study, among: Any) -> Ints:
    """By row of a table: the nearest node within reach of its shape, or -1."""
    shapes = shapes_of(table, study.nodes)
    if shapes is None:
        raise InputError(
            f"{table.name}: it has no points, and no ids of the network's nodes; give --field "
            "node_id=COLUMN"
        )
    points = shapely.get_coordinates(study.nodes.geometry.array)
    plane, rows = (
        Plane.around(points, study.nodes.crs),
        np.arange(len(points)) if among is None else among,
    )
    drawn = ~(shapes.isna() | shapes.is_empty).to_numpy()
    places = plane.metres(shapely.get_coordinates(shapely.centroid(shapes.array[drawn])))
    found = np.full(len(table), -1)
    found[drawn] = np.append(rows, -1)[
        KDTree(plane.metres(points[rows])).query(places, distance_upper_bound=_REACH)[1]
    ]
    return found


def with_node_table(study: Study, table: Table) -> Study:
    """Give nodes the controls, zones and other columns of a table."""
    rows = node_rows(table, study)
    table.options.note(
        f"unused rows of {table.name}",
        f"Rows of {table.name} match no node of a road.",
        (rows < 0).sum(),
    )
    first = (rows >= 0) & ~pd.Series(rows).duplicated().to_numpy()
    table, rows, nodes = table.where(first), rows[first], study.nodes.copy()

    def spread(values: pd.Series) -> pd.Series:
        values = values.astype("Int64") if values.dtype.kind == "i" else values
        return values.set_axis(rows).reindex(nodes.index)

    same = ["node_id", "ctrl_type", "opt_control"]
    table.used.update(table.candidates("x") + table.candidates("y"))
    if label := table.find("ctrl_type"):
        nodes["ctrl_type"] = spread(controls_in(table, label)).fillna(nodes["ctrl_type"])
    for name in ("name", "node_type", "assumed", *_NUMBERS):
        if (label := table.named(name)) and table.frame[label].notna().any():
            nodes[name] = spread(table.numbers(label) if name in _NUMBERS else table.texts(label))
            same.append(name)
    zone, is_centroid = zone_ids(table), _centroid_flags(table)
    if is_centroid.any():
        own = nodes["node_id"].iloc[rows].set_axis(table.frame.index)
        own = own.astype("Int64") if own.dtype.kind == "i" else own
        zone = (own if zone is None or zone[is_centroid].hasnans else zone).where(is_centroid)
        nodes.loc[rows[is_centroid], "node_type"] = CENTROID
    # A zone on most nodes says where they lie, and not which are centroids.
    if zone is not None and (
        is_centroid.any() or zone.notna().sum() <= len(nodes) / 2 or zone.dropna().is_unique
    ):
        nodes["zone_id"] = spread(zone)
        same.append("zone_id")
    for label, cells in table.extras(_RESERVED, same).items():
        if label.lower() not in (
            *nodes.columns.str.lower(),
            "x_coord",
            "y_coord",
            "source_geometry",
        ):
            nodes[label] = spread(cells)
    zones_change = "zone_id" in same and not study.nodes["zone_id"].notna().any()
    return study.replace(nodes=nodes, **({"zones": None} if zones_change else {}))


def zone_ids(table: Table) -> pd.Series | None:
    """By row of a node table: its zone, if it has one. 0 on several nodes, or -1, is none."""
    if (label := table.find("zone_id")) is None:
        return None
    zone = table.ids(label, optional=True)
    texts = zone.astype("str")
    zone = zone.astype("Int64") if zone.dtype.kind == "i" else zone
    return zone.mask((texts == "-1") | ((texts == "0") & ((texts == "0").sum() != 1)))


def _centroid_flags(table: Table) -> Flags:
    """By row: whether a column of flags calls it a centroid."""
    for label in table.candidates("centroid"):
        with table.looking():
            codes = table.codes(label)
        if codes.isin(_YES + _NO).all():
            table.used.add(label)
            return np.asarray(codes.isin(_YES))
    return np.zeros(len(table), dtype=bool)


def controls_in(table: Table, label: str) -> pd.Series:
    """By row: the `ctrl_type` that a column's word for a control means."""
    words = table.codes(label)
    if words.str.fullmatch("[2-9]").any():
        table.refuse(
            words.str.fullmatch("[2-9]"),
            label,
            f"tools number controls differently, so use words: {', '.join(CONTROLS)}; or give "
            "--field ctrl_type=none",
        )
    control = words.where(words.isin(CONTROLS))
    for name, pattern in _CONTROL_WORDS.items():
        control = control.mask(control.isna() & words.str.match(f".*?(?:{pattern})"), name)
    table.require(control.notna(), label, f"use one of {', '.join(CONTROLS)}")
    return control


def with_signals(study: Study, table: Table) -> Study:
    """Put a signal at the junction that each row names or lies beside."""
    topology = Topology.of(study)
    road = ~topology.is_connector
    junctions = np.flatnonzero(
        neighbour_counts(topology.tail[road], topology.head[road], len(study.nodes)) > 2
    )
    rows = node_rows(table, study, junctions)
    text = f"Signals in {table.name} are more than {_REACH:g} m from a junction, and were left out."
    table.options.note("unused_signals", text, (rows < 0).sum())
    control = study.nodes["ctrl_type"].mask(study.nodes.index.isin(rows), "signal")
    return study.replace(nodes=study.nodes.assign(ctrl_type=control))


def movement_rows(table: Table, study: Study) -> Ints | None:
    """By row of a table: its row of `movements`, or -1.

    A turn is named by two links or three nodes. None if the table has neither.
    """
    links, movements = study.links, study.movements
    inbound, outbound = (
        rows_of(movements[end], links["link_id"]) for end in ("ib_link_id", "ob_link_id")
    )
    if table.candidates("ib_link_id") and table.candidates("ob_link_id"):
        known = [inbound, outbound]
        wanted = [
            table.rows_in(table.need(end), links["link_id"], "link")
            for end in ("ib_link_id", "ob_link_id")
        ]
    elif (
        table.candidates("via_node_id")
        and (table.named("c") or not table.named("b"))
        and table.candidates("from_node_id")
    ):
        tail, head = (
            rows_of(links[end], study.nodes["node_id"]) for end in ("from_node_id", "to_node_id")
        )
        known = [tail[inbound], head[inbound], head[outbound]]
        labels = [
            table.need("via_node_id"),
            table.need("from_node_id"),
            table.need("to_node_id", ["c"]),
        ]
        wanted = [table.rows_in(labels[i], study.nodes["node_id"], "node") for i in (1, 0, 2)]
    else:
        return None
    return first_rows_of(wanted, known)


def with_own_turns(study: Study, turns: pd.DataFrame, name: str, options: Options) -> Study:
    """Apply a format's own turn table, in seconds, less any rows on links that were left out."""
    for label in turns.columns.drop("penalty", errors="ignore"):
        ids = study.links["link_id"] if "link" in label else study.nodes["node_id"]
        turns = turns[rows_of(turns[label], ids) >= 0]
    if not len(turns):
        return study
    own = Options()
    study = with_turn_table(study, Table(turns, name, own))
    options.notes |= {topic: note for topic, note in own.notes.items() if "fields" not in topic}
    return study


def with_turn_table(study: Study, table: Table) -> Study:
    """Ban the turns in a table. A row with a penalty of 0 or more costs that instead."""
    study = with_movements(study, u_turns=False)
    rows = movement_rows(table, study)
    if rows is None:
        raise InputError(
            f"{table.name}: a turn needs from_node, via_node and to_node, or from_link and "
            "to_link; add them"
        )
    table.options.note(
        "unused_turns", f"Turns in {table.name} cannot be driven anyway.", (rows < 0).sum()
    )
    label = table.find("penalty")
    penalty = (
        table.numbers(label, signed=True).to_numpy() if label else np.full(len(table), np.nan)
    )[rows >= 0]
    penalty = penalty * SECONDS_PER[table.options.units.get("penalty", "s") if label else "s"]
    movements, rows = study.movements.copy(), rows[rows >= 0]
    movements.loc[rows[penalty >= 0], "penalty"] = penalty[penalty >= 0]
    movements.loc[rows[~(penalty >= 0)], "allowed_uses"] = ""
    return study.replace(movements=movements)
