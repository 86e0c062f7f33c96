"""How a layer and its columns are declared."""

from typing import Literal, NamedTuple


class Column(NamedTuple):
    """One column of a layer."""

    name: str
    kind: Literal["id", "text", "real", "whole", "time"]
    meaning: str
    unit: str = ""
    required: bool = False
    default: str | float | None = None
    """Fills an empty cell. With none, the cell stays empty or is worked out from others."""
    choices: tuple[str, ...] = ()
    positive: bool = False
    """No number may be negative; this one may not be zero either."""
    signed: bool = False
    """This one may be negative after all."""
    refers_to: str = ""
    """The layer whose key this column holds."""


class Layer(NamedTuple):
    """One table of a study."""

    key: tuple[str, ...]
    """The columns that tell its rows apart."""
    geometry: str
    columns: tuple[Column, ...]
    results: tuple[Column, ...] = ()
