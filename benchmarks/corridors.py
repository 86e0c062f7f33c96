"""What mode choice costs beside one class, and the corridor search against brute force."""

import sys
from functools import partial
from pathlib import Path

from measuring import data_folder, timed, warm_up

import geotraffic as gt
from geotraffic.planning.people import with_people

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.freeways import freeway, least_hours


def mode_choice(name: str) -> None:
    """The same timed network with cars, and with as many people as load it alike."""
    cars = gt.assign(gt.read(data_folder() / "osm" / f"{name}.osm.pbf")).study
    people = with_people(cars)
    studies = {
        "one class": cars,
        "pivoting": gt.assign(people).study,
        "plain logit": cars.replace(demand=people.demand),
    }
    seconds = {label: timed(partial(gt.assign, study), 3)[0] for label, study in studies.items()}
    print(name, *(f"{k} {s:.2f} s ({s / seconds['one class']:.1f}×);" for k, s in seconds.items()))


def brute_force(through: float, joining: list[float], detour: float) -> None:
    """Two ramps of five choices each, and three lengths of freeway of three each."""
    settings = {"meter_step": 160, "meter_bypass": False, "least_saving": 0, "capacity_drop": 0.1}
    study = freeway(through, joining, detour, 3, "person", **settings)
    plan = gt.plan(study, levers="ramps,reserved")
    found = plan.after.summary["total_person_hours"]
    least = least_hours(study, range(320, 901, 160), ("", "bus", "carpool,bus"))
    print(f"{plan.summary['corridor']['trials']} trials: {found:.2f}; all 675 schemes: {least:.2f}")


if __name__ == "__main__":
    warm_up()
    for city in ("harrisburg", "portland", "newport"):
        mode_choice(city)
    brute_force(5500, [1200, 1200], 50)
    brute_force(6500, [700, 1400], 90)
