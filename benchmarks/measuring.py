"""Running one measurement in a process of its own, so that its peak memory is its own."""

import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

_Result = TypeVar("_Result")

STATIC = {"search.simulations": 0}
"""The settings with which a benchmark measures an analytic search alone."""


def data_folder() -> Path:
    """The folder of real networks."""
    if "GEOTRAFFIC_DATA" not in os.environ:
        sys.exit("Set GEOTRAFFIC_DATA to the folder of real networks; see docs/development.md.")
    return Path(os.environ["GEOTRAFFIC_DATA"])


def apart(work: Callable[..., _Result], *arguments: Any) -> _Result:
    """Call `work` in a new process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def timed(work: Callable[[], _Result], repeats: int = 1) -> tuple[float, _Result]:
    """The least seconds that `work` took, and its last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def warm_up() -> None:
    """Compile or load every kernel, so that no measurement includes that."""
    import geotraffic as gt

    gt.assign(gt.example("grid"))


def row(*cells: object) -> None:
    """Print one row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    """Print the head of a Markdown table."""
    print()
    row(*cells)
    print("|" + "---|" * len(cells))
