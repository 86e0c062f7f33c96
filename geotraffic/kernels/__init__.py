"""Compiling hot loops with numba, and keeping that short.

A kernel is a function that runs as machine code, with the GIL released. It is compiled when it is
first called, and cached on disk.
"""

from geotraffic.kernels.decorators import inlined_kernel, kernel, lean_kernel
from geotraffic.kernels.references import by_reference

__all__ = ["by_reference", "inlined_kernel", "kernel", "lean_kernel"]
