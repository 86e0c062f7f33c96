"""Knowing the files of an earlier run in a folder, so that only those are ever cleared away.

A run's main GeoPackage holds the digest of each of its files. One that has changed since is the
user's own.
"""

import hashlib
import json
import mmap
from collections.abc import Collection, Mapping
from pathlib import Path

from geotraffic.levers.checkpoint import is_checkpoint
from geotraffic.model import as_written
from geotraffic.model.notices import LOG

_MAIN = ("result.gpkg", "difference.gpkg")
_OTHERS = (
    "before.gpkg",
    "difference.csv",
    "skims.csv",
    "utdf.csv",
    "utdf-notes.txt",
    "utdf-nodes.csv",
)
_CHECKPOINT = "checkpoint.json"
_SEAL = b"sha256 of this file:"
_BLANK = b"0" * 64


def _digest(file: Path) -> str:
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()


def seal(folder: Path) -> None:
    """Record the digests of a run's files. The main file's own is taken with a blank for it."""
    main = next(folder / name for name in _MAIN if (folder / name).exists())
    digests = {name: _digest(folder / name) for name in _OTHERS if (folder / name).exists()}
    as_written.store(main, {"files": json.dumps(digests), "seal": _SEAL + _BLANK})
    with main.open("r+b") as file, mmap.mmap(file.fileno(), 0) as content:
        if (at := content.rfind(_SEAL + _BLANK)) >= 0:
            at += len(_SEAL)
            content[at : at + len(_BLANK)] = hashlib.sha256(content).hexdigest().encode()


def _is_sealed(main: Path) -> bool:
    mark = as_written.stored(main, "seal")
    if not isinstance(mark, bytes):
        return False
    blanked = main.read_bytes().replace(mark, _SEAL + _BLANK)
    return mark == _SEAL + hashlib.sha256(blanked).hexdigest().encode()


def _is_ours(file: Path, digests: Mapping[str, str]) -> bool:
    """Whether a file is as a run left it. One that another program has open is not."""
    try:
        if file.name.startswith(_CHECKPOINT):
            return is_checkpoint(file)
        if file.with_name(f"{file.name}-wal").exists():
            return False
        return _is_sealed(file) if file.name in _MAIN else digests.get(file.name) == _digest(file)
    except OSError:
        return False


def leftovers(folder: Path, written: Collection[str], inputs: Collection[Path]) -> list[Path]:
    """The earlier run's files that are not among those now `written`, and were not read."""
    digests: dict[str, str] = {}
    for name in _MAIN:
        try:
            digests |= json.loads(as_written.stored(folder / name, "files"))
        except (TypeError, ValueError):
            continue
    stale, kept = list[Path](), list[Path]()
    for name in (*_MAIN, *_OTHERS, _CHECKPOINT, f"{_CHECKPOINT}.part"):
        file = folder / name
        if name in written or not file.is_file() or file.is_symlink():
            continue
        if any(path.exists() and file.samefile(path) for path in inputs):
            continue
        if _is_ours(file, digests):
            stale.append(file)
        elif not name.startswith(_CHECKPOINT):
            kept.append(file)
    if kept:
        names = ", ".join(file.name for file in kept)
        LOG.warning("These files are not of this run, but may be your own, and stay: %s.", names)
    return stale
