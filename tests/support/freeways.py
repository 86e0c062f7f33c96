"""A small freeway corridor, and every scheme of meters and lanes on it."""

import itertools

import numpy as np
import pandas as pd

import geotraffic as gt

from support.studies import network


def freeway(through, joining, detour=60, lanes=2, mode="car", **settings):
    """A freeway from W to E with 2 km between merges. Zone `zK` has a ramp to merge `mK`, and a
    street of its own to E that takes `detour` seconds longer when both are empty."""
    count = len(joining)
    main = {"name": "Route 1", "facility_type": "freeway", "lanes": lanes, "capacity": 2000}
    main |= {"free_speed": 90, "length": 2000}
    points = {"W": (-2000, 0), "E": (2000 * count, 0)}
    order = ["W", *(f"m{k}" for k in range(count)), "E"]
    links = [(a, b, main) for a, b in itertools.pairwise(order)]
    trips = [("W", "E", through, mode)]
    for k, volume in enumerate(joining):
        x = 2000 * k
        points |= {f"m{k}": (x, 0), f"s{k}": (x - 300, -100), f"z{k}": (x - 500, -100)}
        street = {"name": f"Street {k}", "facility_type": "arterial", "capacity": 1500}
        ramp = {"facility_type": "ramp", "length": 300, "free_speed": 54}
        links += [(f"z{k}", f"s{k}", street | {"free_time": 10}), (f"s{k}", f"m{k}", ramp)]
        links += [(f"s{k}", "E", street | {"free_time": 20 + 80 * (count - k) + detour})]
        trips.append((f"z{k}", "E", volume, mode))
    return network(points, links, trips, None, dict.fromkeys(order[1:-1], "merge"), **settings)


def with_meters(study, rates, **columns):
    """`rates` are by link id."""
    meters = pd.DataFrame({"link_id": list(rates), "rate": list(rates.values()), **columns})
    return study.replace(ramp_meters=meters)


def with_lanes(study, uses, **columns):
    """`uses` are by link id."""
    lanes = pd.DataFrame({"link_id": list(uses), "allowed_uses": list(uses.values()), **columns})
    return study.replace(reserved_lanes=lanes[lanes["allowed_uses"] != ""])


def least_hours(study, rates, uses=("",)):
    """The fewest person-hours of any scheme whose queues fit, by `assign` alone."""
    kind = study.links.set_index("link_id")["facility_type"]
    ramps, roads = kind.index[kind == "ramp"], kind.index[kind == "freeway"]
    hours = []
    for lanes in itertools.product(uses, repeat=len(roads)):
        laned = with_lanes(study, dict(zip(roads, lanes, strict=True)))
        for chosen in itertools.product([np.nan, *rates], repeat=len(ramps)):
            result = gt.assign(with_meters(laned, dict(zip(ramps, chosen, strict=True))))
            if (result.ramp_meters["storage_ratio"] <= 1).all() and result.summary["converged"]:
                hours.append(result.summary["total_person_hours"])
    return min(hours)
