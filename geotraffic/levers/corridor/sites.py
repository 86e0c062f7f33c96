"""Where a meter or a reserved lane could go, and what a scheme of them does to a study."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.junctions.lane_links import with_lane_links, without_lane_links
from geotraffic.junctions.ramps import RAMP_TYPES
from geotraffic.levers.lever import Rows, reviewed
from geotraffic.model.arrays import Flags, Ints, equal_to
from geotraffic.model.facilities import FACILITIES, facility_values
from geotraffic.model.study import Study, unchecked
from geotraffic.model.tables import rows_of, stacked
from geotraffic.model.topology import Topology
from geotraffic.model.uses import CAR, use_masks, use_texts

CLOSED = -1.0


class Choice(NamedTuple):
    """The lane, meter or closure that a site has."""

    uses: int = 0
    """The classes that have a lane of their own, or that pass a meter or a closure."""
    rate: float = 0.0
    """A ramp's metering rate in veh/h; 0 for no meter, or `CLOSED`."""


class Ramp(NamedTuple):
    """An on-ramp that could be metered or closed."""

    row: int
    """Its row in `ramp_meters`."""
    link: int
    lanes: int
    today: Choice


class Segment(NamedTuple):
    """A length of road between two places at which a reserved lane could begin or end."""

    links: tuple[int, ...]
    road: int
    """The segments of one road are listed together, in the direction of travel."""
    today: Choice


Site = Ramp | Segment
Scheme = tuple[tuple[int, Choice], ...]
"""The sites that differ from today, in order."""


def find_sites(study: Study, levers: tuple[str, ...], settled: Rows | None = None) -> list[Site]:
    """The ramps and segments that some `levers` may change, as the `review` columns allow."""
    study = without_lane_links(study)
    open_to_review, sites = reviewed(study, "links", settled), []
    if "ramps" in levers:
        meters, lanes = study.ramp_meters, study.links["lanes"].to_numpy()
        link, rate = rows_of(meters["link_id"], study.links["link_id"]), meters["rate"].fillna(0)
        bypass = use_masks(meters["bypass"]) * (rate > 0)
        sites = [
            Ramp(
                row,
                int(link[row]),
                int(lanes[link[row]]),
                Choice(int(bypass[row]), float(rate[row])),
            )
            for row in np.flatnonzero(open_to_review[link]).tolist()
        ]
    return [*sites, *(_segments(study, open_to_review) if "reserved" in levers else ())]


def _segments(study: Study, open_to_review: Flags) -> list[Segment]:
    """Cut each road at its signals and interchanges, and where today's lanes begin or end."""
    links, topology, settings = study.links, Topology.of(study), study.settings
    today = np.zeros(len(links), dtype=np.int64)
    lanes = study.reserved_lanes
    today[rows_of(lanes["link_id"], links["link_id"])] = use_masks(lanes["allowed_uses"])
    kind = links["facility_type"]
    fit = (
        open_to_review
        & np.where(links["lanes_reserved"] > 0, settings.review_reserved, links["lanes"] > 1)
        & (topology.street == np.arange(len(links)))
        & (topology.link_uses & CAR > 0)
        & (facility_values(kind, "rank") >= FACILITIES["collector"].rank)
        & ~kind.isin(RAMP_TYPES).to_numpy()
    )
    freeway, length = facility_values(kind, "freeway"), links["length"].to_numpy()
    arms = np.bincount(np.append(topology.tail, topology.head))[topology.head]
    may_end = np.where(
        freeway, arms > 2, equal_to(study.nodes["ctrl_type"], "signal")[topology.head]
    )
    segments = []
    for road, chain in enumerate(_roads(study, topology, fit, freeway)):
        first, left = 0, np.cumsum(length[chain][::-1])[::-1] - length[chain]
        for end, link in enumerate(chain, 1):
            shorter = min(length[chain[first:end]].sum(), left[end - 1])
            changes = end == len(chain) or today[chain[end]] != today[link]
            if changes or (may_end[link] and shorter >= settings.min_reserved_length):
                segments.append(Segment(tuple(chain[first:end]), road, Choice(int(today[link]))))
                first = end
    return segments


def _roads(study: Study, topology: Topology, fit: Flags, freeway: Flags) -> list[list[int]]:
    """The `fit` links, in runs that traffic follows straight on."""
    inbound, outbound = topology.inbound, topology.outbound
    is_open = topology.movement_uses > 0
    only_way = np.bincount(inbound, is_open)[inbound] == 1
    ahead = equal_to(study.movements["type"], "thru")
    runs_on = is_open & fit[inbound] & fit[outbound] & (freeway[inbound] == freeway[outbound])
    runs_on &= (ahead | only_way | freeway[inbound]) & ~equal_to(study.movements["type"], "uturn")
    rows = np.flatnonzero(runs_on)
    onward: dict[int, int] = {}
    reached = set()
    for row in rows[np.argsort(~ahead[rows], kind="stable")].tolist():
        if inbound[row] not in onward and outbound[row] not in reached:
            onward[int(inbound[row])] = int(outbound[row])
            reached.add(outbound[row])
    roads, left = [], set(np.flatnonzero(fit).tolist())
    for link in sorted(left, key=lambda link: (link in reached, link)):  # rings come last
        chain = []
        while link in left:
            left.remove(link)
            chain.append(link)
            link = onward.get(link, -1)
        roads += [chain] if chain else []
    return roads


def with_scheme(study: Study, sites: list[Site], scheme: Scheme) -> Study:
    """The study with a scheme in its tables, and its lanes laid. It is not checked."""
    study = without_lane_links(study)
    links, meters = study.links, study.ramp_meters
    rate, bypass = np.array(meters["rate"]), use_masks(meters["bypass"])
    link_uses, lane_uses = use_masks(links["allowed_uses"]), np.full(len(links), -1)
    closes = False
    for index, choice in scheme:
        if isinstance(site := sites[index], Segment):
            lane_uses[list(site.links)] = choice.uses
        else:
            metered = choice.rate > 0
            rate[site.row], bypass[site.row] = (
                choice.rate if metered else np.nan,
                choice.uses * metered,
            )
            if choice.rate == CLOSED:
                link_uses[site.link], closes = link_uses[site.link] & choice.uses, True
    edited = unchecked(
        study,
        links=links.assign(allowed_uses=use_texts(link_uses)) if closes else links,
        ramp_meters=meters.assign(rate=rate, bypass=use_texts(bypass)),
        reserved_lanes=_with_lanes(study, lane_uses),
    )
    return with_lane_links(edited)


def _with_lanes(study: Study, uses: Ints) -> pd.DataFrame:
    """`reserved_lanes` with new classes by link: 0 for no lane, or -1 for no change."""
    lanes, links = study.reserved_lanes, study.links
    if (uses < 0).all():
        return lanes
    row = rows_of(lanes["link_id"], links["link_id"])
    changed = lanes["allowed_uses"].mask(uses[row] > 0, use_texts(np.maximum(uses[row], 0)))
    new = np.setdiff1d(np.flatnonzero(uses > 0), row)
    added = gpd.GeoDataFrame(
        {"link_id": links["link_id"].array[new], "allowed_uses": use_texts(uses[new])}
        | dict.fromkeys(["lanes", "entry", "exit"], 1),
        geometry=links.geometry.array[new],
    )
    return stacked(lanes.assign(allowed_uses=changed)[uses[row] != 0], added).reset_index(drop=True)
