"""Writing files so that each appears whole, and none before all are ready."""

import os
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pyogrio.errors import DataLayerError, DataSourceError

from geotraffic.model.errors import InputError

_SCRATCH = ".geotraffic-"
_ABANDONED = 3600  # seconds without a new file
_LAST = "summary.json"  # so that where it stands, all the others are of its own run


def refuse_overwriting(file: Path, inputs: Iterable[Path]) -> None:
    """Refuse to write a file that was read, under whatever name."""
    if file.exists() and any(path.exists() and file.samefile(path) for path in inputs):
        raise InputError(f"{file}: the output would overwrite the input; write to another place")


@contextmanager
def staged(folder: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` if the block ends without an error."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _clear_abandoned(folder)
        with tempfile.TemporaryDirectory(
            prefix=_SCRATCH, dir=folder, ignore_cleanup_errors=True
        ) as scratch:
            yield Path(scratch)
            _move(
                sorted(Path(scratch).iterdir(), key=lambda file: file.name == _LAST),
                folder,
                list(inputs),
            )
    except (OSError, sqlite3.Error, DataLayerError, DataSourceError) as error:
        place = getattr(error, "filename", None) or folder
        reason = getattr(error, "strerror", None) or " ".join(str(error).split())[-120:]
        raise InputError(
            f"{place}: cannot be written ({reason}); close it, free some space or write elsewhere"
        ) from error


def _move(files: list[Path], folder: Path, inputs: list[Path]) -> None:
    for file in files:
        refuse_overwriting(folder / file.name, inputs)
        # Windows cannot replace a file that is open, so find that out before moving any.
        if (folder / file.name).exists():
            (folder / file.name).open("ab").close()
        with file.open("ab") as written:
            os.fsync(written.fileno())
    if files and files[-1].name == _LAST:
        (folder / _LAST).unlink(missing_ok=True)
    for file in files:
        # SQLite would apply the old file's leftover journal to the new one.
        for journal in ("-wal", "-shm", "-journal"):
            (folder / (file.name + journal)).unlink(missing_ok=True)
        file.replace(folder / file.name)


def _clear_abandoned(folder: Path) -> None:
    """Remove the scratch folders of runs that were killed."""
    for scratch in folder.glob(f"{_SCRATCH}*"):
        with suppress(OSError):
            if time.time() - scratch.stat().st_mtime > _ABANDONED:
                shutil.rmtree(scratch)
