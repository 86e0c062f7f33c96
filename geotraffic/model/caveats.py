"""What every output must say about how far its numbers can be trusted."""

from geotraffic.model.settings import Settings
from geotraffic.model.solution import Solution
from geotraffic.model.study import Study
from geotraffic.model.uses import split_list
from geotraffic.model.wording import clock_time, counted

SYNTHETIC = "The demand is synthetic, not observed. Treat the figures as an illustration."

_ALWAYS_SAID = ["generated", "positions", "assumed_shares", "counted_trips", "unused_count_hours"]


def caveats(solution: Solution, before: Solution | None = None) -> list[str]:
    """Short warnings about a result, or about a plan and the result `before` it."""
    summary, notes = solution.summary, solution.study.notes
    said = _demand_caveats(solution) + _route_caveats(solution)
    said += notes["note"][notes["topic"].isin(_ALWAYS_SAID)].tolist()
    if "peak" not in summary and (solution.study.movements["peak_hour_factor"] < 1).any():
        said.append(
            "Junctions are graded on the peak 15 minutes: a flow rate is the hour’s volume over "
            "its peak-hour factor."
        )
    said += _mode_caveats(solution) + _fleet_caveats(solution) + _peak_caveats(solution)
    said += _signal_caveats(solution, before)
    for solved in dict.fromkeys([before or solution, solution]):
        said += _convergence_caveats(solved)
    if stranded := summary["trips"]["unreachable"]:
        said.append(f"{stranded:,.1f} trips have no route, and are left out of the totals.")
    return said


def _demand_caveats(solution: Solution) -> list[str]:
    said = [SYNTHETIC] if solution.summary["demand_source"] == "synthetic" else []
    if solution.summary["demand_source"] == "calibrated":
        made_up = solution.study.notes["topic"].isin(["synthetic_demand", "counted_trips"]).any()
        said.append(f"The demand is {'synthetic, and was ' if made_up else ''}fitted to counts.")
    if solution.summary["counts_only"]:
        said.append(
            "The flows are the turning counts. Nobody changes route, and uncounted roads are empty."
        )
    return said


def _route_caveats(solution: Solution) -> list[str]:
    settings = solution.study.settings
    if solution.summary["principle"] == "system":
        return ["This is the system optimum. Drivers would not take these routes without tolls."]
    if solution.summary["principle"] == "stochastic":
        return [
            f"Drivers choose by path-size logit (θ = {settings.logit_scale:g} a second) among the "
            f"equilibrium’s routes and those found in {settings.route_draws} seeded searches."
        ]
    return []


def _signal_caveats(solution: Solution, before: Solution | None) -> list[str]:
    said = []
    if count := (before or solution).summary["assumed_signals"]:
        whose = "Today’s timings" if before else "The timings"
        is_isolated = solution.study.settings.assumed_timing == "isolated"
        how = "Webster’s method" if is_isolated else "common cycles, with plain progression"
        said.append(f"{whose} at {counted(count, 'signal')} are assumed ({how}).")
    if count := solution.summary["spillback_signals"]:
        said.append(
            f"At {counted(count, 'signal')}, a queue would reach back to the signal behind."
        )
    return said


def _convergence_caveats(solution: Solution) -> list[str]:
    if solution.summary["converged"]:
        return []
    gap, error = solution.summary["relative_gap"], solution.summary["mode_share_error"]
    shares = f", with mode shares up to {error:.1e} out" if error else ""
    return [f"The equilibrium did not converge: it stopped at a gap of {gap:.1e}{shares}."]


def _mode_caveats(solution: Solution) -> list[str]:
    """Warnings that mode choice rests on assumed coefficients, or that `mode_shares` is unused."""
    settings, usual = solution.study.settings, Settings()
    if not solution.summary["mode_choice"]:
        unused = (
            "mode_shares is not used, as the trips are vehicles. --unit volume=persons says "
            "otherwise."
        )
        return [unused] if settings.mode_shares and settings.demand_source != "synthetic" else []
    assumed = any(
        getattr(settings, mode).mode_time == getattr(usual, mode).mode_time
        for mode in split_list(settings.modes)
    )
    text = (
        "The coefficients of mode choice are assumed. They come from a 1978 paper that calls "
        "them arbitrary."
    )
    return [text] if assumed else []


def _fleet_caveats(solution: Solution) -> list[str]:
    settings = solution.study.settings
    is_own = all(getattr(settings, use).fuel_curve for use in solution.summary["modes"])
    text = 'Fuel and CO₂ are those of 1970s vehicles. The setting fleet = "present" gives today’s.'
    return [text] if settings.fleet == "1978" and not is_own else []


def _peak_caveats(solution: Solution) -> list[str]:
    """Warnings about a peak: an assumed profile, spillback and unfinished trips."""
    peak, study, said = solution.summary.get("peak"), solution.study, []
    if peak is None:
        return []
    hours, profile = (peak["end"] - peak["start"]) / 3600, study.profile
    if not len(profile) and study.demand["start"].hasnans:
        said.append(
            "The shape of the peak and its time of day are assumed. --profile gives your own."
        )
    elif profile["share"].notna().any() and abs(hours - study.settings.hours) > 1e-6:
        said.append(
            f"The trips of {study.settings.hours:g} h were spread over the profile’s {hours:g} h."
        )
    if count := peak["overflowing_links"]:
        what = "would outgrow its storage. Here it blocks nobody"
        what = what if study.settings.queues == "point" else "reaches the junction behind"
        said.append(f"On {counted(count, 'link')}, a queue {what}.")
    if peak["unfinished_vehicles"]:
        said.append(
            f"At {clock_time(peak['horizon'])}, {peak['unfinished_vehicles']:,.0f} "
            "vehicles are still on their way, "
            f"{peak['queued_at_end']:,.0f} of them in queues. The totals hold their whole "
            "trips, but the slices end there."
            + " The rest of each trip is taken at free speed."
            * (study.settings.queues != "point")
        )
    return said


def assumptions(study: Study) -> list[tuple[int | None, str]]:
    """All that was left out, merged or assumed, each with its count if it has one."""
    notes = study.notes.astype({"count": "float64"})
    said = [
        (int(n) if n > 0 else None, text)
        for n, text in zip(notes["count"], notes["note"], strict=True)
    ]
    roads = study.links[
        (study.links["facility_type"] != "connector") & study.links["lane_of"].isna()
    ]
    for layer, table in (("Links", roads), ("Nodes", study.nodes), ("On-ramps", study.ramp_meters)):
        lists = table["assumed"].value_counts()
        for field in sorted({field for text in lists.index for field in text.split(",") if field}):
            count = sum(n for text, n in lists.items() if field in text.split(","))
            said.append(
                (count, f"{layer}, out of {len(table):,}, have an assumed value for {field}.")
            )
    return said
