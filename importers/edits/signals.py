"""Bringing signals, stages and cycles back into agreement after an edit."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from geotraffic.importers.edits.detection import REACH, numbers
from geotraffic.importers.edits.links import note_with_ids
from geotraffic.junctions.crosswalks import timed_crossings
from geotraffic.model.arrays import Flags, Ints
from geotraffic.model.as_written import AsWritten
from geotraffic.model.geometry import Plane
from geotraffic.model.schema import LAYERS
from geotraffic.model.study import Note
from geotraffic.model.tables import as_ids, require, rows_of
from geotraffic.model.uses import split_list

_LISTS = ("protected_stages", "permitted_stages")

Tables = dict[str, pd.DataFrame]


def place_signals(tables: Tables) -> list[Note]:
    """Put each signal that was drawn or pasted, or whose node id is gone, at the nearest node."""
    signals, nodes, stages = tables["signals"], tables["nodes"], tables["stages"]
    if not isinstance(signals, gpd.GeoDataFrame) or not len(signals):
        return []
    ids = signals["node_id"]
    row, is_drawn = rows_of(ids, nodes["node_id"]), (ids.isna() | ids.duplicated()).to_numpy()
    loose = ((row < 0) | is_drawn) & (shapely.get_num_coordinates(signals.geometry.array) == 1)
    if not loose.any():
        return []
    points = shapely.get_coordinates(nodes.geometry.array)
    plane, away = Plane.around(points, nodes.crs), np.full(len(ids), np.inf)
    drawn = np.nan_to_num(plane.metres(shapely.get_coordinates(signals.geometry.array[loose])))
    away[loose], row[loose] = KDTree(plane.metres(points)).query(drawn)
    remedy = f"it is drawn at no node, so give one, or redraw it within {REACH:g} m of one"
    require("signals", signals, ~(is_drawn & loose) | (away <= REACH), "node_id", remedy)
    control = nodes.get("ctrl_type", pd.Series("none", nodes.index))
    is_free = (control.to_numpy()[row] == "signal") & ~np.isin(row, row[~loose])
    loose &= (away <= REACH) & (is_drawn | is_free)
    new = as_ids(ids.astype(object).mask(loose, nodes["node_id"].to_numpy(object)[row]))
    renamed = dict(zip(ids[loose & ~is_drawn], new[loose & ~is_drawn], strict=True))
    tables["signals"] = signals.assign(node_id=new)
    tables["stages"] = stages.assign(
        node_id=as_ids(stages["node_id"].astype(object).map(lambda own: renamed.get(own, own)))
    )
    is_placed = np.isin(np.arange(len(nodes)), row[loose & is_drawn])
    tables["nodes"] = nodes.assign(ctrl_type=control.mask(is_placed, "signal"))
    return [note_with_ids("drawn signals", "Signals were drawn at nodes", new[loose & is_drawn])]


def drop_idle_timings(tables: Tables) -> list[Note]:
    """Drop the assumed timings of nodes that are no longer signals. Keep and name typed ones."""
    signals, stages, nodes = tables["signals"], tables["stages"], tables["nodes"]
    control = nodes.get("ctrl_type", pd.Series("", nodes.index)).astype("str")
    running = nodes["node_id"][control.str.strip().str.lower() == "signal"]
    has_lost = stages["node_id"][rows_of(stages["node_id"], _known(signals["node_id"])) < 0]
    has_lost = _known(has_lost[rows_of(has_lost, running) >= 0])
    is_idle = rows_of(signals["node_id"], running) < 0
    typed = stages["node_id"][numbers(stages, "green") != numbers(stages, "assumed_green")]
    is_assumed = (rows_of(signals["node_id"], _known(stages["node_id"])) >= 0) & (
        rows_of(signals["node_id"], _known(typed)) < 0
    )
    gone = _known(signals["node_id"][is_idle & is_assumed])
    tables["signals"] = signals[~(is_idle & is_assumed)].reset_index(drop=True)
    tables["stages"] = stages[rows_of(stages["node_id"], gone) < 0].reset_index(drop=True)
    movements = tables["movements"]
    if (is_there := rows_of(movements["node_id"], gone) >= 0).any():
        lists = movements.columns.intersection(_LISTS)
        tables["movements"] = movements.assign(**{c: movements[c].mask(is_there) for c in lists})
    named = nodes.assign(ctrl_type=control.str.strip().str.lower()).drop_duplicates("node_id")
    crossings = named["node_id"][timed_crossings(named, stages, movements)]
    is_idle &= rows_of(signals["node_id"], crossings) < 0
    return [
        note_with_ids(
            "unused_timings",
            "Timings are not used, as ctrl_type is not signal at nodes",
            signals["node_id"][is_idle & ~is_assumed],
        ),
        note_with_ids(
            "replaced_signals",
            "Rows of signals were deleted, but until ctrl_type is changed there are signals with "
            "assumed timings at nodes",
            has_lost,
        ),
    ]


def _known(ids: pd.Series) -> pd.Series:
    return ids.dropna().drop_duplicates()


def reconcile_stages(tables: Tables, written: AsWritten | None) -> list[Note]:
    """Make each cycle the sum of its stages; or scale the greens, if only the cycle was edited."""
    signals, stages = tables["signals"], tables["stages"]
    ids = signals["node_id"]
    if not len(stages) or ids.duplicated().any() or not {"stage", "green"} <= set(stages):
        return []
    signal, greens = rows_of(stages["node_id"], ids), numbers(stages, "green")
    if (signal < 0).any() or not (greens > 0).all():
        return []  # the study's own checks will say so
    green, lost, edits = (
        np.bincount(signal, values, len(signals))
        for values in (
            greens,
            np.nan_to_num(numbers(stages, "clearance"), nan=_usual_clearance()),
            greens != numbers(stages, "assumed_green"),
        )
    )
    cycle = numbers(signals, "cycle")
    was = ids.astype("str").map(written.cycles if written else {}).to_numpy(float)
    differs = (green > 0) & (np.abs(green + lost - cycle) > 0.01)
    has_new_stages = np.abs(green + lost - was) > 0.01
    stretch = differs & (cycle > lost) & np.where(np.isnan(was), edits == 0, ~has_new_stages)
    notes = [_renumber(tables, signal, differs | has_new_stages)]
    is_typed = differs | has_new_stages | (edits > 0)
    if not is_typed.any():
        return notes
    phased = signals.get("controller_id", pd.Series(np.nan, signals.index)).notna().to_numpy()
    _retime_controllers(tables, signals[stretch & phased])
    factor = np.where(stretch & ~phased, (cycle - lost) / np.maximum(green, 1e-9), 1)
    tables["stages"] = tables["stages"].assign(
        green=greens * factor[signal],
        assumed_green=np.where(
            (has_new_stages & (edits == 0))[signal], np.nan, numbers(stages, "assumed_green")
        ),
    )
    summed = differs & ~stretch
    tables["signals"] = signals.assign(
        cycle=signals.get("cycle", pd.Series(np.nan, signals.index)).mask(summed, green + lost),
        assumed=signals.get("assumed", pd.Series("", signals.index)).mask(is_typed, ""),
    )
    scaled = "Only the cycle was changed, so the greens were scaled to it, at nodes"
    added_up = "The cycle was set to the sum of the stages, at nodes"
    return [
        *notes,
        note_with_ids("stretched_greens", scaled, ids[stretch & ~phased]),
        note_with_ids("summed_cycles", added_up, ids[summed]),
    ]


def _usual_clearance() -> float:
    return next(float(c.default or 0) for c in LAYERS["stages"].columns if c.name == "clearance")


def _retime_controllers(tables: Tables, signals: pd.DataFrame) -> None:
    """Give each controller the cycle that was typed at one of its `signals`."""
    heads = tables.get("controllers")
    if heads is not None and len(signals) and "controller_id" in heads:
        signals = signals.drop_duplicates("controller_id")
        row = rows_of(as_ids(heads["controller_id"]), as_ids(signals["controller_id"]))
        cycle = np.where(row < 0, numbers(heads, "cycle"), numbers(signals, "cycle")[row])
        tables["controllers"] = heads.assign(cycle=cycle)


def _renumber(tables: Tables, signal: Ints, is_edited: Flags) -> Note:
    """Close the gap that a deleted stage leaves, and take it out of the movements' lists."""
    stages, movements, ids = tables["stages"], tables["movements"], tables["signals"]["node_id"]
    old = pd.Series(numbers(stages, "stage"))
    new = old.groupby(signal).rank(method="first", na_option="bottom").astype("int64")
    is_twice = pd.DataFrame({"signal": signal, "stage": old}).dropna().duplicated()
    if is_twice.any() or (old.isna() != stages["stage"].isna()).any():
        return Note("replaced_stages", 0, "")
    is_edited = is_edited | (np.bincount(signal, new != old, len(ids)) > 0)
    at, changed = rows_of(movements["node_id"], ids), set(signal[new != old])
    for column in movements.columns.intersection(_LISTS) if is_edited.any() else ():
        lists = movements[column].astype("str").fillna("").to_numpy(object, copy=True)
        for own in np.intersect1d(np.flatnonzero(is_edited), signal):
            number = dict(zip(old[signal == own], new[signal == own], strict=True))
            for row in np.flatnonzero(at == own):
                listed = split_list(lists[row])
                if all(text.isdecimal() and len(text) < 3 for text in listed):
                    left = [str(number[int(text)]) for text in listed if int(text) in number]
                    if left != listed:
                        lists[row] = ",".join(left)
                        changed.add(own)
        movements = movements.assign(**{column: lists})
    tables["stages"], tables["movements"] = stages.assign(stage=new.to_numpy()), movements
    text = "Stages were deleted or added, and the rest numbered from 1, at nodes"
    return note_with_ids("replaced_stages", text, ids.iloc[sorted(changed)])
