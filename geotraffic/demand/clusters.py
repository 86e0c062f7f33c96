"""Grouping weighted points into compact areas of about equal weight."""

import numpy as np
from scipy.spatial import KDTree

from geotraffic.model.arrays import Floats, Ints


def even_parts(points: Floats, weight: Floats, count: int) -> list[Ints]:
    """Halve the points across their longer side, by weight, until there are `count` parts."""
    parts, pending = [], [(np.arange(len(points)), count)]
    while pending:
        members, wanted = pending.pop()
        if wanted < 2 or len(members) < 2:
            parts.append(members)
            continue
        own = points[members]
        members = members[np.argsort(own[:, np.ptp(own, axis=0).argmax()], kind="stable")]
        running = np.cumsum(weight[members])
        cut = np.searchsorted(running, running[-1] * (wanted // 2) / wanted)
        cut = min(max(cut, 1), len(members) - 1)
        pending += [(members[cut:], wanted - wanted // 2), (members[:cut], wanted // 2)]
    return parts


def cluster_centres(points: Floats, weight: Floats, count: int) -> Floats:
    """The centres of even parts, rounded off by k-means. Each is the nearest to some point."""
    parts = even_parts(points, weight, count)
    centres = np.array([np.average(points[part], axis=0, weights=weight[part]) for part in parts])
    for _ in range(3):
        nearest = np.unique(KDTree(centres).query(points)[1], return_inverse=True)[1]
        sums = [np.bincount(nearest, weight * axis) for axis in points.T]
        centres = np.column_stack(sums) / np.bincount(nearest, weight)[:, None]
    return np.asarray(centres[np.unique(KDTree(centres).query(points)[1])])
