"""A SUMO scenario as a study."""

import math
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geotraffic.demand.counted_trips import with_link_zones
from geotraffic.importers.sumo.net import Net
from geotraffic.importers.sumo.remarks import ScenarioRemarks
from geotraffic.importers.sumo.signals import Signals, programs_in_force
from geotraffic.importers.sumo.streets import MotorNetwork
from geotraffic.importers.sumo.traffic import Traffic, Vehicle
from geotraffic.importers.sumo.unmodelled import unmodelled
from geotraffic.importers.sumo.vehicle_types import mean_car, types_table
from geotraffic.junctions.movements import with_movements
from geotraffic.model.errors import InputError
from geotraffic.model.settings import Settings
from geotraffic.model.study import Study, noted
from geotraffic.model.sumo.configuration import Configuration, read_configuration
from geotraffic.model.sumo.documents import elements
from geotraffic.model.sumo.records import Scenario, records_table, streets_digest
from geotraffic.model.tables import rows_of

_SUFFIXES = (
    ".sumocfg",
    ".sumo.cfg",
    *(f".{kind}.xml{packed}" for kind in ("net", "rou", "add", "trips") for packed in ("", ".gz")),
)
_DAY = 86400
_PLAIN_NAMES = ("run", "run simulation", "scenario", "osm", "network", "net", "sumo", "test")
# Only signals can go back into the user's own network, and a scenario gives no loads.
_SETTINGS = {"levers": "signals", "bus.occupancy": 1, "carpool.occupancy": 1}


def is_sumo(path: Path) -> bool:
    """Whether a file is named as one of SUMO's."""
    return path.name.lower().endswith(_SUFFIXES)


def scenario_files(path: Path) -> list[Path]:
    """The files that a configuration names, if it can be read."""
    try:
        config = read_configuration(path)
    except InputError:
        return []
    return [own.resolve() for own in (config.network, *config.additional, *config.routes)]


def read_sumo(path: Path, name: str, given: Mapping[str, Any], crs: Any) -> Study:
    """A study from a `.sumocfg` or a `.net.xml`.

    `given` holds the user's settings, of which `peak_start` and `hours` choose the period. `crs` is
    that of the coordinates that netconvert was given, if the network names none.
    """
    config, remarks = read_configuration(path), ScenarioRemarks()
    net = Net(config.network)
    streets = MotorNetwork(net, crs, remarks)
    loaded = [own for file in (*config.additional, *config.routes) for own in elements(file)]
    for feature in unmodelled(config, net.root, loaded):
        remarks.add("not_modelled", name=feature)
    if name.lower() in _PLAIN_NAMES:
        name = path.resolve().parent.name.replace("-", " ").replace("_", " ").title() or name
    traffic = Traffic(loaded, streets, config, remarks)
    begin, end = _period(config, traffic, given)
    vehicles = traffic.vehicles(begin, end)
    counts = Counter(vehicle.kind for vehicle in vehicles)
    for kind in counts:
        if not kind.model.startswith("Krauss"):
            remarks.add("other_models", name=kind.type_id)

    side = "left" if net.root.flag("lefthand") else "right"
    if given.get("drive_on", side) != side:
        raise InputError(f"its network is for driving on the {side}; leave out --drive-on")
    logics = programs_in_force(own for own in (*net.root.children, *loaded) if own.tag == "tlLogic")
    signals = Signals(streets, logics, config.number("begin", 0), remarks)
    tables: dict[str, Any] = streets.tables(
        mean_car(counts, traffic.step), set(signals.of_node), side
    )
    if "movements" in tables:
        tables |= signals.tables(tables["nodes"], tables["movements"])
    period = {"peak_start": begin, "hours": (end - begin) / 3600} if config.options else {}
    study = Study(
        **tables,
        vehicle_types=types_table(list(counts)),
        notes=noted(None, remarks.notes()),
        settings={"name": name, "drive_on": side, **_SETTINGS, **period, **given},
    )
    study = _with_vehicles(_with_other_turns_banned(study), vehicles)
    scenario = Scenario(str(path.resolve()), begin, end, streets_digest(study))
    return study.replace(sumo_records=records_table(scenario, signals.originals()))


def _period(
    config: Configuration, traffic: Traffic, given: Mapping[str, Any]
) -> tuple[float, float]:
    """The period's start and end, in seconds from midnight: the configuration's, or an hour."""
    chosen, end = Settings().updated(given), config.number("end", -1, least=-1)
    begin = config.number("begin", 0 if end >= 0 else math.floor(traffic.first_departure()))
    if "peak_start" in given:
        begin = chosen.peak_start
    if "hours" in given or end < 0:
        end = begin + 3600 * chosen.hours
    if not begin < end or begin > _DAY:
        raise InputError(
            f"the period runs from {begin:g} to {end:g} s; give a begin on the first day, and a "
            "later end"
        )
    return begin, end


def _with_other_turns_banned(study: Study) -> Study:
    """List, as banned, the turns that would otherwise be assumed where SUMO has no connection."""
    movements = with_movements(study).movements
    is_given = np.arange(len(movements)) < len(study.movements)
    uses = movements["allowed_uses"].where(is_given, "")
    return study if is_given.all() else study.replace(movements=movements.assign(allowed_uses=uses))


def _with_vehicles(study: Study, vehicles: list[Vehicle]) -> Study:
    """The study with its vehicles. Trips become demand too, between zones at their end edges."""
    if not vehicles:
        return study
    ways = pd.DataFrame([vehicle.way for vehicle in vehicles])
    table = pd.DataFrame(vehicles)[["departure", "start_speed", "start_lane"]].assign(
        type_id=[vehicle.kind.type_id for vehicle in vehicles],
        route=ways["route"],
        stops=ways["stops"],
    )
    trips = ways[ways["route"] == ""]
    if not len(trips):
        return study.replace(vehicles=table)
    none = np.empty(0, np.int64)
    for column, end in (("o_zone_id", "origin"), ("d_zone_id", "destination")):
        served, which = np.unique(rows_of(trips[end], study.links["link_id"]), return_inverse=True)
        first, last = (served, none) if end == "origin" else (none, served)
        study, zone_ids = with_link_zones(study, first, last)
        table[column] = pd.Series(zone_ids.to_numpy()[which], trips.index)
    modes = [vehicle.kind.mode for vehicle in vehicles]
    demand = table.assign(mode=modes).groupby(["o_zone_id", "d_zone_id", "mode"]).size()
    return study.replace(vehicles=table, demand=demand.rename("volume").reset_index())
