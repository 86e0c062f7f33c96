"""The clock of the time limits. It stands still while numba compiles.

Otherwise the first plan after installing would spend its time on that, and be a poor one.
"""

import time

from numba.core import event


class _Pauses(event.Listener):  # type: ignore[misc]
    """Adds up the time that numba spends compiling.

    It compiles in one thread at a time, and a kernel's callees within that kernel.
    """

    depth = 0
    state: tuple[float, float | None] = 0.0, None
    """The seconds to leave out, and the reading if it is stopped. Threads see both at once."""

    def on_start(self, _: object) -> None:
        """Stop the clock."""
        self.depth += 1
        self.state = self.state[0], now()

    def on_end(self, _: object) -> None:
        """Start the clock again, once the outermost kernel is compiled."""
        self.depth -= 1
        if not self.depth:
            self.state = time.monotonic() - now(), None


def now() -> float:
    """Seconds since some fixed moment, less those spent compiling."""
    paused, stopped_at = _PAUSES.state
    return time.monotonic() - paused if stopped_at is None else stopped_at


_PAUSES = _Pauses()
event.register("numba:compile", _PAUSES)
