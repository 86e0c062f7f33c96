"""What is not known of a made-up or fitted demand: each link's range of volumes."""

import numpy as np

from geotraffic.demand.volume_errors import (
    OWN_VARIANCE,
    PRIOR_VARIANCE,
    QUIET,
    Kriging,
    Places,
    count_variances,
)
from geotraffic.equilibrium.network import Network
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.counts import modelled_hours
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.topology import Topology
from geotraffic.model.uses import CAR

_DECILE = 1.2816  # standard deviations from the median to the 90th percentile
_FROM_CLASS = 0.5  # the weight of its typical volume in what a link is expected to carry


def is_uncertain(study: Study) -> bool:
    """Whether the trips are a gravity model's or were fitted, and so have a known kind of error."""
    return study.settings.demand_source == "calibrated" or is_from_gravity(study)


def is_from_gravity(study: Study) -> bool:
    """Whether the trips began as a gravity model's."""
    is_given = study.settings.demand_source == "given"
    return not is_given and bool((study.notes["topic"] == "synthetic_demand").any())


def counted_links(study: Study, topology: Topology) -> Ints:
    """By count: its link, or the one that its turn leaves."""
    link = rows_of(study.counts["link_id"], study.links["link_id"])
    movement = rows_of(study.counts["mvmt_id"], study.movements["mvmt_id"])
    return np.where(link < 0, np.append(topology.inbound, -1)[movement], link)


def kriging(
    study: Study, topology: Topology, used: Flags | None = None, doubt: Floats | float = 0.0
) -> Kriging:
    """The errors that are left after the `used` counts; by default, those that were fitted.

    `doubt` adds to the variance of each of them.
    """
    counts = study.counts
    used = (counts["fitted"] > 0).to_numpy() if used is None else used
    hourly = counts["count"].to_numpy() / modelled_hours(study)
    variances = count_variances(hourly, counts["link_id"].isna().to_numpy())
    return Kriging(
        Places.of(study, topology), counted_links(study, topology)[used], variances[used] + doubt
    )


def expected_volumes(network: Network, volume: Floats) -> Floats:
    """By link: between its modelled volume and its typical one, scaled to the same traffic.

    Only a study with route bias has typical volumes that are known to suit its classes.
    """
    topology, typical = network.topology, network.carriageways.typical_volumes
    if typical is None:
        return volume
    is_road = (topology.link_uses & CAR > 0) & (topology.street == np.arange(len(volume)))
    typical, length = typical * is_road, network.study.links["length"].to_numpy()
    scale = (volume * (typical > 0)) @ length / max(typical @ length, 1e-9)
    return np.where(typical > 0, volume + _FROM_CLASS * (scale * typical - volume), volume)


def volume_ranges(study: Study, network: Network, volume: Floats) -> tuple[Floats, Floats]:
    """By link: the 10th and 90th percentiles of its true volume, given the modelled one."""
    topology, has_counts = network.topology, (study.counts["fitted"] > 0).any()
    variance = kriging(study, topology).variance() if has_counts else PRIOR_VARIANCE
    spread = np.exp(_DECILE * np.sqrt(variance + OWN_VARIANCE))
    low = high = volume
    if not has_counts:
        expected = expected_volumes(network, volume)
        low, high = np.minimum(volume, expected), np.maximum(volume, expected)
    is_open = (topology.link_uses & CAR > 0) | (volume > 0)
    return (
        np.maximum((low + QUIET) / spread - QUIET, 0),
        np.where(is_open, (high + QUIET) * spread - QUIET, 0),
    )
