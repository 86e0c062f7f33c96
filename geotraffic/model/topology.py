"""How a study's rows refer to one another, as row numbers."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geotraffic.model.arrays import Flags, Ints, equal_to
from geotraffic.model.facilities import CONNECTOR
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.uses import use_masks


class Topology(NamedTuple):
    """Row numbers in place of ids, and bit masks in place of `allowed_uses`."""

    tail: Ints
    """By link: the node that it leaves."""
    head: Ints
    """By link: the node that it reaches."""
    original: Ints
    """By link: the link whose road space it uses, which is itself unless it is a copy."""
    street: Ints
    """By link: the same, or for a reserved lane, the link that it runs beside."""
    is_lane: Flags
    """By link: whether it is a reserved lane or a bypass."""
    is_connector: Flags
    """By link: whether it is a centroid connector."""
    link_uses: Ints
    """By link: the mask of the classes that it admits."""
    inbound: Ints
    """By movement: the link that it leaves."""
    outbound: Ints
    """By movement: the link that it enters."""
    movement_uses: Ints
    """By movement: the classes that it and both its links admit."""
    zone: Ints
    """By node: the zone whose centroid it is, or -1."""

    @classmethod
    def of(cls, study: Study) -> "Topology":
        """The row numbers and class masks of a study's links, movements and zones."""
        links, movements = study.links, study.movements
        original = rows_of(links["copy_of"], links["link_id"])
        original = np.where(original < 0, np.arange(len(links)), original)
        beside = rows_of(links["lane_of"], links["link_id"])
        inbound = rows_of(movements["ib_link_id"], links["link_id"])
        outbound = rows_of(movements["ob_link_id"], links["link_id"])
        link_uses = use_masks(links["allowed_uses"])
        link_uses &= link_uses[original]
        return cls(
            tail=rows_of(links["from_node_id"], study.nodes["node_id"]),
            head=rows_of(links["to_node_id"], study.nodes["node_id"]),
            original=original,
            street=np.where(beside < 0, original, beside),
            is_lane=beside >= 0,
            is_connector=equal_to(links["facility_type"], CONNECTOR),
            link_uses=link_uses,
            inbound=inbound,
            outbound=outbound,
            movement_uses=use_masks(movements["allowed_uses"])
            & link_uses[inbound]
            & link_uses[outbound],
            zone=rows_of(study.nodes["zone_id"], study.zones["zone_id"]),
        )


def neighbour_counts(tail: Ints, head: Ints, nodes: int) -> Ints:
    """By node: how many others some links join it to, in either direction."""
    pairs = np.sort(np.concatenate([tail * nodes + head, head * nodes + tail]))
    return np.bincount(pairs[np.diff(pairs, prepend=-1) != 0] // nodes, minlength=nodes)


def place_names(nodes: pd.DataFrame) -> pd.Series:
    """By node: its name in a sentence, or else its id."""
    return nodes["name"].where(nodes["name"] != "", "Node " + nodes["node_id"].astype("str"))


def link_names(links: pd.DataFrame) -> pd.Series:
    """By link: its name in a sentence. A street has many links, so the id goes with the name."""
    ids = "link " + links["link_id"].astype("str")
    return (links["name"] + " (" + ids + ")").where(links["name"] != "", ids)
