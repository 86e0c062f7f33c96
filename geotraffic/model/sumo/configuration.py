"""A scenario's `.sumocfg`: its files and its options."""

import math
import os
import re
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from geotraffic.model.errors import InputError
from geotraffic.model.sumo.documents import Element, elements

_SYNONYMS = {
    "n": "net-file",
    "net": "net-file",
    "r": "route-files",
    "routes": "route-files",
    "a": "additional-files",
    "additional": "additional-files",
    "b": "begin",
    "e": "end",
}
_REPORTS = re.compile(
    r".*(output|dump|save-|gui-|xml-validation|precision|warnings).*|(.*-)?log([-.].*)?|verbose"
    r"|duration-log.*|summary|tripinfo|vehroutes?|statistics?|human-readable-time|print-options"
    r"|start|quit-on-end|delay|window-.*|tracker-interval|breakpoints|remote-port|num-clients"
    r"|[vlgWQSGH]"
)


class Configuration(NamedTuple):
    """A scenario's files, in the order in which SUMO loads them, and its options by name."""

    network: Path
    additional: list[Path]
    routes: list[Path]
    options: dict[str, Element]

    def number(self, name: str, default: float = math.nan, *, least: float = 0) -> float:
        """An option's value as a number, or as seconds if it is a time."""
        return self.options[name].number("value", least=least) if name in self.options else default

    def text(self, name: str, default: str = "") -> str:
        """An option's value as it is written."""
        return self.options[name].get("value") if name in self.options else default


def is_about_reports(option: str) -> bool:
    """Whether an option only says what SUMO writes, shows or talks to."""
    return bool(_REPORTS.fullmatch(option))


def read_configuration(path: Path) -> Configuration:
    """Read a `.sumocfg`. A network's file alone is a scenario with no options."""
    if not path.name.lower().endswith((".sumocfg", ".sumo.cfg")):
        return Configuration(path, [], [], {})
    options = {}
    for section in elements(path):
        for option in (section, *section.children):
            if value := option.get("value", option.get("v")).strip():
                option.attributes["value"] = value
                options[_SYNONYMS.get(option.tag, option.tag)] = option
    networks, additional, routes = (
        _files(options[name]) if name in options else []
        for name in ("net-file", "additional-files", "route-files")
    )
    if len(networks) != 1:
        raise InputError(
            f'{path.name}: it names {len(networks)} networks; give it one <net-file value="…"/>'
        )
    return Configuration(networks[0], additional, routes, options)


def _files(option: Element) -> list[Path]:
    files = []
    for name in filter(None, map(str.strip, re.split("[,;]", option.get("value")))):
        spellings = [name, unquote(name), name.replace("\\", "/")]
        paths = [option.path.parent / spelling for spelling in spellings]
        found = next(filter(os.path.isfile, paths), None)
        if found is None:
            option.refuse(
                f"names {name}, which is missing; put it beside {option.path.name}, or correct "
                "the name"
            )
        files.append(found)
    return files
