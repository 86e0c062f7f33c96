"""Settings from a TOML file."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from geotraffic.importers.options import Options
from geotraffic.importers.text import read_text
from geotraffic.model.errors import InputError, naming
from geotraffic.model.settings import Settings

_GROUPS = {"field": "fields", "unit": "units", "facility": "facilities"}


def read_config(path: Path) -> dict[str, Any]:
    """The settings that a file gives, checked, beside any tables that say how to read sources."""
    try:
        values = tomllib.loads(read_text(path))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: {error}; write lines such as `max_cycle = 90`") from None
    with naming(path):
        split_config(values)
    return values


def split_config(values: Mapping[str, Any], **overrides: Any) -> tuple[dict[str, Any], Options]:
    """The settings, and the options for reading. `overrides` have the names used in the file."""
    settings = dict(values)
    named: dict[str, Any] = {}
    for key, name in _GROUPS.items():
        group = settings.pop(key, {})
        if not isinstance(group, Mapping):
            raise InputError(f"{key} must be a table; write [{key}] above its lines")
        named[name] = {k: str(v) for k, v in {**group, **(overrides.get(key) or {})}.items()}
    for key in ("crs", "encoding", "decimal"):
        own = settings.pop(key, None)
        named[key] = overrides.get(key) or own
    Settings().updated(settings)
    return settings, Options(**named)
