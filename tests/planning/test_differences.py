"""Two results, link by link."""

from dataclasses import replace

import pytest

import geotraffic as gt
from geotraffic.planning.differences import link_differences

from support.studies import network


def road(start, end, trips, link_id="main"):
    study = network({start: (0, 0), end: (500, 0)}, [(start, end, {})], [(start, end, trips)])
    return gt.assign(study.replace(links=study.links.assign(link_id=link_id), movements=None))


def test_only_versions_of_one_network_are_compared():
    today = road("A", "B", 100)
    assert link_differences(today, road("A", "B", 250))["volume_change"].tolist() == [150]
    for other in (road("C", "D", 100), road("A", "B", 100, "other")):
        with pytest.raises(gt.InputError, match="few links in common"):
            link_differences(today, other)
    with pytest.raises(gt.InputError, match="only one of the two has a coordinate system"):
        link_differences(today, replace(today, links=today.links.set_crs(3857)))
