"""What the commands print about a study, its options and its result."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

import geotraffic as gt
from geotraffic.cli.options import Source
from geotraffic.cli.terminal import NOT_CONVERGED, say, was_said

if TYPE_CHECKING:
    import geopandas as gpd

    from geotraffic.model.solution import Solution

_CHOICE_TOPICS = ("fields of", "encoding of", "crs of", "placed")  # of notes that are printed
_LEVER_OPTIONS = (
    ({"signals"}, ("bandwidth_weight", "rising_demand")),
    ({"turns", "lanes"}, ("max_changes", "max_residential_increase")),
    ({"turns", "lanes", "reserved"}, ("other_peak",)),
    ({"turns", "lanes", "ramps"}, ("max_detour",)),
    ({"turns"}, ("review_bans",)),
    ({"lanes"}, ("one_way",)),
    ({"ramps"}, ("close_ramps",)),
    ({"reserved"}, ("review_reserved",)),
    ({"capacity"}, ("budget", "capacity_method")),
)
"""Sets of levers, each with the options of `plan` that only they read."""


def read_study(source: Source, **settings: object) -> "gt.Study":
    """Read a study, print the columns and units chosen for it, and apply the settings given."""
    study = source.read()
    if source.source is None or source.source.suffix.lower() != ".gpkg" or len(source.files()) > 1:
        for topic, text in zip(study.notes["topic"], study.notes["note"], strict=True):
            if (topic.startswith(_CHOICE_TOPICS) or topic.endswith("_unit")) and not was_said(text):
                say(text)
    given = {name: value for name, value in settings.items() if value is not None}
    return study.replace(settings=given) if given else study


def note_unused_sources(source: Source, *names: str) -> None:
    """Print which of the source options `names`, which this command ignores, were given."""
    _note_unused("This command has", {name: getattr(source, name) for name in names})


def note_unused_by_levers(tried: Sequence[str], options: Mapping[str, object]) -> None:
    """Print the options of `plan` that were given, but that none of the levers `tried` reads."""
    for levers, names in _LEVER_OPTIONS:
        if levers.isdisjoint(tried):
            subject = f"A plan with no lever {' or '.join(sorted(levers))} has"
            _note_unused(subject, {name: options[name] for name in names})


def _note_unused(subject: str, options: Mapping[str, object]) -> None:
    flags = [f"--{name.replace('_', '-')}" for name, given in options.items() if given]
    if flags:
        say(f"Note: {subject} no use for {', '.join(flags)}.")


def describe_study(study: "gt.Study") -> None:
    """Print a study's size, and what was assumed."""
    from geotraffic.model.caveats import assumptions

    say(repr(study).strip("<>"))
    for count, text in assumptions(study):
        say(f"{'' if count is None else f'{count:,}':>9}  {text}")


def list_problems(study: "gt.Study", found: "gpd.GeoDataFrame") -> None:
    """Print a study's assumptions, then `check`'s findings by kind and the importers' warnings."""
    from geotraffic.planning.plausibility import TOPIC

    topics = study.notes["topic"]
    is_warning = topics.str.startswith("check")
    warnings = study.notes["note"][is_warning & ~topics.str.startswith(TOPIC)]
    describe_study(study.replace(notes=study.notes[~is_warning]))
    say("Problems:" if len(found) or len(warnings) else "No problems were found.")
    for _, own in found.groupby("problem", sort=False):
        first = own.iloc[0]
        say(
            f"{len(own):>9,}  {first['problem']}. First: {first['layer']} {first['id']}. "
            f"{first['detail']}"
        )
    for text in warnings:
        say(f"{'':>9}  {text}")


def finish(
    output: Path,
    result: "Solution",
    before: "Solution | None" = None,
    changes: "gpd.GeoDataFrame | None" = None,
    findings: Mapping[str, Any] | None = None,
) -> None:
    """Print the headline result and its caveats. Exit with status 3 if the gap was not reached."""
    from geotraffic.maps.headline import headline
    from geotraffic.model.caveats import caveats

    say(headline(result, before, changes, findings))
    for caveat in caveats(result, before):
        if not was_said(caveat):
            say(caveat)
    say(f"Open {output / 'map.html'} and {output / 'report.html'}")
    if not (result.summary["converged"] and (before or result).summary["converged"]):
        raise typer.Exit(NOT_CONVERGED)
