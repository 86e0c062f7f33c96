"""Keeping only the moves that a new loading shows to be gains."""

from collections.abc import Callable

import numpy as np

from geotraffic.model.arrays import Ints


def sift(count: int, attempt: Callable[[Ints], bool], allowed: int) -> int:
    """Attempt some moves in order, and return how many attempts that took.

    They go one by one if the `allowed` attempts are enough. Otherwise they go in batches, which
    halve after a failure, down to the size at which the attempts would cover a hundredth of them.
    """
    size = 1 if count <= allowed else max(count // 4, 1)
    smallest, first, made = max(count // (100 * allowed), 1), 0, 0
    while first < count and made < allowed:
        made += 1
        if attempt(np.arange(first, min(first + size, count))) or size <= smallest:
            first += size
        else:
            size = max(size // 3, smallest)
    return made
