"""GMNS movements: which turns exist, and from which lanes."""

import numpy as np
import pandas as pd

from geotraffic.importers.gmns.controls import stated_controls, with_movement_controls
from geotraffic.importers.gmns.folder import Folder
from geotraffic.importers.tables.table import Table
from geotraffic.junctions.movements import meeting_links, movement_table
from geotraffic.model.schema import TURN_TYPES
from geotraffic.model.study import Study
from geotraffic.model.tables import as_ids, new_ids, rows_of
from geotraffic.model.topology import Topology
from geotraffic.model.uses import use_texts

_ARROWS = {"uturn": "reverse", "left": "left", "thru": "through", "right": "right"}
_NUMBERS = """penalty saturation_flow pedestrians background_volume turn_on_red pocket_length
lane_width base_saturation_flow heavy_share peak_hour_factor bicycles parking bus_stops lost_time
platoon_ratio upstream_filter design_volume""".split()
_TEXTS = ["mvmt_code", "bypass", "ib_lanes"]


def _rows(study: Study, folder: Folder, table: Table, topology: Topology) -> pd.DataFrame:
    """The rows that join two roads, with those as `inbound` and `outbound` rows of links."""
    labels = [folder.column(table, name) for name in ("ib_link_id", "ob_link_id")]
    inbound, outbound = (rows_of(table.ids(label), study.links["link_id"]) for label in labels)
    drivable = (inbound >= 0) & (outbound >= 0)
    meets = drivable & (topology.head[inbound] == topology.tail[outbound])
    if (stray := (drivable & ~meets).sum()) > 0:
        folder.options.note("unused_movements", "Movements join links that do not meet.", stray)
    table, inbound, outbound = table.where(meets), inbound[meets], outbound[meets]
    rows = stated_controls(table).assign(inbound=inbound, outbound=outbound)
    rows["uses"] = folder.uses(table)
    rows["mvmt_id"] = table.ids(folder.column(table, "mvmt_id"))
    for name in ("type", *_TEXTS):
        rows[name] = table.texts(label) if (label := table.named(name)) else ""
    rows["type"], rows["ib_lanes"] = (
        rows["type"].str.lower(),
        rows["ib_lanes"].str.replace(" ", ","),
    )
    for name in (*_NUMBERS, "start_ib_lane", "end_ib_lane"):
        label = table.named(name)
        rows[name] = table.numbers(label, signed=name not in _NUMBERS) if label else np.nan
    if label := table.named("capacity"):
        text = f"Capacities in {table.name} were not read; saturation_flow gives one for each lane."
        folder.options.note("unused_movement_capacity", text, (table.texts(label) != "").sum())
    return rows


def with_listed_movements(study: Study, folder: Folder, table: Table) -> Study:
    """The study with a table's movements. At a node with any rows, unlisted turns are banned."""
    links, topology = study.links, Topology.of(study)
    is_ours = table.named("opt_complete") is not None
    tables = filter(None, [table, folder.table("opt_banned_movement")])
    rows = pd.concat([_rows(study, folder, own, topology) for own in tables], ignore_index=True)
    if not len(rows):
        return study
    key = ["inbound", "outbound"]
    rows["uses"] = (
        rows.groupby(key)["uses"].transform(np.bitwise_or.reduce)
        if rows.duplicated(key).any()
        else rows["uses"]
    )
    listed = rows.drop_duplicates(key)  # lanes of one turn, or a cycle lane beside it

    every = pd.DataFrame(dict(zip(key, meeting_links(topology.tail, topology.head), strict=True)))
    unlisted = every[
        np.isin(topology.head[every["inbound"]], topology.head[rows["inbound"]])
    ].merge(listed[key], how="left_anti")
    if is_ours:  # a turn with no row does not exist
        unlisted = unlisted[:0]
    reverses = topology.tail[unlisted["inbound"]] == topology.head[unlisted["outbound"]]
    text = f"Turns are banned, as {table.name} lists others at their node, but not them."
    folder.options.note("closed_turns", text, (~reverses).sum())
    table.used.update(filter(None, [table.named("node_id")]))
    unlisted = unlisted.assign(uses=0, mvmt_id=new_ids(listed["mvmt_id"], len(unlisted)).array)
    turns = pd.concat([listed, unlisted], ignore_index=True)
    inbound, outbound = turns[key].to_numpy(dtype=np.int64).T
    movements = movement_table(links, inbound, outbound, study.settings.drive_on)
    movements = movements.assign(
        mvmt_id=as_ids(turns["mvmt_id"]),
        type=turns["type"].where(turns["type"].isin(TURN_TYPES), movements["type"]),
        allowed_uses=use_texts(turns["uses"].to_numpy(dtype=np.int64)),
        **turns[_NUMBERS + _TEXTS],
    )
    if is_ours:  # its links and nodes say all that its lanes and controls do
        return study.replace(movements=movements)
    if not (links["turn_lanes"] != "").any():
        arrows = _arrows(
            listed.assign(type=movements["type"][: len(listed)].array), study.settings.drive_on
        )
        links = links.assign(turn_lanes=arrows.reindex(links.index).fillna(""))
    return with_movement_controls(
        study.replace(links=links, movements=movements), turns[["word", "control"]]
    )


def _arrows(turns: pd.DataFrame, drive_on: str) -> pd.Series:
    """By link row: its `turn_lanes`. Lanes are numbered from the middle of the road."""
    lanes: dict[int, dict[int, list[str]]] = {}
    turns = turns[turns["start_ib_lane"].notna() & (turns["uses"] > 0)]
    last = turns["end_ib_lane"].fillna(turns["start_ib_lane"])
    for link, kind, start, end in zip(
        turns["inbound"], turns["type"], turns["start_ib_lane"], last, strict=True
    ):
        for lane in filter(None, range(max(int(start), -9), min(int(end), 20) + 1)):
            lanes.setdefault(link, {}).setdefault(lane, []).append(_ARROWS[kind])
    texts = {
        link: "|".join(
            ";".join(dict.fromkeys(own[lane])) for lane in sorted(own, reverse=drive_on == "left")
        )
        for link, own in lanes.items()
        if len(own) > 1
    }
    return pd.Series(texts, dtype="str")
