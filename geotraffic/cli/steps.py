"""What the commands do before and after their analysis."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

import geotraffic as gt
from geotraffic.cli.options import Source
from geotraffic.cli.terminal import NOT_CONVERGED, say, was_said
from geotraffic.model.errors import InputError

if TYPE_CHECKING:
    from geotraffic.model.solution import Solution

_CHOICES = ("fields of", "encoding of", "crs of", "placed")


def read_study(source: Source, **settings: object) -> "gt.Study":
    """Read a study, and say which columns and units were chosen for it."""
    study = source.read()
    if source.source is None or source.source.suffix.lower() != ".gpkg" or len(source.files()) > 1:
        for topic, text in zip(study.notes["topic"], study.notes["note"], strict=True):
            if (topic.startswith(_CHOICES) or topic.endswith("_unit")) and not was_said(text):
                say(text)
    given = {name: value for name, value in settings.items() if value is not None}
    return study.replace(settings=given) if given else study


def note_unused(reason: str, **options: object) -> None:
    """Name those of some options that were given, in vain."""
    flags = [f"--{name.replace('_', '-')}" for name, given in options.items() if given]
    if flags:
        say(f"Note: {reason} no use for {', '.join(flags)}.")


def describe(study: "gt.Study") -> None:
    """Say what a study holds, and what was assumed."""
    from geotraffic.model.caveats import assumptions

    say(repr(study).strip("<>"))
    for count, text in assumptions(study):
        say(f"{'' if count is None else f'{count:,}':>9}  {text}")


def list_problems(study: "gt.Study", found: Any) -> None:
    """Describe a study, and then its problems and its readers' doubts, each once."""
    from geotraffic.planning.plausibility import TOPIC

    topics = study.notes["topic"]
    is_doubt = topics.str.startswith("check")
    doubts = study.notes["note"][is_doubt & ~topics.str.startswith(TOPIC)]
    describe(study.replace(notes=study.notes[~is_doubt]))
    say("Problems:" if len(found) or len(doubts) else "No problems were found.")
    for _, own in found.groupby("problem", sort=False):
        first = own.iloc[0]
        say(
            f"{len(own):>9,}  {first['problem']}. First: {first['layer']} {first['id']}. "
            f"{first['detail']}"
        )
    for text in doubts:
        say(f"{'':>9}  {text}")


def finish(
    output: Path,
    result: "Solution",
    before: "Solution | None" = None,
    changes: Any = None,
    findings: Any = None,
) -> None:
    """Give the answer and its caveats, and the exit status."""
    from geotraffic.maps.headline import headline
    from geotraffic.model.caveats import caveats

    say(headline(result, before, changes, findings))
    for caveat in caveats(result, before):
        if not was_said(caveat):
            say(caveat)
    say(f"Open {output / 'map.html'} and {output / 'report.html'}")
    if not (result.summary["converged"] and (before or result).summary["converged"]):
        raise typer.Exit(NOT_CONVERGED)


def check_folder(source: Source, folder: Path, *names: str) -> None:
    """Refuse a bad place for the outputs before any work is done."""
    if folder.is_file() or folder.suffix.lower() == ".gpkg":
        raise InputError(f"{folder}: this command writes several files; give -o a folder")
    from geotraffic.exporters.staging import refuse_overwriting

    for name in names:
        refuse_overwriting(folder / name, source.files())


def check_file(source: Source, file: Path) -> None:
    """Likewise, for one GeoPackage."""
    if file.suffix.lower() != ".gpkg":
        raise InputError(f"{file}: a study is a GeoPackage; give -o a name that ends in .gpkg")
    from geotraffic.exporters.staging import refuse_overwriting

    refuse_overwriting(file, source.files())
