"""The joint plan against each lever alone, in the same time. Give city names to run only those."""

import sys
import tempfile
from functools import partial
from pathlib import Path

from measuring import STATIC, data_folder, header, row, timed

import geotraffic as gt

SECONDS = {"helsinki": 60, "west-jordan": 60, "newport": 120, "portland": 120}


def read(city: str) -> gt.Study:
    """One of the cities."""
    if city == "helsinki":
        return gt.example(city)
    if city != "west-jordan":
        return gt.read(data_folder() / "osm" / f"{city}.osm.pbf")
    folder = data_folder() / "gis" / "west_jordan"
    return gt.read(
        folder / "SLC_Network_Link.shp",
        nodes=[folder / "SLC_Network_Node.shp", folder / "node_control.csv"],
        zones=folder / "SLC_90thSouth_Zone.shp",
        demand=folder / "od_long.csv",
        counts=folder / "link_counts.csv",
        hours=2,
    )


def compare(city: str) -> None:
    """Person-hours. The last is from the joint plan's file, solved afresh."""
    planned = partial(gt.plan, read(city).replace(settings=STATIC), time_limit=SECONDS[city])
    seconds, joint = timed(planned)
    with tempfile.TemporaryDirectory() as folder:
        gt.write(joint, Path(folder) / "result.gpkg")
        afresh = gt.assign(gt.read(Path(folder) / "result.gpkg"))
    alone = [
        planned(levers=own).after if own in joint.levers else None
        for own in ("signals", "turns", "lanes", "ramps")
    ]
    results = joint.before, *alone, joint.after, afresh
    hours = (f"{own.summary['total_person_hours']:,.1f}" if own else "" for own in results)
    row(city, SECONDS[city], *hours, f"{seconds:.0f}", joint.summary["stress_test"]["untested"])


if __name__ == "__main__":
    gt.plan(gt.example("grid"), time_limit=5)
    header(
        "City",
        "Limit, s",
        "Today",
        "`signals`",
        "`turns`",
        "`lanes`",
        "`ramps`",
        "Joint",
        "Afresh",
        "Joint, s",
        "Untested",
    )
    for name in sys.argv[1:] or SECONDS:
        compare(name)
