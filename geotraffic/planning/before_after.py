"""What a plan's file keeps of today, and the tables that set today beside the plan."""

from dataclasses import fields

import pandas as pd

from geotraffic.junctions.layout import junction_layout
from geotraffic.model.outputs import JUNCTIONS_BEFORE
from geotraffic.model.solution import Solution, StoredSolution
from geotraffic.model.study import Study
from geotraffic.model.topology import Topology
from geotraffic.planning.timing_sheets import timing_sheets, timing_table

BEFORE = "_before"


def timings_of(what: Study | Solution) -> pd.DataFrame:
    """The timing sheets of a study or a result, with a row for each phase or stage."""
    study = what if isinstance(what, Study) else what.study
    if not len(study.signals):
        return timing_table([])
    return timing_table(timing_sheets(what, junction_layout(study, Topology.of(study))))


def junctions_of(solution: Solution) -> pd.DataFrame:
    """A row of `nodes` for each junction that has lane groups, with the columns of its totals."""
    nodes = pd.DataFrame(solution.nodes)
    own = nodes["node_id"].astype("str").isin(solution.lane_groups["node_id"].astype("str"))
    columns = [column.name for column in JUNCTIONS_BEFORE.results]
    return nodes[own].reindex(columns=columns).reset_index(drop=True)


def with_before(
    after: Solution,
    before: Solution,
    changes: pd.DataFrame | None,
    leads: pd.DataFrame | None = None,
) -> StoredSolution:
    """A result that also holds the timings, junctions and lane groups of `before`."""
    outputs = {
        "timings_before": timings_of(before),
        "junctions_before": junctions_of(before),
        "lane_groups_before": before.lane_groups,
    }
    plans = {"changes": changes, "leads": leads}
    return StoredSolution(
        **{field.name: getattr(after, field.name) for field in fields(Solution)},
        outputs=outputs | {name: own for name, own in plans.items() if own is not None},
    )


def side_by_side(after: pd.DataFrame, before: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """The rows of either, matched by `key` as text. The columns of `before` end in `_before`."""
    new, old = (table.astype(dict.fromkeys(key, "str")).set_index(key) for table in (after, before))
    rows = new.index.append(old.index.difference(new.index, sort=False))
    both = new.reindex(rows).join(old.add_suffix(BEFORE)).reset_index()
    return both.iloc[pd.factorize(both[key[0]])[0].argsort(kind="stable")]
