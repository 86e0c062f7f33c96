"""Signal timings as arrays, and their way to and from a study's tables."""

from collections.abc import Mapping
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.junctions.layout import Layout
from geotraffic.junctions.stages import Signal, Stage, Streets
from geotraffic.model.arrays import (
    Flags,
    Floats,
    Ints,
    distinct,
    equal_to,
    lean_kernel,
    ranges,
    starts,
)
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of, stacked
from geotraffic.model.uses import split_list


class Timing(NamedTuple):
    """The stages of every junction in a layout. A junction with no signal has none."""

    start: Ints
    """By junction: where its stages begin."""
    green: Floats
    """By stage."""
    clearance: Floats
    min_green: Floats
    protected: Ints
    """By turn: a bit for each of its junction's stages in which it has right of way."""
    permitted: Ints
    """By turn: likewise, the stages in which it goes in gaps."""
    offset: Floats
    """By junction: when its first stage begins, on a common clock; NaN if it runs free."""

    def copy(self) -> "Timing":
        """One whose times can change without touching these."""
        return self._replace(green=self.green.copy(), offset=self.offset.copy())


@lean_kernel
def cycle_of(timing: Timing, junction: int) -> float:
    """One junction's cycle."""
    cycle = 0.0
    for stage in range(timing.start[junction], timing.start[junction + 1]):
        cycle += timing.green[stage] + timing.clearance[stage]
    return cycle


@lean_kernel
def green_time(stages: int, timing: Timing, junction: int) -> float:
    """Seconds of green in a set of stages, with the clearance between any that follow on."""
    first = timing.start[junction]
    count = timing.start[junction + 1] - first
    total = 0.0
    for stage in range(count):
        if stages >> stage & 1:
            total += timing.green[first + stage]
            if stages >> ((stage + 1) % count) & 1 and count > 1:
                total += timing.clearance[first + stage]
    return total


@lean_kernel
def in_step(timing: Timing, one: int, other: int) -> bool:
    """Whether two signals have offsets, and equal cycles or one of half the other. -1 is none."""
    if one < 0 or np.isnan(timing.offset[one] + timing.offset[other]):
        return False
    ratio = cycle_of(timing, one) / cycle_of(timing, other)
    return min(abs(ratio - 1), abs(ratio - 2), abs(ratio - 0.5)) < 1e-9


def stage_junctions(timing: Timing) -> Ints:
    """By stage: its junction."""
    return np.repeat(np.arange(len(timing.start) - 1), np.diff(timing.start))


def stages_of(timing: Timing, signals: Ints) -> Ints:
    """The stages of some junctions."""
    return ranges(timing.start[signals], np.diff(timing.start)[signals])


def cycles(timing: Timing) -> Floats:
    """By junction: its cycle, or 0."""
    lengths = timing.green + timing.clearance
    return np.bincount(stage_junctions(timing), lengths, len(timing.start) - 1).astype(np.float64)


def mixed(timing: Timing, other: Timing, taken: Flags) -> Timing:
    """`timing` with the greens and offsets of `other` at the junctions that are `taken`."""
    return timing._replace(
        green=np.where(taken[stage_junctions(timing)], other.green, timing.green),
        offset=np.where(taken, other.offset, timing.offset),
    )


def junctions_with(study: Study, layout: Layout, ctrl_type: str) -> Ints:
    """The junctions that have one kind of control."""
    return np.flatnonzero(equal_to(study.nodes["ctrl_type"], ctrl_type)[layout.node])


def read_timing(study: Study, layout: Layout) -> Timing:
    """The study's stored stages, and the fixed ones of its mid-block pedestrian signals."""
    signals = junctions_with(study, layout, "signal")
    signal = rows_of(study.stages["node_id"], study.nodes["node_id"].iloc[layout.node[signals]])
    stages = study.stages.assign(signal=signal)[signal >= 0].sort_values(["signal", "stage"])
    timing = Timing(
        starts(signals[stages["signal"]], len(layout.node)),
        np.array(stages["green"]),
        np.array(stages["clearance"]),
        np.array(stages["min_green"].fillna(study.settings.min_green)),
        _stage_masks(study.movements["protected_stages"], layout),
        _stage_masks(study.movements["permitted_stages"], layout),
        np.full(len(layout.node), np.nan),
    )
    staged = signals[np.diff(timing.start)[signals] > 0]
    timing.offset[staged] = signal_values(study, layout, staged, "offset")
    crossings = junctions_with(study, layout, "ped_signal")
    if len(crossings):
        streets = Streets.of(study)
        plans = {j: Signal(layout, j, streets, study.settings).crossing_stages() for j in crossings}
        timing = restaged(timing, layout, plans)
        spare = np.maximum(study.settings.crossing_cycle - cycles(timing)[crossings], 10)
        timing.green[timing.start[crossings]] += spare
    return timing


def signal_values(study: Study, layout: Layout, junctions: Ints, column: str) -> Floats:
    """A column of `signals` for some junctions; NaN for one that has no row."""
    row = rows_of(study.nodes["node_id"].iloc[layout.node[junctions]], study.signals["node_id"])
    return np.asarray(
        np.append(study.signals[column].to_numpy(float, na_value=np.nan), np.nan)[row]
    )


def _stage_masks(lists: pd.Series, layout: Layout) -> Ints:
    codes, texts = distinct(lists)
    masks = np.array([sum({1 << (int(s) - 1) for s in split_list(text)}) for text in texts], int)
    by_turn = np.zeros(len(layout.turns) + 1, dtype=np.int64)
    listed = np.flatnonzero(masks[codes])
    np.bitwise_or.at(by_turn, layout.movement_turn[listed], masks[codes[listed]])
    return by_turn[:-1]


def untimed_signals(study: Study, layout: Layout, timing: Timing) -> Ints:
    """The signals that have no stages, or an open turn that never gets a green."""
    signals = junctions_with(study, layout, "signal")
    junction = np.repeat(np.arange(len(layout.node)), np.diff(layout.start))
    stranded = np.bincount(junction, (timing.protected | timing.permitted) == 0, len(layout.node))
    return np.intersect1d(signals, np.flatnonzero((np.diff(timing.start) == 0) | (stranded > 0)))


def assumed_nodes(study: Study) -> pd.Series:
    """The ids of the signals whose stored timing was assumed, and has not been edited since."""
    stages = study.stages
    unedited = (stages["green"] == stages["assumed_green"]).groupby(stages["node_id"]).all()
    signals = study.signals
    claimed = signals["node_id"][signals["offset"].notna() | (signals["locked"] > 0)]
    return unedited.index[unedited].difference(claimed).to_series()


def assumed_signals(study: Study, layout: Layout) -> Ints:
    """The same, as junctions."""
    signals = junctions_with(study, layout, "signal")
    ids = study.nodes["node_id"].iloc[layout.node[signals]]
    return signals[rows_of(ids, assumed_nodes(study)) >= 0]


def restaged(timing: Timing, layout: Layout, plans: Mapping[int, list[Stage]]) -> Timing:
    """`timing` with new stages, each at its minimum green, for the junctions in `plans`."""
    owner = stage_junctions(timing)
    kept = ~np.isin(owner, list(plans))
    protected, permitted = timing.protected.copy(), timing.permitted.copy()
    rows = []
    for junction, stages in plans.items():
        first, end = layout.start[junction : junction + 2]
        protected[first:end] = permitted[first:end] = 0
        for number, stage in enumerate(stages):
            protected[[first + turn for turn in stage.protected]] |= 1 << number
            permitted[[first + turn for turn in stage.permitted]] |= 1 << number
            rows.append((junction, stage.min_green, stage.clearance, stage.min_green))
    protected, permitted = protected[layout.turns["twin"]], permitted[layout.turns["twin"]]
    old = np.column_stack([owner, timing.green, timing.clearance, timing.min_green])
    table = np.vstack([old[kept], np.reshape(rows, (-1, 4))])
    junctions, green, clearance, min_green = table[np.argsort(table[:, 0], kind="stable")].T.copy()
    start = starts(junctions.astype(np.int64), len(layout.node))
    offset = timing.offset.copy()
    offset[list(plans)] = np.nan
    return Timing(start, green, clearance, min_green, protected, permitted, offset)


def with_timing(
    study: Study, layout: Layout, timing: Timing, junctions: Ints, *, assumed: bool
) -> Study:
    """The study with the stages of `junctions` stored in its tables."""
    if not len(junctions):
        return study
    nodes = study.nodes.iloc[layout.node[junctions]].reset_index(drop=True)
    count = np.diff(timing.start)[junctions]
    rows = stages_of(timing, junctions)
    signals = gpd.GeoDataFrame(
        {
            "node_id": nodes["node_id"],
            "cycle": cycles(timing)[junctions],
            "offset": timing.offset[junctions],
            "assumed": "stages,cycle,green" if assumed else "",
        },
        geometry=nodes.geometry,
    )
    stages = pd.DataFrame(
        {
            "node_id": nodes["node_id"].repeat(count).array,
            "stage": ranges(np.ones_like(count), count),
            "green": timing.green[rows],
            "clearance": timing.clearance[rows],
            "min_green": timing.min_green[rows],
            "assumed_green": timing.green[rows] if assumed else np.nan,
        }
    )
    return study.replace(
        movements=staged_movements(study, layout, timing, junctions),
        signals=_overlaid(study.signals, signals, ["node_id"]),
        stages=_overlaid(study.stages, stages, ["node_id", "stage"]),
    )


def staged_movements(study: Study, layout: Layout, timing: Timing, junctions: Ints) -> pd.DataFrame:
    """The movements, with the stages of those at `junctions` filled in."""
    nodes = study.nodes.iloc[layout.node[junctions]]
    retimed = rows_of(study.movements["node_id"], nodes["node_id"]) >= 0
    lists = {
        column: _stage_lists(study.movements[column], retimed, masks, layout)
        for column, masks in (
            ("protected_stages", timing.protected),
            ("permitted_stages", timing.permitted),
        )
    }
    return study.movements.assign(**lists)


def _stage_lists(old: pd.Series, retimed: Flags, masks: Ints, layout: Layout) -> pd.Series:
    sets, which = np.unique(np.append(masks, 0)[layout.movement_turn[retimed]], return_inverse=True)
    texts = [
        ",".join(str(bit + 1) for bit in range(mask.bit_length()) if mask >> bit & 1)
        for mask in sets.tolist()
    ]
    lists = old.copy()
    lists[retimed] = np.array(texts, dtype=object)[which]
    return lists


def _overlaid(old: pd.DataFrame, new: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """`old` with `new` rows for some nodes. Columns that `new` lacks keep their values."""
    if not len(old):
        return new
    new = new.astype({"node_id": old["node_id"].dtype})
    others = [*key, *old.columns.difference(new.columns)]
    new = new.merge(pd.DataFrame(old[others]), on=key, how="left")
    kept = old[rows_of(old["node_id"], new["node_id"].drop_duplicates()) < 0]
    return stacked(kept, new).sort_values(key)
