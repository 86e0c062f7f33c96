"""Each link's running-time curve, from its columns and the settings."""

from typing import NamedTuple

import numpy as np

from geotraffic.costs.resources import AKCELIK, ARC, BPR, CONICAL, CONSTANT, GREENSHIELDS, RESOURCE
from geotraffic.costs.route_bias import bias_slopes
from geotraffic.model.arrays import Floats, Ints, Records, distinct
from geotraffic.model.geometry import free_times
from geotraffic.model.study import Study
from geotraffic.model.tables import require, rows_of
from geotraffic.model.topology import Topology
from geotraffic.model.typical_volumes import typical_volumes
from geotraffic.model.units import KM_PER_MILE

_GERSHWIN = -1  # a power curve too, once its parameters are worked out
# Each function's resource kind and its usual `vdf_alpha`.
_FUNCTIONS = {
    "bpr": (BPR, 0.15),
    "conical": (CONICAL, 4.0),
    "akcelik": (AKCELIK, 0.4),
    "greenshields": (GREENSHIELDS, 311 / KM_PER_MILE),
    "gershwin": (_GERSHWIN, 140.0),
}
_BPR_POWER = 4.0


class Carriageways(NamedTuple):
    """By link: its arc and its resource, with no flow and no meter."""

    arcs: Records
    resources: Records
    typical_volumes: Floats | None
    """In veh/h, if the study has route bias."""

    @classmethod
    def of(cls, study: Study, topology: Topology) -> "Carriageways":
        """From the links' columns, with any route bias that rises with flow."""
        arcs, resources = (np.zeros(len(study.links), dtype=kind) for kind in (ARC, RESOURCE))
        resources["progression"] = resources["stop_factor"] = 1
        _set_curves(study, arcs, resources)
        if not study.settings.route_bias:
            return cls(arcs, resources, None)
        typical = typical_volumes(study, topology)
        resources["bias"] = bias_slopes(study, topology, typical) / arcs["weight"]
        return cls(arcs, resources, typical)


def _set_curves(study: Study, arcs: Records, resources: Records) -> None:
    """Fill in the fixed time, weight and curve of the arcs and resources of the links."""
    links, settings = study.links, study.settings
    own, functions = distinct(links["vdf"])
    kind, usual = np.array([_FUNCTIONS[name or "bpr"] for name in functions])[own].T
    for facility_type, name in settings.vdf.items():
        chosen = (links["facility_type"] == facility_type) & (links["vdf"] == "")
        kind[chosen], usual[chosen] = _FUNCTIONS[name]
    alpha, power = links["vdf_alpha"].to_numpy(), links["vdf_beta"].to_numpy()
    alpha, power = np.where(np.isnan(alpha), usual, alpha), np.nan_to_num(power, nan=_BPR_POWER)
    for function, good, column, remedy in (
        (BPR, (power == 0) | (power >= 1), "vdf_beta", "give 0 for a fixed time, or 1 or more"),
        (CONICAL, alpha > 1, "vdf_alpha", "the conical function needs more than 1"),
        (AKCELIK, alpha > 0, "vdf_alpha", "Akçelik's function needs more than 0"),
        (GREENSHIELDS, alpha > 0, "vdf_alpha", "give the jam density, in vehicles a km and lane"),
        (_GERSHWIN, alpha > 0, "vdf_alpha", "give the jam density, in vehicles a km and lane"),
    ):
        require("links", links, (kind != function) | good, column, remedy)

    free_time, per_lane = free_times(links), links["capacity"].to_numpy()
    capacity, hours = per_lane * links["lanes"].to_numpy(), settings.overflow_hours
    # Gershwin's eq. 7: at capacity the density is 0.3 of the jam's, and the power is 6.
    freeway = kind == _GERSHWIN
    slowed = np.maximum(0.3 * alpha * links["free_speed"].to_numpy() / per_lane - 1, 0)
    kind[freeway], alpha[freeway], power[freeway] = BPR, slowed[freeway], 6
    kinds = [kind == BPR, kind == CONICAL, kind == AKCELIK]
    scale = np.select(
        kinds, [free_time * alpha, free_time, 0.9 * hours * links["length"].to_numpy()], free_time
    )
    fullness = 4 * per_lane / (links["free_speed"].to_numpy() * np.maximum(alpha, 1e-9))
    flat = (kind == BPR) & (power == 0)
    arcs["weight"] = 1 / capacity
    arcs["fixed"] = free_time + scale * flat + np.nan_to_num(links["hold"].to_numpy())
    resources["kind"], resources["scale"] = np.where(flat | (scale == 0), CONSTANT, kind), scale
    resources["shape"] = np.select(kinds, [power, alpha, 8 * alpha / (capacity * hours)], fullness)


def set_meters(study: Study, arcs: Records, resources: Records) -> Ints:
    """Add Gershwin's eq. 8 to the metered links, which are returned.

    (2 − X) / (2M·(1 − X)) is 1/(2M) + 1/(2M·(1 − X)), for the rate M.
    """
    meters = study.ramp_meters
    if not len(meters):
        return np.zeros(0, dtype=np.int64)
    rate = meters["rate"].to_numpy()
    link: Ints = rows_of(meters["link_id"], study.links["link_id"])[rate > 0]
    rate = rate[rate > 0]
    arcs["fixed"][link] += 1800 / rate
    resources["wait"][link] = 1800 / rate
    resources["wait_load"][link] = 1 / (arcs["weight"][link] * rate)
    resources["wait_slope"][link] = 1800 * study.settings.overflow_hours
    return link
