"""The commands: thin wrappers of the public functions."""

from pathlib import Path
from typing import Annotated

import typer

import geotraffic as gt
from geotraffic.cli.destinations import check_file, check_folder
from geotraffic.cli.options import Gap, OutputFile, OutputFolder, Source, panel, takes_source
from geotraffic.cli.printing import (
    describe_study,
    finish,
    list_problems,
    note_unused_by_levers,
    note_unused_sources,
    read_study,
)
from geotraffic.cli.terminal import muted, say, watched
from geotraffic.model.errors import naming

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _version(wanted: bool) -> None:
    if wanted:
        say(f"geotraffic {gt.__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """What to change on these streets, given that drivers will change their routes in response."""


_signals, _design = panel("Signals"), panel("Turns, lanes and capacity")
_corridor, _long = panel("Ramps and reserved lanes"), panel("Long runs")


@app.command("plan")
@takes_source
def plan(
    source: Source,
    output: OutputFolder,
    levers: Annotated[
        str | None,
        typer.Option(
            help=(
                "What may change: signals,turns,lanes,ramps,reserved,capacity. By default, "
                "all that apply."
            )
        ),
    ] = None,
    objective: Annotated[
        str, typer.Option(help="What to minimise: time, fuel, or time=1,fuel=0.2.")
    ] = "time",
    gap: Gap = 1e-5,
    stress_test: Annotated[
        bool | None,
        typer.Option(
            help="Test at 80% and 120% of the demand. On unless levers are named.",
            show_default=False,
        ),
    ] = None,
    signal_method: Annotated[
        str, _signals("hybrid, mitrop, webster, delay-min or p0.", metavar="METHOD")
    ] = "hybrid",
    signal_control: Annotated[
        str | None,
        _signals("Convert controllers. By default each keeps its type.", metavar="fixed|actuated"),
    ] = None,
    verify: Annotated[
        str | None, _signals("Also run today and the plan in SUMO.", metavar="sumo")
    ] = None,
    arterial: Annotated[
        list[str] | None,
        _signals("Draw this street's time-space diagram. Repeatable.", metavar="STREET"),
    ] = None,
    bandwidth_weight: Annotated[
        float | None, _signals("For mitrop: the weight of the arterials' bandwidth, as in 1.")
    ] = None,
    rising_demand: Annotated[
        bool,
        _signals(
            "Raise the demand under three signal policies until each jams.", "--rising-demand"
        ),
    ] = False,
    max_changes: Annotated[int | None, _design("The most changes to turns and lanes.")] = None,
    least_saving: Annotated[
        float | None, _design("The person-hours that each change must save.", metavar="HOURS")
    ] = None,
    max_detour: Annotated[
        float | None, _design("The most time added to any trip.", metavar="SECONDS")
    ] = None,
    max_residential_increase: Annotated[
        float | None, _design("The most traffic added to a residential street.", metavar="VEH/H")
    ] = None,
    review_bans: Annotated[
        bool, _design("Today's turn bans may be lifted.", "--review-bans")
    ] = False,
    one_way: Annotated[bool, _design("Streets may become one-way.", "--one-way")] = False,
    budget: Annotated[
        float | None, _design("The most to spend on capacity, in the unit of capacity_cost.")
    ] = None,
    capacity_method: Annotated[
        str | None, _design("hybrid or constraints.", metavar="METHOD")
    ] = None,
    capacity_drop: Annotated[
        float | None,
        _corridor("The capacity that an overloaded merge loses, as in 0.1.", metavar="SHARE"),
    ] = None,
    close_ramps: Annotated[bool, _corridor("On-ramps may be closed.", "--close-ramps")] = False,
    review_reserved: Annotated[
        bool, _corridor("Today's reserved lanes may change.", "--review-reserved")
    ] = False,
    trials: Annotated[int | None, _long("The most trials of a search; 500 by default.")] = None,
    simulations: Annotated[
        int | None, _long("Simulation runs that tune the signals; 0 leaves the analytic plan.")
    ] = None,
    time_limit: Annotated[
        float | None, _long("Start no trial after this time.", metavar="SECONDS")
    ] = None,
    seed: Annotated[int, _long("Seeds the search's random numbers.")] = 0,
    resume: Annotated[bool, _long("Carry on from the checkpoint in DIR.", "--resume")] = False,
    scheduler: Annotated[
        str | None, _long("Run the trials on a Dask cluster.", metavar="ADDRESS")
    ] = None,
) -> None:
    """Recommend changes, and map the traffic before and after. Ctrl-C writes the best so far."""
    settings = {
        "arterials": arterial,
        "bandwidth_weight": bandwidth_weight,
        "rising_demand": rising_demand or None,
        "max_changes": max_changes,
        "least_saving": least_saving,
        "max_detour": max_detour,
        "max_residential_increase": max_residential_increase,
        "review_bans": review_bans or None,
        "one_way": one_way or None,
        "capacity_budget": budget,
        "capacity_method": capacity_method,
        "capacity_drop": capacity_drop,
        "close_ramps": close_ramps or None,
        "review_reserved": review_reserved or None,
        "search.trials": trials,
        "search.simulations": simulations,
    }
    checkpoint = output / "checkpoint.json"
    with watched():
        check_folder(output, source.files(), "result.gpkg", "before.gpkg", "utdf.csv")
        study = read_study(source, **settings)
        note_unused_sources(source, "profile")
        if resume and not checkpoint.exists():
            say(f"There is no {checkpoint}, so the search starts afresh.", aside=True)
        with naming(source):
            made = gt.plan(
                study,
                levers=levers,
                signal_method=signal_method,
                objective=objective,
                gap=gap,
                time_limit=time_limit,
                seed=seed,
                scheduler=scheduler,
                checkpoint=checkpoint,
                resume=resume,
                stress_test=stress_test,
                signal_control=signal_control,
                verify=verify,
            )
        gt.write(made, output)
    note_unused_by_levers(
        made.levers, settings | {"budget": budget, "other_peak": source.other_peak}
    )
    if made.summary["finished"]:
        checkpoint.unlink(missing_ok=True)
    else:
        say("The search was cut short. Add --resume to carry it on.")
    finish(output, made.after, made.before, made.changes, made.summary)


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
    max_sweeps: Annotated[int, typer.Option(help="The most iterations of the solver.")] = 500,
) -> None:
    """Assign today's traffic, at equilibrium."""
    with watched():
        check_folder(output, source.files(), "result.gpkg")
        study = read_study(source)
        note_unused_sources(source, "profile", "candidates", "locks")
        with naming(source):
            result = gt.assign(
                study, gap=gap, principle=principle, objective=objective, max_sweeps=max_sweeps
            )
            result = result.select_link(*select_link) if select_link else result
        gt.write(result, output, skims=skims)
    finish(output, result)


@app.command("peak")
@takes_source
def peak(
    source: Source,
    output: OutputFolder,
    gap: Gap = 0.02,
    principle: Annotated[
        str, typer.Option(metavar="user|system", help="How routes are chosen.")
    ] = "user",
    control: Annotated[
        str,
        typer.Option(
            help="Each slice's greens: fixed, equisaturation, p0, delay-min or hill-climb."
        ),
    ] = "fixed",
    queues: Annotated[
        str | None,
        typer.Option(
            metavar="physical|point", help="Whether queues spill back; physical by default."
        ),
    ] = None,
    by_occupancy: Annotated[
        bool, typer.Option("--by-occupancy", help="Signal policies weigh people, not vehicles.")
    ] = False,
    compare_policies: Annotated[
        bool, typer.Option("--compare-policies", help="Try the policies over a range of demand.")
    ] = False,
    slice_length: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="The length of a time slice; 900 by default."),
    ] = None,
    packet_size: Annotated[
        float | None,
        typer.Option(metavar="VEHICLES", help="The vehicles loaded together; 1 by default."),
    ] = None,
) -> None:
    """Solve a peak period with queues, and map it in time."""
    with watched():
        check_folder(output, source.files(), "result.gpkg")
        study = read_study(source, slice_length=slice_length, packet_size=packet_size)
        note_unused_sources(source, "candidates", "locks")
        with naming(source):
            result = gt.peak(
                study,
                principle=principle,
                control=control,
                by_occupancy=by_occupancy,
                compare_policies=compare_policies,
                queues=queues,
                gap=gap,
            )
        gt.write(result, output)
    finish(output, result)


@app.command("import")
@takes_source
def import_(source: Source, output: OutputFile) -> None:
    """Build a study that can be edited in a GIS."""
    with watched():
        check_file(output, source.files())
        with muted():
            study = source.read()
        gt.write(study, output)
    describe_study(study)
    say(f"Wrote {output}")


@app.command("example")
def example(
    name: Annotated[
        str,
        typer.Argument(
            help="helsinki, grid, corridor, tan-1, tan-2, tan-3, mitrop, sun-grid, ghali-capacity, "
            "ghali-two-routes or ghali-bottlenecks."
        ),
    ],
    output: OutputFile,
) -> None:
    """Write a built-in study."""
    with watched():
        check_file(output)
        study = gt.example(name)
        gt.write(study, output)
    say(repr(study).strip("<>"))
    say(f"Wrote {output}")


@app.command("check")
@takes_source
def check(
    source: Source,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.gpkg", help="Write the problems as a layer."),
    ] = None,
) -> None:
    """List what is wrong, and what was left out or assumed."""
    with watched():
        if output:
            check_file(output, source.files())
        with muted():
            study = source.read()
        with naming(source):
            found = gt.check(study)
        if output:
            from geotraffic.exporters.geopackage.files import write_layers
            from geotraffic.exporters.staging import staged

            with staged(output.parent, study._inputs) as folder:
                write_layers(study, {"problems": found}, folder / output.name)
    list_problems(study, found)


@app.command("calibrate")
@takes_source
def calibrate(
    source: Source,
    output: OutputFolder,
    holdout: Annotated[
        float, typer.Option(help="Share of the counted roads kept for validation.")
    ] = 0.2,
    seed: Annotated[
        int, typer.Option(help="Seeds the choice of the roads kept for validation.")
    ] = 0,
    gap: Gap = 1e-5,
) -> None:
    """Fit the demand to counts."""
    with watched():
        check_folder(output, source.files(), "result.gpkg")
        study = read_study(source)
        note_unused_sources(source, "profile", "candidates", "locks")
        with naming(source):
            result = gt.calibrate(study, holdout=holdout, seed=seed, gap=gap)
        gt.write(result, output)
    finish(output, result)


@app.command("compare")
def compare(
    before: Annotated[Path, typer.Argument(help="A study's or a result's GeoPackage.")],
    after: Annotated[Path, typer.Argument(help="Another version of the same network.")],
    output: OutputFolder,
) -> None:
    """Map and tabulate the difference between two results or studies."""
    with watched():
        check_folder(output, [before, after], "difference.gpkg")
        comparison = gt.compare(before, after)
        gt.write(comparison, output)
    finish(output, comparison._after, comparison._before)


@app.command("export")
def export(
    file: Annotated[Path, typer.Argument(help="A study or a result.")],
    to: Annotated[
        str, typer.Option(help="shapefile, geojson, csv, xlsx, utdf, gmns, sumo, omx or graphml.")
    ],
    output: OutputFolder,
) -> None:
    """Write a study or a result in another format."""
    with watched():
        gt.export(file, to, output)
    say(f"Wrote {output}")
