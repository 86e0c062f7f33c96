"""Small studies whose answers can be worked out by hand."""

import functools
import itertools

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import geotraffic as gt
from geotraffic.junctions.movements import with_movements


def network(points, links, trips, zones=None, controls=None, **settings):
    """`links` are (from, to, columns), and `trips` are (from, to, volume) or with a mode too."""
    zones = zones or {node for trip in trips for node in trip[:2]}
    nodes = gpd.GeoDataFrame(
        {
            "node_id": list(points),
            "zone_id": [node if node in zones else None for node in points],
            "ctrl_type": [(controls or {}).get(node, "none") for node in points],
        },
        geometry=shapely.points(list(points.values())),
    )
    rows = [
        {"link_id": f"{a}-{b}", "from_node_id": a, "to_node_id": b, "allowed_uses": ALL} | more
        for a, b, more in links
    ]
    demand = pd.DataFrame(
        [(*trip, "car")[:4] for trip in trips], columns=["o_zone_id", "d_zone_id", "volume", "mode"]
    )
    study = gt.Study(nodes=nodes, links=pd.DataFrame(rows), demand=demand, settings=settings)
    return with_movements(study)


ALL = "car,carpool,bus,truck"
retimed = functools.partial(gt.plan, levers="signals")
COMPASS = {"S": -90, "E": 0, "N": 90, "W": 180}


def linear(constant, slope=0.0):
    """The columns of a link that takes `constant + slope × volume` seconds."""
    constant = max(constant, 1e-9)
    return {"free_time": constant, "capacity": 1, "vdf_alpha": slope / constant, "vdf_beta": 1}


def junction(control, flows, arms=COMPASS, approach=None, **settings):
    """One junction `X`, with a zone at the end of each arm. `flows` maps "SW" to a volume."""
    points = {"X": (0, 0)}
    links = []
    for name, angle in arms.items():
        points[name] = 300 * np.cos(np.radians(angle)), 300 * np.sin(np.radians(angle))
        street = {"facility_type": "secondary", **(approach or {}).get(name, {})}
        links += [(name, "X", street), ("X", name, street | {"sign": "", "turn_lanes": ""})]
    trips = [(pair[0], pair[1], volume) for pair, volume in flows.items()]
    return network(points, links, trips, set(arms), {"X": control}, **settings)


def by_turn(table):
    """A junction's movements by "SW" and so on."""
    return table.set_index(table["ib_link_id"].str[0] + table["ob_link_id"].str[-1])


def timed(study, stages):
    """Give junction `X` stages: (green, clearance, protected turns, permitted turns)."""
    names = by_turn(study.movements).index
    lists = {
        column: [
            ",".join(str(n) for n, stage in enumerate(stages, 1) if name in stage[place].split())
            for name in names
        ]
        for place, column in ((2, "protected_stages"), (3, "permitted_stages"))
    }
    movements = study.movements.assign(**lists)
    never = (movements["protected_stages"] == "") & (movements["permitted_stages"] == "")
    rows = [("X", number, *stage[:2]) for number, stage in enumerate(stages, 1)]
    return study.replace(
        movements=movements.assign(allowed_uses=movements["allowed_uses"].mask(never, "")),
        signals=pd.DataFrame({"node_id": ["X"]}),
        stages=pd.DataFrame(rows, columns=["node_id", "stage", "green", "clearance"]),
    )


def random_town(seed, size=5, load=1.0, modes=("car",), **settings):
    """A jittered grid with missing and one-way streets, every control, and some banned turns."""
    random = np.random.default_rng(seed)
    points = {
        x * size + y: (200 * x + random.uniform(-45, 45), 200 * y + random.uniform(-45, 45))
        for x in range(size)
        for y in range(size)
    }
    links = []
    for node in points:
        for other in (node + size, node + 1 if (node + 1) % size else None):
            if other in points and random.random() > 0.08:
                street = {
                    "facility_type": random.choice(["primary", "tertiary", "residential"]),
                    "lanes": random.integers(1, 3),
                    "allowed_uses": ALL if random.random() > 0.05 else "bus",
                }
                links += [
                    (a, b, street)
                    for a, b in ((node, other), (other, node))
                    if random.random() > 0.08
                ]
    kinds = ["none", "yield", "stop", "4_stop", "roundabout", "signal", "signal"]
    controls = {node: random.choice(kinds) for node in points}
    zones = []
    for node in random.choice(size * size, 8, replace=False).tolist():
        zones.append(1000 + node)
        points[1000 + node] = points[node][0] + 30, points[node][1] + 30
        connector = {"facility_type": "connector"}
        links += [(1000 + node, node, connector), (node, 1000 + node, connector)]
    trips = [
        (a, b, load * random.uniform(0, 90) / len(modes), mode)
        for a in zones
        for b in zones
        for mode in modes
    ]
    study = network(points, links, trips, None, controls, **settings)
    banned = random.random(len(study.movements)) < 0.06
    uses = study.movements["allowed_uses"].mask(banned, "")
    return study.replace(movements=study.movements.assign(allowed_uses=uses))


def street(gaps, flows, stages, offsets, side=0, two_way=False, **settings):
    """Signals 0, 1, … along Main Street at 36 km/h, each with a cross street of `side` cars.

    `flows` go east, then west. `stages` are each signal's two greens, with 5 s after each.
    """
    places = np.cumsum([0, *gaps])
    points = {"W": (-300, 0), "E": (places[-1] + 300, 0)}
    main = {"name": "Main Street", "free_speed": 36, "lanes": 1, "vdf_alpha": 0}
    order, links, trips = ["W", *map(str, range(len(places))), "E"], [], [("W", "E", flows[0])]
    for signal, x in zip(order[1:], places, strict=False):
        points |= {signal: (x, 0), f"s{signal}": (x, -200), f"n{signal}": (x, 200)}
        cross = main | {"name": f"Cross {signal}"}
        links += [(f"s{signal}", signal, cross), (signal, f"n{signal}", cross)]
        trips.append((f"s{signal}", f"n{signal}", side))
    for a, b in itertools.pairwise(order):
        links += [(a, b, main)] + [(b, a, main)] * two_way
    trips += [("E", "W", flows[-1])] * two_way
    study = network(points, links, trips, None, dict.fromkeys(order[1:-1], "signal"), **settings)
    moves = study.movements
    ahead, stage = moves["type"] == "thru", np.where(moves["ib_link_id"].str[0] == "s", "2", "1")
    rows = [
        (s, n, green, 5)
        for s, own in zip(order[1:], stages, strict=False)
        for n, green in enumerate(own, 1)
    ]
    return study.replace(
        movements=moves.assign(
            allowed_uses=moves["allowed_uses"].where(ahead, ""),
            protected_stages=np.where(ahead & moves["node_id"].isin(order[1:-1]), stage, ""),
        ),
        signals=pd.DataFrame({"node_id": order[1:-1], "offset": offsets}),
        stages=pd.DataFrame(rows, columns=["node_id", "stage", "green", "clearance"]),
    )


def eastbound(result):
    """A `street`'s movements that go east through its signals, in order."""
    moves = result.movements.set_index("ib_link_id").query("type == 'thru'")
    order = ["W", *result.study.signals["node_id"]]
    return moves.loc[[f"{a}-{b}" for a, b in itertools.pairwise(order)]]


def blocks(seed, load=1.0, size=3, lanes=1, control="stop", **settings):
    """A square of two-way streets with a zone at each of their ends, and lopsided random trips."""
    random, side = np.random.default_rng(seed), range(size)
    points = {f"{x}{y}": (200 * x, 200 * y) for x in side for y in side}
    controls, links = dict.fromkeys(points, control), []
    for line in side:
        far, at = 200 * size - 50, 200 * line
        points |= {
            f"w{line}": (-150, at),
            f"e{line}": (far, at),
            f"s{line}": (at, -150),
            f"n{line}": (at, far),
        }
        for name, nodes in (
            (f"Street {line}", [f"w{line}", *(f"{x}{line}" for x in side), f"e{line}"]),
            (f"Avenue {line}", [f"s{line}", *(f"{line}{y}" for y in side), f"n{line}"]),
        ):
            road = {"name": name, "lanes": lanes, "facility_type": "secondary"}
            links += [
                (*ends, road) for pair in itertools.pairwise(nodes) for ends in (pair, pair[::-1])
            ]
    zones = [node for node in points if node not in controls]
    pull = dict(zip(zones, random.gamma(2, 0.5, len(zones)), strict=True))
    trips = [
        (a, b, 20 * load * pull[b] * random.exponential()) for a in zones for b in zones if a != b
    ]
    return network(points, links, trips, None, controls, **settings)


def counted(study, volume):
    """The study with no zones or trips, and a count for each movement that has a `volume`."""
    ids = study.movements["mvmt_id"]
    counts = pd.DataFrame({"count_id": ids, "mvmt_id": ids, "count": volume}).dropna()
    return study.replace(
        nodes=study.nodes.assign(zone_id=None), zones=None, demand=None, counts=counts
    )
