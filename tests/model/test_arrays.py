import numpy as np
import pytest

from geotraffic.model.arrays import pair_rows


@pytest.mark.parametrize("count", [0, 40])
def test_pairs_are_found_as_by_a_search_of_the_list(count):
    random = np.random.default_rng(0)
    listed, wanted = random.integers(-1, 6, (2, count)), random.integers(-1, 8, (2, 300))
    pairs = listed.T.tolist()
    expected = [
        pairs.index(pair) if pair in pairs and min(pair) >= 0 else -1 for pair in wanted.T.tolist()
    ]
    assert pair_rows(tuple(listed), tuple(wanted)).tolist() == expected
