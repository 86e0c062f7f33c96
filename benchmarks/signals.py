"""The five signal methods on real cities, each judged by fresh solves."""

import sys

from measuring import STATIC, data_folder, header, row, timed

import geotraffic as gt
from geotraffic.levers.signals.lever import METHODS


def hours(result: gt.Result, key: str = "total_vehicle_hours") -> float:
    """One total of a result."""
    return float(result.summary[key])


def noise(result: gt.Result, other: gt.Result) -> float:
    """How far the total moves with a tighter gap, or from the other plan's routes."""
    again = gt.assign(result, gap=1e-6), gt.assign(result, start=other)
    return max(abs(hours(one) - hours(result)) for one in again)


def cut(before: gt.Result, after: gt.Result) -> str:
    """The fall in junction delay."""
    return f"{1 - hours(after, 'junction_delay_hours') / hours(before, 'junction_delay_hours'):.1%}"


def main(cities: list[str]) -> None:
    """Print the tables."""
    gt.plan(gt.example("mitrop"))
    header("City", "Method", "Vehicle-hours", "Junction delay cut", "Seconds", "Cold assignments")
    notes = []
    for city in cities:
        source = data_folder() / "osm" / f"{city}.osm.pbf"
        study = gt.example(city) if city in ("grid", "helsinki") else gt.read(source)
        study = study.replace(settings=STATIC)
        today = gt.assign(study)
        cold = timed(lambda today=today: gt.assign(today.study), repeats=3)[0]
        row(city, "baseline", f"{hours(today):,.1f}", "", f"{cold:.2f}", 1)
        for method in METHODS:
            seconds, plan = timed(
                lambda s=study, m=method: gt.plan(s, levers="signals", signal_method=m)
            )
            after, found = plan.after, plan.summary["signals"]
            row(
                city,
                method,
                f"{hours(after):,.1f}",
                cut(plan.before, after),
                f"{seconds:.1f}",
                f"{seconds / cold:.0f}",
            )
            if method == "hybrid":
                sides = plan.before, after
                plain = (gt.assign(r.study.replace(settings={"spillback_wait": 0})) for r in sides)
                spread = max(noise(*sides), noise(*sides[::-1]))
                bounds = (f"{found['bounds'][side]:,.1f}" for side in ("lower", "upper"))
                notes.append(
                    (
                        city,
                        f"{hours(sides[0]) - hours(after):.1f}",
                        f"{spread:.1f}",
                        cut(*plain),
                        *bounds,
                    )
                )
    header(
        "City",
        "Hours saved",
        "Noise",
        "Cut with no spillback penalty",
        "Lower bound",
        "Upper bound",
    )
    for cells in notes:
        row(*cells)


if __name__ == "__main__":
    main(sys.argv[1:] or ["helsinki", "portland", "porto-alegre"])
