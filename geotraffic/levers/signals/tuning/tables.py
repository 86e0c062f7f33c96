"""A tuned plan, written into a study's tables."""

import copy
import math

import numpy as np
import pandas as pd

from geotraffic.equilibrium.network import Network
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.levers.signals.tuning.orders import Orders
from geotraffic.model.arrays import Ints
from geotraffic.model.controllers import Controller, Phase, controllers_of, schedule, tables_of
from geotraffic.model.schema import OPERATIONS, RECALLS
from geotraffic.model.study import Study, unchecked
from geotraffic.model.tables import rows_of, stacked
from geotraffic.model.uses import split_list
from geotraffic.signals.phase_tables import PHASE_LISTS, retimed
from geotraffic.signals.timing import PRETIMED, Timing, follow_all
from geotraffic.signals.timing_tables import read_timing, with_timing
from geotraffic.signals.windows import AMBER, ending_clearances
from geotraffic.simulation.programmes import Setting


def equilibrium_under(
    base: Equilibrium, orders: Orders, plan: Setting, routes: Equilibrium
) -> Equilibrium:
    """An equilibrium of the study under a plan, yet to be solved, that starts from some routes."""
    study = _with_plan(base, orders, plan)
    network = Network(study, base.network.topology, base.network)
    found = Equilibrium(network, read_timing(study, network.layout))
    found.start(routes.pairs, routes.routes, modes=routes.modes)
    return found


def _with_plan(base: Equilibrium, orders: Orders, plan: Setting) -> Study:
    """The study of `base`, with a tuned plan in its signal tables."""
    study, layout, programmes = base.network.study, base.network.layout, orders.programmes
    timing = copy.deepcopy(base.costs.timing)
    known, staged = controllers_of(study.controllers, study.phases), []
    written: dict[int, Controller] = {}
    for number in orders.choices:
        own, junction = plan.of(number), programmes.junctions[number]
        programme, row = int(own.heads["programme"]), timing.controllers["row"][junction]
        if programme in orders.imported:
            written[junction] = _scheduled(_with_setting(orders.imported[programme], own), own)
            continue
        _put(timing, junction, orders, own, layout.start)
        if row >= 0:
            numbers = timing.phases["number"][timing.start[junction] :].tolist()
            kind = known[row]._replace(operation=OPERATIONS[int(own.heads["operation"])])
            written[junction] = retimed(
                _with_setting(kind, own, numbers), timing, junction, study.settings.timing_step
            )
            continue
        staged.append(junction)
        if own.heads["operation"] != PRETIMED:
            name = study.nodes["node_id"].iloc[layout.node[junction]]
            written[junction] = _scheduled(
                _with_setting(_of_stages(name, known, timing, junction), own), own
            )
    follow_all(timing)
    study = with_timing(study, layout, timing, np.array(staged, np.int64), assumed=False)
    if not written:
        return study
    study = _with_controllers(study, {layout.node[j]: own for j, own in written.items()})
    if not orders.imported:
        return study
    # A lost time holds the clearance, which a new order changes.
    before, after = (
        np.nan_to_num(ending_clearances(own, layout.start))
        for own in (base.costs.timing, read_timing(study, layout))
    )
    lost_time = study.movements["lost_time"] + np.append(after - before, 0)[layout.movement_turn]
    return unchecked(
        study, movements=study.movements.assign(lost_time=lost_time.clip(lower=0).round(2))
    )


def _put(timing: Timing, junction: int, orders: Orders, own: Setting, turn_start: Ints) -> None:
    """Give a junction a setting, with its stages renumbered if that has another order."""
    source, programme = orders.programmes.timing, int(own.heads["programme"])
    rows, theirs = (
        slice(*timing.start[junction : junction + 2]),
        slice(*source.start[programme : programme + 2]),
    )
    stages = own.stages[: rows.stop - rows.start]
    timing.green[rows], timing.position[rows] = stages["green"], stages["position"]
    timing.clearance[rows], timing.min_green[rows] = (
        source.clearance[theirs],
        source.min_green[theirs],
    )
    timing.offset[junction] = own.heads["offset"]
    for masks in (timing.protected, timing.permitted):
        turns = masks[slice(*turn_start[junction : junction + 2])]
        turns[:] = (turns[:, None] & orders.programmes.bit[theirs] > 0) @ (
            1 << np.arange(len(stages))
        )


def _of_stages(name: object, known: list[Controller], timing: Timing, junction: int) -> Controller:
    """A controller with one phase for each of a junction's stages."""
    while str(name) in {str(own.controller_id) for own in known}:
        name = f"{name}+"
    phases = []
    for number, stage in enumerate(range(*timing.start[junction : junction + 2]), 1):
        yellow = min(timing.clearance[stage], AMBER)
        times = timing.green[stage], yellow, timing.clearance[stage] - yellow
        phases.append(Phase(number, 1, number, 1, *times, timing.min_green[stage]))
    return Controller(
        name, "pretimed", math.nan, math.nan, (), "first_green", "floating", (*phases,)
    )


def _with_setting(
    controller: Controller, own: Setting, numbers: list[int] | None = None
) -> Controller:
    """A controller with a setting's operation, greens and actuation.

    `numbers` are the phases of the setting's stages, if those are in another order.
    """
    operation, phases = OPERATIONS[int(own.heads["operation"])], []
    for place, phase in enumerate(controller.phases):
        stage = own.stages[numbers.index(phase.phase) if numbers else place]
        if operation != "pretimed":
            least = phase.min_green if stage["initial"] <= phase.min_green else stage["initial"]
            phase = phase._replace(
                min_green=float(least),
                passage_time=float(stage["passage_time"]),
                recall=RECALLS[stage["recall"]],
            )
        phases.append(phase._replace(green=round(float(stage["green"]), 6)))
    return controller._replace(operation=operation, phases=tuple(phases))


def _scheduled(controller: Controller, own: Setting) -> Controller:
    """A controller with the cycle of its phases, and a setting's offset of its first green."""
    cycle = round(schedule(controller.phases)[1], 6)
    return controller._replace(cycle=cycle, offset=float(own.heads["offset"]))


def _with_controllers(study: Study, by_node: dict[int, Controller]) -> Study:
    """The study with new rows for some controllers, each given by the row of its first node."""
    new = {str(own.controller_id): own for own in by_node.values()}
    tables = {}
    for name, fresh in zip(("controllers", "phases"), tables_of(list(new.values())), strict=True):
        old, key = getattr(study, name), ["controller_id", "phase"][: 1 + (name == "phases")]
        others = old[[*key, *old.columns.difference(fresh.columns)]]
        fresh = fresh.merge(others, on=key, how="left") if len(old) else fresh
        whole = stacked(old[~old["controller_id"].astype("str").isin(new)], fresh)
        listed = pd.MultiIndex.from_frame(stacked(old, fresh)[key].astype("str")).unique()
        place = listed.get_indexer(pd.MultiIndex.from_frame(whole[key].astype("str")))
        tables[name] = whole.iloc[np.argsort(place, kind="stable")].reset_index(drop=True)

    signals, movements = study.signals.copy(), study.movements.copy()
    rows = rows_of(study.nodes["node_id"].iloc[list(by_node)], signals["node_id"])
    names = signals["controller_id"].to_numpy(object, na_value=None)
    was_staged = np.zeros(len(signals) + 1, bool)
    was_staged[rows] = pd.isna(names[rows])
    names[rows] = [own.controller_id for own in by_node.values()]
    signals["controller_id"] = names
    at = rows_of(movements["node_id"], signals["node_id"])
    for column in PHASE_LISTS:
        lists = np.where(
            was_staged[at], movements[column.replace("phases", "stages")], movements[column]
        )
        for row in np.flatnonzero((at >= 0) & (lists != "")):
            if own := new.get(str(names[at[row]])):
                running = {str(phase.phase) for phase in own.phases}
                lists[row] = ",".join(n for n in split_list(lists[row]) if n in running)
        movements[column] = lists
    return study.replace(signals=signals, movements=movements, **tables)
