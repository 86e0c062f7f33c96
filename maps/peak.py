"""A peak period's slices and bottlenecks, as the map and the report show them."""

from typing import Any

import numpy as np
import pandas as pd

from geotraffic.maps.charts import cumulative_chart, policies_chart
from geotraffic.model.solution import PeakSolution, Solution
from geotraffic.model.tables import rows_of
from geotraffic.model.topology import Topology
from geotraffic.model.wording import clock_time

_CHARTED = 4


def slice_tables(peak: PeakSolution, link_ids: pd.Series) -> dict[str, pd.DataFrame]:
    """By each slice's times: a row for each link, which has the volume of its copies too."""
    links, tables = peak.study.links, {}
    original = rows_of(links["link_id"], link_ids)[Topology.of(peak.study).original]
    for _, own in peak.link_slices.groupby("slice"):
        row = original[rows_of(own["link_id"], links["link_id"])]
        table = own.set_index("link_id").reindex(link_ids).fillna({"queue": 0, "queue_length": 0})
        table["volume"] = np.bincount(row + 1, own["volume"], len(link_ids) + 1)[1:]
        times = (own[name].iloc[0] for name in ("start_time", "end_time"))
        tables["–".join(clock_time((t - t.normalize()).total_seconds()) for t in times)] = table
    return tables


def peak_sections(solution: Solution) -> dict[str, Any]:
    """The report's bottlenecks, cumulative curves and signal policies, for `peak.html`."""
    if not isinstance(solution, PeakSolution):
        return {"peak": None}
    peak, rows = solution.summary["peak"], solution.bottlenecks.to_dict("records")
    times = np.linspace(
        peak["start"],
        peak["start"] + solution.link_slices["slice"].max() * solution.study.settings.slice_length,
        solution._curves.shape[2],
    )
    return {
        "peak": peak,
        "clock_time": clock_time,
        "bottlenecks": rows,
        "curves": [
            (row, cumulative_chart(times, *own))
            for row, own in zip(rows[:_CHARTED], solution._curves, strict=False)
        ],
        "policies": policies_chart(peak["policies"]) if "policies" in peak else "",
    }
