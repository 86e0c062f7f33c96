"""What holds in every run, on seeded towns that are loaded until their queues block."""

import numpy as np
import pytest

import geotraffic as gt
from geotraffic.signals.timing import cycles
from geotraffic.simulation.programmes import Programmes

from support.controllers import eight_phases, phased
from support.simulation import Run
from support.studies import junction, network, random_town


@pytest.fixture(scope="module", params=range(5))
def run(request):
    return Run(random_town(request.param, load=3, modes=("car", "truck")), request.param)


def test_every_vehicle_arrives_or_is_counted_as_under_way(run):
    last = run.rows.drop_duplicates("vehicle", keep="last")
    assert len(last) == len(run.vehicles)
    assert 0 < last["left"].isna().sum() == run.tally.unfinished < len(last)
    assert not (run.rows["entered"].isna() & run.rows["left"].notna()).any()
    assert not (run.rows["left"] < run.rows["entered"]).any()


def test_no_segment_holds_more_than_its_storage(run):
    """A lane takes a vehicle while it has any storage, and a moving queue may fill the junction."""
    roads, fullest = run.scenario.layout.roads, 0
    before = run.rows.groupby("vehicle")["passage"].shift().fillna(0).astype(int)
    rows = run.rows.assign(
        spacing=run.vehicles["spacing"][run.rows["vehicle"]], spill=roads.passages["spill"][before]
    )
    for segment, own in rows.dropna(subset="entered").groupby("segment"):
        times = np.append(own["left"].fillna(np.inf), own["entered"])
        held = np.append(-own["spacing"], own["spacing"])[np.argsort(times, kind="stable")].cumsum()
        storage, lanes = run.segments[["storage", "lane_count"]][segment]
        assert held.max() <= lanes * (storage + own["spill"].max() + own["spacing"].max())
        fullest = max(fullest, held.max() / (lanes * storage) * (storage > 100))
    assert fullest > 0.9


def test_nobody_crosses_a_stop_line_on_red(run):
    """Two seconds of amber are used. A turn that already waits in the junction clears it later."""
    timing, roads = run.equilibrium.costs.timing, run.scenario.layout.roads
    checked = 0
    timing = timing._replace(offset=np.nan_to_num(timing.offset))
    log = run.scenario.run(Programmes.of(timing), next(iter(run.scenario.fleets)), log=True)
    if len(log.lock_ups):  # a vehicle that is lifted out heeds no signal
        log.log[log.log >= log.lock_ups["time"].min()] = np.nan
    rows = run.rows.assign(left=log.log[run.rows.index]).dropna(subset="left")
    for signal in np.flatnonzero(np.diff(timing.start)):
        own = slice(*timing.start[signal : signal + 2])
        splits = timing.green[own] + timing.clearance[own]
        for number in roads.signalled[slice(*roads.signal_start[signal : signal + 2])]:
            passage = roads.passages[number]
            if passage["first_rival"] < passage["last_rival"]:
                continue
            stages, left = passage["protected"] | passage["permitted"], rows["left"]
            times = (left[rows["passage"] == number] + run.scenario.clock) % cycles(timing)[signal]
            stage = np.searchsorted(np.cumsum(splits), times, side="right") % len(splits)
            into = times - (np.cumsum(splits) - splits)[stage]
            carries_on = stages >> (stage + 1) % len(splits) & 1 > 0
            assert (stages >> stage & 1).all()
            assert (carries_on | (into <= timing.green[own][stage] + 2.001)).all()
            checked += len(times)
    assert checked > 100


def test_a_seed_gives_the_same_run_and_another_does_not():
    study = random_town(7, load=2)
    first, again, other = (Run(study, seed).tally.lost for seed in (3, 3, 4))
    assert (first == again).all()
    assert first.sum() != other.sum()


def ring(volume):
    """A one-way square. Every trip drives three of its sides, and has the right of way to enter."""
    corners = {"A": (0, 0), "B": (60, 0), "C": (60, 60), "D": (0, 60)}
    points, links, trips = dict(corners), [], []
    for place, (name, (x, y)) in enumerate(corners.items()):
        points[name.lower()] = 7 * x - 180, 7 * y - 180
        links += [(name, "ABCDA"[place + 1], {"name": "Ring", "sign": "yield"})]
        links += [(name.lower(), name, {}), (name, name.lower(), {})]
        trips.append((name.lower(), "dabc"[place], volume))
    return network(points, links, trips, None, dict.fromkeys(corners, "yield"))


def test_a_lock_up_is_found_where_it_began_and_the_run_ends():
    assert not len(Run(ring(60)).tally.lock_ups)
    run = Run(ring(900))
    links = run.equilibrium.network.study.links
    assert set(links["name"].iloc[run.segments["link"][run.tally.lock_ups["segment"]]]) == {"Ring"}
    locked = run.tally.lock_ups["time"][0]
    assert not run.rows["left"].between(locked + 60, locked + 200).any()
    assert (run.rows["left"] > locked + 300).any()


def test_a_peak_reports_its_lock_up_and_point_queues_have_none(tmp_path):
    peak = gt.peak(ring(900))
    assert peak.summary["peak"]["lock_ups"][0]["link"].startswith("Ring")
    assert peak.link_slices["storage_ratio"].max() == 1
    gt.write(peak, tmp_path)
    assert "Queues locked up at 07:" in (tmp_path / "report.html").read_text("utf-8")
    assert not gt.peak(ring(900), queues="point").summary["peak"]["lock_ups"]


@pytest.mark.parametrize("operation", ["actuated", "coordinated"])
def test_actuation_gives_unused_green_away_and_runs_as_pretimed_when_saturated(operation):
    def served(flows, kind):
        phases = eight_phases({2: 30, 6: 30, 4: 30, 8: 30}, min_green=5, passage_time=2.5)
        cells = {"operation": kind, "offset": 0, "reference_phases": (2, 6)}
        study = phased(junction("signal", flows), phases, **cells)
        return np.count_nonzero(Run(study).leaving("W-X") < 3600)

    full, quiet = {"WE": 1500, "SN": 1500}, {"WE": 1500, "SN": 30}
    assert served(full, operation) == pytest.approx(served(full, "pretimed"), rel=0.04)
    assert served(quiet, operation) > 1.5 * served(quiet, "pretimed")
