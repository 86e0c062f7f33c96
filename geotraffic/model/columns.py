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
    """Whether zero is refused too. Negative numbers are refused unless it is `signed`."""
    signed: bool = False
    """Whether negative numbers are allowed."""
    refers_to: str = ""
    """The layer whose key this column holds."""


class Layer(NamedTuple):
    """One table of a study."""

    key: tuple[str, ...]
    """The columns that tell its rows apart."""
    geometry: str
    """Its geometry type, such as `Point`; empty for a plain table."""
    columns: tuple[Column, ...]
    results: tuple[Column, ...] = ()
    """The columns that a result adds."""
