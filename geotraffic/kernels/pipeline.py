"""numba's compiler, cut down to the passes that kernels need.

A kernel has no `with` block, and no branch on a type.
"""

import operator
from types import CodeType
from typing import Any

from numba import _dynfunc
from numba.core import typed_passes, types, untyped_passes
from numba.core.compiler import CompilerBase
from numba.core.compiler_machinery import PassManager, register_pass

from geotraffic.kernels.fingerprints import fingerprint
from geotraffic.kernels.linking import Library

_INDEXING = (operator.getitem, operator.setitem, len)
_RESOLVED: dict[tuple[Any, ...], Any] = {}


class _Typing:
    """numba's typing context, but it remembers the types of arithmetic and of indexing."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        """The signature of a call."""
        is_arithmetic = all(isinstance(own, types.Number | types.Boolean) for own in arguments)
        if keywords or not (is_arithmetic or getattr(function, "typing_key", 0) in _INDEXING):
            return self._context.resolve_function_type(function, arguments, keywords)
        if (key := (function, *arguments)) not in _RESOLVED:
            _RESOLVED[key] = self._context.resolve_function_type(function, arguments, keywords)
        return _RESOLVED[key]


@register_pass(mutates_CFG=False, analysis_only=True)
class _Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    """Lowers into a `Library`, under a symbol that is the same in every process."""

    _name = "kernel_lowering"

    def run_pass(self, state: Any) -> bool:
        context, flags, function = state.targetctx, state.flags, state.func_id.func
        state.func_ir.func_id.unique_id = int(fingerprint(function), 16)
        library = state.library = Library(context.codegen(), function.__name__, flags)
        flags.no_compile = True
        super().run_pass(state)
        library.finalize()
        described, environment = state.cr.fndesc, state.cr.env
        if library.has_machine_code:
            entry = context.get_executable(library, described, environment)
        else:  # numba wants an entry point, though nothing will call it
            module = described.lookup_module()
            entry = _dynfunc.make_function(module, function.__name__, "", 0, environment, ())
        context.insert_user_function(entry, described, [library])
        state.cr, state.type_annotation = state.cr._replace(cfunc=entry), None
        return True


class Pipeline(CompilerBase):  # type: ignore[misc]
    """From bytecode to a `Library`."""

    def define_pipelines(self) -> list[PassManager]:
        """The one list of passes."""
        manager = PassManager("kernel")
        self.state.typingctx = _Typing(self.state.typingctx)
        code = self.state.func_id.code
        has_closures = any(isinstance(own, CodeType) for own in code.co_consts)
        for step in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            *[untyped_passes.InlineClosureLikes] * has_closures,
            untyped_passes.GenericRewrites,
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            typed_passes.IRLegalization,
            _Lowering,
            typed_passes.NoPythonBackend,
        ):
            manager.add_pass(step)
        manager.finalize()
        return [manager]
