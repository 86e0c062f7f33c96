"""Array types, and the decorator that compiles hot loops."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotraffic.model.kernel_cache import KernelCache

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Indices = NDArray[np.int32]
Flags = NDArray[np.bool_]
Records = NDArray[Any]
Record = Any

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compile `function`, cached on disk and with the GIL released."""
    return cast(_Function, _compiled(function))


def lean_kernel(function: _Function) -> _Function:
    """Compile a kernel that makes no arrays and returns none.

    It then need not count references to those that it is given, which for a short function of
    many arrays costs more than its own work.
    """
    return cast(_Function, _compiled(function, _nrt=False))


def inner_kernel(function: _Function) -> _Function:
    """Compile a lean kernel that only other kernels call. Python cannot.

    The code that unpacks a large tuple of arrays takes longer to compile than most kernels do.
    """
    return cast(_Function, _compiled(function, _nrt=False, cache=False, no_cpython_wrapper=True))


def inlined_kernel(function: _Function) -> _Function:
    """Compile an inner kernel into its callers, so that no call copies its tuples of arrays."""
    options = {"cache": False, "no_cpython_wrapper": True, "forceinline": True}
    return cast(_Function, _compiled(function, _nrt=False, **options))


def _compiled(function: Callable[..., Any], *, cache: bool = True, **options: bool) -> Any:
    """numba caches beside the source, or else in the user's home. Failing both, do without."""
    compiled = numba.njit(**_OPTIONS | options)(function)
    with suppress(RuntimeError):
        if cache:
            compiled._cache = KernelCache(function, _OPTIONS | options)
    return compiled


def starts(owner: NDArray[Any], size: int) -> Ints:
    """Where each owner's items begin once they are sorted by owner, and where the last end."""
    return np.concatenate([[0], np.cumsum(np.bincount(owner, minlength=size))]).astype(np.int64)


def _quickest(texts: pd.Series) -> Any:
    """Without pyarrow, pandas works on text several times more slowly than numpy does."""
    return (
        texts.array
        if getattr(texts.dtype, "storage", "") == "pyarrow"
        else np.asarray(texts.array, dtype=object)
    )


def distinct(texts: pd.Series) -> tuple[Ints, list[str]]:
    """A code for each text, and the text of each code."""
    codes, values = pd.factorize(_quickest(texts))
    return codes, values.tolist()


def looked_up(texts: pd.Series, numbers: Mapping[str, int]) -> Ints:
    """The number of each text."""
    codes, values = distinct(texts)
    return np.array([numbers[value] for value in values], dtype=np.int64)[codes]


def equal_to(texts: pd.Series, text: str) -> Flags:
    """Which texts equal one."""
    return np.asarray(_quickest(texts) == text, dtype=bool)


def ranges(first: Ints, count: Ints) -> Ints:
    """`range(first[i], first[i] + count[i])` for every i, end to end."""
    before = np.cumsum(count) - count
    return np.asarray(np.repeat(first - before, count) + np.arange(count.sum()))


def copied(records: Records) -> Records:
    """A copy of contiguous records. numpy's own goes field by field, which is far slower."""
    return records.view(np.uint8).copy().view(records.dtype)
