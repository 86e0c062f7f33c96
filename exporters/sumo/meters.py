"""Ramp meters, as signals that let one vehicle go from each lane in each green."""

from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement

from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.uses import use_masks

METER_AT = 0.7  # of the way along its ramp's last edge, which leaves room to gain speed

_GREEN, _LEAST_RED = 2.0, 1.0  # seconds
TOO_FAST = "A meter passes at most 1,200 vehicles an hour in each lane, which is below some rates."


class Meter(NamedTuple):
    """A ramp meter that has a rate."""

    rate: float
    """Vehicles an hour, in all its lanes."""
    bypass: int
    """The classes that pass it in a further lane."""

    def is_too_fast(self, lanes: int) -> bool:
        """Whether so many lanes cannot pass its rate."""
        return self.rate * (_GREEN + _LEAST_RED) > 3600 * lanes


def meters_of(study: Study) -> dict[int, Meter]:
    """By row of its link: each meter that has a rate. A reserved lane replaces its bypass."""
    own = study.ramp_meters[study.ramp_meters["rate"].notna()]
    links = rows_of(own["link_id"], study.links["link_id"])
    bypass = use_masks(own["bypass"]) * (study.links["lanes_reserved"].to_numpy()[links] == 0)
    return dict(zip(links.tolist(), map(Meter, own["rate"], bypass.tolist()), strict=True))


def meter_program(name: str, rate: float, lights: str) -> Element:
    """A meter's program. `lights` has an `r` for each metered lane, and the green of each other."""
    red = max(3600 * lights.count("r") / rate - _GREEN, _LEAST_RED)
    program = Element("tlLogic", id=name, type="static", programID="0", offset="0")
    SubElement(program, "phase", duration=f"{_GREEN:g}", state=lights.replace("r", "G"))
    SubElement(program, "phase", duration=f"{red:.2f}", state=lights)
    return program
