"""Saturation flows: the base flow, and the HCM's factors."""

import numpy as np

from geotraffic.junctions.turns import KERBSIDE, SIGNAL, THRU
from geotraffic.model.arrays import Floats, Ints, Records, taken
from geotraffic.model.schema import SATURATION_FACTORS
from geotraffic.model.study import Study

# Saturation flow of a U-turn, an opposed, a through and a kerbside turn, over the base.
_TURN_FACTOR = np.array([0.80, 0.95, 1.0, 0.85])
_MOST_PEDESTRIANS = 1700  # each takes 1/2100 off a kerbside turn's factor: Sun's eq. 3.29
# Lane utilisation by the kind of a lane group, then by its lanes from 1.
_UTILIZATION = np.array(
    [
        [1, 0.97, 0.94, 0.94, 0.94, 0.94],
        [1, 0.97, 0.94, 0.94, 0.94, 0.94],
        [1, 0.95, 0.91, 0.86, 0.81, 0.76],
        [1, 0.88, 0.76, 0.76, 0.76, 0.76],
    ]
)
_CLAIM = np.array([3, 1, 0, 2])  # by kind of turn: the lowest owns a lane that several share
_USUAL_WIDTH = 3.6576  # metres: 12 ft
_LEAST_FACTOR = 0.05


def saturation_flows(turns: Records, movement: Ints, study: Study) -> Floats:
    """By turn, once it has its lanes: vehicles a lane and hour of protected green.

    `movement` is each turn's row. The delay model allows for pedestrians, but for the 1994 one.
    """
    kind, settings = turns["kind"], study.settings
    given, base = (
        study.movements[column].to_numpy()[movement]
        for column in ("saturation_flow", "base_saturation_flow")
    )
    crossing = turns["pedestrians"].clip(max=_MOST_PEDESTRIANS) * (
        settings.signal_delay == "hcm1994"
    )
    usual: Floats = np.nan_to_num(base, nan=settings.saturation_flow)
    usual *= _TURN_FACTOR[kind] - (kind == KERBSIDE) * crossing / 2100
    approach = turns["approach"].copy()
    usual *= np.nanprod([study.links[name].to_numpy()[approach] for name in SATURATION_FACTORS], 0)
    at_signal = np.flatnonzero(turns["control"] == SIGNAL)
    usual[at_signal] *= _signal_factors(taken(turns, at_signal), movement[at_signal], study)
    return np.asarray(np.where(np.isnan(given), usual, given))


def _signal_factors(turns: Records, movement: Ints, study: Study) -> Floats:
    """By turn: the product of the HCM 2000's factors, for the N lanes of its lane group.

    Width W in feet: 1 + (W − 12)/30. Heavy vehicles: 1/(1 + share). Grade G in %: 1 − G/200.
    Parking, with M manoeuvres an hour: 1 − (0.1 + 18·M/3600)/N. B buses: 1 − 14.4·B/(3600·N).
    A link's own factor, such as `f_width`, takes the place of the formula.
    """
    width, parking, buses = (
        study.movements[column].to_numpy()[movement]
        for column in ("lane_width", "parking", "bus_stops")
    )
    lanes, utilization = np.ones((2, len(turns)))
    if study.settings.lane_utilization or (parking >= 0).any() or (buses > 0).any():
        lanes, utilization = _lane_groups(turns)
    factors = {
        "f_width": 1 + (width / _USUAL_WIDTH - 1) * 12 / 30,
        "f_heavy": 1 / (1 + turns["heavy_share"]),
        "f_grade": 1 - turns["grade"].clip(-6, 10) / 200,
        "f_parking": 1 - (0.1 + 18 * parking.clip(max=180) / 3600) / lanes,
        "f_bus": 1 - 14.4 * buses.clip(max=250) / 3600 / lanes,
    }
    product = utilization if study.settings.lane_utilization else np.ones(len(turns))
    for name, factor in factors.items():
        applies = np.isnan(study.links[name].to_numpy()[turns["approach"]]) & ~np.isnan(factor)
        product = product * np.where(applies, factor.clip(min=_LEAST_FACTOR), 1)
    return product


def _lane_groups(turns: Records) -> tuple[Floats, Floats]:
    """By turn: the lanes of its lane group, and that group's lane utilisation factor.

    A turn with no lane of its own is in the group whose lane it shares. As in Synchro, one that has
    both kinds of lane fills them as through lanes fill, counting all the lanes of both groups; and
    so does a through group that it shares.
    """
    lanes, utilization = np.ones((2, len(turns)))
    masks, kinds = turns["lanes"].tolist(), turns["kind"].tolist()
    tied: dict[int, list[int]] = {}
    for turn in np.argsort(_CLAIM[kinds], kind="stable").tolist():
        tied.setdefault(int(turns["group"][turn]), []).append(turn)
    for members in tied.values():
        taken, owned = 0, {}
        for turn in members:
            if own := masks[turn] & ~taken:
                owned[turn], taken = own, taken | own
        for turn in members:
            owner = turn if turn in owned else next(t for t in owned if owned[t] & masks[turn])
            own, kind = owned[owner], kinds[owner]
            lanes[turn] = own.bit_count()
            if kind == THRU or masks[owner] != own:
                near = (t for t in owned if masks[t] & own or masks[owner] & owned[t])
                own, kind = sum(owned[t] for t in near), THRU
            utilization[turn] = _UTILIZATION[kind, min(own.bit_count(), _UTILIZATION.shape[1]) - 1]
    return lanes, utilization
