"""Plans for seeded random controllers, judged from their tables by a replay in tenths."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import geotraffic as gt
from geotraffic.model.controllers import Controller, Phase, tables_of

from support.studies import network

TICK = 0.1
OPPOSITE = {"N": "S", "S": "N", "E": "W", "W": "E"}
LEFT = {"W": "N", "N": "E", "E": "S", "S": "W"}  # of one who comes from there
THROUGH_PHASE = {"W": 2, "S": 4, "E": 6, "N": 8}
LEFT_PHASE = {"E": 1, "N": 3, "W": 5, "S": 7}


def random_controller(random, key):
    """It, and by arm and turn, the phases that protect that turn and that permit it."""
    rings, protected, permitted = {}, {}, {}
    for barrier, arms in ((1, "WE"), (2, "SN")):
        is_split = barrier == 2 and random.random() < 0.3
        for ring, arm in enumerate(arms, 1):
            own, facing = THROUGH_PHASE[arm], OPPOSITE[arm]
            protected[arm, "thru"], protected[arm, "right"] = [own], [own]
            if is_split:
                rings.setdefault((barrier, 1), []).append(own)
                protected[arm, "left"] = [own]
                continue
            mode = random.choice(["permitted", "protected", "both"])
            rings[barrier, ring] = [own]
            if mode != "permitted":
                rings[barrier, ring].insert(int(random.random() < 0.25), LEFT_PHASE[facing])
                protected[facing, "left"] = [LEFT_PHASE[facing]]
            if mode != "protected":
                permitted[facing, "left"] = [THROUGH_PHASE[facing]]
    if random.random() < 0.3:  # an overlap
        protected["S", "right"] += protected.get(("E", "left"), [])
    if random.random() < 0.25:  # everyone stops for pedestrians
        rings[3, random.integers(1, 4)] = [9]
    if random.random() < 0.25:  # a third ring, for a crossing beside the main street
        rings[1, 3] = [10]
    phases, lengths = [], {1: random.integers(45, 60), 2: random.integers(40, 50), 3: 16}
    turning = {barrier: random.integers(26, 40) / 2 for barrier in lengths}
    for (barrier, ring), numbers in rings.items():
        short = turning[barrier] + random.choice([0, 0, 2]) if len(numbers) > 1 else 0
        shorter = next((number for number in numbers if number % 2), numbers[0]) if short else 0
        for position, number in enumerate(numbers, 1):
            split = short if number == shorter else lengths[barrier] - short
            yellow, all_red = random.choice([3, 3.6, 4.3]), random.choice([1, 1.5, 2])
            crosses = number >= 9 or (number % 2 == 0 and random.random() < 0.7)
            walk, flashing = (5, random.integers(4, 22)) if crosses else (np.nan, np.nan)
            least = random.choice([np.nan, 12.5, 18, 27])
            recall = random.choice(["none", "none", "min", "ped", "max"])
            times = split - yellow - all_red, yellow, all_red, 5, least, walk, flashing
            calls = random.choice([0, 20]), random.choice([2, 3]), recall
            phases.append(Phase(number, ring, barrier, position, *times, *calls))
    operation = random.choice(["pretimed", "coordinated", "coordinated", "actuated"])
    point = random.choice(["first_green", "last_green", "yellow", "red"])
    force_off = random.choice(["fixed", "floating"])
    offset = float(random.integers(80))
    controller = Controller(key, operation, np.nan, offset, (2, 6), point, force_off, tuple(phases))
    return controller, protected, permitted


def random_arterial(seed, count=3):
    random = np.random.default_rng(seed)
    places = np.cumsum(random.uniform(200, 500, count + 2))
    main = ["W", *(f"X{n}" for n in range(count)), "E"]
    points = {name: (x, 0) for name, x in zip(main, places, strict=True)}
    street = {"facility_type": "primary", "lanes": 2, "turn_lanes": "left|through|through;right"}
    pairs = list(pairwise(main))
    for n in range(count):
        points |= {f"N{n}": (places[n + 1], 300), f"S{n}": (places[n + 1], -300)}
        pairs += [(f"N{n}", f"X{n}"), (f"S{n}", f"X{n}")]
    links = [(*ends, street) for pair in pairs for ends in (pair, pair[::-1])]
    zones = sorted(name for name in points if name[0] != "X")
    trips = [
        (a, b, random.uniform(300, 700) if a + b in "WEW" else random.uniform(5, 45))
        for a in zones
        for b in zones
        if a != b
    ]
    study = network(points, links, trips, set(zones), dict.fromkeys(main[1:-1], "signal"))
    made = {name: random_controller(random, n) for n, name in enumerate(main[1:-1], 1)}
    movements, ends = study.movements, study.links.set_index("link_id")["from_node_id"]
    arms = []
    for node, link in zip(movements["node_id"], movements["ib_link_id"], strict=True):
        x, y = np.subtract(points[ends[link]], points[node])
        arms.append("N" if y > 0 else "S" if y < 0 else "E" if x > 0 else "W")
    keys = list(zip(movements["node_id"], arms, movements["type"], strict=True))
    lists = {
        column: [
            ",".join(map(str, made[node][place].get((arm, turn), []))) if node in made else ""
            for node, arm, turn in keys
        ]
        for place, column in ((1, "protected_phases"), (2, "permitted_phases"))
    }
    is_uturn = (movements["type"] == "uturn") & movements["node_id"].isin(made)
    uses = movements["allowed_uses"].mask(is_uturn, "")
    controllers, phases = tables_of([own[0] for own in made.values()])
    return study.replace(
        movements=movements.assign(**lists, arm=arms, allowed_uses=uses),
        signals=pd.DataFrame({"node_id": list(made), "controller_id": range(1, count + 1)}),
        controllers=controllers,
        phases=phases,
    )


def replay(phases):
    """By phase: the ticks of its split; and the cycle. The rings of a barrier must end together."""
    ticks, begins = {}, 0
    for _, barrier in phases.groupby("barrier"):
        ends = set()
        for _, ring in barrier.groupby("ring"):
            time = begins
            for it in ring.sort_values("position").itertuples():
                length = round((it.green + it.yellow + it.all_red) / TICK)
                ticks[it.phase], time = set(range(time, time + length)), time + length
            ends.add(time)
        assert len(ends) == 1, "rings do not meet"
        begins = time
    return ticks, begins * TICK


def dangers(movements, ticks):
    """The pairs of crossing turns that are protected together, and the lefts that are trapped."""
    green = {
        (it.arm, it.type, kind): set().union(*(ticks[int(n)] for n in text.split(",") if n))
        for it in movements.itertuples()
        for kind, text in enumerate((it.protected_phases, it.permitted_phases))
    }
    clashes, traps = set(), set()
    for arm, facing in OPPOSITE.items():
        crossing = [((arm, a), (LEFT[arm], b)) for a in ("left", "thru") for b in ("left", "thru")]
        for one, other in [((arm, "left"), (facing, "thru")), *crossing]:
            if green[(*one, 0)] & green[(*other, 0)]:
                clashes.add((one, other))
        if green[arm, "left", 1] and max(green[arm, "left", 1]) + 1 in green[facing, "thru", 0]:
            traps.add(arm)
    return clashes, traps


@pytest.mark.parametrize(
    ("seed", "method"),
    [
        *((seed, "hybrid") for seed in range(8)),
        *enumerate(["webster", "p0", "delay-min", "mitrop"]),
    ],
)
def test_a_plan_keeps_every_limit(seed, method):
    study = random_arterial(seed).replace(settings={"search.simulations": 60 if seed % 2 else None})
    plan = gt.plan(study, levers="signals", signal_method=method, stress_test=False).after.study
    old, new = study.phases, plan.phases
    assert not new["green"].equals(old["green"])
    kept = old.columns.difference(["green", "position"])
    pd.testing.assert_frame_equal(new[kept], old[kept])
    assert plan.controllers["operation"].equals(study.controllers["operation"])
    by_split = old["min_split"] - old["yellow"] - old["all_red"]
    for least in (old["min_green"], by_split, old["walk"] + old["ped_clearance"]):
        assert (new["green"] >= np.fmin(least.fillna(0), old["green"]) - 1e-6).all()
    for key, node in zip(plan.signals["controller_id"], plan.signals["node_id"], strict=True):
        (before, _), (after, cycle) = (replay(it[it["controller_id"] == key]) for it in (old, new))
        assert cycle == pytest.approx(plan.controllers.set_index("controller_id")["cycle"][key])
        movements = study.movements[study.movements["node_id"] == node]
        clashes, traps = dangers(movements, after)
        assert not clashes
        assert traps <= dangers(movements, before)[1]


@pytest.mark.parametrize("seed", range(5))
def test_a_cycle_is_filled_or_refused_by_name(seed):
    study = random_arterial(seed)
    fixed, today = study.controllers.assign(operation="coordinated"), study.signals["cycle"][1]
    for cycle in (today - 3, today + 7.5, 200):
        fitted = study.replace(controllers=fixed.assign(cycle=[np.nan, cycle, np.nan]))
        own = fitted.stages[fitted.stages["node_id"] == "X1"]
        assert (own["green"] + own["clearance"]).sum() == pytest.approx(cycle)
    with pytest.raises(gt.InputError, match="controller 2: its rings need"):
        study.replace(controllers=fixed.assign(cycle=[np.nan, 15, np.nan]))
