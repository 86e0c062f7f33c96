"""The lengths of turning pockets, from the GMNS segments that add lanes at a link's end."""

import numpy as np
import pandas as pd

from geotraffic.importers.gmns.folder import Folder
from geotraffic.importers.tables.table import Table
from geotraffic.junctions.lanes import read_arrows
from geotraffic.junctions.turns import KERBSIDE, OPPOSED, THRU
from geotraffic.model.arrays import Flags
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of

_AT_THE_END = 15.0  # metres from a link's end within which a segment reaches it


def with_pockets(study: Study, folder: Folder, metres: float) -> Study:
    """Give a `pocket_length` to the turns whose own lanes a segment adds.

    `metres` is the metres in the unit of the segments' positions.
    """
    table = folder.table("segment")
    if not table or not len(study.movements):
        return study
    links, movements = study.links, study.movements
    link = rows_of(table.ids(folder.column(table, "link_id")), links["link_id"])
    table, link = table.where(link >= 0), link[link >= 0]
    start, end = (
        metres * table.numbers(folder.column(table, name), optional=False).to_numpy()
        for name in ("start_lr", "end_lr")
    )
    origin = rows_of(table.ids(folder.column(table, "ref_node_id")), study.nodes["node_id"])
    from_end = origin == rows_of(links["to_node_id"], study.nodes["node_id"])[link]
    length = links["length"].to_numpy()[link]
    short_by = np.where(from_end, np.minimum(start, end), length - np.maximum(start, end))
    pocket = np.abs(end - start)
    reaches = (short_by <= np.maximum(_AT_THE_END, 0.1 * length)) & (pocket > 0)
    reaches &= pocket < length - 0.5

    approach = rows_of(movements["ib_link_id"], links["link_id"])
    lengths, used = movements["pocket_length"], np.zeros(len(table), dtype=bool)
    for side, adds in _sides(folder, table, links["lanes"].to_numpy()[link]).items():
        kind = KERBSIDE if side == study.settings.drive_on else OPPOSED
        own = [
            _has_own_lane(text, kind, study.settings.drive_on)
            for text in links["turn_lanes"].array[link]
        ]
        taken = adds & reaches & np.array(own, dtype=bool)
        longest = pd.Series(pocket[taken]).groupby(link[taken]).max()
        found = pd.Series(approach).map(longest).where(movements["type"] == side)
        lengths, used = lengths.fillna(found), used | taken
    text = f"Rows of {table.name} are no turn's own pocket at a link's end, and were not read."
    folder.options.note("unused_segments", text, (~used & (pocket < length - 0.5)).sum())
    return study.replace(movements=movements.assign(pocket_length=lengths))


def _has_own_lane(turn_lanes: str, kind: int, drive_on: str) -> bool:
    """Whether `turn_lanes` gives one kind of turn an exclusive lane."""
    arrows = read_arrows(turn_lanes, drive_on)
    return bool(arrows[kind] & ~(arrows[THRU] | arrows[OPPOSED + KERBSIDE - kind]))


def _sides(folder: Folder, table: Table, lanes: np.ndarray) -> dict[str, Flags]:
    """By side: the segments that add a lane there, as they say or as `segment_lane` does."""
    adds = {side: np.zeros(len(table), dtype=bool) for side in ("left", "right")}
    stated = np.zeros(len(table), dtype=bool)
    for side in adds:
        if label := table.named(f"{side[0]}_lanes_added"):
            added = table.numbers(label, signed=True)
            adds[side], stated = (added > 0).to_numpy(copy=True), stated | added.notna().to_numpy()
    if not stated.all() and (own := folder.table("segment_lane")):
        ids = table.ids(folder.column(table, "segment_id"))
        row = rows_of(own.ids(folder.column(own, "segment_id")), ids)
        number = own.numbers(folder.column(own, "lane_num"), signed=True).to_numpy()
        counts = (row >= 0) & ~stated[row] & (folder.uses(own) > 0)
        adds["left"][row[counts & (number < 0)]] = True
        adds["right"][row[counts & (number > lanes[row])]] = True
    return adds
