"""Carrying signal timings over to a changed layout, and dropping the stages that it frees."""

import copy

import numpy as np

from geotraffic.costs.carried_state import Sources
from geotraffic.junctions.layout import Layout, junction_sums
from geotraffic.model.arrays import Ints
from geotraffic.signals.timing import Timing, is_phased, linked, stage_junctions, stages_of


def transferred(timing: Timing, old: Layout, new: Layout) -> Timing:
    """The same stages in the new layout. A turn that was closed has no green."""
    sources, blank = Sources.of(old, new), Timing.empty(new)
    known = np.flatnonzero(sources.junction >= 0)
    was, turn = sources.junction[known], sources.turn
    blank.offset[known], blank.controllers[known] = timing.offset[was], timing.controllers[was]
    owner = np.repeat(known, np.diff(timing.start)[was])
    return timing.taking(stages_of(timing, was), owner, len(new.node))._replace(
        protected=np.append(timing.protected, 0)[turn],
        permitted=np.append(timing.permitted, 0)[turn],
        offset=blank.offset,
        controllers=linked(blank.controllers),
    )


def joinable_stages(timing: Timing, layout: Layout, junction: int) -> list[int]:
    """The stages that could run as one with the next.

    No two turns may meet that do not already share a stage, and none may lose its protection. A
    stage with no traffic is the pedestrians', and stays, as do a controller's phases.
    """
    first, end = layout.start[junction : junction + 2]
    count, (start, rival, _) = int(np.diff(timing.start)[junction]), layout.conflicts
    turn = np.repeat(np.arange(first, end), np.diff(start[first : end + 1]))
    other, green = rival[start[first] : start[end]], timing.protected | timing.permitted
    found = []
    for stage in range(count if count > 2 and not is_phased(timing)[junction] else 0):
        bits = 1 << stage, 1 << (stage + 1) % count
        both = bits[0] | bits[1]
        meet = (
            (green[turn] & both > 0)
            & (green[other] & both > 0)
            & (green[turn] & green[other] & both == 0)
        )
        loses = (timing.protected[first:end] & both > 0) & (timing.permitted[first:end] & both > 0)
        if (
            all((green[first:end] & bit).any() for bit in bits)
            and not meet.any()
            and not loses.any()
        ):
            found.append(stage)
    return found


def joined(timing: Timing, layout: Layout, junction: int, stage: int) -> Timing:
    """With a stage and the next as one, in the place of the later, and the cycle as it was."""
    first, end = timing.start[junction : junction + 2].tolist()
    gone, kept = first + stage, first + (stage + 1) % (end - first)
    new = copy.deepcopy(timing)
    new.clearance[kept] = timing.clearance[[gone, kept]].max()
    new.min_green[kept] = timing.min_green[[gone, kept]].max()
    new.green[kept] += timing.green[gone] + timing.clearance[[gone, kept]].min()
    if kept < gone:  # the cycle now begins where the last stage did
        new.offset[junction] -= timing.green[gone] + timing.clearance[gone]
    own = slice(*layout.start[junction : junction + 2])
    for masks in (new.protected, new.permitted):
        bits = masks[own] | (masks[own] >> stage & 1) << (kept - first)
        masks[own] = bits & (1 << stage) - 1 | bits >> (stage + 1) << stage
    left = np.delete(np.arange(len(new.green)), gone)
    return new.taking(left, stage_junctions(new)[left], len(new.offset))


def split_lanes(timing: Timing, layout: Layout) -> Ints:
    """By junction: its turns that share lanes with one that has green at other times."""
    green = timing.protected | timing.permitted
    differs = (green != green[layout.turns["group"]]) & (layout.turns["bypass"] == 0)
    return junction_sums(layout.start, differs).astype(np.int64)
