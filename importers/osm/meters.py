"""The signals that meter a ramp, and their rows in a study."""

import geopandas as gpd
import pandas as pd
import shapely

from geotraffic.importers.osm.controls import (
    STOP_LINE,
    approach,
    facing_roads,
    guards_crossing,
    is_signal_head,
    is_signalised_crossing,
)
from geotraffic.importers.osm.extract import Tags
from geotraffic.importers.osm.priority import usual_control
from geotraffic.importers.osm.streets import Road, Streets
from geotraffic.junctions.ramps import RAMP_TYPES, with_ramps
from geotraffic.model.facilities import FACILITIES
from geotraffic.model.study import Note, Study, noted
from geotraffic.model.tables import stacked

_QUESTION = (
    "Ramps have a meter, which counts as switched off because OSM gives no rate. "
    "Put its `rate` in `ramp_meters`, at links {}."
)
_MOST_NAMED = 8
_LONGEST_RAMP = 1500.0  # metres
_EXPRESSWAY = 80.0  # km/h, from which a trunk road's ramps may have meters


def is_freeway(road: Road) -> bool:
    """Whether a road is a freeway's main line."""
    return FACILITIES[road.carriageway.facility_type].freeway


def _is_ramp(road: Road) -> bool:
    return road.carriageway.facility_type in RAMP_TYPES


def is_freeway_merge(streets: Streets, node: int) -> bool:
    """Whether only a freeway that runs on and its ramps meet at a node."""
    is_fast = all(is_freeway(road) or _is_ramp(road) for road in streets.arms(node))
    return is_fast and any(map(is_freeway, streets.leaving[node]))


def place_meter(streets: Streets, node: int, tags: Tags) -> bool:
    """Mark the ramp that a signal meters. False if it is some other kind of signal."""
    is_said = tags.get("traffic_signals") == "ramp_meter"
    if not is_said and (not is_signal_head(tags) or is_signalised_crossing(tags)):
        return False
    if streets.is_junction(node):
        if not is_said and not is_freeway_merge(streets, node):
            return False
        ramps = list(filter(_is_ramp, streets.entering[node]))
        streets.counts["dark_signals"] += not ramps
    else:
        roads = facing_roads(streets, node, tags)
        end = _ramp_end(streets, roads)
        is_likely = end and not guards_crossing(streets, node, tags)
        if not is_said and not (is_likely and _is_alone(streets, node, tags)):
            return False
        ramps = [end] if end else (roads or streets.entering[node])[:1]
    for road in ramps:
        road.meter = node
    return True


def _ramp_end(streets: Streets, first: list[Road]) -> Road | None:
    """The road by which a ramp joins a freeway or the like, if it meets no street before that."""
    for _, road in streets.ahead(first, _LONGEST_RAMP):
        leaving = streets.leaving[road.head]
        if is_freeway(road):
            return None
        if is_freeway_merge(streets, road.head):
            return road
        if not all(map(_is_ramp, leaving)):
            is_fast = any(
                is_freeway(own) or (_is_ramp(road) and own.carriageway.free_speed >= _EXPRESSWAY)
                for own in leaving
            )
            return road if is_fast and usual_control(streets, road.head) == "merge" else None
    return None


def _is_alone(streets: Streets, node: int, tags: Tags) -> bool:
    """Whether a head on a ramp is not one of those at a junction of ramps."""
    onto = approach(streets, node, tags)
    if onto is None or is_freeway_merge(streets, onto.head):
        return True
    others = [road for road in streets.entering[onto.head] if road is not onto]
    marks = streets.extract.node_tags
    return not any(is_signal_head(marks.get(n, {})) for n in streets.behind(others, STOP_LINE))


def with_meters(study: Study, streets: Streets) -> Study:
    """List every on-ramp, draw those with a mapped meter at it, and ask for their rates."""
    heads = {
        link: shapely.Point(streets.extract.points[road.meter])
        for link, road in enumerate(streets.roads, 1)
        if road.meter is not None and not road.copy_of
    }
    if not heads:
        return study
    found = with_ramps(study).ramp_meters
    mapped = gpd.GeoDataFrame(
        {"link_id": [*heads]}, geometry=[*heads.values()], crs=study.links.crs
    )
    mapped = mapped.merge(pd.DataFrame(found[["link_id", "storage", "assumed"]]), how="left")
    named = ", ".join(map(str, [*heads][:_MOST_NAMED])) + " and others" * (len(heads) > _MOST_NAMED)
    return study.replace(
        ramp_meters=stacked(found[~found["link_id"].isin(heads)], mapped),
        notes=noted(study.notes, [Note("check_meters", len(heads), _QUESTION.format(named))]),
    )
