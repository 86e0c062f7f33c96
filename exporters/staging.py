"""Writing files so that each appears whole, and none before all are ready."""

import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pyogrio.errors import DataLayerError, DataSourceError

from geotraffic.model.errors import InputError


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` if the block ends without an error."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".geotraffic-", dir=folder) as scratch:
            yield Path(scratch)
            files = sorted(Path(scratch).iterdir())
            for file in files:
                # Windows cannot replace a file that is open, so find that out before moving any.
                if (folder / file.name).exists():
                    (folder / file.name).open("ab").close()
            for file in files:
                # SQLite would apply the old file's leftover journal to the new one.
                for journal in ("-wal", "-shm", "-journal"):
                    (folder / (file.name + journal)).unlink(missing_ok=True)
                file.replace(folder / file.name)
    except (OSError, sqlite3.Error, DataLayerError, DataSourceError) as error:
        place = getattr(error, "filename", None) or folder
        reason = getattr(error, "strerror", None) or " ".join(str(error).split())
        raise InputError(
            f"{place}: cannot be written ({reason}); close it, free some space or write elsewhere"
        ) from error
