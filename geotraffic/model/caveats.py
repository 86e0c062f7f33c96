"""What every output must say about how far its numbers can be trusted."""

from geotraffic.model.solution import Solution
from geotraffic.model.study import Study

SYNTHETIC = "The demand is synthetic, not observed. Treat the figures as an illustration."


def caveats(solution: Solution, before: Solution | None = None) -> list[str]:
    """Short warnings about a result, or about a plan and the day that it is compared with."""
    said = [SYNTHETIC] if solution.summary["demand_source"] == "synthetic" else []
    if solution.summary["demand_source"] == "calibrated":
        made_up = (solution.study.notes["topic"] == "synthetic_demand").any()
        said.append(f"The demand is {'synthetic, and was ' if made_up else ''}fitted to counts.")
    if solution.summary["counts_only"]:
        said.append(
            "The flows are the turning counts. Nobody changes route, and uncounted roads are empty."
        )
    if solution.summary["principle"] == "system":
        said.append(
            "This is the system optimum. Drivers would not take these routes without tolls."
        )
    if solution.summary["principle"] == "stochastic":
        settings = solution.study.settings
        said.append(
            f"Drivers choose by path-size logit (θ = {settings.logit_scale:g} a second) among the "
            f"equilibrium’s routes and those found in {settings.route_draws} seeded searches."
        )
    said += solution.study.notes["note"][solution.study.notes["topic"] == "positions"].tolist()
    if count := (before or solution).summary["assumed_signals"]:
        whose = "Today’s timings" if before else "The timings"
        said.append(f"{whose} at {counted(count, 'signal')} are assumed (Webster’s method).")
    if count := solution.summary["spillback_signals"]:
        said.append(
            f"At {counted(count, 'signal')}, a queue would reach back to the signal behind."
        )
    for solved in dict.fromkeys([before or solution, solution]):
        if not solved.summary["converged"]:
            gap = solved.summary["relative_gap"]
            said.append(f"The equilibrium did not converge: it stopped at a gap of {gap:.1e}.")
    if stranded := solution.summary["trips"]["unreachable"]:
        said.append(f"{stranded:,.1f} trips have no route, and are left out of the totals.")
    return said


def assumptions(study: Study) -> list[tuple[int | None, str]]:
    """All that was left out, merged or assumed, each with its count if it has one."""
    notes = study.notes.astype({"count": "float64"})
    said = [
        (int(n) if n > 0 else None, text)
        for n, text in zip(notes["count"], notes["note"], strict=True)
    ]
    roads = study.links[study.links["facility_type"] != "connector"]
    for layer, table in (("Links", roads), ("Nodes", study.nodes)):
        lists = table["assumed"].value_counts()
        for field in sorted({field for text in lists.index for field in text.split(",") if field}):
            count = sum(n for text, n in lists.items() if field in text.split(","))
            said.append((count, f"{layer} have an assumed {field}, out of {len(table):,}."))
    return said


def counted(count: int, noun: str) -> str:
    """`1 signal` or `1,200 signals`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
