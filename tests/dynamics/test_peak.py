"""The peak with Ghali's point queues. Physical queues are in `simulation/`."""

import json

import numpy as np
import pandas as pd
import pyogrio
import pytest
from scipy.optimize import linprog

import geotraffic as gt
from geotraffic.dynamics.clock import BINS
from geotraffic.dynamics.control import climbed, controlled
from geotraffic.dynamics.loading import load
from geotraffic.dynamics.traffic import Traffic
from geotraffic.examples.ghali import bottlenecks

from support.freeways import freeway, with_lanes, with_meters
from support.studies import junction, network, random_town, timed


def during(study, start, end, **settings):
    demand = study.demand.assign(start=start, end=end)
    hours = (np.max(end) - np.min(start)) / 3600
    return study.replace(demand=demand, settings={"hours": hours, "queues": "point", **settings})


def roads(trips, *routes, **settings):
    """From A to B, each route with its seconds of running and its capacity."""
    points, links = {"A": (0, 0), "B": (2000, 0)}, []
    for number, (seconds, capacity) in enumerate(routes):
        points[f"m{number}"] = 1000, 300 * number
        links += [("A", f"m{number}", {"free_time": seconds, "capacity": capacity})]
        links += [(f"m{number}", "B", {"free_time": 0, "capacity": 1e7})]
    return network(points, links, [("A", "B", trips)], queues="point", **settings)


def seconds(peak):
    return 3600 * peak.summary["total_vehicle_hours"]


def test_one_bottleneck_against_its_closed_form():
    # 2,400 veh/h for half an hour into 1,800: the queue reaches 300, and clears 10 minutes later.
    peak = gt.peak(during(roads(1200, (0, 1800)), 25200, 27000, slice_length=300))
    assert peak.summary["total_delay_hours"] == pytest.approx(300 * (40 / 60) / 2, rel=2e-3)
    own = peak.link_slices.query("link_id == 'A-m0'")
    assert own["volume"].tolist() == pytest.approx([1800] * 8, abs=12)
    assert own["inflow"].tolist() == pytest.approx([2400] * 6 + [0] * 2, abs=12)
    assert own["queue"].tolist() == pytest.approx([25, 75, 125, 175, 225, 275, 225, 75], abs=1)
    assert own["travel_time"].iloc[:6].tolist() == pytest.approx(2 * own["queue"].iloc[:6], abs=3)
    assert own["start_time"].dt.strftime("%H:%M").iloc[[0, -1]].tolist() == ["07:00", "07:35"]
    assert own["los"].iloc[0] == "F"
    # 160 cars fit on the link.
    assert (own["storage_ratio"] > 1).tolist() == [False] * 3 + [True] * 4 + [False]
    assert peak.bottlenecks.loc[0, ["start", "end"]].tolist() == pytest.approx(
        [25200, 27600], abs=60
    )
    assert peak.summary["peak"]["overflowing_links"] == 1


def test_ghalis_two_bottlenecks_come_closer_as_packets_shrink():
    study = gt.example("ghali-bottlenecks")
    delays = [
        gt.peak(study.replace(settings={"packet_size": size})).summary["total_delay_hours"]
        for size in (20, 5, 1)
    ]
    errors = np.abs(np.array(delays) / 13.75 - 1)
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < 1e-3


def test_the_user_equilibrium_holds_the_queue_at_the_detour():
    # The wait grows by 1/3 s a second until it is 200 s. From then on the bottleneck takes 1,800.
    peak = gt.peak(
        during(roads(1200, (100, 1800), (300, 1e6)), 0, 1800, slice_length=150), gap=1e-3
    )
    assert peak.summary["converged"]
    assert seconds(peak) == pytest.approx(400 * 200 + 800 * 300, rel=5e-3)
    assert peak.links.set_index("link_id")["volume"]["A-m1"] / 2 == pytest.approx(200, abs=5)


def least_seconds(rates, routes, step=10):
    """The optimum of a linear program: by route and step, the inflow and the queue after it."""
    count = len(rates)
    carried = np.kron(np.eye(len(routes)), np.eye(count, k=-1) - np.eye(count))
    found = linprog(
        np.append(np.repeat([time for time, _ in routes], count), np.full(len(carried), step)),
        A_ub=np.hstack([np.eye(len(carried)), carried]),
        b_ub=np.repeat([capacity * step / 3600 for _, capacity in routes], count),
        A_eq=np.hstack([np.tile(np.eye(count), len(routes)), np.zeros((count, len(carried)))]),
        b_eq=np.array(rates) * step / 3600,
    )
    return found.fun


@pytest.mark.parametrize(
    "routes", [[(100, 1800), (300, 1e6)], [(100, 1200), (160, 600), (400, 900)]]
)
def test_the_system_optimum_against_a_linear_program(routes):
    profile = pd.DataFrame({"start": [0, 300, 900], "end": [300, 900, 1200], "factor": [1.5, 3, 1]})
    study = roads(1000, *routes, slice_length=60, clearing_time=1200).replace(profile=profile)
    peak = gt.peak(study, principle="system")
    least = least_seconds([1500] * 30 + [3000] * 60 + [1000] * 30 + [0] * 100, routes)
    assert peak.summary["converged"]
    assert seconds(peak) == pytest.approx(least, rel=0.01)
    assert peak.summary["peak"]["user_person_hours"] > 1.1 * least / 3600


def test_a_toll_is_the_delay_to_all_who_follow():
    peak = gt.peak(during(roads(1200, (0, 1800)), 0, 1800, slice_length=300), principle="system")
    middle = np.arange(150, 1800, 300)
    tolls = peak.link_slices.query("link_id == 'A-m0'")["marginal_toll"].iloc[:6]
    assert tolls.tolist() == pytest.approx(2400 - middle - middle / 3, rel=0.03)


def test_the_known_miss_of_local_marginal_costs():
    """With a bypass of 70 s, let the second stream keep to the road for its last u seconds."""

    def total(u):
        return 700 * (60 - u) + 10 * u**2 + 300 * u - 1.25 * u**2

    def driven(u):
        study = bottlenecks(70)
        demand = study.demand.iloc[[0, 1, 1, 2]].assign(
            mode=["car", "bus", "truck", "car"],
            volume=[600, 600 - 10 * u, 10 * u, 600],
            start=[0, 0, 60 - u, 60],
            end=[60, 60 - u, 60, 120],
        )
        uses = study.links["name"].map({"Bypass": "bus", "Bottleneck 1": "car,truck"})
        links = study.links.assign(allowed_uses=uses.fillna(study.links["allowed_uses"]))
        alike = {"bus.car_equivalent": 1, "truck.car_equivalent": 1}
        return seconds(gt.peak(study.replace(demand=demand, links=links, settings=alike)))

    # The first queue alone costs 70 s at u = 35. With the second one too, u = 23 is best.
    found = seconds(gt.peak(bottlenecks(70), principle="system"))
    assert found == pytest.approx(total(35), rel=5e-3)
    assert driven(23) == pytest.approx(total(23), rel=5e-3)
    assert driven(23) < 0.97 * found


@pytest.mark.parametrize("seed", range(6))
def test_conservation_order_and_capacity(seed):
    study = random_town(
        seed, load=2.5, modes=("car", "truck"), packet_size=1 + seed % 3, slice_length=600
    ).replace(settings={"queues": "point"})
    static = gt.assign(study, gap=1e-3)
    traffic = controlled(
        Traffic(static.study, static._equilibrium), "p0" if seed % 2 else "fixed", 0.1, False
    )
    packets, service, (routes, route) = traffic.packets, traffic.service, traffic.taken
    found = load(packets, traffic.taken, service, logged=500_000)
    log = pd.DataFrame(found.log, columns=["packet", "arc", "came", "left"]).dropna()
    log = log.astype({"packet": int, "arc": int})
    assert packets.vehicles.sum() == pytest.approx(static.summary["trips"]["assigned"])
    assert (log["left"] - log["came"]).max() > 60

    # Each packet passes each queue of its route once and in order, from its origin to its end.
    graph, idle = static._equilibrium.network.graph, len(service.queue) - 1
    for packet, own in list(log.groupby("packet"))[::37]:
        edges = routes.edges[
            routes.edge_start[route[packet]] : routes.edge_start[route[packet] + 1]
        ]
        stops = [graph.source[packets.origin[packet]], *graph.head[edges]]
        assert stops == [*graph.tail[edges], graph.sink[packets.destination[packet]]]
        assert own["arc"].tolist() == [
            a for a in service.edge_arcs[edges].ravel() if service.queue[a] != idle
        ]
        times = [
            packets.departure[packet],
            *own[["came", "left"]].to_numpy().ravel(),
            found.arrival[packet],
        ]
        assert (np.diff(times) >= 0).all()

    row = np.minimum(log["left"] // service.slice_length, len(service.headway) - 1).astype(int)
    log["free"] = log["left"] + packets.cars[log["packet"]] * service.headway[row, log["arc"]]
    for _, own in log.sort_values("came", kind="stable").groupby(
        service.queue[log.sort_values("came", kind="stable")["arc"]]
    ):
        # It leaves after the one ahead has had its headway, and no later than that.
        ahead = own["free"].shift(fill_value=0)
        assert own["left"].to_numpy() == pytest.approx(np.maximum(own["came"], ahead))


def test_capacities_are_those_of_signals_meters_and_merges():
    signal = timed(junction("signal", {"SN": 1200}), [(25, 5, "SN", ""), (25, 5, "WE", "")])
    cases = [
        (signal, "X-N", 1900 * 25 / 60),
        (with_meters(freeway(0, [900], 1e5), {"s0-m0": 600}), "s0-m0", 600),
        (freeway(3800, [1200], 1e5), "m0-E", 4000),
        (freeway(3800, [1200], 1e5, capacity_drop=0.1), "m0-E", 3600),
    ]
    for study, link, capacity in cases:
        slices = gt.peak(during(study, 0, 3600)).link_slices
        volume = slices["volume"][slices["link_id"] == link]
        assert volume.iloc[1:4].tolist() == pytest.approx([capacity] * 3, abs=4.1)


def test_light_steady_demand_agrees_with_assign(helsinki):
    study = helsinki.replace(demand=helsinki.demand.assign(volume=0.3 * helsinki.demand["volume"]))
    static = gt.assign(study)
    peak = gt.peak(during(static.study, 0, 3600, packet_size=0.1), gap=2e-3)
    difference = (peak.links["volume"] - static.links["volume"]).abs()
    assert difference.sum() < 0.03 * static.links["volume"].sum()
    # Packets this small have next to none of the static model's random delay.
    assert 0.97 * seconds(static) < seconds(peak) < seconds(static)


def test_vehicles_still_queued_at_the_end_are_reported(tmp_path):
    peak = gt.peak(during(roads(1200, (0, 600)), 0, 1800, clearing_time=900))
    assert peak.summary["peak"]["queued_at_end"] == pytest.approx(1200 - 450, abs=1)
    assert peak.summary["peak"]["last_arrival"] == pytest.approx(7200, abs=10)
    assert peak.summary["total_delay_hours"] == pytest.approx(900 * 2 / 2, rel=2e-3)
    gt.write(peak, tmp_path)
    assert "750 vehicles are still on their way" in (tmp_path / "report.html").read_text("utf-8")


def test_people_and_reserved_lanes():
    study = with_lanes(freeway(7000, [0], mode="person"), {"W-m0": "bus", "m0-E": "bus"})
    peak, static = gt.peak(study, queues="point"), gt.assign(study)
    assert sum(mode["persons"] for mode in peak.summary["modes"].values()) == pytest.approx(7000)
    assert peak.links["volume_bus"].tolist() == pytest.approx(static.links["volume_bus"].tolist())
    assert (peak.links.dropna(subset="lane_of")["volume_car"] == 0).all()


def crossing(**settings):
    """South to north is heavy first, and west to east, with two lanes, later."""
    study = junction(
        "signal", {"SN": 0}, approach={"W": {"lanes": 2}, "E": {"lanes": 2}}, **settings
    )
    rows = [
        ("S", "N", 300, 0, 900),
        ("W", "E", 200, 0, 900),
        ("S", "N", 50, 900, 1800),
        ("W", "E", 600, 900, 1800),
    ]
    demand = pd.DataFrame(rows, columns=["o_zone_id", "d_zone_id", "volume", "start", "end"])
    study = study.replace(demand=demand, settings={"hours": 0.5, "queues": "point"})
    return timed(study, [(40, 5, "SN", ""), (40, 5, "WE", "")])


def test_a_policys_greens_reach_the_simulations_controllers():
    fixed, policy = (gt.peak(crossing(), control=c, queues="physical") for c in ("fixed", "p0"))
    assert seconds(policy) < 0.8 * seconds(fixed)


def first_greens(peak):
    return peak.signal_slices.query("stage == 1")["green"].tolist()


def test_the_policies_give_ghalis_greens():
    # In the first slice all but about the last 40 s of 1,200 and 800 veh/h reach the queues.
    study = crossing()
    assert first_greens(gt.peak(study, control="equisaturation"))[0] == pytest.approx(
        80 * 0.75, abs=0.5
    )
    assert first_greens(gt.peak(study, control="p0"))[0] == pytest.approx(80 * 0.6, abs=0.5)
    # Overloaded, the two lanes discharge faster, so they get all that they need.
    heavy = study.replace(demand=study.demand.assign(volume=2 * study.demand["volume"]))
    assert first_greens(gt.peak(heavy, control="delay-min"))[0] == pytest.approx(
        80 - 90 * 1600 * (860 / 900) / 3800, abs=0.5
    )
    locked = study.replace(signals=study.signals.assign(locked=1))
    assert set(first_greens(gt.peak(locked, control="p0"))) == {40}


@pytest.mark.parametrize("control", ["equisaturation", "p0", "delay-min"])
def test_occupancy_favours_the_buses(control):
    study = crossing(bus={"car_equivalent": 1})
    study = study.replace(
        demand=study.demand.assign(mode=["bus", "car"] * 2, volume=2 * study.demand["volume"])
    )
    plain, weighted = (gt.peak(study, control=control, by_occupancy=own) for own in (False, True))
    assert first_greens(weighted)[0] > first_greens(plain)[0] + 5


def test_hill_climbing_against_a_grid_of_greens():
    static = gt.assign(crossing(clearing_time=0, packet_size=2))
    start, totals = Traffic(static.study, static._equilibrium), []
    for greens in np.stack(np.meshgrid(range(50, 74, 2), range(7, 31, 2)), axis=-1).reshape(-1, 2):
        trial = start.copy()
        trial.greens = np.column_stack([greens, 80.0 - greens])
        trial.update_capacities()
        totals.append(trial.person_seconds)
    assert (
        climbed(start, np.array([0])).person_seconds
        <= 1.002 * min(totals)
        < 0.7 * start.person_seconds
    )


def test_the_best_policy_is_named(tmp_path):
    peak = gt.peak(crossing(packet_size=3), control="hill-climb", compare_policies=True)
    found = peak.summary["peak"]["policies"]
    hours = found["person_hours"]
    assert sum(hours[found["best"]]) < 0.7 * sum(hours["fixed"])
    assert all(np.diff(own).min() > 0 for own in hours.values())
    assert peak.summary["total_person_hours"] <= hours["equisaturation"][2]
    gt.write(peak, tmp_path)
    assert "the best for this network is" in (tmp_path / "report.html").read_text("utf-8")
    slices = pyogrio.read_dataframe(tmp_path / "result.gpkg", layer="link_slices")
    assert slices["end_time"].dtype.kind == "M"
    assert json.loads((tmp_path / "summary.json").read_text())["peak"]["control"] == "hill-climb"
    assert gt.read(tmp_path / "result.gpkg").demand["end"].max() == 1800


@pytest.mark.parametrize(
    ("text", "outcome"),
    [
        ("start,end,share\n07:00,07:30,1\n07:30,08:00,3", [100, 100, 300, 300]),
        ("Start;End;Percent\n7:30 AM;8:00 AM;75,0\n7:00 AM;7:30 AM;25,0", [100, 100, 300, 300]),
        ("start (min),end (min),factor\n0,15,1\n15,30,0\n30,45,0.5", [200, 0, 100]),
        ("start,end,share\n23:30,23:45,1\n23:45,00:00,1", [400, 400]),
        (
            "start,end,share\n07:00,07:15,1\n07:30,08:00,3",
            "row 3: start is '07:30'; that leaves a gap after the slice that ends at 07:15",
        ),
        ("start,end,share\n07:00,07:45,1\n07:30,08:00,3", "row 3: start is '07:30'; that overlaps"),
        ("start,end,share\n07:00,07:30,-1\n07:30,08:00,3", "row 2: share is .*-1"),
        ("start,end,share\n07:00,06:30,1", "row 2: end is '06:30'; give a time after"),
        ("start,end,share\n07:00,7.30,1", "row 2: end is .*such as 07:15"),
        ("start,end,share\n07:00,07:30,0", "every row is 0"),
        ("start,end,share\n0,15,1\n15,30,1", "seconds, minutes or hours"),
    ],
)
def test_profiles(tmp_path, text, outcome):
    gt.write(roads(800, (0, 1e6)), tmp_path / "s.gpkg")
    (tmp_path / "profile.csv").write_text(text)
    if isinstance(outcome, str):
        with pytest.raises(gt.InputError, match=f"profile.csv.*{outcome}"):
            gt.read(tmp_path / "s.gpkg", profile=tmp_path / "profile.csv")
        return
    peak = gt.peak(gt.read(tmp_path / "s.gpkg", profile=tmp_path / "profile.csv"))
    assert (peak.link_slices.query("link_id == 'A-m0'")["inflow"] / 4).tolist() == pytest.approx(
        outcome
    )
    assert peak.summary["trips"]["assigned"] == pytest.approx(sum(outcome))


def test_an_edited_profile_is_checked_too():
    with pytest.raises(gt.InputError, match=r"profile row 2: start is 1000.*leaves a gap"):
        roads(1, (0, 1)).replace(
            profile=pd.DataFrame({"start": [0, 1000], "end": [900, 1800], "share": 1})
        )


def test_a_table_for_each_slice(tmp_path):
    gt.write(roads(1, (0, 1e6)), tmp_path / "s.gpkg")
    (tmp_path / "od.csv").write_text(
        "origin,destination,start,end,trips\nA,B,7:00,7:15,10\nA,B,7:15,7:30,30"
    )
    study = gt.read(tmp_path / "s.gpkg", demand=tmp_path / "od.csv")
    assert gt.peak(study).link_slices.query("link_id == 'A-m0'")["inflow"].tolist() == [40, 120]
    assert gt.assign(study).links["volume"][0] == 80


def test_the_charts_cumulative_curves_never_fall():
    study = gt.example("ghali-two-routes").replace(settings={"packet_size": 4})
    peak = gt.peak(study, control="p0")
    assert np.diff(peak._curves).min() >= 0
    arrived, left = peak._curves[:, 0], peak._curves[:, 1]
    assert (arrived >= left).all()
    assert arrived[:, -1] == pytest.approx(left[:, -1])
    bin_hours = study.settings.slice_length / BINS / 3600
    assert (arrived - left)[0].sum() * bin_hours == pytest.approx(
        peak.bottlenecks["queue_hours"][0], rel=0.1
    )
