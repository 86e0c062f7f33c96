"""The routes and stops that `vehicles` gives as text, as row numbers."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geotraffic.model.arrays import Ints, distinct, pair_rows
from geotraffic.model.tables import rows_of


class GivenRoutes(NamedTuple):
    """The distinct routes of a study's vehicles, as steps of one link each.

    A trip that chooses its own route has one with no steps.
    """

    route: Ints
    """By vehicle: the number of its route."""
    owner: Ints
    """By step: its route. A route's steps are together, and in order."""
    link_id: list[str]
    """By step: its link's id, as the route writes it."""
    link: Ints
    """By step: its row in `links`, or -1 if there is none."""
    movement: Ints
    """By step: the row in `movements` that leads into it, or -1."""


def given_routes(
    vehicles: pd.DataFrame, links: pd.DataFrame, movements: pd.DataFrame
) -> GivenRoutes:
    """Look up the links of every route, and the movements between them."""
    route, texts = distinct(vehicles["route"])
    lists = [text.split() for text in texts]
    owner = np.repeat(np.arange(len(lists)), [len(own) for own in lists])
    ids = [name for own in lists for name in own]
    link = rows_of(pd.Series(ids, dtype="str"), links["link_id"])
    inbound, outbound = (rows_of(movements[f"{e}_link_id"], links["link_id"]) for e in ("ib", "ob"))
    movement = pair_rows((inbound, outbound), (np.roll(link, 1), link))
    movement[np.diff(owner, prepend=-1) != 0] = -1
    return GivenRoutes(route, owner, ids, link, movement)
