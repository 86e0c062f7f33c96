"""From the tallies of count sheets to the counts, factors and sites of a study."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.importers.counts.clock import HOUR
from geotraffic.importers.counts.links import PLACE
from geotraffic.importers.counts.peak_hour import VEHICLES, PeakHour, day_names, peak_hour
from geotraffic.importers.counts.places import matched_sites, places_of
from geotraffic.importers.counts.remarks import CountRemarks
from geotraffic.importers.counts.roads import Roads
from geotraffic.importers.counts.site_layer import site_layer
from geotraffic.importers.counts.sites import Junctions
from geotraffic.importers.counts.storing import PlacedCounts, own_texts, stacked_columns
from geotraffic.importers.counts.survey import Place, Series, merged
from geotraffic.importers.counts.tallies import Tally
from geotraffic.importers.counts.turning import JunctionCount, flow_of, junction_count
from geotraffic.importers.options import Options
from geotraffic.junctions.movements import movement_table
from geotraffic.model.modelled_hour import modelled_hour
from geotraffic.model.study import Study
from geotraffic.model.tables import new_ids, stacked
from geotraffic.model.topology import Topology
from geotraffic.model.wording import clock_time, counted


class Sheets(NamedTuple):
    """What count sheets give a study."""

    study: Study
    """With the counts' factors on its movements."""
    placed: PlacedCounts
    sites: gpd.GeoDataFrame


def placed_sheets(
    study: Study, tallies: Sequence[Tally], options: Options, remarks: CountRemarks
) -> Sheets | None:
    """Match the sites, find their peak hour, and put it on the network; None if none matches."""
    junctions = Junctions(study, Topology.of(study))
    sites = matched_sites([own for own in tallies if own.at_junctions], junctions, options, remarks)
    places, found = places_of(tallies, sites, study, options, remarks)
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
    by_junction: dict[int, JunctionCount] = {}
    rows = []
    for n, own in sorted(by_place.items()):
        name, node, *place = places[n]
        if node >= 0:
            period = float(hour.hours[n]), float(hour.factor[n])
            by_junction[n] = junction_count(roads, node, name, own, *period, taken, remarks)
        elif flow := flow_of(own):
            rows.append((*place, flow.volume, hour.hours[n], flow.first))
    study, u_turns = _with_u_turns(study, by_junction, places, remarks)
    for n, count in by_junction.items():
        ways = [(-1, -1, u_turns.get(key, key)) for key in count.flows]
        ways += [(link, -1, -1) for link in count.approaches]
        flows = [*count.flows.values(), *count.approaches.values()]
        rows += [(*w, f.volume, hour.hours[n], f.first) for w, f in zip(ways, flows, strict=True)]
        if count.leg_match.is_doubtful and flows:
            remarks.add("check_count_matches", f"the approaches of {places[n].name} fit two ways")
    counts = pd.DataFrame(rows, columns=[*PLACE, "count", "hours", "first"])
    layer = site_layer(sites, places, by_junction, hour, junctions, remarks)
    if not len(counts):
        return None
    _note_hour(hour, [places[n].node >= 0 for n in by_place], list(by_place), study, options)
    own_columns = _own_columns(tallies, [series[n] for n in counts.pop("first")], options)
    return Sheets(
        _with_figures(study, by_junction, places, u_turns, remarks),
        PlacedCounts(counts, own_columns),
        layer,
    )


def _own_columns(tallies: Sequence[Tally], series: Sequence[Series], options: Options) -> Any:
    """By count: the user's columns, from the first of its series."""
    used = sorted({own.tally for own in series})
    begin = dict(zip(used, np.cumsum([0, *(len(tallies[n].own) for n in used)]), strict=False))
    texts = stacked_columns([tallies[n].own for n in used])
    return own_texts(
        texts.iloc[[begin[own.tally] + own.key for own in series]].reset_index(drop=True),
        "counts",
        options,
    )


def _with_u_turns(
    study: Study,
    by_junction: dict[int, JunctionCount],
    places: Sequence[Place],
    remarks: CountRemarks,
) -> tuple[Study, dict[Any, int]]:
    """The study with the counted U-turns that it lacked, and by `LinkPair` the row of each."""
    ways = {key: n for n, own in by_junction.items() for key in own.flows if isinstance(key, tuple)}
    if not ways:
        return study, {}
    remarks.add("replaced_count_u_turns", (places[n].name for n in ways.values()))
    inbound, outbound = np.transpose(list(ways))
    added = movement_table(study.links, inbound, outbound, study.settings.drive_on)
    added = added.assign(mvmt_id=new_ids(study.movements["mvmt_id"], len(ways)), type="uturn")
    rows = {way: len(study.movements) + n for n, way in enumerate(ways)}
    return study.replace(movements=stacked(study.movements, added)), rows


def _with_figures(
    study: Study,
    by_junction: dict[int, JunctionCount],
    places: Sequence[Place],
    u_turns: dict[Any, int],
    remarks: CountRemarks,
) -> Study:
    """The study with the counts' peak-hour factors, heavy shares, pedestrians and bicycles."""
    columns: dict[str, Any] = {}
    has_trucks = study.demand["mode"].isin(["truck", "bus"]).any()
    for n, own in by_junction.items():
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


def _note_hour(
    hour: PeakHour, at_junction: list[bool], places: list[int], study: Study, options: Options
) -> None:
    """Note the hour and the days that the counts at some `places` are taken from."""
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
