"""From the tallies of count sheets to the counts, factors and sites of a study."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.importers.counts.clock import HOUR
from geotraffic.importers.counts.groups import grouped
from geotraffic.importers.counts.legs import Roads, arm_name
from geotraffic.importers.counts.links import PLACE, located
from geotraffic.importers.counts.peak_hour import VEHICLES, PeakHour, day_names, peak_hour
from geotraffic.importers.counts.remarks import Remarks
from geotraffic.importers.counts.sites import Junctions, matches, positions, site_name
from geotraffic.importers.counts.storing import Placed, own_texts, side_by_side
from geotraffic.importers.counts.survey import Place, Series, merged
from geotraffic.importers.counts.tallies import Tally
from geotraffic.importers.counts.turning import JunctionCount, flow_of, junction_count
from geotraffic.importers.options import Options
from geotraffic.importers.tables.table import Table
from geotraffic.junctions.movements import movement_table
from geotraffic.model.modelled_hour import modelled_hour
from geotraffic.model.study import Study
from geotraffic.model.tables import new_ids, stacked
from geotraffic.model.topology import Topology, link_names
from geotraffic.model.units import clock_time, counted

_MARGIN = 500.0  # metres beyond the network within which an unmatched site is drawn


class Sheets(NamedTuple):
    """What count sheets give a study."""

    study: Study
    """With the counts' factors on its movements."""
    placed: Placed
    sites: gpd.GeoDataFrame


def placed_sheets(
    study: Study, tallies: Sequence[Tally], options: Options, remarks: Remarks
) -> Sheets | None:
    """Match the sites, find their hour, and lay it on the network. None if nothing matches."""
    junctions = Junctions(study, Topology.of(study))
    sites = _sites([own for own in tallies if own.at_junctions], junctions, options, remarks)
    places, found = _places(tallies, sites, study, options, remarks)
    if not places:
        return None
    survey, series = merged(tallies, places, found, remarks)
    if not survey.has_counts[survey.part <= VEHICLES].any():
        return None
    hour = peak_hour(survey, modelled_hour(study.settings.at), remarks)
    by_place = defaultdict(list)
    for n in np.flatnonzero(np.isfinite(hour.volume)).tolist():
        by_place[series[n].place].append((n, series[n].says, float(hour.volume[n])))

    roads, taken = Roads(junctions), {place.node for place in places}
    laid: dict[int, JunctionCount] = {}
    rows = []
    for n, own in sorted(by_place.items()):
        name, node, *place = places[n]
        if node >= 0:
            period = float(hour.hours[n]), float(hour.factor[n])
            laid[n] = junction_count(roads, node, name, own, *period, taken, remarks)
        elif flow := flow_of(own):
            rows.append((*place, flow.volume, hour.hours[n], flow.first))
    study, u_turns = _with_u_turns(study, laid, places, remarks)
    for n, own in laid.items():
        ways = [(-1, -1, u_turns.get(key, key)) for key in own.flows]
        ways += [(link, -1, -1) for link in own.approaches]
        flows = [*own.flows.values(), *own.approaches.values()]
        rows += [(*w, f.volume, hour.hours[n], f.first) for w, f in zip(ways, flows, strict=True)]
        if own.laying.is_doubtful and flows:
            remarks.add("check_count_matches", f"the approaches of {places[n].name} fit two ways")
    counts = pd.DataFrame(rows, columns=[*PLACE, "count", "hours", "first"])
    layer = _site_layer(sites, places, laid, hour, junctions, remarks)
    if not len(counts):
        return None
    _note_hour(hour, [places[n].node >= 0 for n in by_place], list(by_place), study, options)
    own_columns = _own_columns(tallies, [series[n] for n in counts.pop("first")], options)
    return Sheets(
        _with_figures(study, laid, places, u_turns, remarks), Placed(counts, own_columns), layer
    )


def _sites(
    tallies: Sequence[Tally], junctions: Junctions, options: Options, remarks: Remarks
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


def _places(
    tallies: Sequence[Tally], sites: pd.DataFrame, study: Study, options: Options, remarks: Remarks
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
        # A column for each direction makes two places of one site.
        way = np.array(
            [-1 if own.entry.bearing is None else own.entry.bearing for own in tally.says]
        )
        group, first = grouped(len(site), site, way.astype(np.int64))
        frame = tally.sites.iloc[site[first]]
        if (way >= 0).any():
            frame = frame.assign(
                bearing=[f"from {_POINTS[own]}" if own >= 0 else "" for own in way[first]]
            )
        table = Table(frame.mask(frame == "").astype(object), tally.name, options)
        rows = located(table, study, remarks).to_numpy().tolist()
        names = link_names(study.links)
        own = [
            number(
                (*row, *texts),
                Place(
                    names.iloc[row[0]]
                    if row[0] >= 0
                    else f"movement {study.movements['mvmt_id'].iloc[row[2]]}"
                    if row[2] >= 0
                    else "",
                    -1,
                    *row,
                ),
            )
            for row, texts in zip(rows, frame.to_numpy().tolist(), strict=True)
        ]
        found.append(np.array(own)[group])
    return places, found


_POINTS = dict(zip(range(0, 360, 45), "n ne e se s sw w nw".split(), strict=True))


def _own_columns(tallies: Sequence[Tally], series: Sequence[Series], options: Options) -> Any:
    used = sorted({own.tally for own in series})
    begin = dict(zip(used, np.cumsum([0, *(len(tallies[n].own) for n in used)]), strict=False))
    texts = side_by_side([tallies[n].own for n in used])
    return own_texts(
        texts.iloc[[begin[own.tally] + own.key for own in series]].reset_index(drop=True),
        "counts",
        options,
    )


def _with_u_turns(
    study: Study, laid: dict[int, JunctionCount], places: Sequence[Place], remarks: Remarks
) -> tuple[Study, dict[Any, int]]:
    """With the U-turns that were counted and that it does not list; and the row of each."""
    ways = {key: n for n, own in laid.items() for key in own.flows if isinstance(key, tuple)}
    if not ways:
        return study, {}
    remarks.add("replaced_count_u_turns", (places[n].name for n in ways.values()))
    added = movement_table(study.links, *np.transpose(list(ways)), study.settings.drive_on)
    added = added.assign(mvmt_id=new_ids(study.movements["mvmt_id"], len(ways)), type="uturn")
    rows = {way: len(study.movements) + n for n, way in enumerate(ways)}
    return study.replace(movements=stacked(study.movements, added)), rows


def _with_figures(
    study: Study,
    laid: dict[int, JunctionCount],
    places: Sequence[Place],
    u_turns: dict[Any, int],
    remarks: Remarks,
) -> Study:
    """With the counts' factors, shares and crossings on its movements."""
    columns: dict[str, Any] = {}
    has_trucks = study.demand["mode"].isin(["truck", "bus"]).any()
    for n, own in laid.items():
        for column, figures in own.figures.items():
            given = {u_turns.get(key, key): v for key, v in figures.items() if not np.isnan(v)}
            if column == "heavy_share" and has_trucks and given:
                remarks.add("unused_count_classes", places[n].name)
            elif given:
                if column not in columns:
                    columns[column] = study.movements[column].to_numpy(copy=True)
                rows, values = list(given), np.array(list(given.values()))
                if (np.abs(columns[column][rows] - values) > 1e-3).any():
                    remarks.add("replaced_counts", f"the {column} at {places[n].name}")
                columns[column][rows] = values
    return study.replace(movements=study.movements.assign(**columns)) if columns else study


def _site_layer(
    sites: pd.DataFrame,
    places: Sequence[Place],
    laid: dict[int, JunctionCount],
    hour: PeakHour,
    junctions: Junctions,
    remarks: Remarks,
) -> gpd.GeoDataFrame:
    """A row for each counted junction, and for each site near the network that matches none."""
    study, rows, points = junctions.study, [], []
    numbers = {place.node: n for n, place in enumerate(places)}
    low, high = junctions.points.min(axis=0) - _MARGIN, junctions.points.max(axis=0) + _MARGIN
    key = sites["node"].where(sites["node"] >= 0, sites.get("label"))
    for site in sites[~key.duplicated()].itertuples():
        point = np.array([site.east, site.north])
        if site.node < 0 and ((point < low) | (point > high)).any():
            continue
        row = {"site": site.site_id or site.node_id, "name": site.label, "file": site.file}
        n, own = (
            (numbers[site.node], laid.get(numbers[site.node])) if site.node >= 0 else (-1, None)
        )
        if own and (own.flows or own.approaches):
            links = study.links["link_id"]
            legs = [(arm, leg.inbound) for arm, leg in own.laying.legs.items() if leg.inbound >= 0]
            row |= {
                "node_id": study.nodes["node_id"].iloc[site.node],
                "matched_by": site.by,
                "approaches": ", ".join(
                    f"{arm_name(a)} = link {links.iloc[link]}" for a, link in legs
                ),
                "days": day_names(hour.days[n]),
                "start": 60 * hour.starts[n] if hour.starts[n] >= 0 else np.nan,
                "volume": own.total.volume / hour.hours[n],
                "peak_hour_factor": own.factor,
                "heavy_share": own.total.heavy / own.total.volume if own.total.volume else np.nan,
            }
        elif own:
            row["problem"] = (
                "its arms need bearings, as in a title row `Arm A, north`"
                if own.laying.is_doubtful
                else "none of its turns can be made there"
            )
            remarks.add("unused_count_places", f"{site.label} ({row['problem']})")
        else:
            row["problem"] = site.by if site.node < 0 else "it was not counted in the modelled hour"
        rows.append(row)
        points.append(
            point if np.isfinite(point).all() or site.node < 0 else junctions.points[site.node]
        )
    native = junctions.plane.native(np.reshape(points, (-1, 2)))
    shapes = [shapely.Point(own) if np.isfinite(own).all() else None for own in native]
    table = pd.DataFrame(rows)
    if "node_id" in table:
        ids = pd.array(
            [own.get("node_id") for own in rows],
            "Int64" if study.nodes["node_id"].dtype.kind == "i" else "str",
        )
        table["node_id"] = ids
    return gpd.GeoDataFrame(table, geometry=shapes, crs=study.nodes.crs)


def _note_hour(
    hour: PeakHour, at_junction: list[bool], places: list[int], study: Study, options: Options
) -> None:
    starts = set(hour.starts[places].tolist()) - {-1}
    if not starts:
        period = "a day" if hour.hours[places].min() >= 24 else "an hour"
        options.note(
            "count_unit",
            f"The counts were read as vehicles {period}. --unit count=… overrides that.",
        )
        return
    at, start = modelled_hour(study.settings.at), 60 * min(starts)
    kinds = {"junction": sum(at_junction), "link or turn": at_junction.count(False)}
    whose = " and ".join(
        counted(n, k).replace("link or turns", "links or turns") for k, n in kinds.items() if n
    )
    days = sorted({day for n in places for day in hour.days[n]})
    is_mean = any(len(hour.days[n]) > 1 for n in places)
    when = day_names(days) and f" ({'the mean of ' * is_mean}{day_names(days)})"
    span = f"{clock_time(start)} to {clock_time(start + 60 * HOUR)}"
    if len(starts) > 1:
        text = f"The counts of {whose} are each of their own hour{when}."
    elif at.start is not None:
        text = f"The counts of {whose} are those of {span}{when}."
    else:
        text = (
            f"The counts are those of {span}{when}, the peak hour of {whose}. --at chooses another."
        )
    if (
        "osm_way_id" in study.links
        and at.start is None
        and abs(at.weekday_and_start()[1] - start) > 3600
    ):
        text += f" Give --at {clock_time(start)} to have the map's time limits read for it too."
    options.note("unused_count_hours", text)
