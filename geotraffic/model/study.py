"""The study: a network, its controls and its demand."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.model.cards import card
from geotraffic.model.checks import check, check_references, rates_are_possible
from geotraffic.model.facilities import facility_values
from geotraffic.model.geometry import line_lengths, straight_lines
from geotraffic.model.limits import within_limit
from geotraffic.model.schema import LAYERS
from geotraffic.model.settings import Settings
from geotraffic.model.shown_stages import SHOWN_FROM, show_stages
from geotraffic.model.tables import conform, rows_of, stacked
from geotraffic.model.wording import counted


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Study:
    """A street network with its controls, zones and demand. It is never changed in place.

    `read` and `example` make one from files. To build one from tables, give `nodes`, `links` and
    any others by name. They are checked, and empty cells get their defaults. Units are metres,
    km/h, seconds and vehicles an hour. The manual's "Layers and settings" lists every column.

    Parameters
    ----------
    settings
        The settings that differ from their defaults, as in ``{"max_cycle": 90}``.
    **tables
        Any of the tables below. Zones that centroids name need no table of their own.

    Attributes
    ----------
    nodes : geopandas.GeoDataFrame
        Junctions, ends of roads and zone centroids, each with its type of control.
    links : geopandas.GeoDataFrame
        One direction of a road between two nodes, with its lanes, speed and capacity.
    movements : geopandas.GeoDataFrame
        The turns from link to link, banned ones included.
    zones : geopandas.GeoDataFrame
        The traffic analysis zones, where trips begin and end.
    demand : pandas.DataFrame
        The trip table: vehicles or people in the period, by origin, destination and mode.
    vehicle_types : pandas.DataFrame
        The size and driving behaviour of each type in `vehicles`.
    vehicles : pandas.DataFrame
        Single vehicles with their departure times and any fixed routes, as from SUMO.
    profile : pandas.DataFrame
        How departures spread over a peak period.
    signals : geopandas.GeoDataFrame
        Each signalised node's cycle and offset, s, and any controller that runs it.
    stages : pandas.DataFrame
        The green and clearance of each signal's stages, s.
    controllers : pandas.DataFrame
        Each ring-and-barrier controller's operation, cycle and offset.
    phases : pandas.DataFrame
        Their phases, with ring, barrier and intervals, s.
    ramp_meters : geopandas.GeoDataFrame
        The on-ramps, with any metering rate, veh/h.
    reserved_lanes : geopandas.GeoDataFrame
        Bus and carpool lanes.
    counts : pandas.DataFrame
        Link and turning counts, in vehicles over each count's period.
    count_sites : geopandas.GeoDataFrame
        The node that each junction of the count sheets was matched to.
    transit_lines : geopandas.GeoDataFrame
        Bus and tram lines, with their routes and trips an hour.
    transit_stops : geopandas.GeoDataFrame
        Their stops, with dwell times, s.
    other_peak : pandas.DataFrame
        The trip table of the other peak, in which a plan tests its street changes.
    context : geopandas.GeoDataFrame
        Water, parks, buildings and railways, for the maps alone.
    utdf_records : pandas.DataFrame
        The cells of the Synchro file that it came from, kept for the export.
    sumo_records : pandas.DataFrame
        The path and signal programs of the SUMO scenario that it came from, kept for the export.
    notes : pandas.DataFrame
        What was left out, merged or assumed.
    settings : Settings
        The model's parameters and the limits on a plan, as attributes.

    Examples
    --------
    >>> import geopandas as gpd
    >>> import geotraffic as gt
    >>> import pandas as pd
    >>> ends = gpd.points_from_xy([0, 500], [0, 0])
    >>> nodes = gpd.GeoDataFrame({"node_id": [1, 2], "zone_id": [1, 2]}, geometry=ends)
    >>> links = pd.DataFrame({"link_id": [1], "from_node_id": [1], "to_node_id": [2]})
    >>> trips = pd.DataFrame({"o_zone_id": [1], "d_zone_id": [2], "volume": [600]})
    >>> study = gt.Study(nodes=nodes, links=links, demand=trips, settings={"name": "One road"})
    >>> study
    <Study 'One road': 1 link, 0 signals, 2 zones, 600 given trips>
    >>> study.links["length"].tolist()
    [500.0]
    """

    nodes: gpd.GeoDataFrame
    links: gpd.GeoDataFrame
    movements: gpd.GeoDataFrame
    zones: gpd.GeoDataFrame
    demand: pd.DataFrame
    vehicle_types: pd.DataFrame
    vehicles: pd.DataFrame
    profile: pd.DataFrame
    signals: gpd.GeoDataFrame
    stages: pd.DataFrame
    controllers: pd.DataFrame
    phases: pd.DataFrame
    ramp_meters: gpd.GeoDataFrame
    reserved_lanes: gpd.GeoDataFrame
    counts: pd.DataFrame
    count_sites: gpd.GeoDataFrame
    transit_lines: gpd.GeoDataFrame
    transit_stops: gpd.GeoDataFrame
    other_peak: pd.DataFrame
    context: gpd.GeoDataFrame
    utdf_records: pd.DataFrame
    sumo_records: pd.DataFrame
    notes: pd.DataFrame
    settings: Settings
    _inputs: tuple[Path, ...] = ()
    """The files that it was read from, which no output may replace."""
    _stored_in: Path | None = None
    """The study's GeoPackage among those, whose other layers and styles go into every output."""
    _inherited: frozenset[str] = frozenset()
    """The text of the notes that were already in that GeoPackage."""

    def __init__(
        self, *, settings: Settings | Mapping[str, Any] | None = None, **tables: pd.DataFrame
    ) -> None:
        if not isinstance(settings, Settings):
            settings = Settings().updated(settings or {})
        self._fill(settings, dict.fromkeys(LAYERS) | tables, {})

    def replace(
        self, *, settings: Mapping[str, Any] | None = None, **tables: pd.DataFrame | None
    ) -> "Study":
        """Make a copy with some tables or settings changed, checked as a new study is.

        Parameters
        ----------
        settings
            The settings to change. The others keep their values.
        **tables
            The tables to replace, by name. One that is None is emptied.

        Returns
        -------
        Study
            The edited copy.

        Examples
        --------
        >>> import geotraffic as gt
        >>> study = gt.example("tan-2")
        >>> wider = study.replace(links=study.links.assign(lanes=2), settings={"max_cycle": 90})
        >>> int(study.links["lanes"].max()), int(wider.links["lanes"].max())
        (1, 2)
        """
        study = object.__new__(Study)
        kept = {name: getattr(self, name).copy(deep=False) for name in LAYERS}
        study._fill(self.settings.updated(settings or {}), tables, kept)
        return unchecked(
            study, _inputs=self._inputs, _stored_in=self._stored_in, _inherited=self._inherited
        )

    def __repr__(self) -> str:
        signals = (self.nodes["ctrl_type"] == "signal").sum()
        return (
            f"<Study {self.settings.name!r}: {counted(len(self.links), 'link')}, "
            f"{counted(signals, 'signal')}, {counted(len(self.zones), 'zone')}, "
            f"{self._trips():,.0f} {self.settings.demand_source} trips>"
        )

    def _trips(self) -> float:
        return float(self.demand["volume"].sum() + (self.vehicles["route"] != "").sum())

    def _repr_html_(self) -> str:
        sizes = {name.replace("_", " ").capitalize(): len(getattr(self, name)) for name in LAYERS}
        rows = [(name, f"{size:,}") for name, size in sizes.items() if size]
        lead = f"A study of {self._trips():,.0f} {self.settings.demand_source} trips."
        doubts = self.notes["note"][self.notes["topic"].str.startswith("check")]
        return card(self.settings.name, lead, rows, doubts.tolist())

    def _fill(
        self,
        settings: Settings,
        given: Mapping[str, pd.DataFrame | None],
        tables: dict[str, pd.DataFrame],
    ) -> None:
        """Check the `given` tables, and set the fields from them and the unchanged `tables`."""
        if unknown := set(given) - set(LAYERS):
            raise TypeError(f"a study has no table {min(unknown)!r}; it has {', '.join(LAYERS)}")
        crs = getattr(given.get("nodes", tables.get("nodes")), "crs", None)
        for name, table in given.items():
            tables[name] = conform(name, LAYERS[name], table, crs)
        _name_zones(tables, crs)
        for name in ("links", "zones"):
            within_limit("the network", len(tables[name]), name)
        check_references(tables, set(given))
        changed = set(given)
        if changed & SHOWN_FROM and (shown := show_stages(tables, settings)):
            edits, notes = shown
            if notes:
                edits["notes"] = noted(tables["notes"], (Note(*note) for note in notes))
            for name, table in edits.items():
                tables[name] = conform(name, LAYERS[name], table, crs)
            changed |= set(edits)
        check(tables, changed)
        if "links" in given or "nodes" in given:
            tables["links"] = _complete_links(tables["links"], tables["nodes"])
        if given.keys() & {"links", "ramp_meters"}:
            rates_are_possible(tables)
        for name, value in {**tables, "settings": settings}.items():
            object.__setattr__(self, name, value)


def unchecked(study: Study, **parts: Any) -> Study:
    """A copy of a study with some parts replaced, with none of the checks of `Study.replace`."""
    edited = object.__new__(Study)
    vars(edited).update(vars(study) | parts)
    return edited


def snapshot(study: Study) -> Study:
    """A copy that later edits to the cells of the study's tables cannot reach."""
    tables = {name: getattr(study, name) for name in LAYERS}
    return unchecked(
        study, **{name: own.copy(deep=False) for name, own in tables.items() if len(own)}
    )


def _name_zones(tables: dict[str, pd.DataFrame], crs: Any) -> None:
    """If `zones` is empty, give it a row for each zone that a centroid names."""
    if not len(tables["zones"]):
        named = tables["nodes"][["zone_id"]].dropna().drop_duplicates()
        tables["zones"] = conform("zones", LAYERS["zones"], named, crs)


def _complete_links(links: gpd.GeoDataFrame, nodes: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Draw the links that have no line, and fill empty cells from the line or the road class."""
    lines = np.array(links.geometry.array, dtype=object)
    undrawn = shapely.get_num_coordinates(lines) < 2
    if undrawn.any():
        start, end = (
            rows_of(links[column][undrawn], nodes["node_id"])
            for column in ("from_node_id", "to_node_id")
        )
        lines[undrawn] = straight_lines(shapely.get_coordinates(nodes.geometry.array), start, end)
        links = links.set_geometry(gpd.GeoSeries(lines, crs=links.crs))
    if links["length"].hasnans:
        links["length"] = links["length"].fillna(pd.Series(line_lengths(lines, links.crs)))
    for field in ("lanes", "free_speed", "capacity"):
        empty = links[field].isna()
        if empty.any():
            default = pd.Series(facility_values(links["facility_type"], field))
            links[field] = links[field].fillna(default).astype(int if field == "lanes" else float)
            links.loc[empty, "assumed"] = (links["assumed"][empty] + "," + field).str.lstrip(",")
    return links


class Note(NamedTuple):
    """A row of `notes`: something that was left out, merged or assumed, and how many times."""

    topic: str
    number: int | None
    text: str


def noted(notes: pd.DataFrame | None, new: Iterable[Note]) -> pd.DataFrame:
    """The `notes` table with `new` notes in place of any on their topics. Zero counts drop out."""
    table = pd.DataFrame(list(new), columns=["topic", "count", "note"]).astype({"count": "Int64"})
    wanted = table[table["count"].fillna(1) > 0]
    return wanted if notes is None else stacked(notes[~notes["topic"].isin(table["topic"])], wanted)
