"""The commands: thin wrappers of the public functions."""

from pathlib import Path
from typing import Annotated

import typer

import geotraffic as gt
from geotraffic.cli.options import Gap, OutputFile, OutputFolder, Source, takes_source
from geotraffic.cli.terminal import NOT_CONVERGED, say, watched
from geotraffic.model.errors import InputError, naming

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _version(wanted: bool) -> None:
    if wanted:
        say(f"geotraffic {gt.__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[bool, typer.Option("--version", callback=_version, is_eager=True)] = False,
) -> None:
    """What to change on these streets, given that drivers will change their routes in response."""


@app.command("plan")
@takes_source
def plan(
    source: Source,
    output: OutputFolder,
    levers: Annotated[str | None, typer.Option(help="What may change: signals.")] = None,
    gap: Gap = 1e-5,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Start no trial after this long.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Makes the search repeatable.")] = 0,
) -> None:
    """Recommend changes, and map the traffic before and after."""
    with watched():
        _check_folder(source, output, "result.gpkg", "before.gpkg")
        study = source.read()
        with naming(source):
            made = gt.plan(study, levers=levers, gap=gap, time_limit=time_limit, seed=seed)
        gt.write(made, output)
    from geotraffic.maps.report import headline

    say(headline(made.after, made.before, made.changes))
    _finish(output, made.after, made.before)


@app.command("assign")
@takes_source
def assign(
    source: Source,
    output: OutputFolder,
    gap: Gap = 1e-5,
    principle: Annotated[
        str, typer.Option(metavar="user|system|stochastic", help="How routes are chosen.")
    ] = "user",
    objective: Annotated[
        str | None,
        typer.Option(help="What the system optimum minimises: time, fuel, or time=1,fuel=0.2."),
    ] = None,
    select_link: Annotated[
        list[str] | None,
        typer.Option(metavar="LINK_ID", help="Map this link's traffic. Repeatable."),
    ] = None,
    skims: Annotated[
        bool, typer.Option("--skims", help="Write zone-to-zone times to skims.csv.")
    ] = False,
    max_sweeps: Annotated[int, typer.Option(help="The most searches for quicker routes.")] = 500,
) -> None:
    """Solve today's traffic."""
    with watched():
        _check_folder(source, output, "result.gpkg")
        study = source.read()
        with naming(source):
            result = gt.assign(
                study, gap=gap, principle=principle, objective=objective, max_sweeps=max_sweeps
            )
            result = result.select_link(*select_link) if select_link else result
        gt.write(result, output, skims=skims)
    from geotraffic.maps.report import headline

    say(headline(result))
    _finish(output, result)


@app.command("import")
@takes_source
def import_(source: Source, output: OutputFile) -> None:
    """Build a study that can be edited in a GIS."""
    with watched():
        _check_file(source, output)
        study = source.read()
        gt.write(study, output)
    _describe(study)
    say(f"Wrote {output}")


@app.command("example")
def example(
    name: Annotated[str, typer.Argument(help="helsinki or grid.")], output: OutputFile
) -> None:
    """Write a built-in study."""
    with watched():
        _check_file(Source(), output)
        study = gt.example(name)
        gt.write(study, output)
    say(repr(study).strip("<>"))
    say(f"Wrote {output}")


@app.command("check")
@takes_source
def check(source: Source) -> None:
    """Check a source, and list what was left out or assumed."""
    with watched():
        study = source.read()
    _describe(study)


def _describe(study: "gt.Study") -> None:
    from geotraffic.model.caveats import assumptions

    say(repr(study).strip("<>"))
    for count, text in assumptions(study):
        say(f"{'' if count is None else f'{count:,}':>9}  {text}")


def _finish(output: Path, result: "gt.Result", before: "gt.Result | None" = None) -> None:
    from geotraffic.model.caveats import caveats

    for caveat in caveats(result, before):
        say(caveat)
    say(f"Open {output / 'map.html'} and {output / 'report.html'}")
    if not (result.summary["converged"] and (before or result).summary["converged"]):
        raise typer.Exit(NOT_CONVERGED)


def _check_folder(source: Source, folder: Path, *names: str) -> None:
    if folder.is_file() or folder.suffix.lower() == ".gpkg":
        raise InputError(f"{folder}: this command writes several files; give -o a folder")
    for name in names:
        _check_file(source, folder / name)


def _check_file(source: Source, file: Path) -> None:
    if file.suffix.lower() != ".gpkg":
        raise InputError(f"{file}: a study is a GeoPackage; give -o a name that ends in .gpkg")
    if source.source and source.source.exists() and file.exists() and file.samefile(source.source):
        raise InputError(f"{file}: the output would overwrite the input; give -o another place")
