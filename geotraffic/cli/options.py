"""The arguments that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import geotraffic as gt
from geotraffic.model.errors import InputError


def _source_option(text: str, metavar: str) -> Any:
    return Option(help=text, metavar=metavar, rich_help_panel="Source", show_default=False)


OutputFolder = Annotated[Path, Option("--output", "-o", metavar="DIR", help="Folder to write to.")]
OutputFile = Annotated[Path, Option("--output", "-o", metavar="FILE.gpkg", help="File to write.")]
Gap = Annotated[float, Option(help="The relative gap to reach.")]


@dataclass(frozen=True)
class Source:
    """Where a study comes from."""

    source: Annotated[
        Path | None,
        Argument(
            help="An OSM file, a study or result .gpkg, .graphml or *_net.tntp.", readable=False
        ),
    ] = None
    place: Annotated[str | None, _source_option("Download a place.", "NAME")] = None
    bbox: Annotated[
        str | None, _source_option("Download this box, or clip SOURCE to it.", "W,S,E,N")
    ] = None
    drive_on: Annotated[
        str | None, _source_option("Side of the road; by default from the location.", "left|right")
    ] = None
    hours: Annotated[float | None, _source_option("Period that the demand covers.", "HOURS")] = None
    units: Annotated[str | None, _source_option("Units of maps and reports.", "metric|us")] = None
    config: Annotated[Path | None, _source_option("Settings.", "FILE.toml")] = None

    def __str__(self) -> str:
        return str(self.source or self.place or self.bbox)

    def read(self) -> "gt.Study":
        """Read the study."""
        try:
            bbox = None if self.bbox is None else [float(edge) for edge in self.bbox.split(",")]
        except ValueError:
            raise InputError(f"--bbox is {self.bbox!r}; give four numbers: W,S,E,N") from None
        study = gt.read(
            self.source,
            place=self.place,
            bbox=bbox,
            drive_on=self.drive_on,
            hours=self.hours,
            config=self.config,
        )
        return study.replace(settings={"units": self.units}) if self.units else study


def takes_source(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the fields of `Source` as arguments, in place of its first."""

    @functools.wraps(command)
    def spread(**arguments: Any) -> None:
        source = Source(**{field.name: arguments.pop(field.name) for field in fields(Source)})
        command(source, **arguments)

    shared = inspect.signature(Source).parameters.values()
    own = list(inspect.signature(command).parameters.values())[1:]
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *shared)]
    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {p.name: p.annotation for p in parameters}
    return spread
