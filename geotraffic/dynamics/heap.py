"""A binary heap in two arrays, with the least key first."""

import numpy as np

from geotraffic.kernels import lean_kernel
from geotraffic.model.arrays import Floats, Indices


@lean_kernel
def sift_up(keys: Floats, items: Indices, place: int, key: float, item: int) -> None:
    """Put an item in, at the free `place` just past the heap's end or above it."""
    while place and keys[np.uint64(place - 1 >> 1)] > key:
        above = np.uint64(place - 1 >> 1)
        keys[np.uint64(place)], items[np.uint64(place)] = keys[above], items[above]
        place = place - 1 >> 1
    keys[np.uint64(place)], items[np.uint64(place)] = key, item


@lean_kernel
def sift_down(keys: Floats, items: Indices, size: int, key: float, item: int) -> None:
    """Put an item in place of the first."""
    place, below = 0, 1
    while below < size:
        below += (below + 1 < size) & (
            keys[np.uint64(min(below + 1, size - 1))] < keys[np.uint64(below)]
        )
        if keys[np.uint64(below)] >= key:
            break
        keys[np.uint64(place)], items[np.uint64(place)] = (
            keys[np.uint64(below)],
            items[np.uint64(below)],
        )
        place, below = below, 2 * below + 1
    keys[np.uint64(place)], items[np.uint64(place)] = key, item
