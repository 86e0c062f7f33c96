"""A plan's progress on disk, so that a run that was stopped can carry on."""

import copy
import hashlib
import json
from pathlib import Path
from typing import Any

import pandas as pd

from geotraffic.model.errors import InputError
from geotraffic.model.schema import FORMAT_VERSION, LAYERS
from geotraffic.model.study import Study

_START_AGAIN = "leave out --resume to start again"


class Checkpoint:
    """Each search's progress as plain data, in one JSON file. With no path, nothing is kept."""

    def __init__(
        self, path: Path | None = None, problem: str = "", *, resume: bool = False
    ) -> None:
        self._path = path
        self._data: dict[str, Any] = {"format_version": FORMAT_VERSION, "problem": problem}
        self._name = self._study = ""
        if path is not None and resume and path.exists():
            if (stored := _whole(path)) is None:
                raise InputError(f"{path}: it is damaged, or is not a checkpoint; {_START_AGAIN}")
            if stored["problem"] != problem or stored["format_version"] != FORMAT_VERSION:
                raise InputError(
                    f"{path}: it is for another study, or other options; restore those, "
                    f"or {_START_AGAIN}"
                )
            self._data = stored

    def about(self, name: str, study: Study) -> "Checkpoint":
        """The part for the search called `name`. What it stored for another study is stale."""
        part = copy.copy(self)
        part._name, part._study = name, fingerprint(study) if self._path else ""
        return part

    def get(self) -> Any:
        """The value that this search last stored for this study, or None."""
        stored = self._data.get(self._name) or {}
        return stored["value"] if stored.get("study") == self._study else None

    def put(self, value: Any) -> None:
        """Store a value. The file is replaced whole, so a kill leaves the last one."""
        if self._path is None:
            return
        self._data[self._name] = {"study": self._study, "value": value}
        scratch = self._path.with_name(self._path.name + ".part")
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            scratch.write_text(
                json.dumps(self._data | {"digest": _digest(self._data)}), encoding="utf-8"
            )
            scratch.replace(self._path)
        except OSError as error:
            raise InputError(
                f"{self._path}: cannot be written ({error.strerror}); free some space or "
                "write elsewhere"
            ) from error


def _whole(path: Path) -> dict[str, Any] | None:
    """A checkpoint file's data, or None if it is unreadable or fails its digest."""
    try:
        stored: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
        return stored if stored.pop("digest") == _digest(stored) else None
    except (OSError, ValueError, AttributeError, KeyError, TypeError):
        return None


def is_checkpoint(path: Path) -> bool:
    """Whether a file is a checkpoint, or as much of one as was written before a kill."""
    if path.suffix != ".part":
        return _whole(path) is not None
    start = b'{"format_version": '
    with path.open("rb") as file:
        return start.startswith(file.read(len(start)))


def _digest(data: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()


def fingerprint(study: Study, *options: object) -> str:
    """A hash that tells one planning problem from another, however far the search is to go."""
    settings = study.settings.flat()
    del settings["search.trials"], settings["search.simulations"]
    del settings["max_changes"], settings["units"]
    total = hashlib.sha256(repr((settings, options)).encode())
    for name, layer in LAYERS.items():
        table = pd.DataFrame(getattr(study, name)[[column.name for column in layer.columns]])
        total.update(pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes())
    return total.hexdigest()
