"""Where to count next: the places whose counts would most narrow what is uncertain."""

import geopandas as gpd
import numpy as np
import shapely

from geotraffic.demand.volume_errors import Kriging, count_variances
from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.solution import Solution
from geotraffic.model.tables import rows_of
from geotraffic.model.topology import Topology, link_names
from geotraffic.planning.uncertainty import kriging

_PLACES = 10
_SAMPLE = 400  # links that stand for the network, and are the places to choose from
_BESIDE_GAIN = 0.25  # the weight of the volumes' ranges, beside that of a plan's gain


def count_next(today: Solution, plan: Solution | None = None) -> gpd.GeoDataFrame:
    """The layer `count_next`, for the ranges of today's volumes or for that of a plan's gain."""
    study, links, topology = today.study, today.links, Topology.of(today.study)
    is_road = ~topology.is_connector & (topology.street == np.arange(len(links)))
    volume = links["volume"].to_numpy() * is_road
    saved = (
        np.zeros(len(links)) if plan is None else (_hours(today) - _hours(plan, today)) * is_road
    )
    errors = kriging(study, topology)
    sample = sampled(volume * links["length"].to_numpy())
    rows, narrowed = best_places(errors, np.unique(sample), sample, volume, saved)
    chosen = links.iloc[rows].reset_index(drop=True)
    ahead = study.nodes["name"].to_numpy()[topology.head[rows]]
    crossing = [
        [street for street in node.split(" & ") if street not in ("", own)]
        for own, node in zip(chosen["name"], ahead, strict=True)
    ]
    place = [
        f"{link}, before {streets[0]}" if streets else link
        for link, streets in zip(link_names(chosen), crossing, strict=True)
    ]
    points = shapely.line_interpolate_point(chosen.geometry.array, 0.5, normalized=True)
    table = chosen[["link_id", "volume", "volume_low", "volume_high"]].assign(
        rank=np.arange(len(rows)) + 1, place=place, narrowed=narrowed
    )
    columns = ["rank", "link_id", "place", "volume", "volume_low", "volume_high", "narrowed"]
    return gpd.GeoDataFrame(table[columns], geometry=np.asarray(points), crs=links.crs)


def best_places(
    errors: Kriging, places: Ints, sample: Ints, volume: Floats, saved: Floats
) -> tuple[Ints, Floats]:
    """Of some links, those that remove most variance, one after another.

    `sample` stands for the distance driven, and `saved` is a plan's gain by link, or zeros. Also
    returns the share by which the counts so far narrow the range of the gain, or else of volumes.
    """
    gaining = sampled(np.abs(saved))
    rows, index = np.unique(np.concatenate([places, sample, gaining]), return_inverse=True)
    own, of_sample, of_gain = np.split(index, [len(places), len(places) + len(sample)])
    weight = np.bincount(of_sample, minlength=len(rows))
    gain = np.bincount(of_gain, np.sign(saved[gaining]), len(rows))
    covariance, noise = errors.covariance(rows), count_variances(volume[places])

    def variances() -> Floats:
        return np.array([weight @ covariance.diagonal(), gain @ covariance @ gain])

    first, chosen, narrowed = np.maximum(variances(), 1e-12), list[int](), list[float]()
    for _ in range(min(_PLACES, len(places))):
        with_others, spread = covariance[:, own], covariance.diagonal()[own] + noise
        removed = _BESIDE_GAIN * (weight @ with_others**2) / first[0]
        removed = (removed + (gain @ with_others) ** 2 / first[1]) / spread
        removed[chosen] = -1
        chosen.append(best := int(removed.argmax()))
        covariance = (
            covariance - np.outer(with_others[:, best], with_others[:, best]) / spread[best]
        )
        narrowed.append(1 - np.sqrt(max((variances() / first)[int(len(gaining) > 0)], 0)))
    return places[chosen], np.array(narrowed)


def sampled(weight: Floats) -> Ints:
    """A systematic sample of rows, in proportion to their `weight`; empty if all weights are 0."""
    running = np.cumsum(weight)
    steps = (np.arange(_SAMPLE * int(running[-1] > 0)) + 0.5) * running[-1] / _SAMPLE
    return np.asarray(np.searchsorted(running, steps))


def _hours(solution: Solution, today: Solution | None = None) -> Floats:
    """By link of `today`: the hours that today's traffic takes there at a solution's speed."""
    links = (today or solution).links
    row = rows_of(links["link_id"], solution.links["link_id"])
    speed = np.where(row < 0, links["speed"], solution.links["speed"].to_numpy()[row])
    return np.asarray(links["volume"] * links["length"] / 1000 / np.maximum(speed, 1))
