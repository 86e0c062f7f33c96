"""Nodes' controls, signs and bypasses, from the control that GMNS gives each movement."""

import pandas as pd

from geotraffic.importers.gis.nodes import controls_in
from geotraffic.importers.tables.table import Table
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of

_BY_STRENGTH = ("none", "yield", "stop", "4_stop", "signal")
_BYPASSES = {"none": "free", "yield": "yield", "stop": "yield"}


def stated_controls(table: Table) -> pd.DataFrame:
    """By row: its `ctrl_type` as the `word` typed, and as our `control`; NaN if it is empty."""
    label = table.named("ctrl_type")
    if label is None:
        return pd.DataFrame({"word": "", "control": None}, table.frame.index)
    words = table.texts(label).str.lower()
    return pd.DataFrame({"word": words, "control": controls_in(table, label).where(words != "")})


def with_movement_controls(study: Study, stated: pd.DataFrame) -> Study:
    """Follow the `stated_controls`, which are indexed by row of the study's movements.

    An approach has the control of its through movement, or else of its widest turn, and a node
    has the strongest of its approaches'. A kerbside turn with a weaker one has a bypass.
    """
    nodes, links, movements = study.nodes.copy(), study.links.copy(), study.movements.copy()
    stated = stated[stated["control"].isin(_BY_STRENGTH)]
    if not len(stated):
        return study
    kerbside = study.settings.drive_on
    turns = stated.join(movements[["node_id", "ib_link_id", "type"]])
    turns["strength"] = turns["control"].map(_BY_STRENGTH.index)
    turns["lead"] = turns["type"].map({"thru": 0, kerbside: 2, "uturn": 3}).fillna(1)
    approaches = turns.sort_values("lead", kind="stable").drop_duplicates("ib_link_id")
    by_node = approaches.groupby("node_id")
    strongest = by_node["strength"].max()
    entries = movements.groupby("node_id")["ib_link_id"].nunique()[strongest.index]
    all_stop = (approaches["word"] == "stop").groupby(approaches["node_id"]).sum() == entries
    control = strongest.map(dict(enumerate(_BY_STRENGTH))).mask(all_stop & (entries > 1), "4_stop")

    given = nodes["ctrl_type"].to_numpy()[rows_of(control.index.to_series(), nodes["node_id"])]
    refines = (given == "roundabout") & (control == "yield")
    refines |= (given == "ped_signal") & (control == "signal")
    control = control.mask(refines | (control == "none"), given)
    nodes["ctrl_type"] = nodes["node_id"].map(control).fillna(nodes["ctrl_type"])

    # The same word on every approach names the kind of junction, and not who gives way.
    differ = (by_node["strength"].min() < strongest) | (by_node.size() < entries) | (entries == 1)
    signed = approaches[
        approaches["node_id"].map(differ & control.isin(["stop", "yield", "roundabout"]))
        & approaches["control"].isin(["stop", "yield"])
    ]
    links.loc[rows_of(signed["ib_link_id"], links["link_id"]), "sign"] = signed["control"].array

    beside = turns["ib_link_id"].map(approaches.set_index("ib_link_id")["strength"])
    weaker = turns["strength"] < beside.where(beside != _BY_STRENGTH.index("4_stop"), 2)
    passing = turns["control"][weaker & (turns["type"] == kerbside)].map(_BYPASSES).dropna()
    movements.loc[passing.index, "bypass"] = passing
    movements.loc[turns.index[turns["word"].str.contains("rtor")], "turn_on_red"] = 1
    return study.replace(nodes=nodes, links=links, movements=movements)
