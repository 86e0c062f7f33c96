"""A cache of compiled kernels, with each file named for everything that its code depends on.

numba's own looks only at the date of a kernel's file. It would keep code with an old callee or
constant in it, and its index is not safe when two processes compile at once.
"""

import dis
import functools
import hashlib
import os
import pickle
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import types
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.serialize import dumps

_KEPT = 86_400  # seconds for which a kernel's code outlives that of a newer version


class KernelCache(FunctionCache):  # type: ignore[misc]
    """One file for each version of a kernel, signature and processor."""

    def __init__(self, function: Callable[..., Any], options: dict[str, bool]) -> None:
        super().__init__(function)
        self._options = sorted(options.items())
        self._folder = Path(numba.config.CACHE_DIR or self.cache_path)
        self._stem = f"{function.__module__.removeprefix('geotraffic.')}.{function.__name__}"

    def _path(self, signature: Any, codegen: Any) -> Path:
        versions = sys.implementation.cache_tag, numba.__version__, np.__version__
        arguments = [_described(own) for own in signature]
        use = _digest(iter([versions, codegen.magic_tuple(), self._options, arguments]))
        return self._folder / f"{self._stem}-{fingerprint(self._py_func)}-{use}.nbc"

    def _load_overload(self, signature: Any, context: Any) -> Any:
        try:
            stored = pickle.loads(self._path(signature, context.codegen()).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError, ImportError, AttributeError):
            return None
        return self._impl.rebuild(context, stored)

    def _save_overload(self, signature: Any, compiled: Any) -> None:
        if not self._impl.check_cachable(compiled):
            return
        path = self._path(signature, compiled.codegen)
        with suppress(OSError):  # a full or read-only disk costs time, and not the run
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_name(f"{self._stem}-{uuid.uuid4().hex[:8]}.nbc")
            draft.write_bytes(dumps(self._impl.reduce(compiled)))
            os.replace(draft, path)  # noqa: PTH105
            for old in path.parent.glob(f"{self._stem}-*.nbc"):
                is_outdated = fingerprint(self._py_func) not in old.name
                if is_outdated and old.stat().st_mtime < time.time() - _KEPT:
                    old.unlink()


@functools.cache
def fingerprint(function: Callable[..., Any]) -> str:
    """A digest of a kernel's code, of the constants that it reads and of the kernels it calls."""
    return _digest(iter([function.__defaults__, *_parts(function.__code__, function)]))


def _digest(parts: Iterator[object]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part if isinstance(part, bytes) else repr(part).encode())
    return digest.hexdigest()[:16]


def _parts(code: CodeType, function: Callable[..., Any]) -> Iterator[object]:
    """The instructions, which leave out the docstring and the line numbers, and what they read."""
    value: object = None
    for step in dis.get_instructions(code):
        yield step.opname
        if isinstance(step.argval, CodeType):
            yield from _parts(step.argval, function)
        else:
            yield sorted(step.argval) if isinstance(step.argval, frozenset) else step.argval
        if step.opname == "LOAD_GLOBAL":
            value = function.__globals__.get(step.argval)
        elif step.opname in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(value, ModuleType):
            is_ours = value.__name__.partition(".")[0] not in ("numpy", "numba", "math")
            value = getattr(value, step.argval, None) if is_ours else None
        else:
            value = None
        yield from _value_parts(value, function)


def _value_parts(value: object, user: Callable[..., Any]) -> Iterator[object]:
    match value:
        case Dispatcher() if value.py_func is not user:
            yield from (fingerprint(value.py_func), sorted(value.targetoptions.items()))
        case np.ndarray():
            yield from (value.tobytes(), value.dtype, value.shape)
        case type():
            yield value.__module__, value.__name__, getattr(value, "_fields", ())
        case tuple():
            for item in value:
                yield from _value_parts(item, user)
        case int() | float() | str() | np.generic() | np.dtype():
            yield value
        case _ if isinstance(intrinsic := getattr(value, "_defn", None), FunctionType):
            yield fingerprint(intrinsic)


def _described(kind: Any) -> object:
    """A numba type, with the names of a named tuple's fields, which its own name leaves out."""
    if isinstance(kind, types.BaseNamedTuple):
        owner = kind.instance_class
        return owner.__module__, owner.__name__, kind.fields, [_described(own) for own in kind]
    if isinstance(kind, types.BaseTuple):
        return [_described(own) for own in kind]
    return str(kind)
