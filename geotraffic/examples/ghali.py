"""Networks after Ghali (1991)."""

from typing import Any

from geotraffic.examples.sketch import Stage, sketched, with_signals
from geotraffic.model.study import Study


def two_routes() -> Study:
    """A short narrow route meets a longer one of twice the saturation flow at a signal (fig. 3.1).

    The cycle, the minimum green and the lack of lost time are those of his network 1.
    """
    points = {1: (0, 0), 2: (500, 0), 3: (700, 450), 4: (1000, 0), 5: (1300, 0)}
    seconds = {(1, 2): 35, (2, 4): 35, (1, 3): 60, (3, 4): 40, (4, 5): 20}
    names = {2: "Narrow route", 3: "Wide route"}
    links = {
        ends: {
            "name": names.get(ends[0], names.get(ends[1], "Exit")),
            "free_time": time,
            "vdf_alpha": 0,
            "lanes": 1 if 2 in ends else 2,
            "capacity": 1800,
            "free_speed": 50,
        }
        for ends, time in seconds.items()
    }
    settings = {
        "name": "Ghali, two routes",
        "signal_delay": "webster",
        "min_cycle": 120,
        "max_cycle": 120,
        "rising_demand": True,
    }
    source = "After figure 3.1 of Ghali (1991). The running times and the demand are assumed."
    study = sketched(points, links, {(1, 5): 1800}, source, settings)
    stages = [Stage([2], 60, 0, 1), Stage([3], 60, 0, 1)]
    return with_signals(study, {4: stages}, {(2, 4): 1800, (3, 4): 1800})


def bottlenecks(bypass: float | None = None) -> Study:
    """The two bottlenecks of §5.2, each of 10 vehicles a second. Nothing takes any running time.

    The first stream passes both. The second shares the first with it, and the third, a minute
    later, the second. `bypass` gives the second stream the other way of §5.5, of so many seconds.
    """
    points = {
        11: (0, 150),
        12: (0, -150),
        1: (200, 0),
        2: (700, 0),
        22: (800, -250),
        13: (800, 250),
    }
    points |= {3: (900, 0), 4: (1400, 0), 21: (1600, 150), 23: (1600, -150)}
    wide = {"free_time": 0, "vdf_alpha": 0, "lanes": 1, "capacity": 1e7}
    ends = [(11, 1), (12, 1), (2, 22), (2, 3), (13, 3), (4, 21), (4, 23)]
    links: dict[tuple[int, int], dict[str, Any]] = dict.fromkeys(ends, wide)
    for number, pair in enumerate([(1, 2), (3, 4)], 1):
        links[pair] = wide | {"name": f"Bottleneck {number}", "capacity": 36_000}
    if bypass is not None:
        links[12, 22] = wide | {"name": "Bypass", "free_time": bypass}
    settings = {
        "name": "Ghali, two bottlenecks",
        "hours": 1 / 30,
        "slice_length": 10,
        "clearing_time": 60,
    }
    trips = dict.fromkeys([(11, 21), (12, 22), (13, 23)], 600.0)
    study = sketched(points, links, trips, "The example of Ghali (1991), §5.2.", settings)
    return study.replace(demand=study.demand.assign(start=[0, 0, 60], end=[60, 60, 120]))


def capacity() -> Study:
    """Network 2 of §4.4: three roads side by side, of which the middle one is to be built.

    A road takes a + b(v/w)⁴. Those costs are taken as hours and the flows as vehicles an hour, so
    that the totals are the thesis's own.
    """
    roads = {3: (25, 4000, 0.2), 4: (5025, 3000, 0.1), 5: (30, 3500, 0.3)}
    points = {1: (0, 0), 2: (1000, 0), 3: (800, 300), 4: (800, 0), 5: (800, -300)}
    links: dict[tuple[int, int], dict[str, Any]] = {}
    for node, (fixed, rise, width) in roads.items():
        road = {"name": f"Link {node - 2}", "lanes": 1, "free_time": 3600 * fixed}
        links[1, node] = road | {"vdf_alpha": rise / fixed, "capacity": width}
        links[node, 2] = road | {"free_time": 0}
    links[1, 4] |= {"capacity_cost": 12000, "min_capacity": 0, "max_capacity": 2}
    source = (
        "Network 2 of Ghali (1991), §4.4. Today's capacity of link 2, and its limit, are assumed."
    )
    return sketched(
        points, links, {(1, 2): 1}, source, {"name": "Ghali, capacity", "levers": "capacity"}
    )
