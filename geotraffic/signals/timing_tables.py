"""Signal timings, read from and written to a study's tables."""

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.junctions.layout import Layout
from geotraffic.model.arrays import (
    Flags,
    Floats,
    Ints,
    distinct,
    equal_to,
    ranges,
)
from geotraffic.model.study import Study
from geotraffic.model.tables import as_ids, rows_of, stacked
from geotraffic.model.uses import split_list
from geotraffic.signals.phase_tables import (
    PHASE_LISTS,
    controller_rows,
    retimed_tables,
    with_phases,
)
from geotraffic.signals.splits import members
from geotraffic.signals.stages import LinkDimensions, Signal
from geotraffic.signals.timing import Timing, cycles, is_phased, restaged, stages_of


def junctions_with(study: Study, layout: Layout, ctrl_type: str) -> Ints:
    """The junctions that have one kind of control."""
    return np.flatnonzero(equal_to(study.nodes["ctrl_type"], ctrl_type)[layout.node])


def timed_junctions(layout: Layout) -> Ints:
    """The signals, and the mid-block crossings that have a timing of their own."""
    return np.flatnonzero(layout.is_timed[layout.node])


def read_timing(study: Study, layout: Layout) -> Timing:
    """The study's stages and phases, and the usual stages of its other mid-block crossings."""
    if not len(layout.node):
        return Timing.empty(layout)
    signals = timed_junctions(layout)
    phased = controller_rows(study, layout, signals) >= 0
    staged = signals[~phased]
    signal = rows_of(study.stages["node_id"], study.nodes["node_id"].iloc[layout.node[staged]])
    stages = study.stages.assign(signal=signal)[signal >= 0].sort_values(["signal", "stage"])
    timing = (
        Timing.empty(layout)
        .adding(
            staged[stages["signal"]],
            green=np.array(stages["green"]),
            clearance=np.array(stages["clearance"]),
            min_green=np.array(stages["min_green"].fillna(study.settings.min_green)),
        )
        ._replace(
            protected=stage_masks(study.movements["protected_stages"], layout),
            permitted=stage_masks(study.movements["permitted_stages"], layout),
        )
    )
    staged = staged[np.diff(timing.start)[staged] > 0]
    timing.offset[staged] = signal_values(study, layout, staged, "offset")
    timing = with_phases(timing, study, layout, signals[phased])
    bypasses = np.flatnonzero(layout.turns["bypass"])
    count = np.diff(timing.start)[np.searchsorted(layout.start, bypasses, side="right") - 1]
    timing.protected[bypasses], timing.permitted[bypasses] = 0, (1 << count) - 1
    crossings = junctions_with(study, layout, "ped_signal")
    if len(timed := np.intersect1d(crossings, signals)):
        turns = ranges(layout.start[timed], np.diff(layout.start)[timed])
        timing.protected[turns], timing.permitted[turns] = 1, 0
        crossings = np.setdiff1d(crossings, timed)
    if len(crossings):
        dimensions = LinkDimensions.of(study)
        plans = {
            j: Signal(layout, j, dimensions, study.settings).crossing_stages() for j in crossings
        }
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


def stage_masks(lists: pd.Series, layout: Layout) -> Ints:
    """By turn: a bit for each stage that its movements list."""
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
    if not len(stages):
        return stages["node_id"]
    unedited = (stages["green"] == stages["assumed_green"]).groupby(stages["node_id"]).all()
    signals = study.signals
    is_freed = signals["offset"].isna() & signals["assumed_offset"].notna()
    is_edited = _typed_offsets(signals).notna() | is_freed
    claimed = signals["node_id"][is_edited | (signals["locked"] > 0)]
    ids = unedited.index[unedited].difference(claimed).to_series()
    running = study.nodes["node_id"][equal_to(study.nodes["ctrl_type"], "signal")]
    return ids[rows_of(ids, running) >= 0]


def typed_cycles(study: Study, layout: Layout, junctions: Ints) -> Floats:
    """Beside `junctions`: a cycle typed in for stages that are to be assumed, in seconds, or NaN.

    The cycle of stages that were typed in too is only their sum, unless it has an offset.
    """
    signals, stages = study.signals, study.stages
    if not len(signals):
        return np.full(len(junctions), np.nan)
    staged = stages["node_id"][stages["green"] != stages["assumed_green"]].drop_duplicates()
    is_sum = (rows_of(signals["node_id"], staged) >= 0) | signals["assumed"].str.contains("cycle")
    cycle = signals["cycle"].where(~is_sum | _typed_offsets(signals).notna())
    row = rows_of(study.nodes["node_id"].iloc[layout.node[junctions]], signals["node_id"])
    return np.asarray(np.append(cycle.to_numpy(float), np.nan)[row])


def typed_offsets(study: Study, layout: Layout, junctions: Ints) -> Floats:
    """Beside `junctions`: an offset that was given and not assumed, in seconds, or NaN."""
    offset, assumed = (
        signal_values(study, layout, junctions, name) for name in ("offset", "assumed_offset")
    )
    return np.where(offset == assumed, np.nan, offset)


def _typed_offsets(signals: pd.DataFrame) -> pd.Series:
    return signals["offset"].where(signals["offset"] != signals["assumed_offset"])


def assumed_signals(study: Study, layout: Layout) -> Ints:
    """The junctions whose stored timing was assumed, and has not been edited since."""
    signals = junctions_with(study, layout, "signal")
    ids = study.nodes["node_id"].iloc[layout.node[signals]]
    return signals[rows_of(ids, assumed_nodes(study)) >= 0]


def with_timing(
    study: Study, layout: Layout, timing: Timing, junctions: Ints, *, assumed: bool
) -> Study:
    """The study with the stages or phases of `junctions` stored in its tables."""
    if not len(junctions):
        return study
    phased = is_phased(timing)[junctions]
    if phased.any():
        study = study.replace(
            movements=staged_movements(study, layout, timing, junctions[phased]),
            **retimed_tables(study, timing, junctions[phased]),
        )
    if phased.all():
        return study
    junctions = junctions[~phased]
    nodes = study.nodes.iloc[layout.node[junctions]].reset_index(drop=True)
    count = np.diff(timing.start)[junctions]
    rows = stages_of(timing, junctions)
    is_held = np.isclose(typed_cycles(study, layout, junctions), cycles(timing)[junctions])
    is_assumed = assumed & np.isnan(typed_offsets(study, layout, junctions))
    signals = gpd.GeoDataFrame(
        {
            "node_id": nodes["node_id"],
            "cycle": cycles(timing)[junctions],
            "offset": timing.offset[junctions],
            "assumed_offset": np.where(is_assumed, timing.offset[junctions], np.nan),
            "controller_id": np.nan,
            "assumed": np.where(is_held, "stages,green", "stages,cycle,green") if assumed else "",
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
    signals = _overlaid(study.signals, signals, ["node_id"])
    running = as_ids(signals["controller_id"]).dropna().drop_duplicates()
    return study.replace(
        movements=staged_movements(study, layout, timing, junctions),
        signals=signals,
        stages=_overlaid(study.stages, stages, ["node_id", "stage"]),
        **{
            name: table[rows_of(table["controller_id"], running) >= 0]
            for name, table in (("controllers", study.controllers), ("phases", study.phases))
            if len(table)
        },
    )


def without_stages(study: Study, node_ids: pd.Series) -> Study:
    """The study with no stages at some nodes. Their rows in `signals` stay."""
    movements, stages = study.movements, study.stages
    is_there = rows_of(movements["node_id"], node_ids) >= 0
    lists = ("protected_stages", "permitted_stages")
    return study.replace(
        stages=stages[rows_of(stages["node_id"], node_ids) < 0],
        movements=movements.assign(**{name: movements[name].mask(is_there, "") for name in lists}),
    )


def staged_movements(study: Study, layout: Layout, timing: Timing, junctions: Ints) -> pd.DataFrame:
    """The movements, with the stages of those at `junctions` filled in, or their phases."""
    movements, phased = study.movements, is_phased(timing)[junctions]
    at = rows_of(movements["node_id"], study.nodes["node_id"].iloc[layout.node[junctions]])
    staged, has_phases = np.append(~phased, False)[at], np.append(phased, False)[at]
    unserved = has_phases & (movements[list(PHASE_LISTS)] == "").all(axis=1).to_numpy()
    unserved &= (layout.movement_turn >= 0) & (movements["bypass"] == "").to_numpy()
    lists = {}
    for kind, masks in (("protected", timing.protected), ("permitted", timing.permitted)):
        lists[f"{kind}_stages"] = _stage_lists(movements[f"{kind}_stages"], staged, masks, layout)
        lists[f"{kind}_phases"] = phases = movements[f"{kind}_phases"].mask(staged, "")
        for row in np.flatnonzero(unserved):
            first, bits = timing.start[junctions[at[row]]], masks[layout.movement_turn[row]]
            phases.iloc[row] = ",".join(map(str, timing.phases["number"][members(bits, first)]))
    return movements.assign(**lists)


def _stage_lists(old: pd.Series, retimed: Flags, masks: Ints, layout: Layout) -> pd.Series:
    """A column of stage lists such as `1,3`, rewritten from `masks` in the `retimed` rows."""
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
