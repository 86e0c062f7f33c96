"""A scheme's changes in plain sentences."""

from typing import Any

import numpy as np
import shapely

from geotraffic.equilibrium.corridor_results import meter_queues
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.junctions.ramps import meter_points, ramp_names, storage
from geotraffic.levers.corridor.sites import CLOSED, Choice, Ramp, Segment
from geotraffic.model.geometry import link_headings
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.topology import Topology, place_names
from geotraffic.model.units import KM_PER_MILE
from geotraffic.model.uses import named_uses


def ramp_row(
    study: Study, ramp: Ramp, choice: Choice, solved: tuple[Equilibrium, Equilibrium]
) -> dict[str, Any]:
    """The row of `changes` for a ramp. `solved` has today's equilibrium and the plan's."""
    place, link = ramp_names(study)[ramp.row], study.links.iloc[[ramp.link]]
    before, after = (_volume(own, ramp.link) for own in solved)
    passing = named_uses(choice.uses)
    planned = f"{_meter(choice)}, {after:,.0f} veh/h enter"
    if choice.rate == CLOSED:
        action = f"Close the {place}" + (f" to all but {passing}" if choice.uses else "")
    elif choice.rate:
        action = f"Meter the {place} at {choice.rate:g} veh/h"
        action += f", with a bypass for {passing}" if choice.uses else ""
        fitting = storage(study, rows_of(study.ramp_meters["link_id"], study.links["link_id"]))
        queue = meter_queues(solved[1])[1][ramp.row]
        planned += f", a queue of {queue:.0f} where {fitting[ramp.row]:.0f} fit"
    else:
        action = f"Switch off the meter on the {place}"
    return {
        "lever": "ramps",
        "action": action,
        "place": place[0].upper() + place[1:],
        "link_id": link["link_id"].iloc[0],
        "from": f"{_meter(ramp.today)}, {before:,.0f} veh/h enter",
        "to": planned,
        "geometry": meter_points(link).iloc[0],
    }


def _volume(equilibrium: Equilibrium, link: int) -> float:
    arcs = equilibrium.costs.link_arcs(np.flatnonzero(equilibrium.network.topology.street == link))
    return float(sum(flow[arcs].sum() for flow in equilibrium.vehicles().values()))


def _meter(choice: Choice) -> str:
    if choice.rate == CLOSED:
        return "closed"
    return f"meter at {choice.rate:g} veh/h" if choice.rate else "no meter"


def lane_row(study: Study, segments: list[Segment], choice: Choice) -> dict[str, Any]:
    """The row of `changes` for neighbouring segments that get the same lane."""
    rows, topology = [link for segment in segments for link in segment.links], Topology.of(study)
    links = study.links.iloc[rows]
    names = links["name"][links["name"] != ""]
    street = names.mode().iloc[0] if len(names) else f"link {links['link_id'].iloc[0]}"
    ends = place_names(study.nodes.iloc[[topology.tail[rows[0]], topology.head[rows[-1]]]])
    start, end = (" & ".join(n for n in own.split(" & ") if n != street) for own in ends)
    km, metric = links["length"].sum() / 1000, study.settings.units == "metric"
    length = f"{km:.1f} km" if metric else f"{km / KM_PER_MILE:.1f} mi"
    (way,) = link_headings(study.nodes, topology.tail[rows[:1]], topology.head[rows[-1:]])
    place = f"{street} {way}"
    where = (
        f"{place}, {length}"
        + f" from {start}" * bool(start)
        + f" to {end}" * (end not in ("", start))
    )
    today, passing = segments[0].today.uses, named_uses(choice.uses)
    if not today:
        action = f"Reserve a lane for {passing} on {where}"
    else:
        action = f"Give the reserved lane to {passing if choice.uses else 'all traffic'} on {where}"
    line = shapely.linestrings(shapely.get_coordinates(links.geometry.array))
    return {
        "lever": "reserved",
        "action": action,
        "place": place,
        "link_id": links["link_id"].iloc[0],
        "_links": tuple(rows),
        "from": _lane(today),
        "to": _lane(choice.uses),
        "geometry": line.interpolate(0.5, normalized=True),
    }


def _lane(uses: int) -> str:
    return f"a lane for {named_uses(uses)}" if uses else "no reserved lane"
