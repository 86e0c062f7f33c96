"""An hour in our simulation against the same in SUMO; how that grows; and its memory."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from measuring import apart, data_folder, header, peak_megabytes, row, timed
from yardsticks import configuration

import geotraffic as gt
from geotraffic.exporters.sumo.installation import require_program
from geotraffic.simulation.programmes import Programmes
from geotraffic.simulation.scenario import Scenario


def ours(study: gt.Study) -> tuple[float, float, int]:
    """The seconds to lay a study out and to run it, and its vehicles."""
    equilibrium = gt.assign(study, gap=1e-3)._equilibrium
    laying, scenario = timed(lambda: Scenario.of(equilibrium, [0]), 2)
    programmes = Programmes.of(equilibrium.costs.timing)
    return laying, timed(lambda: scenario.run(programmes, 0), 9)[0], len(scenario.fleets[0])


def in_sumo(*options: str) -> float:
    """The seconds for an hour of a copy of Bologna, which writes its outputs there."""
    config = configuration("bologna-acosta")
    with tempfile.TemporaryDirectory() as folder:
        for file in config.parent.iterdir():
            shutil.copyfile(file, Path(folder, file.name))
        command = [require_program("sumo", "this benchmark"), "-c", config.name, "--end", "3600"]
        run = {"cwd": folder, "check": True, "capture_output": True, "timeout": 600}
        return timed(lambda: subprocess.run([*command, "-W", *options], **run), 2)[0]


def arterial(signals: int, flow: float) -> gt.Study:
    """A one-way street of three lanes, with a cross street at every signal."""
    main = [(200 * n, 0) for n in range(signals + 2)]
    sides = [(x, y) for x, _ in main[1:-1] for y in (-200, 200)]
    ends = [(n, n + 1) for n in range(signals + 1)]
    trips = [(0, signals + 1, flow)]
    for n in range(signals):
        south = signals + 2 + 2 * n
        ends += [(south, n + 1), (n + 1, south + 1)]
        trips.append((south, south + 1, flow / 5))
    ids = np.arange(len(main) + len(sides))
    is_signal = (ids > 0) & (ids <= signals)
    nodes = gpd.GeoDataFrame(
        {
            "node_id": ids,
            "zone_id": pd.Series(ids, dtype="Int64").mask(is_signal),
            "ctrl_type": np.where(is_signal, "signal", "none"),
        },
        geometry=shapely.points(main + sides),
    )
    links = pd.DataFrame(ends, columns=["from_node_id", "to_node_id"]).assign(
        link_id=range(len(ends)), facility_type="primary", lanes=3, allowed_uses="car"
    )
    demand = pd.DataFrame(trips, columns=["o_zone_id", "d_zone_id", "volume"])
    return gt.Study(nodes=nodes, links=links, demand=demand)


def portland() -> tuple[float, float, int, float]:
    """With the peak megabytes of all, from reading the extract on."""
    return *ours(gt.read(data_folder() / "osm" / "portland.osm.pbf")), peak_megabytes()


def main() -> None:
    """Print the tables."""
    laying, running, _ = ours(gt.read(configuration("bologna-acosta")))
    header("An hour of bologna-acosta", "Seconds", "Over our run")
    times = {"Our run": running, "Laying it out, once for any number of runs": laying}
    for name, own in (times | {"sumo": in_sumo(), "sumo --mesosim": in_sumo("--mesosim")}).items():
        row(name, f"{own:.4f}", f"{own / running:,.0f}")
    header("An arterial", "Signals", "Vehicles", "ms", "Over the first")
    first = 0.0
    for name, size in {"": (5, 200), "10 × vehicles": (5, 2000), "10 × links": (50, 200)}.items():
        _, seconds, vehicles = ours(arterial(*size))
        first = first or seconds
        row(name, size[0], vehicles, f"{1000 * seconds:.2f}", f"{seconds / first:.1f}")
    header("Portland", "Laying out, s", "Run, s", "Vehicles", "Peak, MB")
    row("", *(f"{own:,.2f}".removesuffix(".00") for own in apart(portland)))


if __name__ == "__main__":
    main()
