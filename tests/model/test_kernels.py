"""Kernels give Python's answers, and an edit never leaves a kernel's old code in use."""

import subprocess
import sys
from typing import NamedTuple

import numpy as np

from geotraffic._api.compiling import signatures
from geotraffic.kernels import by_reference, kernel, lean_kernel

OUTER = """
from typing import NamedTuple
import factor
from geotraffic.kernels import by_reference, kernel
from inner import long, short

@by_reference
class Two(NamedTuple):
    {}: int
    {}: int

@kernel
def outer(two):
    {!r}
    return short(two.a) + factor.TERM + long(two.b)
"""
INNER = (
    """
from geotraffic.kernels import lean_kernel
from factor import FACTOR

@lean_kernel
def short(x):
    return FACTOR {} x

@lean_kernel
def long(x):
"""
    + "    x = x * x % 1009 + (x < 3)\n" * 70
    + "    return x\n"
)
RUN = """
import importlib, pathlib, sys
for texts in {!r}:
    for name, text in texts.items():
        pathlib.Path(name + ".py").write_text(text)
        sys.modules.pop(name, None)
    importlib.invalidate_caches()
    from outer import Two, long, outer
    print(outer(Two(5, 1)), len(outer.stats.cache_hits), len(long.inner.stats.cache_hits))
"""


def test_a_kernel_is_compiled_again_when_anything_that_it_uses_changes(tmp_path, monkeypatch):
    def version(sign="*", factor=2, term=0, fields="ab", docstring=""):
        return {
            "outer": OUTER.format(*fields, docstring),
            "inner": INNER.format(sign),
            "factor": f"FACTOR, TERM = {factor}, {term}",
        }

    def run(*versions):
        command = [sys.executable, "-B", "-c", RUN.format(versions)]
        lines = subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()
        return [tuple(map(int, line.split())) for line in lines]

    def long(x):
        for _ in range(70):
            x = x * x % 1009 + (x < 3)
        return x

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    assert run(version()) == [(10 + long(1), 0, 0)]
    assert run(
        version(docstring="Words alone."),
        *(version(sign="+"), version(factor=3), version(term=4), version(fields="ba")),
    ) == [
        (10 + long(1), 1, 1),
        (7 + long(1), 0, 1),
        (15 + long(1), 0, 1),
        (14 + long(1), 0, 1),
        (2 + long(5), 0, 1),
    ]


@by_reference
class Inner(NamedTuple):
    table: np.ndarray
    is_on: bool


@by_reference
class Outer(NamedTuple):
    count: int
    inner: Inner
    strided: np.ndarray
    scale: float


@lean_kernel
def fill(inner, value):
    for row in range(len(inner.table)):
        inner.table[row, -1] = value * inner.is_on + row


@kernel
def tail(it):
    fill(it.inner, it.scale * it.count)
    return it.strided[1:].copy()


def test_a_tuple_that_is_passed_by_reference_keeps_its_fields():
    table = np.zeros((2, 3))
    found = tail(Outer(3, Inner(table, True), np.arange(10, dtype=np.int32)[::3], 0.5))
    assert (found.tolist(), table.tolist()) == ([3, 6, 9], [[0, 0, 1.5], [0, 0, 2.5]])


def test_what_is_compiled_ahead_is_what_a_plan_calls(helsinki_plan):
    for ahead, signature in signatures():
        assert signature in ahead.signatures, ahead.__name__
