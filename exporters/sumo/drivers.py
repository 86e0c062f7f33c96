"""Making SUMO's queues leave at the study's saturation flows.

SUMO's own car leaves at 1,500 to 1,800 an hour, and slows for turns by their drawn radius. The
headway of the car here, measured in SUMO from 30 to 60 km/h, is 0.31 s + 0.87·tau + 6.65 m / speed.
"""

import numpy as np

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.junctions.turns import SIGNAL, THRU
from geotraffic.model.arrays import Record
from geotraffic.model.units import KMH_PER_MPS

CAR_SIZE = {"length": "4.5", "minGap": "1.5"}
HEAVY_SIZE = {"length": "12", "minGap": "2.5", "accel": "1.3", "guiShape": "truck"}

_SIGMA = 0.2
_FIXED, _FOR_TAU, _SPACING = 0.31, 0.87, 6.65
_LEAST_TAU = 1.0  # one time step; less is not safe
_SLOWEST = 3.0  # m/s
_ALIKE = 0.95  # of the usual saturation flow: through traffic above it is not slowed


class Driver:
    """SUMO's driver, tuned to the median saturation flow of the through lanes at signals."""

    def __init__(self, equilibrium: Equilibrium) -> None:
        study, turns = equilibrium.network.study, equilibrium.network.layout.turns
        signalled = np.flatnonzero(turns["control"] == SIGNAL)
        speed = (
            np.append(study.links["free_speed"].to_numpy()[turns["approach"][signalled]], 50)
            / KMH_PER_MPS
        )
        flow = np.append(equilibrium.costs.junctions.arcs["flow"][signalled], 1e-9)
        ahead = turns["kind"][signalled] == THRU
        cars = (turns["saturation_flow"] * (1 + turns["heavy_share"]))[signalled[ahead]]
        self._usual = float(
            np.quantile(
                np.append(cars, study.settings.saturation_flow),
                0.5,
                weights=flow[np.append(ahead, True)],
                method="inverted_cdf",
            )
        )
        spare = 3600 / self._usual - _FIXED - np.average(_SPACING / speed, weights=flow)
        self._tau = round(max(spare / _FOR_TAU, _LEAST_TAU), 2)
        self.attributes = {"sigma": str(_SIGMA), "tau": f"{self._tau:g}"}
        if len(study.controllers):  # where there are such, drivers use all lanes alike
            self.attributes["lcKeepRight"] = "0"
        if (extension := _extension(equilibrium)) > 0:
            self.attributes["jmDriveAfterYellowTime"] = str(extension)

    def turning_speed(self, turn: Record) -> float:
        """The speed in m/s that holds a turn's cars to a saturation flow below the usual one."""
        saturation_flow = float(turn["saturation_flow"] * (1 + turn["heavy_share"]))
        if saturation_flow >= self._usual * (_ALIKE if turn["kind"] == THRU else 1):
            return np.inf
        return max(
            _SPACING / max(3600 / saturation_flow - _FIXED - _FOR_TAU * self._tau, 1e-9), _SLOWEST
        )


def _extension(equilibrium: Equilibrium) -> int:
    """The seconds of yellow that through traffic uses, where lost times are under the clearances.

    SUMO's drivers lose about the whole clearance unless they are told so.
    """
    layout, timing = equilibrium.network.layout, equilibrium.costs.timing
    turns = layout.turns
    own = np.flatnonzero((turns["kind"] == THRU) & (timing.protected > 0))
    junction = np.searchsorted(layout.start, own, side="right") - 1
    stage = timing.start[junction] + np.frexp(timing.protected[own])[1] - 1
    used = np.nan_to_num(timing.clearance[stage] - turns["lost_time"][own])
    flow = equilibrium.costs.junctions.arcs["flow"][own]
    return round(float(used @ flow / max(flow.sum(), 1e-9)))
