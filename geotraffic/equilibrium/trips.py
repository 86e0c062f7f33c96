"""A study's demand table, as batches of pairs for the solver."""

import numpy as np

from geotraffic.equilibrium.routes import Pairs
from geotraffic.equilibrium.trees import BATCH
from geotraffic.model.arrays import Floats, Ints, looked_up
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.uses import USES


def study_pairs(study: Study) -> list[Pairs]:
    """The hourly trips between different zones."""
    demand, zones = study.demand, study.zones["zone_id"]
    return batched(
        looked_up(demand["mode"], {name: use for use, name in enumerate(USES)}),
        rows_of(demand["o_zone_id"], zones),
        rows_of(demand["d_zone_id"], zones),
        demand["volume"].to_numpy() / study.settings.hours,
    )


def batched(use: Ints, origin: Ints, destination: Ints, volume: Floats) -> list[Pairs]:
    """Group trips by class and origin, adding up any that repeat a pair."""
    travels = (origin != destination) & (volume > 0)
    if not travels.any():
        return []
    zones = int(max(origin.max(), destination.max())) + 1
    use, origin, destination, volume = (
        part[travels] for part in (use, origin, destination, volume)
    )
    key = (use * zones + origin) * zones + destination
    if (np.diff(key) <= 0).any():
        _, first, pair = np.unique(key, return_index=True, return_inverse=True)
        use, origin, destination = use[first], origin[first], destination[first]
        volume = np.bincount(pair, volume).astype(np.float64)
    first = np.flatnonzero(np.diff(use * zones + origin, prepend=-1, append=-1))  # of each origin
    batches = []
    for one in np.unique(use[first[:-1]]).tolist():
        own = np.flatnonzero(use[first[:-1]] == one)
        for batch in np.split(own, range(BATCH, len(own), BATCH)):
            rows = slice(first[batch[0]], first[batch[-1] + 1])
            column = np.repeat(np.arange(len(batch)), first[batch + 1] - first[batch])
            batches.append(
                Pairs(one, origin[first[batch]], column, destination[rows], volume[rows])
            )
    return batches
