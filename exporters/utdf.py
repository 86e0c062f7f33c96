"""A study as Synchro's combined UTDF file.

The cells of the file that it came from, if any, are the starting point. Only those that the study
now contradicts are written afresh, and what Synchro computed from those is blanked.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from geotraffic.exporters.csv import write_csv
from geotraffic.exporters.utdf_draft import UtdfDraft
from geotraffic.exporters.utdf_lanes import write_lanes
from geotraffic.exporters.utdf_layout import utdf_text
from geotraffic.exporters.utdf_signals import write_controllers
from geotraffic.exporters.utdf_streets import write_streets
from geotraffic.model.arrays import Floats
from geotraffic.model.counts import modelled_hours
from geotraffic.model.solution import Solution
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.utdf.records import BEND, EXTERNAL


def write_utdf(what: Study | Solution, folder: Path) -> list[Path]:
    """Write `utdf.csv`, and `utdf-notes.txt` on what it lacks or assumes.

    A study that did not come from UTDF also gets `utdf-nodes.csv`, with each INTID's id and place.
    """
    draft = UtdfDraft(what if isinstance(what, Study) else what.study)
    write_streets(draft)
    write_controllers(draft)
    write_lanes(draft, _volumes(draft, what))
    draft.blank_outdated()
    paths = [folder / "utdf.csv", folder / "utdf-notes.txt"]
    paths[0].write_text(utdf_text(draft.records), encoding="utf-8", newline="")
    paths[1].write_text("".join(f"{line}\n" for line in draft.notes()), encoding="utf-8")
    nodes = draft.study.nodes
    if not draft.original or (nodes["node_id"].astype("str") != draft.intids).any():
        key = {"INTID": draft.intids, "study_node_id": nodes["node_id"]}
        if nodes.crs is not None:
            places = nodes.geometry.to_crs(4326)
            key |= {"lon": places.x.round(7), "lat": places.y.round(7)}
        paths.append(folder / "utdf-nodes.csv")
        write_csv(pd.DataFrame(key)[np.isin(draft.intids, list(draft.legs))], paths[-1])
    return paths


def _volumes(draft: UtdfDraft, what: Study | Solution) -> Floats:
    """By movement: vehicles an hour. Its count, or else a result's volume, or else NaN.

    Counts are outdated where a counted turn has been banned, so then the result's volumes hold.
    """
    study, ids = draft.study, draft.study.movements["mvmt_id"]
    hourly = study.counts["count"] / modelled_hours(study)
    means = hourly.groupby(rows_of(study.counts["mvmt_id"], ids)).mean()
    counts = means.reindex(range(len(ids))).to_numpy()
    banned = (counts > 0) & (study.movements["allowed_uses"] == "").to_numpy()
    if isinstance(what, Study) or not len(study.demand):
        for movement in ids[banned]:
            draft.remark("banned_counts", movement)
        if np.isnan(counts).all():
            draft.remark("no_volumes")
        return np.asarray(counts)
    row = rows_of(ids, what.movements["mvmt_id"])
    modelled = np.append(what.movements["volume"].to_numpy(), np.nan)[row].round()
    uncounted = np.isnan(counts) | banned.any()
    kinds = [draft.records["Nodes"][intid].number("", "TYPE") for intid in draft.intids]
    at_junction = ~np.isin(kinds, (EXTERNAL, BEND))[draft.topology.head[draft.topology.inbound]]
    if (modelled[uncounted & at_junction & (draft.topology.movement_uses > 0)] > 0).any():
        draft.remark(f"{study.settings.demand_source}_volumes")
    return np.asarray(np.where(uncounted, modelled, counts))
