import pytest

import geotraffic as gt
from geotraffic.signals.arterials import (
    band,
    banded_parts,
    coordinated_parts,
    find_arterials,
    find_corridors,
)

from support.studies import street


def bands(offsets, stages=((30, 20),) * 3):
    study = street([200, 300], [500, 300], stages, offsets, two_way=True, platoon_speed=1)
    solved = gt.assign(study)._equilibrium
    flow, timing = solved.vehicles()[0], solved.costs.timing
    (arterial,) = find_arterials(study, solved.network.layout, flow, timing)
    assert arterial.name == "Main Street"
    return [band(timing, run) for run in arterial.runs]


@pytest.mark.parametrize(
    ("offsets", "east"),
    [
        # Eastbound cars take 20 s and 50 s to the second and third signals.
        ([0, 20, 50], (0, 30)),
        ([0, 30, 55], (10, 20)),
        ([0, 50, 50], (0, 0)),
    ],
)
def test_bands_match_those_worked_by_hand(offsets, east):
    found = bands(offsets)
    assert found[0] == east
    assert found[1][1] == overlap(offsets[::-1], [0, 30, 50])


def overlap(offsets, times):
    """Seconds of the cycle in which a car that sets out meets three greens."""
    return sum(
        all((t + 0.5 + time - o) % 60 < 30 for o, time in zip(offsets, times, strict=True))
        for t in range(60)
    )


def test_a_half_cycle_splits_the_band():
    assert bands([0, 20, 50], [(70, 40), (30, 20), (70, 40)])[0] == (0, 30)


def corridor(gaps, offsets):
    study = street(gaps, [500, 300], [(30, 20)] * len(offsets), offsets, 0, True, platoon_speed=1)
    solved = gt.assign(study)._equilibrium
    timing = solved.costs.timing
    (found,) = find_corridors(study, solved.network.layout, solved.vehicles()[0], timing)
    return timing, found.runs


def test_a_corridor_passes_long_gaps_and_free_signals():
    gaps = [3000, 600, 600, 1200] + [600] * 7
    timing, (east, west) = corridor(gaps, [0, 0, 0, None] + [0] * 8)
    assert east.distance[-1] == west.distance[-1] == sum(gaps)
    assert east.junctions.tolist() == west.junctions.tolist()[::-1]
    parts = coordinated_parts(timing, east)
    assert [len(part.turns) for part in parts] == [3, 8]
    assert [band(timing, part) for part in parts] == [(0, 30)] * 2  # each gap takes whole cycles


def test_with_no_through_band_the_longest_stretches_have_their_own():
    timing, (east, _) = corridor([600] * 6, [0, 0, 0, 30, 30, 35, 30])
    found = [(len(part.turns), band(timing, part)) for part in banded_parts(timing, east)]
    assert found == [(4, (35, 25)), (3, (0, 30))]
