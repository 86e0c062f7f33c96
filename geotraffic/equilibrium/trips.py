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
    key, volume = ((use * zones + origin) * zones + destination)[travels], volume[travels]
    if (np.diff(key) <= 0).any():
        key, pair = np.unique(key, return_inverse=True)
        volume = np.bincount(pair, volume).astype(np.float64)
    use, origin, destination = key // zones**2, key // zones % zones, key % zones
    batches = []
    for one in np.unique(use).tolist():
        rows = np.flatnonzero(use == one)
        origins, column = np.unique(origin[rows], return_inverse=True)
        for first in range(0, len(origins), BATCH):
            part = slice(*np.searchsorted(column, [first, first + BATCH]))
            own = origins[first : first + BATCH]
            batches.append(
                Pairs(one, own, column[part] - first, destination[rows[part]], volume[rows[part]])
            )
    return batches
