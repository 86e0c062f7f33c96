"""Optimising each kernel once.

numba copies all of a function's callees into it, and optimises them and makes machine code of them
again, so the work grows with the square of the depth of the calls. Here a long kernel becomes
machine code once, and its callers jump to it. A short one becomes machine code only within them.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary

_SHORT = 220  # lines of simplified LLVM code; LLVM would not inline a longer kernel anyway


class Library(JITCodeLibrary):  # type: ignore[misc]
    """The LLVM code of one kernel for one signature."""

    def __init__(self, codegen: Any, name: str, flags: Any) -> None:
        super().__init__(codegen, name)
        self.enable_object_caching()
        self._flags = flags
        self.has_machine_code = False

    def add_ir_module(self, module: Any) -> None:
        """Parse some code, and simplify its functions."""
        parsed = llvm.parse_assembly(cgutils.normalize_ir_text(str(module)))
        parsed.data_layout = self._codegen._data_layout
        for function in parsed.functions:
            if not function.is_declaration and self._flags.no_cpython_wrapper | self._flags.nrt:
                manager, builder = self._codegen._function_pass_manager(opt=1)
                manager.run(function, builder)
        self._final_module.link_in(parsed)

    def finalize(self) -> None:
        """Copy in the short callees, and make machine code unless this kernel is short too."""
        module, flags = self._final_module, self._flags
        lines = str(module).count("\n  ")
        for library in dict.fromkeys(self._linking_libraries):
            module.link_in(library._get_module_for_linking(), preserve=True)
        self.has_machine_code = not flags.no_cpython_wrapper or (
            lines > _SHORT and not flags.forceinline
        )
        if not self.has_machine_code:
            self._finalized = True
            return
        if flags.nrt:
            self._optimize_final_module()  # twice over, to prune the counting of references
        else:
            manager, builder = self._codegen._module_pass_manager()
            manager.run(module, builder)
        self._finalize_final_module()
        self._shared_module = llvm.parse_assembly(str(self._codegen._create_empty_module("")))

    def undefined_symbols(self) -> list[str]:
        """The functions that the machine code jumps to."""
        return [own.name for own in self._final_module.functions if own.is_declaration]
