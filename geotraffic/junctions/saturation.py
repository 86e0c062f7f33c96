"""Saturation flows: the base flow, and the HCM's factors."""

import numpy as np

from geotraffic.junctions.turns import NEAR
from geotraffic.model.arrays import Floats, Ints, Records
from geotraffic.model.schema import SATURATION_FACTORS
from geotraffic.model.study import Study

# Saturation flow of a U-turn, a far turn, a through movement and a near turn, over the base.
_TURN_FACTOR = np.array([0.80, 0.95, 1.0, 0.85])
_MOST_PEDESTRIANS = 1700  # each takes 1/2100 off a near turn's factor: Sun's eq. 3.29


def saturation_flows(turns: Records, movement: Ints, study: Study) -> Floats:
    """By turn, once it has its lanes: vehicles a lane and hour of protected green.

    `movement` is each turn's row. The delay model allows for pedestrians, but for the 1994 one.
    """
    kind, settings = turns["kind"], study.settings
    given = study.movements["saturation_flow"].to_numpy()[movement]
    crossing = turns["pedestrians"].clip(max=_MOST_PEDESTRIANS) * (
        settings.signal_delay == "hcm1994"
    )
    usual = settings.saturation_flow * (_TURN_FACTOR[kind] - (kind == NEAR) * crossing / 2100)
    usual *= np.nanprod(study.links[list(SATURATION_FACTORS)].to_numpy(), axis=1)[turns["approach"]]
    return np.where(np.isnan(given), usual, given)
