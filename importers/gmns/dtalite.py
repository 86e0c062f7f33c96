"""The dialect of GMNS that DTALite, Path4GMNS and TAPLite read: periods, agents and VDF columns."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.importers.gis.modes import MODE_WORDS, admitted, mode_names
from geotraffic.importers.gis.trips import read_trips
from geotraffic.importers.gis.unit_inference import per_lane
from geotraffic.importers.gmns.folder import Folder, gmns_file
from geotraffic.importers.gmns.run_settings import Row, run_sections
from geotraffic.importers.tables.layers import sibling
from geotraffic.importers.tables.table import Table
from geotraffic.model.arrays import Ints
from geotraffic.model.errors import InputError
from geotraffic.model.facilities import CONNECTOR
from geotraffic.model.modelled_hour import modelled_hour
from geotraffic.model.uses import CAR, CARPOOL, EVERYONE, USES
from geotraffic.model.wording import clock_time, some_of

_CLOCK = r"(\d\d?):?(\d\d)(?::\d\d)?"
_BY_PERIOD = {
    "time": "vdf_fftt",
    "vdf_alpha": "vdf_alpha",
    "vdf_beta": "vdf_beta",
    "toll": "vdf_toll",
}
_READ = ("agents", "periods", "files", "link_types", "run", "assignment")


class Period(NamedTuple):
    """A period of demand. Its number ends the names of its columns."""

    number: int = 1
    name: str = ""
    start: float = math.nan
    """Seconds from midnight."""
    hours: float = math.nan


def _number(row: Row, key: str) -> float:
    """A setting as a number, or NaN."""
    try:
        value = float(row.get(key, ""))
    except ValueError:
        return math.nan
    return value if abs(value) < 1e9 else math.nan


class Dialect:
    """The periods, agents and link types that a DTALite-style folder adds to GMNS.

    In a folder of plain GMNS it changes nothing.
    """

    def __init__(self, folder: Folder, links: Table, given: Mapping[str, Any]) -> None:
        self._folder, self._links, self._given = folder, links, given
        self._sections = run_sections(folder)
        self._agents = {
            row["agent_type"].lower(): row
            for row in self._sections.get("agents", [])
            if "agent_type" in row
        }
        self.period = self._period()
        folder.legend |= {code: self._uses(code, row) for code, row in self._agents.items()}
        for field, stem in _BY_PERIOD.items():
            if label := self._column(stem):
                links.preferred[field] = label
        self.has_times = "time" in links.preferred
        """Whether the links have free-flow times for the period."""
        self.applies = self.has_times or bool(self._sections)
        """Whether the folder is in this dialect."""
        if others := [name for name, rows in self._sections.items() if rows and name not in _READ]:
            text = f"Sections of the folder's settings that are not used: {some_of(others)}."
            folder.options.note("unused_sections", text)

    @staticmethod
    def _uses(code: str, agent: Row) -> int:
        """The mask of an agent type's classes. One of no known name drives a car."""
        names = [name for name in (code, *mode_names(agent.get("name", ""))) if name in MODE_WORDS]
        uses = MODE_WORDS[names[0]] if names else 0 if code in ("w", "b") else CAR
        return CAR | CARPOOL if uses == EVERYONE else uses

    def _period(self) -> Period:
        """The period that holds the modelled hour, or else the first."""
        periods = []
        for number, row in enumerate(self._sections.get("periods", []), 1):
            period = Period(number, row.get("period", "").lower())
            if times := re.fullmatch(f"{_CLOCK} *[-_] *{_CLOCK}", row.get("time_period", "")):
                start, end = (3600 * int(times[n]) + 60 * int(times[n + 1]) for n in (1, 3))
                period = period._replace(start=start, hours=((end - start) / 3600) % 24 or 24)
            periods.append(period)
        for row in self._sections.get("run", [])[:1]:
            first, last = (_number(row, f"demand_period_{n}ing_hours") for n in ("start", "end"))
            periods.append(Period(start=3600 * first, hours=(last - first) % 24 or 24))
        if len(periods) < 2:
            return periods[0] if periods else Period()
        chosen, hour = periods[0], modelled_hour(str(self._given.get("at", "")))
        if hour.peak or hour.start is not None:
            start = hour.weekday_and_start()[1]
            holding = [own for own in periods if (start - own.start) % 86400 < 3600 * own.hours]
            if not (fitting := [own for own in periods if own.name == hour.peak != ""] + holding):
                listed = some_of(list(map(self._named, periods)))
                raise InputError(f"--at is in none of the folder's periods; they are {listed}")
            chosen = fitting[0]
        others = [self._named(own) for own in periods if own != chosen]
        self._folder.options.note(
            "unused_periods",
            f"The period {self._named(chosen)} is modelled, and not {some_of(others)}. "
            "--at picks another.",
        )
        return chosen

    @staticmethod
    def _named(period: Period) -> str:
        start = "" if math.isnan(period.start) else f" from {clock_time(period.start)}"
        return f"{period.name.upper() or period.number}{start}"

    def _column(self, stem: str) -> str | None:
        """The label of a VDF column for the period, such as `vdf_cap1`, or else its plain one."""
        labels = map(self._links.named, (f"{stem}{self.period.number}", stem))
        return next((c for c in labels if c and self._links.frame[c].notna().any()), None)

    def settings(self, *, has_own_trips: bool) -> dict[str, Any]:
        """The period, each class's value of time and size, and whether centroids are crossed."""
        settings: dict[str, Any] = {}
        if has_own_trips and self.period.hours > 0:
            settings |= {"hours": self.period.hours, "peak_start": self.period.start % 86400}
        for row in self._sections.get("run", [])[:1]:
            if _number(row, "first_through_node_id") in (0, 1):
                settings["through_centroids"] = True
        for code, agent in reversed(self._agents.items()):
            if use := self._class_of(code):
                vot, pce, occ = (_number(agent, key) for key in ("vot", "pce", "occ"))
                values = {"toll_cost": vot and 3600 / vot, "car_equivalent": pce, "occupancy": occ}
                settings |= {f"{use}.{name}": own for name, own in values.items() if own > 0}
        return settings

    def _class_of(self, agent: str) -> str | None:
        uses = (MODE_WORDS | self._folder.legend).get(agent.lower(), CAR)
        return next((use for bit, use in enumerate(USES) if uses >> bit & 1), None)

    def _types(self, links: Table) -> list[Row]:
        """By row: its link type's settings."""
        label, listed = links.named("link_type"), self._sections.get("link_types", [])
        if not label or not listed:
            return [{}] * len(links)
        by_code = {row.get("link_type"): row for row in listed}
        return [by_code.get(code, {}) for code in links.codes(label)]

    def without_blocked(self, links: Table, uses: Ints) -> tuple[Table, Ints]:
        """The links and their classes, less the agents that their types block."""
        lists = pd.Series([own.get("agent_type_blocklist", "") for own in self._types(links)])
        legend = MODE_WORDS | self._folder.legend
        blocked = lists.map({text: admitted(mode_names(text), legend) for text in set(lists)})
        left = uses & ~blocked.to_numpy(dtype=np.int64)
        if not left.any():
            return links, uses
        text = "Links are closed to the agents that their link_type blocks."
        links.options.note("closed_by_link_type", text, (left != uses).sum())
        return links.where(left > 0), left[left > 0]

    def applied(self, links: gpd.GeoDataFrame, table: Table, row: Ints) -> gpd.GeoDataFrame:
        """The links, with the period's capacity and their link types. `row` is each one's row."""
        links = links.copy()
        for name in ("lanes", "capacity"):
            links[name] = links.get(name, np.nan)
        if "capacity" not in table.options.fields and (label := self._column("vdf_cap")):
            hours = self.period.hours if self.period.hours > 0 else self._given.get("hours", 1)
            unit = table.options.units.get("capacity", "per_link")
            given = table.numbers(label).to_numpy()[row] / (
                1 if unit == "per_day" else float(hours)
            )
            links["lanes"], each = per_lane(table, given, unit, links["lanes"].to_numpy())
            links["capacity"] = np.where(each > 0, each, links["capacity"])
            table.choose("capacity", label)
        if label := self._column("vdf_plf"):  # the peak's flow is the mean over this
            factor = table.numbers(label).to_numpy()[row]
            links["capacity"] *= np.where(factor > 0, factor, 1)
        types = self._types(table)
        if any(types):
            names = np.array([own.get("link_type_name", "") for own in types], dtype=object)[row]
            is_connector = np.array([own.get("type_code") == "c" for own in types])[row]
            own = links.get("facility_type", pd.Series("", links.index))
            has_no_words = own.str.fullmatch(r"[\d.]*") & (names != "")
            links["facility_type"] = own.mask(has_no_words, names).mask(is_connector, CONNECTOR)
        return links

    def trips(self) -> Table | None:
        """The period's trips: of the files that the settings list, or else of `demand.csv`."""
        folder, tables, passed = self._folder, [], []
        listed = self._sections.get("files") or list(self._agents.values())
        for row in (row for row in listed if "file_name" in row):
            file = sibling(folder.path / "demand", row["file_name"])
            use = self._class_of(row.get("agent_type", "car"))
            if self.period.name and row.get("period", "").lower() not in ("", self.period.name):
                continue
            if file is None or use is None or not file.is_file():
                passed.append(f"{row['file_name']} ({'missing' if use else 'no motor vehicles'})")
                folder.opened.update([file] if file else [])
                continue
            folder.opened.add(file)
            table, factor = read_trips(file, folder.options), _number(row, "scale_factor")
            volume = table.numbers("volume", optional=False) * (factor if factor >= 0 else 1)
            mode = table.frame["mode"].replace("car", use)
            tables.append((file.name, table.frame.assign(volume=volume, mode=mode)))
        if passed:
            folder.options.note("unused_trips", f"Trips that are not read: {some_of(passed)}.")
        if tables:
            name = " or ".join(dict(tables))
            return Table(pd.concat([frame for _, frame in tables]), name, folder.options)
        file = gmns_file(folder.path, "demand")
        if file is None or file in folder.opened or self.period.number > 1:
            return None
        folder.opened.add(file)
        return read_trips(file, folder.options)
