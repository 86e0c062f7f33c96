"""A UTDF file's controllers as a study's tables."""

from collections.abc import Mapping

import geopandas as gpd
import pandas as pd

from geotraffic.importers.utdf.remarks import UtdfRemarks
from geotraffic.model.controllers import Controller, tables_of
from geotraffic.model.utdf.records import Records
from geotraffic.model.utdf.timeplans import clock_difference, clock_times

_ROUNDING = 0.15  # seconds


def signal_tables(
    records: Records,
    by_node: Mapping[str, Controller],
    nodes: gpd.GeoDataFrame,
    remarks: UtdfRemarks,
) -> dict[str, pd.DataFrame]:
    """The layers `signals`, `controllers` and `phases`, or none if no signal is timed."""
    controllers = {str(own.controller_id): own for own in by_node.values()}
    timed = nodes["node_id"].astype("str").isin(by_node)
    for node in nodes["node_id"][(nodes["ctrl_type"] == "signal") & ~timed]:
        remarks.add("no_timing", node)
    for intid in records["Timeplans"].blocks:
        if intid not in controllers:
            remarks.add("idle_timeplans", intid)
        elif not _agrees(controllers[intid], records):
            remarks.add("starts_differ", intid)
    if not controllers:
        return {}
    ids = [by_node[str(node)].controller_id for node in nodes["node_id"][timed]]
    locks = [records["Timeplans"][str(own)].code("Lock Timings", "DATA", range(2)) for own in ids]
    signals = nodes.loc[timed, ["node_id", "geometry"]].assign(controller_id=ids, locked=locks)
    heads, phases = tables_of(list(controllers.values()))
    return {"signals": signals, "controllers": heads, "phases": phases}


def _agrees(controller: Controller, records: Records) -> bool:
    """Whether its greens start and end when the file's own rows say."""
    block = records["Phases"][str(controller.controller_id)]
    return not any(
        clock_difference(time, block.number(record, f"D{phase}", time), controller.cycle)
        > _ROUNDING
        for phase, interval in clock_times(controller).items()
        for record, time in (("Start", interval.start), ("Yield", interval.yellow))
    )
