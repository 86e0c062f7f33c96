"""Ctrl-C as a request for the best plan so far."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from geotraffic.levers.lever import Stop


@contextmanager
def stoppable() -> Iterator[Stop]:
    """The first Ctrl-C asks the search to stop. A second one interrupts as usual."""
    stop = Stop()
    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield stop
        return

    def ask(*_: object) -> None:
        stop.asked = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, ask)
    try:
        yield stop
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
