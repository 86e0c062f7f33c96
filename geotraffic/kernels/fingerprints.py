"""Digests of all that a kernel's machine code depends on."""

import dis
import functools
import hashlib
from collections.abc import Callable, Iterable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import types
from numba.core.dispatcher import Dispatcher


@functools.cache
def fingerprint(function: Callable[..., Any]) -> str:
    """A digest of a kernel's code, of the constants that it reads and of the kernels it calls."""
    return digest([function.__defaults__, *_parts(function.__code__, function)])


def digest(parts: Iterable[object]) -> str:
    """Sixteen hexadecimal digits that stand for some values."""
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(part if isinstance(part, bytes) else repr(part).encode())
    return hashed.hexdigest()[:16]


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


def described(kind: Any) -> object:
    """A numba type, with the names of a named tuple's fields, which its own name leaves out."""
    if isinstance(kind, types.BaseNamedTuple):
        owner = kind.instance_class
        return owner.__module__, owner.__name__, kind.fields, [described(own) for own in kind]
    if isinstance(kind, types.BaseTuple):
        return [described(own) for own in kind]
    return str(kind)
