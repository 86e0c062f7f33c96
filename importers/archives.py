"""Unpacking a zip file safely."""

import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath

from geotraffic.model.errors import InputError

_MOST_BYTES = 4e9
_MOST_FILES = 5000
_MOST_GROWTH = 300  # times the zip's own size; padded dBASE files reach about 100
_ALWAYS_ALLOWED = 50e6


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """A scratch folder with the zip's files in it."""
    with tempfile.TemporaryDirectory(prefix="geotraffic-") as folder:
        try:
            with zipfile.ZipFile(path) as archive:
                _extract(archive, path, Path(folder))
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise InputError(f"{path}: it cannot be unzipped ({error}); get it again") from None
        yield Path(folder)


def _extract(archive: zipfile.ZipFile, path: Path, folder: Path) -> None:
    # A member cannot give more bytes than it declares, so the declared sizes are a true limit.
    members = [member for member in archive.infolist() if not member.is_dir()]
    allowed = min(_MOST_BYTES, max(_MOST_GROWTH * path.stat().st_size, _ALWAYS_ALLOWED))
    if len(members) > _MOST_FILES or sum(member.file_size for member in members) > allowed:
        raise InputError(f"{path}: it would unzip to too much; if you trust it, unzip it yourself")
    for member in members:
        name = PureWindowsPath(member.filename)  # which splits at either kind of slash
        if name.anchor or ".." in name.parts or ":" in member.filename:
            raise InputError(f"{path}: {member.filename!r} lies outside it; zip the files again")
        if "__MACOSX" not in name.parts:
            target = folder.joinpath(*name.parts)
            target.parent.mkdir(parents=True, exist_ok=True)
            with archive.open(member) as source, target.open("wb") as copy:
                shutil.copyfileobj(source, copy)
