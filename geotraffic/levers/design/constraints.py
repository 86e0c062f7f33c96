"""The rules that a design must keep: that it can be built, and that its traffic is tolerable."""

import numpy as np

from geotraffic.equilibrium.network import Network
from geotraffic.equilibrium.routes import pair_costs
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.levers.design.access import Access, WaysOn
from geotraffic.levers.design.detours import residential_volumes
from geotraffic.levers.design.lane_rules import LaneFaults
from geotraffic.levers.design.staging import split_lanes
from geotraffic.model.arrays import Floats
from geotraffic.model.uses import BUS, CAR
from geotraffic.signals.timing import Timing


class Constraints:
    """What holds today, and must go on holding.

    `residential` has the residential volumes before any change to the streets, if not today's.
    """

    def __init__(self, today: Equilibrium, residential: Floats | None) -> None:
        network, timing = today.network, today.costs.timing
        uses = sorted({CAR, BUS} | {1 << use for use in today.edge_flow})
        self._access = {use: Access.of(network.topology, use) for use in uses}
        self._ways = WaysOn(network.topology)
        self._split = np.zeros(len(network.study.nodes), dtype=np.int64)
        self._split[network.layout.node] = split_lanes(timing, network.layout)
        self._lanes = network.study.links["lanes"].to_numpy()
        self._faults = LaneFaults.of(network, timing, self._lanes)
        self._least_costs, self._mean_times = _least_costs(today), today.pair_times(charges=True)
        self._residential = residential_volumes(today) if residential is None else residential

    def is_buildable(self, network: Network, timing: Timing, sound: Network | None) -> bool:
        """Nothing is cut off, lanes join up, every turn has a green, and shared lanes have one.

        `sound` may be a similar network in which nothing is cut off, which makes this quicker.
        """
        layout, topology = network.layout, network.topology
        if ((timing.protected | timing.permitted)[layout.upstream_links.row >= 0] == 0).any():
            return False
        if (split_lanes(timing, layout) > self._split[layout.node]).any():
            return False
        return LaneFaults.of(network, timing, self._lanes).within(self._faults) and all(
            (sound and self._ways.lead_round(sound.topology, topology, use))
            or before.kept_by(Access.of(topology, use), topology.link_uses == 0)
            for use, before in self._access.items()
        )

    def is_tolerable(self, design: Equilibrium, residential: Floats) -> bool:
        """No trip's detour, and no residential street's new traffic, is beyond its limit.

        Under route bias a pair's least cost may rise while its time does not, and its mean time
        jumps between routes that drivers like equally. So a detour must show in both.
        """
        settings, served = design.network.study.settings, np.isfinite(self._least_costs)
        if (residential - self._residential).max() > settings.max_residential_increase:
            return False
        detour = _least_costs(design)[served] - self._least_costs[served]
        if design.costs.biased and (detour > settings.max_detour).any():
            longer = design.pair_times(charges=True)[served] - self._mean_times[served]
            detour = np.minimum(detour, longer)
        return bool(detour.max(initial=0) <= settings.max_detour)


def _least_costs(equilibrium: Equilibrium) -> Floats:
    """By pair of all the batches: the seconds of its cheapest route."""
    costs = {use: equilibrium.edge_costs(use) for use in equilibrium.edge_flow}
    batches = zip(equilibrium.pairs, equilibrium.routes, strict=True)
    return np.concatenate([pair_costs(routes, costs[batch.use]) for batch, routes in batches])
