"""Counts that come as a column of a line layer."""

import numpy as np
import pandas as pd

from geotraffic.importers.counts.plain import with_hours
from geotraffic.importers.counts.points import reverses
from geotraffic.importers.counts.remarks import CountRemarks
from geotraffic.importers.counts.storing import PlacedCounts, with_placed
from geotraffic.importers.options import Options
from geotraffic.model.study import Study
from geotraffic.model.topology import Topology


def with_own_counts(study: Study, options: Options, name: str) -> Study:
    """Move the counts that came as a column of the line layer to the counts layer."""
    label = next((column for column in study.links if column.startswith("_count ")), None)
    if label is None:
        return study
    volume, both_ways = study.links[label].to_numpy(), study.links["_both_ways"].to_numpy()
    study = study.replace(links=study.links.drop(columns=[label, "_both_ways"]))
    link = np.flatnonzero(volume > 0)
    reverse = np.where(both_ways[link], reverses(Topology.of(study))[link], -1)
    counts = pd.DataFrame(
        {"link": link, "reverse": reverse, "movement": -1, "count": volume[link], "hours": np.nan}
    )
    remarks = CountRemarks()
    counts = with_hours(counts, study, name, label.removeprefix("_count "), options, remarks)
    remarks.into(options)
    return with_placed(study, [PlacedCounts(counts, counts[[]])])
