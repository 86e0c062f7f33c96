"""Running kernels side by side. They release the GIL, so threads are enough."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numba

_Result = TypeVar("_Result")


def in_parallel(work: Callable[..., _Result], *arguments: Iterable[Any]) -> list[_Result]:
    """Like `map`, on as many threads as `NUMBA_NUM_THREADS` allows. The order is kept."""
    calls = list(zip(*arguments, strict=True))
    threads = min(numba.config.NUMBA_NUM_THREADS, len(calls) // 2)
    if threads < 2:
        return [work(*call) for call in calls]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(lambda call: work(*call), calls))
