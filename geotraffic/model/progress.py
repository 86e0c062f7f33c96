"""Progress reports from long tasks. They are discarded unless a display is set."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Update = Callable[[float, str], None]
"""Takes the share of a task that is done, and a few words on its state."""

Display = Callable[[str], AbstractContextManager[Update]]


def unwatched(done: float, state: str) -> None:
    """Ignore a progress update, where no progress is shown."""


@contextmanager
def _no_display(description: str) -> Iterator[Update]:
    yield unwatched


display: ContextVar[Display] = ContextVar("display", default=_no_display)


def task(description: str) -> AbstractContextManager[Update]:
    """Announce a piece of work for the length of a `with` block."""
    return display.get()(description)
