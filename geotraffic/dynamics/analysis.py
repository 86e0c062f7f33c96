"""A peak period from start to finish."""

from dataclasses import replace

from geotraffic.dynamics.control import compared_policies, controlled
from geotraffic.dynamics.routing import system_optimum
from geotraffic.dynamics.tables import peak_solution
from geotraffic.dynamics.traffic import Traffic
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.totals import totals
from geotraffic.model import progress
from geotraffic.model.errors import InputError
from geotraffic.model.solution import PeakSolution
from geotraffic.model.study import Study


def solved_peak(
    study: Study,
    static: Equilibrium,
    principle: str,
    control: str,
    by_people: bool,
    compare: bool,
    gap: float,
) -> PeakSolution:
    """Drive a study's peak period under one kind of control, from its `static` equilibrium.

    The system optimum sets out from the user equilibrium, and keeps its greens.
    """
    if not static.pairs:
        raise InputError("no trip leaves its zone, so there is no peak; check the demand")
    with progress.task("Driving the peak") as update:
        start = Traffic(study, static)
        traffic = controlled(start, control, gap, by_people, update)
        converged, found = traffic.gaps[-1] <= gap, {"control": control, "by_occupancy": by_people}
        if principle == "system":
            found["user_person_hours"] = traffic.person_seconds / 3600
            traffic, converged = system_optimum(traffic, update=update)
    if compare:
        with progress.task("Comparing the policies") as update:
            found["policies"] = compared_policies(start, gap, by_people, update)
    solution = peak_solution(study, traffic, totals(study, static, gap), gap)
    more = {"converged": converged, "peak": solution.summary["peak"] | found}
    return replace(solution, summary=solution.summary | more)
