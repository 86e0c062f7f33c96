"""The places on the network at which some tallies were counted."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from geotraffic.importers.counts.groups import grouped
from geotraffic.importers.counts.labels import INITIALS
from geotraffic.importers.counts.links import located
from geotraffic.importers.counts.remarks import CountRemarks
from geotraffic.importers.counts.sites import Junctions, matches, positions, site_name
from geotraffic.importers.counts.survey import Place
from geotraffic.importers.counts.tallies import Tally
from geotraffic.importers.options import Options
from geotraffic.importers.tables.table import Table
from geotraffic.model.arrays import Ints
from geotraffic.model.study import Study
from geotraffic.model.topology import link_names


def matched_sites(
    tallies: Sequence[Tally], junctions: Junctions, options: Options, remarks: CountRemarks
) -> pd.DataFrame:
    """The sites of the tallies at junctions, in order, each with its point and its match."""
    if not tallies:
        return pd.DataFrame({"node": []})
    sites = pd.concat([own.sites for own in tallies], ignore_index=True)
    same = sites.groupby(list(sites), sort=False).ngroup().to_numpy()
    distinct = sites.drop_duplicates()
    points = positions(distinct, junctions, options)
    found = pd.DataFrame(matches(distinct, points, junctions, remarks))
    found[["east", "north"]] = points
    found["label"] = list(map(site_name, distinct.itertuples()))
    return pd.concat([sites, found.iloc[same].reset_index(drop=True)], axis=1)


def places_of(
    tallies: Sequence[Tally],
    sites: pd.DataFrame,
    study: Study,
    options: Options,
    remarks: CountRemarks,
) -> tuple[list[Place], list[Any]]:
    """The places on the network; and by tally, the place of each series or -1."""
    numbers: dict[Any, int] = {}
    places: list[Place] = []

    def number(key: Any, place: Place) -> int:
        if max(place[1:]) < 0:
            return -1
        if numbers.setdefault(key, len(places)) == len(places):
            places.append(place)
        return numbers[key]

    by_site = [number(own.node, Place(own.label, own.node)) for own in sites.itertuples()]
    lost = sites[sites["node"] < 0].itertuples()
    remarks.add("unused_count_places", (f"{own.label} ({own.by})" for own in lost))
    found, begin = [], 0
    for tally in tallies:
        site = tally.site[tally.key]
        if tally.at_junctions:
            found.append(np.array(by_site[begin : (begin := begin + len(tally.sites))])[site])
            continue
        keys, own, group = _on_links(tally, study, options, remarks)
        found.append(np.array(list(map(number, keys, own)))[group])
    return places, found


def _on_links(
    tally: Tally, study: Study, options: Options, remarks: CountRemarks
) -> tuple[list[Any], list[Place], Ints]:
    """What tells each of a tally's links or turns from others, and its place; and by series, which.

    A column for each direction makes two places of one site.
    """
    site = tally.site[tally.key]
    leg = np.array([-1 if s.entry.bearing is None else s.entry.bearing // 45 for s in tally.says])
    group, first = grouped(len(site), site, leg.astype(np.int64))
    frame = tally.sites.iloc[site[first]]
    if (leg >= 0).any():
        frame = frame.assign(
            bearing=[f"from {INITIALS[int(n)]}" * (n >= 0) for n in leg[first].tolist()]
        )
    table = Table(frame.mask(frame == "").astype(object), tally.name, options)
    rows = located(table, study, remarks).to_numpy()
    links = np.append(link_names(study.links).to_numpy(), "")
    turns = np.append(("movement " + study.movements["mvmt_id"].astype("str")).to_numpy(), "")
    names = links[rows[:, 0]] + turns[rows[:, 2]]
    keys = list(map(tuple, np.column_stack([rows, frame.to_numpy()]).tolist()))
    return (
        keys,
        [Place(name, -1, *row) for name, row in zip(names, rows.tolist(), strict=True)],
        group,
    )
