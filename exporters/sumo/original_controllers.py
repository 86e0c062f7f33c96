"""The controller that now stands for each program of a study's SUMO scenario."""

import math
from collections.abc import Mapping

import pandas as pd

from geotraffic.model.controllers import Controller, Phase, controllers_of
from geotraffic.model.errors import InputError
from geotraffic.model.study import Study
from geotraffic.model.sumo.records import Original
from geotraffic.model.uses import split_list

_Greens = frozenset[tuple[int, int]]  # each mvmt_id, with 0 if protected and 1 if permitted


def controllers_by_program(
    study: Study, originals: Mapping[str, Original]
) -> dict[str, Controller]:
    """By program: its controller. It is an error if one shows greens that the program did not."""
    known = {str(own.controller_id): own for own in controllers_of(study.controllers, study.phases)}
    found, ids = {}, study.movements["mvmt_id"].astype("str")
    for name, original in originals.items():
        movements = study.movements[ids.isin(list(map(str, original.rights)))]
        imported = _greens({n: own for n, own in original.rights.items() if str(n) in set(ids)})
        if name not in known:
            found[name] = _of_stages(study, name, original, movements, imported)
            continue
        greens = _greens(_lists(movements, "phases"))
        for number in (phase.phase for phase in known[name].phases):
            if number not in original.phases or greens.get(number) != imported.get(number):
                raise _other_greens(f"phase {number} of controller {name}")
        found[name] = known[name]
    return found


def _other_greens(what: str) -> InputError:
    return InputError(
        f"{what} shows other greens than any phase of its SUMO program did; undo that edit, or "
        "empty sumo_records to export without signals.add.xml"
    )


def _lists(movements: pd.DataFrame, kind: str) -> dict[int, list[str]]:
    cells = movements[[f"protected_{kind}", f"permitted_{kind}"]].to_numpy().tolist()
    return dict(zip(map(int, movements["mvmt_id"]), cells, strict=True))


def _greens(lists: Mapping[int, list[str]]) -> dict[int, _Greens]:
    """By phase or stage: the movements that have green in it."""
    found: dict[int, _Greens] = {}
    for mvmt_id, texts in lists.items():
        for kind, text in enumerate(texts):
            for number in map(int, split_list(text)):
                found[number] = found.get(number, frozenset()) | {(mvmt_id, kind)}
    return found


def _of_stages(
    study: Study,
    name: str,
    original: Original,
    movements: pd.DataFrame,
    imported: Mapping[int, _Greens],
) -> Controller:
    """The controller of a program that is held as stages. Each is the phase with its greens."""
    nodes = movements["node_id"].unique()
    stages = study.stages[study.stages["node_id"].isin(nodes)].sort_values("stage")
    times = stages[["stage", "green", "clearance"]].drop_duplicates()
    offsets = study.signals["offset"][study.signals["node_id"].isin(nodes)].unique()
    is_alike = len(offsets) == 1 and 0 < len(stages) == len(times) * len(nodes)
    if original.kind == "NEMA" or not is_alike:
        raise InputError(
            f"SUMO's program {name} has no controller, and its nodes' stages cannot stand for one; "
            "edit its rows of phases instead, or empty sumo_records to export without "
            "signals.add.xml"
        )
    greens, phases = _greens(_lists(movements, "stages")), list[Phase]()
    unused = sorted(original.phases, key=lambda number: not original.phases[number].green)
    for stage, green, clearance in times.itertuples(index=False):
        alike = [number for number in unused if imported.get(number) == greens.get(stage)]
        if not alike:
            raise _other_greens(f"stage {stage} of node {nodes[0]}")
        unused.append(unused.pop(unused.index(alike[0])))
        yellow = min(original.phases[alike[0]].yellow, clearance)
        phases.append(Phase(alike[0], 1, stage, 1, green, yellow, clearance - yellow, math.nan))
    cycle = sum(phase.split for phase in phases)
    return Controller(
        name, "pretimed", cycle, offsets[0], (), "first_green", "floating", tuple(phases)
    )
