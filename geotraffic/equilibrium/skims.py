"""Zone-to-zone costs."""

import numpy as np

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.threads import in_parallel
from geotraffic.equilibrium.trees import BATCH, grow_trees
from geotraffic.model.arrays import Floats


def least_costs(equilibrium: Equilibrium, use: int) -> Floats:
    """By origin and destination: the least cost for one class; infinite if there is no route."""
    search, metric = equilibrium.network.hierarchy.search, equilibrium.metric(use)
    zones = np.arange(len(search.source))
    rows = in_parallel(
        lambda origins: grow_trees(search, metric.step_cost, origins).cost[search.sink].T,
        np.split(zones, zones[BATCH::BATCH]),
    )
    return np.vstack(rows)
