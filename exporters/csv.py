"""CSV that is safe to open in a spreadsheet."""

from pathlib import Path

import pandas as pd

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table in UTF-8. Text that a spreadsheet would run gets an apostrophe before it."""
    table = pd.DataFrame(table).copy()
    for name in table.columns:
        if table[name].dtype.kind == "O":
            text = table[name].astype("str")
            table[name] = text.mask(
                text.str.lstrip("' ").str.startswith(FORMULA_STARTS, na=False), "'" + text
            )
    labels = [
        f"'{name}" if str(name).startswith(FORMULA_STARTS) else name for name in table.columns
    ]
    table.to_csv(path, header=labels, index=False, encoding="utf-8", lineterminator="\n")
