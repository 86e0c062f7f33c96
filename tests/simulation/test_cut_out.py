"""A part of a network, run alone on the arrivals that the whole gave it."""

import numpy as np
import pytest

from geotraffic.simulation.cut_out import controllers_on, cut_out
from geotraffic.simulation.programmes import Programmes

from support.simulation import Run
from support.studies import blocks


@pytest.mark.parametrize("seed", range(3))
def test_it_loses_what_the_same_links_lose_in_the_whole(seed):
    run = Run(blocks(seed, load=0.7, size=3, control="signal"), seed)
    scenario, network = run.scenario, run.equilibrium.network
    timing = run.equilibrium.costs.timing
    programmes = Programmes.of(timing)
    chosen = np.arange(len(programmes.junctions) // 2)
    links = np.isin(network.topology.head, network.layout.node[programmes.junctions[chosen]])
    assert controllers_on(scenario, programmes, links).tolist() == chosen.tolist()

    part = cut_out(scenario, links, {seed: run.tally.log})
    found = part.run(programmes._replace(junctions=programmes.junctions[chosen]), seed)
    inside = links[run.segments["link"]]
    assert found.unfinished == 0
    assert not found.lost[~inside].any()
    assert found.lost.sum() == pytest.approx(run.tally.lost[inside].sum(), rel=0.08)
    assert part.step_counts(seed).sum() < 0.7 * scenario.step_counts(seed).sum()
