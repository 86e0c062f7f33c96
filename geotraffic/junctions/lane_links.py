"""Reserved lanes and meters' bypasses, as links of their own beside the roads that they are on.

They are laid afresh from `reserved_lanes` and `ramp_meters` before every solve, so those layers
are all that anyone edits. As links, they keep a route's time the sum of its links and movements.
"""

import numpy as np
import pandas as pd

from geotraffic.junctions.lanes import widened
from geotraffic.model.arrays import Flags, Ints, equal_to
from geotraffic.model.facilities import facility_values
from geotraffic.model.study import Study, unchecked
from geotraffic.model.tables import as_ids, new_ids, require, rows_of
from geotraffic.model.topology import Topology
from geotraffic.model.uses import use_masks, use_texts

# What a lane does not share with its road.
_BLANK = dict.fromkeys(
    ["hold", "max_hold", "capacity_cost", "min_capacity", "max_capacity"], np.nan
)
_OWN = _BLANK | {"turn_lanes": "", "background_volume": 0.0, "lanes_reserved": 0, "review": "no"}


def without_lane_links(study: Study) -> Study:
    """The study with the roads alone. Their rows stay in order."""
    links, movements = study.links, study.movements
    laid = ~links["lane_of"].array.isna()
    if not laid.any():
        return study
    ids = links["link_id"][laid]
    on_lane = movements["ib_link_id"].isin(ids) | movements["ob_link_id"].isin(ids)
    roads, turns = _without(links, laid), _without(movements, on_lane.to_numpy())
    return unchecked(study, links=roads, movements=turns)


def _without(table: pd.DataFrame, is_dropped: Flags) -> pd.DataFrame:
    """A table less some rows. They are usually the last, and then nothing need be copied."""
    kept = len(table) - int(is_dropped.sum())
    rest = table[~is_dropped] if is_dropped[:kept].any() else table.iloc[:kept]
    return rest.reset_index(drop=True)


def with_lane_links(study: Study) -> Study:
    """The study with a link for each reserved lane and bypass, after the roads."""
    study = _with_lanes_set_aside(without_lane_links(study))
    links, lanes, meters = study.links, study.reserved_lanes, study.ramp_meters
    bypassed = ~np.isnan(meters["rate"].to_numpy()) & ~equal_to(meters["bypass"], "")
    if not len(lanes) and not bypassed.any():
        return study
    topology = Topology.of(study)
    uses, width = np.zeros(len(links), np.int64), np.ones(len(links), np.int64)
    entry, exit_ = np.ones((2, len(links)), dtype=bool)
    uses[rows_of(meters["link_id"][bypassed], links["link_id"])] = use_masks(
        meters["bypass"][bypassed]
    )
    row = rows_of(lanes["link_id"], links["link_id"])
    uses[row], width[row] = use_masks(lanes["allowed_uses"]), lanes["lanes"]
    entry[row], exit_[row] = lanes["entry"] > 0, lanes["exit"] > 0
    has_lane = uses > 0
    has_lane[row] = True

    road = np.flatnonzero(has_lane)
    ids = new_ids(links["link_id"], len(links))  # by road, so that a lane's id never changes
    added = links.iloc[road].assign(
        **_OWN,
        link_id=ids.array[road],
        lanes=width[road],
        allowed_uses=use_texts((uses & topology.link_uses)[road]).array,
    )
    table = pd.concat([links, added], ignore_index=True)
    table["lane_of"] = as_ids(
        links["link_id"].iloc[road].set_axis(table.index[len(links) :]).reindex(table.index)
    )
    movements = _with_lane_movements(study, topology, ids, (has_lane, entry, exit_))
    return unchecked(study, links=table, movements=movements)


def _with_lanes_set_aside(study: Study) -> Study:
    """Move lanes between a link's `lanes` and its `lanes_reserved`, to follow the layer."""
    links, lanes = study.links, study.reserved_lanes
    row = rows_of(lanes["link_id"], links["link_id"])
    reserved = np.bincount(row, lanes["lanes"], len(links)).astype(np.int64)
    freed: Ints = links["lanes_reserved"].to_numpy() - reserved
    if not freed.any():
        return study
    general = links["lanes"].to_numpy() + freed
    remedy = "that leaves its link no other lane, so reserve fewer, or edit the link's allowed_uses"
    require("reserved_lanes", lanes, general[row] > 0, "lanes", remedy)
    arrows = np.array(links["turn_lanes"], dtype=object)
    for link in np.flatnonzero(freed):
        for _ in range(abs(freed[link])):
            arrows[link] = widened(arrows[link], int(np.sign(freed[link])))
    changed = {"lanes": general, "lanes_reserved": reserved, "turn_lanes": pd.array(arrows, "str")}
    return unchecked(study, links=links.assign(**changed))


def _with_lane_movements(
    study: Study, topology: Topology, ids: pd.Series, lanes: tuple[Flags, Flags, Flags]
) -> pd.DataFrame:
    """Each of a road's movements may also enter a lane, leave one, or go from one to the next.

    A freeway's lane is the one farthest from its ramps, which takes a link to cross to. A street's
    is at the kerb, so no opposed turn is made from it.
    """
    has_lane, entry, exit_ = lanes
    movements, inbound, outbound = study.movements, topology.inbound, topology.outbound
    if not len(movements):
        return movements
    freeway = facility_values(study.links["facility_type"], "freeway")
    kind = movements["type"]
    only_way = np.bincount(inbound, topology.movement_uses > 0)[inbound] == 1
    ahead = equal_to(kind, "thru") | only_way
    from_lane = has_lane[inbound] & np.where(
        freeway[inbound],
        freeway[outbound] | only_way,
        ahead | equal_to(kind, study.settings.drive_on),
    )
    only_feeder = np.bincount(outbound, topology.movement_uses > 0)[outbound] == 1
    to_lane = has_lane[outbound] & (freeway[inbound] | ~freeway[outbound] | only_feeder)
    leaving, entering = from_lane & exit_[inbound], to_lane & entry[outbound]
    staying = (from_lane & to_lane & ahead) | (leaving & entering)
    way, row = np.nonzero([leaving, staying, entering])
    inbound_id = movements["ib_link_id"].array[row]
    outbound_id = movements["ob_link_id"].array[row]
    inbound_id[way < 2] = ids.array[inbound[row[way < 2]]]
    outbound_id[way > 0] = ids.array[outbound[row[way > 0]]]
    added = movements.iloc[row].assign(
        mvmt_id=new_ids(movements["mvmt_id"], len(row)).array,
        ib_link_id=inbound_id,
        ob_link_id=outbound_id,
        background_volume=0.0,
        design_volume=0.0,
        review="no",
    )
    return pd.concat([movements, added], ignore_index=True)
