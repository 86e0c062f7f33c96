"""Settings from a TOML file."""

import tomllib
from pathlib import Path
from typing import Any

from geotraffic.importers.text import read_text
from geotraffic.model.errors import InputError, naming
from geotraffic.model.settings import Settings


def read_config(path: Path) -> dict[str, Any]:
    """The settings that a file gives, checked."""
    try:
        values = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}; write lines such as `max_cycle = 90`") from None
    with naming(path):
        Settings().updated(values)
    return values
