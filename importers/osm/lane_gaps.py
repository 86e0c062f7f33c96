"""The import pass that gives an untagged stretch of a main road the lanes on either side of it."""

import numpy as np

from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.facilities import FACILITIES, facility_values
from geotraffic.model.streets import continuations, turned_round
from geotraffic.model.study import Note, Study, noted
from geotraffic.model.topology import Topology

_LONGEST = 400.0  # metres from an untagged link to a tagged one
_MOST_LINKS = 12
_TEXT = "Links of main roads have no lanes tag, and take the through lanes before and after them."


def with_lane_gaps_filled(study: Study) -> Study:
    """Give untagged links of main roads their neighbours' lanes, lest they be bottlenecks.

    The narrower side counts, unless arrows lead more lanes straight into the gap.
    """
    links, topology = study.links, Topology.of(study)
    is_untagged = links["assumed"].str.contains("lanes").to_numpy()
    is_main = facility_values(links["facility_type"], "rank") >= FACILITIES["tertiary"].rank
    arrows = links["turn_lanes"].map({own: _turning(own) for own in links["turn_lanes"].unique()})
    through = (links["lanes"] - arrows).to_numpy(dtype=np.int64)
    ahead, length = continuations(study, topology), links["length"].to_numpy()
    lanes = np.minimum(
        *(_next_tagged(through, is_untagged, step, length) for step in (ahead, turned_round(ahead)))
    )
    behind = turned_round(ahead)
    has_arrows = (behind >= 0) & (links["turn_lanes"] != "").to_numpy()[behind]
    lanes = np.maximum(lanes, through[behind] * has_arrows)[topology.original]
    is_wider = is_untagged & is_main & (links["turn_lanes"] == "") & (lanes > links["lanes"])
    if not is_wider.any():
        return study
    return study.replace(
        links=links.assign(lanes=np.where(is_wider, lanes, links["lanes"])),
        notes=noted(study.notes, [Note("filled_lanes", int(is_wider.sum()), _TEXT)]),
    )


def _turning(arrows: str) -> int:
    """The number of exclusive turn lanes in a `turn:lanes` value."""
    return sum(
        "through" not in lane and ("left" in lane or "right" in lane) for lane in arrows.split("|")
    )


def _next_tagged(lanes: Ints, is_untagged: Flags, step: Ints, length: Floats) -> Ints:
    """By link: the lanes of the first tagged link that `step` leads to, or 0."""
    link, metres = step, length
    for _ in range(_MOST_LINKS):
        goes_on = (link >= 0) & is_untagged[link]
        link, metres = np.where(goes_on, step[link], link), metres + length[link] * goes_on
    return np.where((link >= 0) & ~is_untagged[link] & (metres <= _LONGEST), lanes[link], 0)
