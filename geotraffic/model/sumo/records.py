"""The table `sumo_records`: what a study keeps of its scenario, for the way back."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from geotraffic.model.errors import InputError

RED, PERMITTED, PROTECTED = range(3)
_RIGHTS = {"G": PROTECTED, "O": PROTECTED, "g": PERMITTED, "o": PERMITTED}
AMBER = "yY"


def right_of_way(letter: str) -> int:
    """What a letter of a state gives its link. Amber counts as red."""
    return _RIGHTS.get(letter, RED)


class Scenario(NamedTuple):
    """Where it was read from, and the period that was taken, in seconds from midnight."""

    path: str
    begin: float
    end: float


class SignalLink(NamedTuple):
    """A connection that a program controls, and that is part of a movement."""

    place: int
    """In a state, from 0."""
    mvmt_id: int
    lane: str
    """The id of the lane that it leaves."""
    length: float
    """Of that lane, m."""
    speed: float
    """On that lane, m/s."""


class Original(NamedTuple):
    """A program as it was in force."""

    xml: str
    kind: str
    steps: list[tuple[str, float]]
    """The state and the seconds of each SUMO phase of its cycle."""
    states: dict[str, str]
    """By number in `phases`: its state."""
    links: list[SignalLink]
    timing: str
    """A digest of the controller that it became, so that edits show."""


def records_table(scenario: Scenario, programs: Mapping[str, Original]) -> pd.DataFrame:
    """As `sumo_records`."""
    rows = [("scenario", "", scenario), *(("program", *pair) for pair in programs.items())]
    return pd.DataFrame(
        [(kind, name, json.dumps(record._asdict())) for kind, name, record in rows],
        columns=["kind", "record_id", "content"],
    )


def read_records(table: pd.DataFrame) -> tuple[Scenario, dict[str, Original]]:
    """From `sumo_records`, which is not empty."""
    found: dict[str, dict[str, Any]] = {"scenario": {}, "program": {}}
    try:
        for kind, name, content in table[["kind", "record_id", "content"]].to_numpy():
            found[kind][name] = json.loads(content)
        programs = {
            name: Original(**own | {"links": [SignalLink(*link) for link in own["links"]]})
            for name, own in found["program"].items()
        }
        return Scenario(**found["scenario"][""]), programs
    except (ValueError, TypeError, KeyError):
        raise InputError(
            "sumo_records is damaged; import the scenario again, or delete that table's rows"
        ) from None
