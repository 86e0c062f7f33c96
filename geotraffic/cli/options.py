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


def panel(name: str) -> Callable[..., Any]:
    """A maker of options that `--help` lists together, under the heading `name`."""
    return lambda text, *flag, **more: Option(*flag, help=text, rich_help_panel=name, **more)


OutputFolder = Annotated[Path, Option("--output", "-o", metavar="DIR", help="Folder to write to.")]
OutputFile = Annotated[Path, Option("--output", "-o", metavar="FILE.gpkg", help="File to write.")]
Gap = Annotated[float, Option(help="The relative gap to reach.")]


@dataclass(frozen=True)
class Source:
    """The argument and options that say where a study comes from; they mirror `read`."""

    source: Annotated[
        Path | None,
        Argument(
            help="An OSM file, a study, a line layer, a GMNS folder, Synchro's UTDF .csv, "
            "SUMO's .sumocfg, an AequilibraE project, a MATSim or TNTP network, or .graphml.",
            readable=False,
        ),
    ] = None
    place: Annotated[str | None, _source_option("Download a place from OpenStreetMap.", "NAME")] = (
        None
    )
    bbox: Annotated[
        str | None, _source_option("Download this box, or clip SOURCE to it.", "W,S,E,N")
    ] = None
    nodes: Annotated[
        list[Path] | None,
        _source_option("Nodes' controls and zones, or for UTDF their places. Repeatable.", "FILE"),
    ] = None
    signals: Annotated[Path | None, _source_option("Signals, as points or node ids.", "FILE")] = (
        None
    )
    turns: Annotated[Path | None, _source_option("Banned turns.", "FILE")] = None
    zones: Annotated[
        Path | None, _source_option("Zones, with any households and jobs.", "FILE")
    ] = None
    externals: Annotated[Path | None, _source_option("Volumes at external stations.", "FILE")] = (
        None
    )
    demand: Annotated[Path | None, _source_option("A trip table: CSV, xlsx or OMX.", "FILE")] = None
    counts: Annotated[
        Path | None,
        _source_option(
            "Link or turning counts: a table, a count sheet or a folder of them.", "FILE"
        ),
    ] = None
    profile: Annotated[Path | None, _source_option("For peak: when the trips leave.", "FILE")] = (
        None
    )
    transit: Annotated[
        list[Path] | None, _source_option("Buses and trams, as GTFS. Repeatable.", "FEED.zip")
    ] = None
    other_peak: Annotated[
        Path | None, _source_option("For plan: the trip table of the other peak.", "FILE")
    ] = None
    context: Annotated[
        list[Path] | None, _source_option("A layer to draw under the traffic. Repeatable.", "FILE")
    ] = None
    candidates: Annotated[
        Path | None, _source_option("Shapes where turns and lanes may change.", "FILE")
    ] = None
    locks: Annotated[
        Path | None, _source_option("Shapes where turns and lanes may not change.", "FILE")
    ] = None
    field: Annotated[
        list[str] | None, _source_option("Which column holds a field.", "NAME=COLUMN")
    ] = None
    unit: Annotated[list[str] | None, _source_option("The unit of a field.", "NAME=UNIT")] = None
    facility: Annotated[
        list[str] | None, _source_option("The road class of your codes.", "CODES=TYPE")
    ] = None
    crs: Annotated[str | None, _source_option("The coordinate system.", "EPSG:N")] = None
    encoding: Annotated[str | None, _source_option("The text encoding, if not UTF-8.", "NAME")] = (
        None
    )
    decimal: Annotated[str | None, _source_option("The decimal mark, if in doubt.", ".|,")] = None
    drive_on: Annotated[
        str | None, _source_option("Side of the road; by default from the location.", "left|right")
    ] = None
    hours: Annotated[float | None, _source_option("Period that the demand covers.", "HOURS")] = None
    at: Annotated[
        str | None,
        _source_option("The modelled hour, or a count sheet's peak hour.", '"Tue 08:00"|am|pm'),
    ] = None
    units: Annotated[str | None, _source_option("Units of maps and reports.", "metric|us")] = None
    config: Annotated[Path | None, _source_option("A file of settings.", "FILE.toml")] = None

    def files(self) -> list[Path]:
        """Every file that is read."""
        given = (getattr(self, own.name) for own in fields(self))
        listed = (own if isinstance(own, list) else [own] for own in given)
        return [path for own in listed for path in own if isinstance(path, Path)]

    def __str__(self) -> str:
        return str(self.source or self.place or self.bbox)

    def read(self) -> "gt.Study":
        """Read the study, once the options' text is parsed into what `read` takes."""
        try:
            bbox = None if self.bbox is None else [float(edge) for edge in self.bbox.split(",")]
        except ValueError:
            raise InputError(f"--bbox is {self.bbox!r}; give four numbers: W,S,E,N") from None
        given = {own.name: getattr(self, own.name) for own in fields(self) if own.name != "units"}
        for name in ("field", "unit", "facility"):
            if odd := [pair for pair in given[name] or () if "=" not in pair]:
                raise InputError(f"--{name} is {odd[0]!r}; write it as NAME=VALUE")
            given[name] = dict(pair.split("=", 1) for pair in given[name] or ())
        given |= {name: given[name] or None for name in ("nodes", "transit", "context")}
        given.update(bbox=bbox)
        study = gt.read(**given)
        return study.replace(settings={"units": self.units}) if self.units else study


def takes_source(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the fields of `Source` as options, in place of its first parameter."""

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
