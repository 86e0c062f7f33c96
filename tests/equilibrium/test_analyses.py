import networkx as nx
import numpy as np
import pytest

import geotraffic as gt

from support.studies import linear, network, random_town


@pytest.fixture(scope="module")
def result():
    return gt.assign(random_town(4, load=2, modes=("car", "bus")), gap=1e-10)


@pytest.fixture(scope="module")
def routes(result):
    zones = result.study.zones["zone_id"]
    return {(a, b): result.routes(a, b) for a in zones for b in zones if a != b}


@pytest.mark.parametrize("mode", ["car", "bus"])
def test_skims_match_networkx(result, mode):
    links, graph = result.links.set_index("link_id"), nx.DiGraph()
    is_open = links["allowed_uses"].str.contains(mode)
    for move in result.movements.itertuples():
        if mode in move.allowed_uses and is_open[move.ob_link_id]:
            graph.add_edge(
                move.ib_link_id,
                move.ob_link_id,
                weight=move.delay + links["travel_time"][move.ob_link_id],
            )
    for row in result.skims(mode).query("o_zone_id != d_zone_id").itertuples():
        first, last = (
            f"{row.o_zone_id}-{row.o_zone_id - 1000}",
            f"{row.d_zone_id - 1000}-{row.d_zone_id}",
        )
        if not nx.has_path(graph, first, last):
            assert np.isnan(row.time)
            continue
        time, path = nx.single_source_dijkstra(graph, first, last)
        assert row.time == row.cost == pytest.approx(time + links["travel_time"][first])
        assert row.distance == pytest.approx(links["length"][path].sum(), rel=0.5)


def test_skims_add_up_distance_and_toll():
    links = [
        ("A", "B", linear(60) | {"length": 700, "toll": 2}),
        ("B", "C", linear(30) | {"length": 50}),
    ]
    study = network({"A": (0, 0), "B": (1, 0), "C": (2, 0)}, links, [("A", "C", 100)])
    result = gt.assign(study)
    skims = result.skims().set_index(["o_zone_id", "d_zone_id"])
    assert skims.loc[("A", "C"), ["time", "distance", "toll", "cost"]].tolist() == [90, 750, 2, 450]
    assert np.isnan(skims["time"]["C", "A"])
    means = [result.summary[f"mean_{name}"] for name in ("trip_distance", "trip_time", "speed")]
    assert means == pytest.approx([750, 90, 30])


def test_routes_add_up_to_the_links_and_none_is_slower_than_the_gap_allows(result, routes):
    volume = dict.fromkeys(result.links["link_id"], 0.0)
    allowed = 1e-10 * 3600 * result.summary["total_vehicle_hours"]
    least = {
        mode: result.skims(mode).set_index(["o_zone_id", "d_zone_id"])["time"]
        for mode in ("car", "bus")
    }
    for pair, table in routes.items():
        for route in table.itertuples():
            assert route.volume * (route.time - least[route.mode][pair]) <= allowed
            for link in route.link_ids:
                volume[link] += route.volume
    assert list(volume.values()) == pytest.approx(result.links["volume"].tolist())


def test_select_link(result, routes):
    chosen = (
        result.links.query("facility_type != 'connector'").nlargest(2, "volume")["link_id"].tolist()
    )
    expected = dict.fromkeys(result.links["link_id"], 0.0)
    for table in routes.values():
        for route in table.itertuples():
            for link in route.link_ids if set(chosen) & set(route.link_ids) else ():
                expected[link] += route.volume
    assert result.select_link(*chosen).links["selected_volume"].tolist() == pytest.approx(
        list(expected.values())
    )
    with pytest.raises(gt.InputError, match="no link 'nowhere'"):
        result.select_link("nowhere")


def test_convergence_history(result):
    assert result.convergence["relative_gap"].iloc[-1] == result.summary["relative_gap"]
    assert result.convergence["seconds"].is_monotonic_increasing
