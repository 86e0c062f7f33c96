"""Whether the tutorials run for someone who installed from a wheel, or from a git URL.

    python benchmarks/installed.py [wheel] [git]

Each installation gets a new virtual environment outside the checkout, with the newest
dependencies. Its first analysis compiles the kernels, unless NUMBA_CACHE_DIR names a cache that
holds them. The wheel is of the working tree, and the git URL of the last commit. It stops at the
first command that fails.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.manual import ROOT, TUTORIALS, commands, promised_files, save_tables

_SOURCES = ("wheel", "git")
_TIMEOUT = 1200  # s, for any one command


def run(command: list[str], folder: Path, environment: dict[str, str]) -> str:
    """Run a command in a folder, print its time as a table's row, and return what it printed."""
    program = shutil.which(command[0], path=environment["PATH"]) or command[0]
    start = time.perf_counter()
    done = subprocess.run(
        [program, *command[1:]],
        cwd=folder,
        env=environment,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        timeout=_TIMEOUT,
    )
    if done.returncode:
        sys.exit(f"{' '.join(command)} ended with {done.returncode}:\n{done.stdout}{done.stderr}")
    words = " ".join(command[:2])
    print(f"| {folder.name} | `{words}` | {time.perf_counter() - start:.0f} |", flush=True)
    return done.stdout


def install(source: str, folder: Path) -> dict[str, str]:
    """Install into a new virtual environment in `folder`, and return the variables that use it."""
    venv.create(folder / "venv", with_pip=True)
    scripts = folder / "venv" / ("Scripts" if sys.platform == "win32" else "bin")
    own = ("PYTHONPATH", "GEOTRAFFIC_DATA")
    environment = {name: value for name, value in os.environ.items() if name not in own}
    environment["PATH"] = f"{scripts}{os.pathsep}{environment['PATH']}"
    if source == "wheel":
        shutil.rmtree(ROOT / "build" / "lib", ignore_errors=True)  # may hold modules since deleted
        run(["pip", "wheel", "--no-deps", "--wheel-dir", ".", str(ROOT)], folder, environment)
        target = str(next(folder.glob("*.whl")))
    else:
        target = f"git+{ROOT.resolve().as_uri()}"
    run(["pip", "install", target], folder, environment)
    found = run(
        ["python", "-c", "import geotraffic as gt; print(gt.__file__)"], folder, environment
    )
    if not Path(found.strip()).resolve().is_relative_to(folder.resolve()):
        sys.exit(f"geotraffic was imported from {found.strip()}, and not from the installation")
    return environment


def follow(tutorial: Path, folder: Path, environment: dict[str, str]) -> None:
    """Run a tutorial's commands as they are written, and look for the files that it names."""
    folder.mkdir()
    save_tables(tutorial, folder)
    for command in commands(tutorial):
        run(command, folder, environment)
    if missing := [name for name in promised_files(tutorial) if not (folder / name).exists()]:
        sys.exit(f"{tutorial.name} did not make {', '.join(missing)}")


def main(sources: list[str]) -> None:
    """Install from each source, and follow every tutorial there."""
    if set(sources) - set(_SOURCES):
        sys.exit(__doc__)
    print("| Step | Command | Seconds |\n|---|---|---|")
    for source in sources:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch, source)
            environment = install(source, folder)
            for tutorial in TUTORIALS:
                follow(tutorial, folder / tutorial.stem, environment)


if __name__ == "__main__":
    main(sys.argv[1:] or list(_SOURCES))
