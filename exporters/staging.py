"""Writing files so that each appears whole, and none before all are ready."""

import os
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from pyogrio.errors import DataLayerError, DataSourceError

from geotraffic.exporters.earlier_run import leftovers, seal
from geotraffic.model.errors import InputError

_SCRATCH = ".geotraffic-"
_LOCK = "lock"
_TO_LOCK = 0.25  # seconds that a run may take from making its scratch folder to locking it
_OUTPUTS = (".gpkg", ".gpkg-journal", ".html", ".png", ".pdf", ".json", ".csv")
_LAST = "summary.json"  # so that where it stands, all the others are of its own run


def refuse_overwriting(file: Path, inputs: Iterable[Path]) -> None:
    """Refuse to write a file that was read, under whatever name."""
    if file.exists() and any(path.exists() and file.samefile(path) for path in inputs):
        raise InputError(f"{file}: the output would overwrite the input; write to another place")


@contextmanager
def staged(folder: Path, inputs: Iterable[Path] = (), *, is_run: bool = False) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` if the block ends without an error.

    Those of a whole run take the place of all the files of the run before.
    """
    read = list(inputs)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _clear_abandoned(folder, read)
        with (
            tempfile.TemporaryDirectory(
                prefix=_SCRATCH, dir=folder, ignore_cleanup_errors=True
            ) as name,
            _locked(Path(name)),
        ):
            (scratch := Path(name) / "files").mkdir()
            yield scratch
            files = sorted(scratch.iterdir(), key=lambda file: file.name == _LAST)
            if is_run:
                seal(scratch)
            stale = leftovers(folder, [file.name for file in files], read) if is_run else []
            try:
                _move(files, folder, read, stale)
            except PermissionError as error:
                raise InputError(_set_aside(scratch, folder, error)) from error
    except (OSError, sqlite3.Error, DataLayerError, DataSourceError) as error:
        place = getattr(error, "filename", None) or folder
        reason = getattr(error, "strerror", None) or " ".join(str(error).split())[-120:]
        raise InputError(
            f"{place}: cannot be written ({reason}); close it, free some space or write elsewhere"
        ) from error


def _move(files: list[Path], folder: Path, inputs: list[Path], stale: list[Path]) -> None:
    """Put the files into `folder` and remove the `stale` ones, if all can be replaced."""
    for file in files:
        refuse_overwriting(folder / file.name, inputs)
        # Windows cannot replace a file that is open, so find that out before moving any.
        if (old := folder / file.name).exists():
            old.open("ab").close()
            old.replace(old)  # QGIS lets others write to its file, but not rename it
        with file.open("ab") as written:
            os.fsync(written.fileno())
    if files and files[-1].name == _LAST:
        (folder / _LAST).unlink(missing_ok=True)
    for file in stale:
        with suppress(OSError):  # open elsewhere, which is no reason to lose this run
            file.unlink()
    for file in files:
        # SQLite would apply the old file's leftover journal to the new one.
        for journal in ("-wal", "-shm", "-journal"):
            (folder / (file.name + journal)).unlink(missing_ok=True)
        file.replace(folder / file.name)


def _set_aside(scratch: Path, folder: Path, error: PermissionError) -> str:
    """Keep the files that could not take their places, and say where they are."""
    kept = Path(tempfile.mkdtemp(prefix=time.strftime("new-%Y%m%d-%H%M%S-"), dir=folder))
    for file in scratch.iterdir():
        file.replace(kept / file.name)
    return (
        f"{error.filename2 or error.filename or folder}: it is open in another program, such as "
        f"QGIS or Excel, or is read-only. The new files are in {kept}; close it and move them"
    )


@contextmanager
def _locked(scratch: Path) -> Iterator[None]:
    """Hold SQLite's lock, which every system gives up when the process dies."""
    with closing(sqlite3.connect(scratch / _LOCK, timeout=0, isolation_level=None)) as lock:
        lock.execute("BEGIN EXCLUSIVE")
        yield


def _clear_abandoned(folder: Path, inputs: list[Path]) -> None:
    """Remove the scratch folders of runs that were killed. Earlier releases' have no lock."""
    for scratch in folder.glob(f"{_SCRATCH}*"):
        with suppress(OSError, sqlite3.Error):
            if any(scratch.resolve() in path.parents for path in inputs):
                continue
            time.sleep(min(max(scratch.stat().st_mtime + _TO_LOCK - time.time(), 0), _TO_LOCK))
            if (scratch / _LOCK).exists():
                with _locked(scratch):
                    pass
            elif not all(file.suffix in _OUTPUTS for file in scratch.iterdir()):
                continue
            shutil.rmtree(scratch)
