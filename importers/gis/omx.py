"""Trips from Open Matrix files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geotraffic.importers.options import Options
from geotraffic.importers.tables.fields import plain
from geotraffic.model.errors import InputError
from geotraffic.model.limits import within_limit
from geotraffic.model.wording import some_of


def is_omx(path: Path) -> bool:
    """Whether a file is named as OMX, or is HDF5."""
    if path.suffix.lower() == ".omx" or not path.is_file():
        return path.is_file()
    with path.open("rb") as file:
        return file.read(8) == b"\x89HDF\r\n\x1a\n"


def omx_trips(
    path: Path,
    matrix: str | None,
    modes: Mapping[str, str],
    options: Options,
    zone_ids: pd.Series | None,
) -> pd.DataFrame:
    """The trips of an OMX file as a long table, indexed by their matrix row from 1.

    It reads one `matrix`, or all if each is named for a key of `modes`, which gives its class.
    """
    try:
        import openmatrix
    except ImportError:
        raise InputError(f"{path.name}: reading OMX needs `pip install openmatrix`") from None
    try:
        with openmatrix.open_file(str(path)) as file:
            names = file.list_matrices()
            wanted = [matrix] if matrix else names
            are_classes = len(wanted) == 1 or all(plain(name) in modes for name in wanted)
            if not wanted or not set(wanted) <= set(names) or not are_classes:
                raise InputError(
                    f"{path.name}: it has the matrices {', '.join(names) or '(none)'}; name one as "
                    f"in {path.name}#NAME"
                )
            within_limit(
                path.name, max(max(file[name].shape, default=0) for name in wanted), "zones"
            )
            lookups = {name: _labels(file.lookup[name][:]) for name in file.list_mappings()}
            matrices = {name: np.asarray(file[name][:], dtype=float) for name in wanted}
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError):
        raise InputError(
            f"{path.name}: it is cut short or is not an OMX file; get it again"
        ) from None
    ids = _zone_ids(path, lookups, len(np.atleast_1d(matrices[wanted[0]])), options, zone_ids)
    parts = []
    for name, trips in matrices.items():
        if trips.shape != (len(ids), len(ids)):
            raise InputError(
                f"{path.name}: {name} is not {len(ids)} by {len(ids)}, one for each zone; export "
                "it again"
            )
        empty = np.isnan(trips).sum()
        options.note(f"replaced cells of {name}", f"Empty cells of {name} count as 0.", empty)
        row, column = np.nonzero(np.nan_to_num(trips))
        ends = {"o_zone_id": ids[row], "d_zone_id": ids[column]}
        mode = modes.get(plain(name), "car")
        parts.append(pd.DataFrame({**ends, "mode": mode, "volume": trips[row, column]}, row + 1))
    return pd.concat(parts)


def _labels(lookup: Any) -> Any:
    ids = np.asarray(lookup).ravel()
    return np.char.decode(ids.astype(bytes), "utf-8") if ids.dtype.kind in "SO" else ids


def _zone_ids(
    path: Path, lookups: Mapping[str, Any], size: int, options: Options, known: pd.Series | None
) -> Any:
    """By row of the matrices: its zone's id, from a lookup.

    In a file with no lookup, zones numbered 1 to n go by position.
    """
    own = set() if known is None else set(known.astype("str"))
    if not lookups:
        ids = np.arange(1, size + 1)
        if own and own != set(map(str, ids)):
            raise InputError(
                f"{path.name}: it has no lookup of zone ids, and the network's {len(own):,} zones "
                f"are not numbered 1 to {size}, so its rows cannot be matched; add a lookup "
                "called zone_id"
            )
        text = f"{path.name} has no lookup of ids, so its rows are taken for zones 1 to {size}."
        options.note("replaced_lookup", text)
        return ids
    distinct = [name for name, ids in lookups.items() if len(set(ids.tolist())) == len(ids)]
    named = [name for name in distinct if "zone" in name.lower() or "taz" in name.lower()]
    fitting = [name for name in distinct if own >= set(map(str, lookups[name].tolist()))]
    for names in (distinct, named, fitting):
        if len({tuple(lookups[name].tolist()) for name in names}) == 1:
            return lookups[names[0]]
    raise InputError(
        f"{path.name}: no one of its lookups ({some_of(list(lookups))}) gives each zone's id; add "
        "one called zone_id"
    )
