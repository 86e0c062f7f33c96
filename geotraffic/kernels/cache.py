"""A cache of compiled kernels, with each file named for everything that its code depends on.

numba's own looks only at the date of a kernel's file. It would keep code with an old callee or
constant in it, and its index is not safe when two processes compile at once.
"""

import functools
import importlib
import pickle
import sys
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from geotraffic.kernels.fingerprints import described, digest, fingerprint

_KEPT = 86_400  # seconds for which a kernel's code outlives that of a newer version

_DEFINED: dict[str, tuple[str, str, Any]] = {}
"""By symbol: the module, the name and the argument types of a kernel that has machine code."""


class KernelCache(FunctionCache):  # type: ignore[misc]
    """One file for each version of a kernel, signature and processor."""

    def __init__(self, kernel: Any) -> None:
        function = kernel.py_func
        super().__init__(function)
        self._options = sorted(kernel.targetoptions.items())
        self._folder = Path(numba.config.CACHE_DIR or self.cache_path)
        self._stem = f"{function.__module__.removeprefix('geotraffic.')}.{function.__name__}"

    def _path(self, signature: Any, codegen: Any) -> Path:
        arguments = [described(own) for own in signature]
        use = digest([_compiler(), codegen.magic_tuple(), self._options, arguments])
        return self._folder / f"{self._stem}-{fingerprint(self._py_func)}-{use}.nbc"

    def _load_overload(self, signature: Any, context: Any) -> Any:
        try:
            callees, stored = pickle.loads(self._path(signature, context.codegen()).read_bytes())
            for module, name, arguments in callees.values():
                getattr(importlib.import_module(module), name).inner.compile(arguments)
        except (OSError, EOFError, pickle.UnpicklingError, ImportError, AttributeError):
            return None
        if not callees.keys() <= _DEFINED.keys():
            return None
        # numba would look for the entry point in the code that callers copy, and there is none.
        context.codegen()._engine._defined_symbols.add(stored[1].llvm_cpython_wrapper_name)
        compiled = self._impl.rebuild(context, stored)
        self._define(compiled)
        return compiled

    def _define(self, compiled: Any) -> None:
        function, arguments = self._py_func, compiled.signature.args
        _DEFINED[compiled.fndesc.mangled_name] = function.__module__, function.__name__, arguments

    def _save_overload(self, signature: Any, compiled: Any) -> None:
        if not compiled.library.has_machine_code:
            return
        self._define(compiled)
        symbols = compiled.library.undefined_symbols()
        callees = {symbol: _DEFINED[symbol] for symbol in symbols if symbol in _DEFINED}
        if self._impl.check_cachable(compiled):
            with suppress(OSError):  # a full or read-only disk costs time, and not the run
                content = dumps((callees, self._impl.reduce(compiled)))
                self._write(self._path(signature, compiled.codegen), content)

    def _write(self, path: Path, content: bytes) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f"{self._stem}-{uuid.uuid4().hex[:8]}.nbc")
        draft.write_bytes(content)
        draft.replace(path)
        for old in path.parent.glob(f"{self._stem}-*.nbc"):
            is_outdated = fingerprint(self._py_func) not in old.name
            if is_outdated and old.stat().st_mtime < time.time() - _KEPT:
                old.unlink()


@functools.cache
def _compiler() -> str:
    """A digest of the versions, and of the modules here that shape the machine code."""
    names = ("decorators", "linking", "pipeline", "references", "vectors")
    sources = [Path(__file__).with_name(f"{name}.py").read_bytes() for name in names]
    return digest([sys.implementation.cache_tag, numba.__version__, np.__version__, *sources])
