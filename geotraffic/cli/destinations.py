"""Refusing an unsuitable `--output` before any work is done."""

from collections.abc import Sequence
from pathlib import Path

from geotraffic.model.errors import InputError


def check_folder(folder: Path, inputs: Sequence[Path], *names: str) -> None:
    """Refuse an output that is no folder, or in which the files `names` would replace an input."""
    from geotraffic.exporters.staging import refuse_overwriting

    if folder.is_file() or folder.suffix.lower() == ".gpkg":
        raise InputError(f"{folder}: this command writes several files; give -o a folder")
    for name in names:
        refuse_overwriting(folder / name, inputs)


def check_file(file: Path, inputs: Sequence[Path] = ()) -> None:
    """Refuse an output that is no GeoPackage, or that would replace an input."""
    from geotraffic.exporters.staging import refuse_overwriting

    if file.suffix.lower() != ".gpkg":
        raise InputError(f"{file}: a study is a GeoPackage; give -o a name that ends in .gpkg")
    refuse_overwriting(file, inputs)
