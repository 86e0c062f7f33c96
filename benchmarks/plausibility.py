"""The CPU time of the plausibility check and of a file's record, as shares of Porto's import."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from measuring import data_folder, header, row, warm_up

import geotraffic as gt
from geotraffic.model.as_written import remember
from geotraffic.planning.plausibility import with_findings


def seconds(work: Callable[[], object], rounds: int = 3) -> float:
    """The least CPU time of a few rounds."""
    times = []
    for _ in range(rounds):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    """Print the table."""
    warm_up()
    source = data_folder() / "osm" / "porto.osm.pbf"
    study = gt.read(source)
    reading = seconds(lambda: gt.read(source), 2)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "porto.gpkg"
        steps = {
            "The check, within that": seconds(lambda: with_findings(study)),
            "Writing the study": seconds(lambda: gt.write(study, path), 1),
            "Its record, within that": seconds(lambda: remember(study, path)),
            "Reading it again": seconds(lambda: gt.read(path), 1),
        }
    header("Step", "CPU seconds", "Of the import")
    for name, taken in {"The import": reading, **steps}.items():
        row(name, f"{taken:.2f}", f"{taken / reading:.1%}")


if __name__ == "__main__":
    main()
