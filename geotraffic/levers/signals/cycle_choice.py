"""Which signals run which cycle: a labelling of the network that prefers few cycles."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.signals.timing import Timing

_BESIDE = 0.2


class CycleOption(NamedTuple):
    """The whole network on one cycle, or on one and its half."""

    cycle: float
    """In seconds; 0 for the option in which all run free."""
    timing: Timing
    alone: Floats
    """By junction: its cost with even arrivals; infinite if it cannot run on this cycle."""
    gain: sparse.coo_array
    """By two junctions: what they save if both take this option."""


def family(cycle: Floats) -> Floats:
    """A number that a cycle shares with its half and its double."""
    return np.asarray(np.round(np.frexp(cycle)[0], 9))


def _stake(cost: Floats, area: Ints, own: Flags) -> float:
    """The cost of some signals, with a fifth of that of the others in their area."""
    beside = cost[np.isin(area, area[own]) & ~own].sum()
    return float(max(cost[own].sum() + _BESIDE * beside, 1e-9))


def further_stakes(cost: Floats, area: Ints, families: Floats) -> float:
    """The sum of the stakes of all cycles but the chief one.

    A cycle's stake is the `cost` of its signals, with a fifth of that of the others in their
    `area`. By junction, `families` has the `family` of its cycle, or 0.
    """
    return sum(
        sorted(_stake(cost, area, families == own) for own in np.setdiff1d(families, [0]))[:-1]
    )


def few_cycles(options: list[CycleOption], saving: float, area: Ints, coordinated: Flags) -> Ints:
    """By junction: its option, of which the first runs free.

    A cycle is given up unless it saves the share `saving` of its stake. A signal that is
    `coordinated` today must save as much to run free.
    """
    families, cost = family(np.array([option.cycle for option in options])), options[0].alone
    leaving = saving * coordinated * (cost + _BESIDE * (np.bincount(area, cost)[area] - cost))
    options = [options[0]._replace(alone=cost + leaving), *options[1:]]
    choice = _choose(options, np.arange(len(options)))
    while len(used := np.setdiff1d(families[choice], [0])) > 1:
        present, trials = _cost(options, choice), []
        for dropped in used:
            trial = _choose(
                options, np.flatnonzero(np.isin(families, [0, *used]) & (families != dropped))
            )
            loss = _cost(options, trial) - present
            trials.append((loss / _stake(cost, area, families[choice] == dropped), trial))
        loss, trial = min(trials, key=lambda pair: pair[0])
        if loss >= saving:
            break
        choice = trial
    # Given up one at a time, the cycles that are left may still be worse than one that went.
    for single in np.setdiff1d(families, [0]) if len(used) > 1 else ():
        trial = _choose(options, np.flatnonzero(np.isin(families, [0, single])))
        extra = further_stakes(cost, area, families[choice])
        if _cost(options, trial) < _cost(options, choice) + saving * extra:
            choice = trial
    return choice


def _cost(options: list[CycleOption], choice: Ints) -> float:
    """The network's cost when each junction takes the option of its `choice`."""
    total = 0.0
    for number in np.unique(choice):
        option, taken = options[number], choice == number
        one, other = option.gain.coords
        total += option.alone[taken].sum()
        total -= np.maximum(option.gain.data, 0)[taken[one] & taken[other]].sum()
    return total


def _choose(options: list[CycleOption], allowed: Ints) -> Ints:
    """Each `allowed` option in turn takes over wherever it gains, by a least cut."""
    alone = np.array([option.alone for option in options])
    size = alone.shape[1]
    pairs = [(*option.gain.coords, np.maximum(option.gain.data, 0)) for option in options]
    one, other, gain = (np.concatenate(part) for part in zip(*pairs, strict=True))
    whose = np.repeat(np.arange(len(options)), [len(pair[0]) for pair in pairs])
    choice, everyone = np.zeros(size, dtype=np.int64), np.arange(size)
    for number in allowed.tolist() * 2:
        # What each junction loses by changing. A coordinated pair loses its gain unless both stay,
        # and a pair in this option wins its gain only if both take it.
        loss = np.minimum(alone[number] - alone[choice, everyone], 2 * gain.sum() + 1)
        held = (choice[one] == whose) & (choice[other] == whose) & (whose != number)
        new = whose == number
        loss += np.bincount(other[held], gain[held], size) - np.bincount(one[new], gain[new], size)
        loss[choice == number] = -2 * gain.sum() - 1
        edges = held | new
        changing = _least_cut(loss, one[edges], other[edges], gain[edges])
        choice[changing & np.isfinite(alone[number])] = number
    return choice


def _least_cut(loss: Floats, one: Ints, other: Ints, split: Floats) -> Flags:
    """The set with the least `loss`, plus `split` wherever it holds `one` but not `other`."""
    size = len(loss)
    bound = np.bincount(np.concatenate([one, other]), np.tile(split, 2), size) + 1
    loss, nodes = np.clip(loss, -bound, bound), np.arange(size)
    tails = np.concatenate([one, np.where(loss < 0, size, nodes)])
    heads = np.concatenate([other, np.where(loss < 0, nodes, size + 1)])
    capacity = np.concatenate([split, np.abs(loss)])
    capacity = np.round(capacity * (2**30 / max(capacity.sum(), 1))).astype(np.int32)
    graph = sparse.csr_array((capacity, (tails, heads)), (size + 2, size + 2))
    left = (graph - csgraph.maximum_flow(graph, size, size + 1).flow) > 0
    return np.isin(nodes, csgraph.breadth_first_order(left, size, return_predecessors=False))
