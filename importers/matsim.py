"""A MATSim network, as a table of lines and one of banned turns."""

import json
from pathlib import Path
from typing import Any
from xml.parsers import expat

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj

from geotraffic.importers.contents import first_text, xml_root
from geotraffic.importers.gis.lines import Conventions
from geotraffic.importers.gis.unit_inference import are_degrees
from geotraffic.importers.options import Options
from geotraffic.importers.osm.formats import DAMAGE, unpacking
from geotraffic.importers.tables.table import Table
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.errors import InputError
from geotraffic.model.geometry import straight_lines
from geotraffic.model.limits import within_limit
from geotraffic.model.sumo.documents import parsed_number

_COLUMNS = {
    "link_id": "id",
    "from_node_id": "from",
    "to_node_id": "to",
    "length": "length",
    "free_speed": "freespeed",
    "capacity": "capacity",
    "lanes": "permlanes",
    "allowed_uses": "modes",
}
_RENAMED = {"osm:way:highway": "highway", "osm:way:name": "name"}
_BANS = "disallowedNextLinks"
_MOST_COLUMNS = 100


def _as_drawn(table: Table) -> tuple[Flags, Flags]:
    return np.ones(len(table), dtype=bool), np.zeros(len(table), dtype=bool)


CONVENTIONS = Conventions(
    {"length": "m", "free_speed": "m/s", "capacity": "per_link", "lanes": "each_way"}, _as_drawn
)


def is_matsim(path: Path) -> bool:
    """Whether a file, which may be compressed, is a MATSim network. Vissim's has its root too."""
    text = first_text(path)
    return xml_root(text) == "network" and "vissimVersion" not in text


class _Document:
    """The attributes of each node and link, with those of their `<attribute>` children."""

    def __init__(self, path: Path) -> None:
        self.rows: dict[str, list[dict[str, str]]] = {
            "network": [],
            "links": [],
            "node": [],
            "link": [],
        }
        self._path, self._owner = path, dict[str, str]()
        self._key: str | None = None
        self._parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.EntityDeclHandler = self._text, self._refuse_entity
        try:
            with path.open("rb") as file:
                parser.ParseFile(unpacking(file)[1])
        except InputError:
            raise
        except expat.ExpatError as error:
            raise InputError(
                f"{path.name} line {error.lineno}: the XML is broken or cut short "
                f"({expat.ErrorString(error.code)}); mend it there, or write the file again"
            ) from None
        except (*DAMAGE, LookupError) as error:
            raise InputError(f"{path.name}: it is damaged ({error}); write it again") from None

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in self.rows:
            self._owner = attributes
            self.rows[tag].append(attributes)
            within_limit(self._path.name, len(self.rows[tag]), "links")
        elif tag == "attribute":
            name = attributes.get("name", "")
            self._key = _RENAMED.get(name, name) if name not in _COLUMNS.values() else None
            if self._key:
                self._owner[self._key] = ""

    def _text(self, text: str) -> None:
        if self._key:
            self._owner[self._key] = self._owner.get(self._key, "") + text

    def _end(self, _: str) -> None:
        self._key = None

    def _refuse_entity(self, *_: object) -> None:
        raise InputError(
            f"{self._path.name} line {self._parser.CurrentLineNumber}: it declares an XML entity, "
            "and those are not expanded; write its text in place"
        )

    def table(self, tag: str, needed: tuple[str, ...], options: Options) -> Table:
        """The elements with one tag, as a table with a column for each attribute."""
        rows, name = self.rows[tag], f"{tag}s"
        if not rows:
            raise InputError(f"{self._path.name}: it has no <{tag}>; give a MATSim network")
        keys = list(dict.fromkeys([*needed, *(key for row in rows for key in row)]))
        frame = pd.DataFrame(rows, range(1, len(rows) + 1), keys[:_MOST_COLUMNS], dtype=object)
        return Table(frame.mask(frame.isin(["Infinity", "null", ""])), name, options)


def read_matsim(path: Path, options: Options) -> tuple[Table, pd.DataFrame]:
    """The links, with hourly capacities; and the turns that cars may not make, by link ids."""
    document = _Document(path)
    nodes = document.table("node", ("id", "x", "y"), options)
    links = document.table("link", tuple(_COLUMNS.values()), options)
    frame, ids = links.frame, nodes.ids("id")
    nodes.require(~ids.duplicated(), "id", "another node has it too, so renumber one")
    points = np.column_stack([nodes.numbers(axis, signed=True, optional=False) for axis in "xy"])
    tail, head = (links.rows_in(end, ids, "node") for end in ("from", "to"))
    period = (document.rows["links"] or [{}])[0].get("capperiod", "01:00:00")
    seconds = parsed_number(f"{period}:00" if period.count(":") == 1 else period)
    if not seconds >= 1:
        raise InputError(f"{path.name}: capperiod is {period[:40]!r}; write it as 01:00:00")
    frame["capacity"] = links.numbers("capacity") * 3600 / seconds
    modes = frame["modes"].fillna("car").astype("str")
    frame["modes"] = modes.mask(modes.str.contains("artificial"), "artificial")  # of timetables
    for label in {"type", "highway"} & set(frame):
        frame[label] = frame[label].astype("str").str.removeprefix("highway.")
    bans = _bans(links) if _BANS in frame else pd.DataFrame(columns=["ib_link_id", "ob_link_id"])
    links.frame = frame.drop(columns=["oneway", _BANS], errors="ignore")  # MATSim ignores `oneway`
    links.preferred |= _COLUMNS
    crs = options.crs or _crs(document, links, points, tail, head)
    links.geometry = gpd.GeoSeries(straight_lines(points, tail, head), frame.index, crs=crs)
    text = "Links that end where they start, as at transit stops, were left out."
    options.note("closed_loops", text, (tail == head).sum())
    return links.where(tail != head), bans


def _crs(document: _Document, links: Table, points: Floats, tail: Ints, head: Ints) -> Any:
    """The coordinate system that the network states, or WGS 84 if it is in degrees, or None."""
    stated = document.rows["network"][0] if document.rows["network"] else {}
    try:
        crs = pyproj.CRS.from_user_input(stated.get("coordinateReferenceSystem", "").strip())
        if crs.is_geographic or crs.is_projected:
            return crs
    except pyproj.exceptions.CRSError:
        pass
    if are_degrees(points, tail, head, links.numbers("length").to_numpy()):
        return pyproj.CRS(4326)
    text = "The network names no coordinate system that is known. --crs places it on the map."
    links.options.note("crs of the network", text)
    return None


def _bans(links: Table) -> pd.DataFrame:
    """The turns that `disallowedNextLinks` bans for cars, by link ids.

    Each cell is JSON: for each mode, the sequences of links that may not follow.
    """
    turns, others = [], 0
    for row, link, cell in zip(
        links.frame.index, links.texts("id"), links.texts(_BANS), strict=True
    ):
        try:
            by_mode = json.loads(cell or "{}")
            for mode, sequences in by_mode.items():
                single = [str(own[0]) for own in sequences if mode == "car" and len(own) == 1]
                turns += [(link, following) for following in single]
                others += (
                    len(sequences) - len(single) if mode == "car" or "car" not in by_mode else 0
                )
        except (ValueError, AttributeError, TypeError, KeyError, RecursionError):
            links.refuse(links.frame.index == row, _BANS, 'write it as {"car": [["link id"]]}')
    text = f"Bans in {_BANS} that span several links, or spare cars, are not applied."
    links.options.note("unused_bans", text, others)
    return pd.DataFrame(turns, columns=["ib_link_id", "ob_link_id"])
