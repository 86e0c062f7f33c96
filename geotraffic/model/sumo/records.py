"""The table `sumo_records`: what a study keeps of its scenario, for the export to SUMO."""

import json
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from geotraffic.model.errors import InputError
from geotraffic.model.study import Study

RED, PERMITTED, PROTECTED = range(3)
_RIGHTS = {"G": PROTECTED, "O": PROTECTED, "g": PERMITTED, "o": PERMITTED}
AMBER = "yY"

_STREETS = {
    "nodes": "node_id ctrl_type",
    "links": "link_id lanes length free_speed allowed_uses",
    "movements": "mvmt_id allowed_uses turn_on_red",
    "reserved_lanes": "link_id lanes allowed_uses",
    "ramp_meters": "link_id rate",
    "demand": "o_zone_id d_zone_id mode volume",
    "vehicles": "departure route",
}


def right_of_way(letter: str) -> int:
    """What a letter of a state gives its link. Amber counts as red."""
    return _RIGHTS.get(letter, RED)


class Scenario(NamedTuple):
    """The file that a study was read from, and its period in seconds from midnight."""

    path: str
    begin: float
    end: float
    streets: str
    """A digest of all but its signals' timings, so that other edits show."""


class SignalLink(NamedTuple):
    """A connection that a program controls, and that is part of a movement."""

    place: int
    """Its link index: its place in a state, from 0."""
    mvmt_id: int
    lane: str
    """The id of the lane that it leaves."""
    length: float
    """That lane's length, in metres."""
    speed: float
    """That lane's speed limit, in m/s."""


class Shown(NamedTuple):
    """A row of `phases` as it was imported. Times are seconds."""

    state: str
    green: float
    yellow: float
    all_red: float
    is_fixed: bool
    """It is part of a staggered interstage, and no stage of its own."""


class Original(NamedTuple):
    """A signal's program as it was imported, so that it can be written back."""

    xml: str
    kind: str
    steps: list[tuple[str, float]]
    """The state and the seconds of each SUMO phase of its cycle, from its first green."""
    phases: dict[int, Shown]
    """By number, in the order in which they ran."""
    rights: dict[int, list[str]]
    """By `mvmt_id`: its protected and its permitted phases."""
    links: list[SignalLink]
    timing: str
    """A digest of the controller that it became, so that edits show."""


def records_table(scenario: Scenario, programs: Mapping[str, Original]) -> pd.DataFrame:
    """The layer `sumo_records`, from a scenario and its programs by id."""
    rows = [("scenario", "", scenario._asdict())]
    rows += [("program", name, original._asdict()) for name, original in programs.items()]
    return pd.DataFrame(
        [(kind, name, json.dumps(record)) for kind, name, record in rows],
        columns=["kind", "record_id", "content"],
    )


def read_records(table: pd.DataFrame) -> tuple[Scenario, dict[str, Original]]:
    """The scenario and its programs by id, from a `sumo_records` that is not empty."""
    found: dict[str, dict[str, Any]] = {"scenario": {}, "program": {}}
    try:
        for kind, name, content in table[["kind", "record_id", "content"]].to_numpy():
            found[kind][name] = json.loads(content)
        programs = {name: _original(Original(**own)) for name, own in found["program"].items()}
        return Scenario(**found["scenario"][""]), programs
    except (ValueError, TypeError, KeyError, AttributeError):
        raise InputError(
            "sumo_records is damaged; import the scenario again, or delete that table's rows"
        ) from None


def _original(plain: Original) -> Original:
    """A program whose nested values are still JSON's lists and texts, with their own types."""
    return plain._replace(
        phases={int(number): Shown(*own) for number, own in plain.phases.items()},
        rights={int(number): own for number, own in plain.rights.items()},
        links=[SignalLink(*link) for link in plain.links],
    )


def streets_digest(study: Study) -> str:
    """Eight characters that change with the streets, their rules or the traffic."""
    tables = {name: getattr(study, name) for name in _STREETS}
    tables["links"] = roads = study.links[study.links["lane_of"].isna()]
    tables["ramp_meters"] = study.ramp_meters[study.ramp_meters["rate"].notna()]
    ends = [study.movements[end].isin(roads["link_id"]) for end in ("ib_link_id", "ob_link_id")]
    tables["movements"] = study.movements[ends[0] & ends[1]]
    texts = [
        sorted(map(str, tables[name][columns.split()].round(1).to_numpy().tolist()))
        for name, columns in _STREETS.items()
    ]
    return f"{zlib.crc32(repr(texts).encode()):08x}"
