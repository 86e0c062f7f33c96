"""Numbers as people write them."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

_SPACING = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_GROUPED = {mark: rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+" for mark in ".,"}
_INDIAN = r"[-+]?[1-9]\d?(?:,\d\d)+,\d{3}"
_PLAIN = r"[-+]?\d*"


def _written_with(mark: str) -> re.Pattern[str]:
    """The pattern of a number with one decimal mark, whose thousands may be grouped."""
    whole = [_PLAIN, _GROUPED["," if mark == "." else "."], *([_INDIAN] if mark == "." else [])]
    return re.compile(rf"(?:{'|'.join(whole)})(?:\{mark}\d*)?(?:[eE][-+]?\d+)?")


_WRITTEN = {mark: _written_with(mark) for mark in ".,"}


def _tidy(text: str) -> str:
    return _SPACING.sub("", text.strip().replace("−", "-"))


def decimal_marks(cells: Iterable[str]) -> tuple[set[str], bool]:
    """The decimal marks that some cells prove, and whether any cell could be read either way."""
    proved, doubt = set(), False
    for cell in cells:
        if "," in cell or "." in cell:
            text = _tidy(cell)
            fits = {
                mark
                for mark, written in _WRITTEN.items()
                if len(text) > 1 and written.fullmatch(text)
            }
            doubt |= len(fits) == 2
            proved |= fits if len(fits) == 1 else set()
    return proved, doubt


def parsed(cells: pd.Series, mark: str) -> pd.Series:
    """Each cell as a number, or NaN. Cells that are numbers already stay as they are."""
    written, group = _WRITTEN[mark], "," if mark == "." else "."

    def number(cell: object) -> float:
        if isinstance(cell, str):
            text = _tidy(cell)
            cell = text.replace(group, "").replace(mark, ".") if written.fullmatch(text) else ""
        try:
            return float(cell)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            return np.nan

    codes, values = pd.factorize(cells)
    return pd.Series(np.array([*map(number, values), np.nan])[codes], cells.index)
