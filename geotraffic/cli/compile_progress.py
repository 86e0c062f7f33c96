"""Telling the user that kernels are being compiled, and how far that has got."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from numba.core import event

from geotraffic.model import progress

_NOTICE = (
    "Compiling the solver for this machine. A first plan spends about half a minute on that, "
    "and later runs reuse it."
)
_FIRST_PLAN = 190  # about how many functions a first plan compiles in this process, with numba's
_NEARLY_DONE = 0.95  # the bar stops here, since a run may need more


class CompileProgress(event.Listener):  # type: ignore[misc]
    """Listens to "numba:compile": gives one notice, and shows a bar while a kernel compiles.

    Kernels compile in any thread, but one at a time. A callee compiles within its caller.
    """

    def __init__(self, notify: Callable[[str], None], display: progress.Display) -> None:
        self._notify, self._display = notify, display
        self._depth = self._count = 0
        self._bar = ExitStack()
        self._update: progress.Update = progress.unwatched

    def on_start(self, started: Any) -> None:
        """Count a function that was not in the cache, and name it beside the bar."""
        if not self._count:
            self._notify(_NOTICE)
        if not self._depth:
            self._update = self._bar.enter_context(self._display("Compiling"))
        self._depth += 1
        self._count += 1
        name = started.data["dispatcher"].py_func.__name__
        self._update(min(self._count / _FIRST_PLAN, _NEARLY_DONE), f"{self._count}: {name}")

    def on_end(self, _: object) -> None:
        """Take the bar away once the outermost kernel is done."""
        self._depth -= 1
        if not self._depth:
            self._bar.close()
