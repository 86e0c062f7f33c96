"""What a user waits for, against release 8d41501, which this installs in a temporary folder.

Give `compiling`, `trial`, `warm` or `writing` to run only some parts.
"""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from measuring import data_folder, header, row

RELEASE = "8d41501"
ROOT = Path(__file__).resolve().parents[1]


class Installed(NamedTuple):
    """One version of the package, with a cache of kernels of its own."""

    folder: Path

    @classmethod
    def of(cls, source: Path, folder: Path, *others: str) -> "Installed":
        """Install a source tree, and any dependencies that this environment may lack."""
        install = ["install", "--quiet", "--no-deps", "--target", folder, source, *others]
        subprocess.run([sys.executable, "-m", "pip", *install], check=True)
        return cls(folder)

    def measure(self, part: str, **environment: str) -> Any:
        """Run one function of `release_parts.py` in a new process."""
        own = {"PYTHONPATH": str(self.folder), "NUMBA_CACHE_DIR": str(self.folder / "cache")}
        command = [sys.executable, ROOT / "benchmarks" / "release_parts.py", part, data_folder()]
        done = subprocess.run(
            command, env=os.environ | own | environment, stdout=subprocess.PIPE, check=True
        )
        return json.loads(done.stdout)


def compare(label: str, theirs: list[float], ours: list[float], digits: int = 1) -> None:
    """Print the medians of some rounds, and the ratio with its range."""
    ratios = [now / before for before, now in zip(theirs, ours, strict=True)]
    spread = f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
    row(label, f"{median(theirs):.{digits}f}", f"{median(ours):.{digits}f}", spread)


def compiling(*versions: Installed) -> None:
    """Seconds for which a first plan of Helsinki waits for the compiler."""
    waits = [own.measure("first_plan") for own in versions]
    compare("Compiling for a first plan", *([own] for own in waits))
    with tempfile.TemporaryDirectory() as empty:
        alone = versions[1].measure("first_plan", NUMBA_CACHE_DIR=empty, NUMBA_NUM_THREADS="1")
    compare("The same, on one core", [waits[0]], [alone])


def trial(*versions: Installed) -> None:
    """Processor seconds of a trial in Portland's search, as the mean of 20 busy sites."""
    theirs, ours = (own.measure("trials", NUMBA_NUM_THREADS="1") for own in versions)
    compare("A trial of the search, CPU", theirs["search"], ours["search"], 3)
    compare("A trial solved in full, CPU", theirs["search"], ours["full"], 3)
    compare("A design that the search moves to, CPU", theirs["incumbent"], ours["incumbent"], 2)


def warm(*versions: Installed) -> None:
    """`gt.assign` on Portland after one of nine bans, with no start and with one."""
    theirs, ours = (own.measure("after_bans") for own in versions)
    for kind in ("cold", "warm"):
        compare(f"Assigning after a ban, {kind}", theirs[kind], ours[kind], 2)
    gains = (
        [cold / warm for cold, warm in zip(own["cold"], own["warm"], strict=True)]
        for own in (theirs, ours)
    )
    spreads = (f"{median(own):.1f} ({min(own):.1f} to {max(own):.1f})" for own in gains)
    row("Cold over warm", *spreads, "")


def writing(*versions: Installed) -> None:
    """`gt.write` of Porto's assignment, and the assignment itself."""
    theirs, ours = (own.measure("porto") for own in versions)
    compare("Assigning Porto", [theirs["assign"]], [ours["assign"]])
    compare("Writing Porto's outputs", theirs["write"], ours["write"])


def main() -> None:
    """Install both versions, and print the table."""
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name).resolve()
        archive = ["git", "-C", ROOT, "archive", "--output", scratch / "release.tar", RELEASE]
        subprocess.run(archive, check=True)
        with tarfile.open(scratch / "release.tar") as files:
            files.extractall(scratch / "source", filter="data")
        theirs = Installed.of(scratch / "source", scratch / "release", "pymetis")
        ours = Installed.of(ROOT, scratch / "present")
        header("Seconds", "The release", "This version", "Ratio")
        for part in (compiling, trial, warm, writing):
            if part.__name__ in sys.argv or len(sys.argv) == 1:
                part(theirs, ours)


if __name__ == "__main__":
    main()
