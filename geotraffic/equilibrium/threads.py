"""Running kernels side by side. They release the GIL, so threads are enough."""

import functools
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numba

_Result = TypeVar("_Result")


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, as a forked one has none of its parent's threads."""
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS, "geotraffic")


def in_parallel(work: Callable[..., _Result], *arguments: Iterable[Any]) -> list[_Result]:
    """Like `map`, on as many threads as `NUMBA_NUM_THREADS` allows. The order is kept."""
    calls = list(zip(*arguments, strict=True))
    results: dict[int, _Result] = {}
    pending = iter(range(len(calls)))

    def take_calls() -> None:
        for index in pending:
            results[index] = work(*calls[index])

    helpers = min(numba.config.NUMBA_NUM_THREADS, len(calls) // 2) - 1
    futures = [_pool(os.getpid()).submit(take_calls) for _ in range(helpers)]
    take_calls()
    for future in futures:
        future.result()
    return [results[index] for index in range(len(calls))]
