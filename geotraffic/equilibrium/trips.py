"""A study's demand table, as batches of pairs for the solver."""

import numpy as np

from geotraffic.equilibrium.modes import ModeSplit, Travellers
from geotraffic.equilibrium.routes import Pairs
from geotraffic.equilibrium.trees import BATCH
from geotraffic.model.arrays import Floats, Ints, looked_up
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.uses import PERSON, USES


def study_trips(study: Study) -> tuple[list[Pairs], ModeSplit | None]:
    """The hourly trips between different zones, and the split of any that are people's."""
    demand, zones = study.demand, study.zones["zone_id"]
    use = looked_up(demand["mode"], {name: use for use, name in enumerate((*USES, PERSON))})
    origin, destination = (rows_of(demand[end], zones) for end in ("o_zone_id", "d_zone_id"))
    volume = demand["volume"].to_numpy() / study.settings.hours
    travels, people = (origin != destination) & (volume > 0), use == len(USES)
    if not (travels & people).any():
        return batched(use, origin, destination, volume), None

    travellers = Travellers.of(study, np.flatnonzero(travels & people))
    offered, given = np.isfinite(travellers.appeal), np.flatnonzero(travels & ~people)
    who, mode = np.nonzero(offered)
    row, use = np.append(travellers.row[who], given), np.append(mode, use[given])
    key = (use * len(zones) + origin[row]) * len(zones) + destination[row]
    keys, place = np.unique(key, return_inverse=True)
    pair = np.full(offered.shape, -1)
    pair[offered] = place[: len(who)]
    times = np.where(offered, travellers.base_time, np.inf)
    modes = ModeSplit(
        travellers,
        pair,
        np.bincount(place[len(who) :], volume[given], len(keys)).astype(float),
        study.settings.mode_tolerance,
        travellers.utility(times),
    )
    pairs = batched(use, origin[row], destination[row], np.ones(len(row)))
    return [b._replace(demand=d) for b, d in zip(pairs, modes.demands(pairs), strict=True)], modes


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
