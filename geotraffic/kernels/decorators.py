"""The decorators that make a function a kernel."""

import gc
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from numba.core import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from geotraffic.kernels.cache import KernelCache
from geotraffic.kernels.pipeline import Pipeline

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compile a function that may make arrays."""
    return cast(_Function, Kernel(function, {}))


def lean_kernel(function: _Function) -> _Function:
    """Compile a function that makes no arrays and returns none.

    It then need not count references to those that it is given, which for a short function of
    many arrays costs more than its own work.
    """
    return cast(_Function, Kernel(function, {"_nrt": False}))


def inlined_kernel(function: _Function) -> _Function:
    """Compile a lean kernel into each of its callers, however long it is."""
    return cast(_Function, Kernel(function, {"_nrt": False, "forceinline": True}))


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """A function's compiled forms, for Python to call. Other kernels call its `inner` twin.

    That twin lacks the code that unpacks Python's objects, which is slow to compile.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, bool]) -> None:
        is_inner = "no_cpython_wrapper" in options
        self.inner = self if is_inner else Kernel(function, options | {"no_cpython_wrapper": True})
        super().__init__(function, targetoptions=_OPTIONS | options, pipeline_class=Pipeline)
        with suppress(RuntimeError):  # no folder can be written, so do without a cache
            self._cache = KernelCache(self)

    @property
    def _numba_type_(self) -> types.Type:
        return types.Dispatcher(self.inner)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Compile once for all constants and all widths of signed integer, and not for each."""
        return super().get_call_template([_general(own) for own in args], kws)

    def compile(self, signature: Any) -> Any:
        """The garbage collector would spend a tenth of the time on the compiler's objects."""
        with global_compiler_lock:
            was_enabled = gc.isenabled()
            gc.disable()
            try:
                return super().compile(signature)
            finally:
                if was_enabled:
                    gc.enable()


def _general(kind: types.Type) -> types.Type:
    if isinstance(kind, types.Tuple | types.UniTuple):
        return types.Tuple([_general(own) for own in kind])
    kind = types.unliteral(kind)
    return types.int64 if isinstance(kind, types.Integer) and kind.signed else kind
