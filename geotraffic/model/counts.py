"""Counts against modelled volumes."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from geotraffic.model.arrays import Floats
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.topology import Topology


def modelled_hours(study: Study) -> Floats:
    """By count: how many modelled hours its period is worth."""
    hours = study.counts["hours"].to_numpy()
    return np.asarray(np.where(hours >= 24, hours / 24 / study.settings.peak_share, hours))


def counted_rows(study: Study, topology: Topology) -> tuple[Any, Any]:
    """Sparse matrices, by count and link and by count and movement, of what each count covers.

    A count on a link or a turn covers its copies and reserved lanes too. One on a reserved lane
    covers that alone.
    """
    counts, size = study.counts, len(study.links)

    def covering(group: Any, apart: Any, columns: list[str], ids: pd.Series) -> Any:
        named = np.column_stack([rows_of(counts[column], ids) for column in columns])
        count, column = np.nonzero(named >= 0)
        row, size = named[count, column], len(group)
        own = np.where(apart[row], size + row, group[row])
        groups = sparse.csr_array((np.ones(len(count)), (count, own)), (len(counts), 2 * size))
        members = np.append(group, size + np.arange(size)), np.tile(np.arange(size), 2)
        return groups @ sparse.csr_array((np.ones(2 * size), members), (2 * size, size))

    on_lane = topology.is_lane[topology.inbound] | topology.is_lane[topology.outbound]
    roads = topology.street[topology.inbound] * size + topology.street[topology.outbound]
    return (
        covering(
            topology.street,
            topology.is_lane,
            ["link_id", "reverse_link_id"],
            study.links["link_id"],
        ),
        covering(
            np.unique(roads, return_inverse=True)[1],
            on_lane,
            ["mvmt_id"],
            study.movements["mvmt_id"],
        ),
    )


def compared(
    study: Study, topology: Topology, link_volume: Floats, turn_volume: Floats
) -> pd.DataFrame:
    """The counts with the modelled volume of the same period, and GEH = √(2(m − c)² / (m + c))."""
    if not len(study.counts):
        return study.counts.assign(modelled=0.0, geh=0.0)
    links, turns = counted_rows(study, topology)
    hours = modelled_hours(study)
    modelled, counted = links @ link_volume + turns @ turn_volume, study.counts["count"] / hours
    geh = np.sqrt(2 * (modelled - counted) ** 2 / np.maximum(modelled + counted, 1e-9))
    return study.counts.assign(modelled=modelled * hours, geh=geh)


def fit(counts: pd.DataFrame) -> dict[str, float]:
    """The goodness of fit of counts that were `compared`. The RMSE is a percentage of the mean."""
    mean = max(counts["count"].mean(), 1e-9)
    return {
        "counts": len(counts),
        "rmse_percent": float(
            100 * np.sqrt(((counts["modelled"] - counts["count"]) ** 2).mean()) / mean
        ),
        "geh_under_5": float((counts["geh"] < 5).mean()),
        "mean_geh": float(counts["geh"].mean()),
        "total_ratio": float(counts["modelled"].mean() / mean),
    }
