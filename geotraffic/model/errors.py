"""The errors that a user can cause and mend."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, table or option cannot be used. The message says where, and what to do."""


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the name of `source` in front of any input error that lacks it."""
    try:
        yield
    except InputError as error:
        if str(source) in str(error):
            raise
        raise InputError(f"{source}: {error}") from error
