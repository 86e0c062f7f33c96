"""A line's route on the streets, and the link at which it makes each call."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from geotraffic.importers.gtfs.by_shape import STEP, Stretch, match_shape, sampled
from geotraffic.importers.gtfs.by_stops import FARTHEST, StopRouter
from geotraffic.importers.gtfs.streets import AT_STOP, BusNetwork, Points, spans
from geotraffic.model.arrays import Flags, Floats, Ints

_FITTING = 0.7  # the share of its stops that a line's shape must pass, in their order
_WRONG_KERB = 15.0  # metres added to a stop's distance, in choosing between two passes
_BRIDGE = 1.5, 150.0  # a factor on a gap in a shape, and metres: the longest drive that fills it
_LONGEST_BRIDGE = 1000.0  # metres of shape
_TOUCHED = 0.5  # the share of a stretch's first or last link that a line must drive, or call on


class LinePlacement(NamedTuple):
    """A line's route on the streets, and where on it each call is made."""

    stretches: list[list[int]]
    """Rows of `links`, with a gap between one stretch and the next."""
    gap: float
    """Metres across all the gaps, in straight lines."""
    by_shape: bool
    link: Ints
    """By call: its link, or -1."""
    along: Floats
    """By call: the share of that link that lies before it."""
    distance: Floats
    """By call: metres to the route, or NaN if there is none."""


class Placer:
    """Places lines on one network."""

    def __init__(self, streets: BusNetwork) -> None:
        self._streets = streets
        self._routers = {own: StopRouter(streets, is_tram=own) for own in (False, True)}

    def place(
        self, stops: Points, is_within: Flags, shape: Points | None, *, is_tram: bool
    ) -> LinePlacement:
        """Place a line by its shape if that fits its stops, and otherwise from stop to stop."""
        streets = self._streets
        samples = None if shape is None else _driven_part(shape, stops)
        if samples is None:
            stretches = self._routers[is_tram].route(stops, is_within)
        else:
            matched = match_shape(streets, samples, is_tram=is_tram)
            matched = matched if is_tram else _bridged(streets, matched, samples)
            stretches = [_trimmed(streets, own, samples, stops) for own in matched]
        stretches = _joined([own for own in stretches if own])
        reach = AT_STOP / 2 if is_tram else FARTHEST
        calls = _calls(streets, stretches, stops, is_within, reach)
        gaps = (streets.head[a[-1]] - streets.tail[b[0]] for a, b in itertools.pairwise(stretches))
        return LinePlacement(stretches, float(sum(map(abs, gaps))), samples is not None, *calls)


def _in_order(cost: Floats) -> Ints:
    """The cheapest column for each row, such that none is left of the one before."""
    totals = cost.copy()
    for row in range(1, len(cost)):
        totals[row] += np.minimum.accumulate(totals[row - 1])
    chosen = [cost.shape[1] - 1]
    for own in totals[::-1]:
        chosen.append(int(own[: chosen[-1] + 1].argmin()))
    return np.array(chosen[:0:-1])


def _driven_part(shape: Points, stops: Points) -> Points | None:
    """Samples of a shape from the first stop to the last, or None if it is not their way."""
    if len(stops) > 2 and (np.abs(shape[:, None] - stops).min(axis=1) < 1).all():
        return None  # it only joins the stops with straight lines
    for samples in (sampled(shape), sampled(shape[::-1])):
        distance = np.abs(stops[:, None] - samples)
        chosen = _in_order(np.minimum(distance, 2 * FARTHEST))
        is_passed = distance[np.arange(len(stops)), chosen] <= FARTHEST
        first = chosen[0] if is_passed[0] else 0
        last = chosen[-1] if is_passed[-1] else len(samples) - 1
        if is_passed.mean() >= _FITTING and last > first:
            return samples[first : last + 1]
    return None


def _bridged(streets: BusNetwork, matched: list[Stretch], samples: Points) -> list[Stretch]:
    """Fill the gaps that a drive of about their length fills, as where a shape cuts a corner."""
    stretches = matched[:1]
    for after in matched[1:]:
        before = stretches[-1]
        start, end, gap = before.links[-1], after.links[0], STEP * (after.first - before.last)
        behind = _along(streets, start, samples[before.last]) * streets.weight[start]
        ahead = _along(streets, end, samples[after.first]) * streets.weight[end]
        limit = max(_BRIDGE[0] * gap + _BRIDGE[1] + behind - ahead, 0)
        costs, tree = dijkstra(streets.onward, indices=start, limit=limit, return_predecessors=True)
        if gap > _LONGEST_BRIDGE or np.isinf(costs[end]):
            stretches.append(after)
            continue
        way = [end]
        while way[-1] != start:
            way.append(int(tree[way[-1]]))
        links = before.links + way[-2::-1] + after.links[1:]
        stretches[-1] = Stretch(links, before.first, after.last)
    return stretches


def _along(streets: BusNetwork, link: int, point: complex) -> float:
    """Metres along a link to its nearest place to a point."""
    rows = np.arange(*streets.first_segment[link : link + 2])
    ahead, offset = streets.segments.offsets(rows, np.array([point]))
    return float((streets.segments.along[rows] + ahead)[np.abs(offset).argmin()])


def _trimmed(streets: BusNetwork, stretch: Stretch, samples: Points, stops: Points) -> list[int]:
    """Its links, but for a first or last one that the shape only touches, with no stop on it."""
    links = stretch.links
    for end, sample, junction in (
        (0, stretch.first, streets.head),
        (-1, stretch.last, streets.tail),
    ):
        if len(links) < 2:
            break
        link, point = links[end], samples[sample]
        along = _along(streets, link, point)
        driven = along if end else streets.length[link] - along
        is_close = np.abs(stops - point) <= max(driven, AT_STOP)
        has_stop = (np.abs(stops[is_close] - junction[link]) > AT_STOP / 2).any()
        if driven < _TOUCHED * streets.length[link] and not (has_stop and driven > STEP / 2):
            links = links[:-1] if end else links[1:]
    return links


def _joined(stretches: list[list[int]]) -> list[list[int]]:
    """The stretches, with any two joined that end and begin on one link."""
    joined = stretches[:1]
    for stretch in stretches[1:]:
        if stretch[0] == joined[-1][-1]:
            joined[-1] = joined[-1] + stretch[1:]
        else:
            joined.append(stretch)
    return joined


def _calls(
    streets: BusNetwork, stretches: list[list[int]], stops: Points, is_within: Flags, reach: float
) -> tuple[Ints, Floats, Floats]:
    """By call: its link, the share of that before it, and its metres from the route.

    Calls keep their order, so that those on the two passes of a loop are told apart.
    """
    link, along, distance = np.full(len(stops), -1), *np.full((2, len(stops)), np.nan)
    if not stretches or not is_within.any():
        return link, along, distance
    segments, calls = streets.segments, np.flatnonzero(is_within)
    rows = spans(streets.first_segment, np.array([*itertools.chain(*stretches)]))[0]
    ahead, offset = segments.offsets(rows, stops[calls, None])
    apart, each = np.abs(offset), np.arange(len(calls))
    cost = np.minimum(apart + _WRONG_KERB * (offset.imag * streets.kerb < 0), 2 * FARTHEST)
    chosen = _in_order(cost)
    distance[calls] = apart.min(axis=1)
    is_astray = apart[each, chosen] > distance[calls] + AT_STOP  # as if listed out of order
    chosen = np.where(is_astray, cost.argmin(axis=1), chosen)
    own, is_near = segments.link[rows[chosen]], distance[calls] <= reach
    share = (segments.along[rows[chosen]] + ahead[each, chosen]) / (streets.length[own] + 1e-9)
    link[calls[is_near]], along[calls[is_near]] = own[is_near], share[is_near]
    return link, along, distance
