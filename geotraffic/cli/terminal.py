"""What a command shows while it works: notices, progress bars, and an error as one line."""

import logging
import re
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

import typer

from geotraffic.model import progress
from geotraffic.model.errors import InputError

BAD_INPUT, NOT_CONVERGED = 2, 3  # exit statuses


def say(text: str, *, aside: bool = False) -> None:
    """Print one line that may hold users' text, in any encoding; to standard error if `aside`."""
    stream = sys.stderr if aside else sys.stdout
    text = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)


class _Notices(logging.Handler):
    """Prints each of the package's warnings once."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.said: list[str] = []
        self.is_muted = False

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self.said and not self.is_muted:
            self.said.append(text)
            say(f"Note: {text}")


_NOTICES = _Notices()


def was_said(text: str) -> bool:
    """Whether this command has already printed a sentence as a notice."""
    return any(text in said for said in _NOTICES.said)


@contextmanager
def muted() -> Iterator[None]:
    """Print no notices, for a command that lists every note itself."""
    _NOTICES.is_muted = True
    try:
        yield
    finally:
        _NOTICES.is_muted = False


@contextmanager
def watched() -> Iterator[None]:
    """Show the progress and the notices of the work inside. Bad input ends it with status 2."""
    log = logging.getLogger("geotraffic")
    _NOTICES.said.clear()
    log.addHandler(_NOTICES)
    try:
        with _progress_bars(), _compile_progress():
            yield
    except InputError as error:
        say(f"geotraffic: {error}", aside=True)
        raise typer.Exit(BAD_INPUT) from None
    finally:
        log.removeHandler(_NOTICES)


@contextmanager
def _progress_bars() -> Iterator[None]:
    """Draw the tasks of `progress` as bars, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    bars = Progress(
        TextColumn("{task.description}"),
        BarColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[state]}"),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )

    @contextmanager
    def bar(description: str) -> Iterator[progress.Update]:
        task = bars.add_task(description, total=None, state="")
        try:
            yield lambda done, state: bars.update(task, total=1, completed=done, state=state)
        finally:
            bars.remove_task(task)

    token = progress.display.set(bar)
    try:
        with bars:
            yield
    finally:
        progress.display.reset(token)


def _compile_progress() -> AbstractContextManager[object]:
    """Report the compiling of any kernel that is not in the cache."""
    from numba.core import event  # slow to load, so not for --help

    from geotraffic.cli.compile_progress import CompileProgress

    listener = CompileProgress(lambda text: say(text, aside=True), progress.display.get())
    listening: AbstractContextManager[object] = event.install_listener("numba:compile", listener)
    return listening
