"""Porto's import against another copy of the package: `osm_import.py FOLDER_OF_THAT_COPY`."""

import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

from measuring import data_folder, header, row

ROUNDS = 5
OUTSIDE = ("importers", "exporters", "maps")  # packages that lie beside `geotraffic`
MEASURE = """
import sys, time
sys.meta_path[:] = [f for f in sys.meta_path if "editable" not in str(f).lower()]
sys.path.insert(0, sys.argv[1])
import geotraffic as gt
from geotraffic.importers.sources import read_source
assert gt.__file__.startswith(sys.argv[1])
gt.read(sys.argv[2])
for read in (lambda path: read_source(path, None, None, {}), gt.read):
    start = time.process_time()
    read(sys.argv[3])
    print(time.process_time() - start)
"""


def laid_out(tree: Path, folder: Path) -> Path:
    """A source tree as it would be installed."""
    shutil.copytree(tree / "geotraffic", folder / "geotraffic")
    for name in OUTSIDE:
        shutil.copytree(tree / name, folder / "geotraffic" / name, dirs_exist_ok=True)
    return folder


def seconds(package: Path) -> list[float]:
    """Of processor time, for the network and for the whole study, after a small import."""
    small, porto = (data_folder() / "osm" / f"{city}.osm.pbf" for city in ("harrisburg", "porto"))
    command = [sys.executable, "-c", MEASURE, str(package), str(small), str(porto)]
    return list(map(float, subprocess.run(command, capture_output=True, check=True).stdout.split()))


def main() -> None:
    """Print the medians of a few rounds. In each the two run at once, under the same load."""
    with tempfile.TemporaryDirectory() as scratch:
        theirs = laid_out(Path(sys.argv[1]), Path(scratch).resolve() / "theirs")
        ours = laid_out(Path(__file__).parents[1], Path(scratch).resolve() / "ours")
        with ThreadPoolExecutor(2) as pool:
            runs = [list(pool.map(seconds, (theirs, ours))) for _ in range(ROUNDS)]
    header("Importing Porto", "That copy, s", "This one, s", "Ratio")
    for step, label in enumerate(("Network", "Network and synthetic demand")):
        before, now = (median(run[side][step] for run in runs) for side in (0, 1))
        ratios = [run[1][step] / run[0][step] for run in runs]
        spread = f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
        row(label, f"{before:.2f}", f"{now:.2f}", spread)


if __name__ == "__main__":
    main()
