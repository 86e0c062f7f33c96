"""The errors that a user can cause and mend."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

_NAMES_A_FILE = re.compile(r"[^;']*?\w\.[A-Za-z]{3,8}(:|,| row | line )")


class InputError(ValueError):
    """A file, table or option cannot be used. The message says where, and what to do.

    Examples
    --------
    >>> import geotraffic as gt
    >>> try:
    ...     gt.assign(gt.example("tan-2"), gap=5)
    ... except gt.InputError as error:
    ...     print(error)
    the gap is 5; give a number between 0 and 1, such as 1e-5
    """


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the name of `source` in front of any input error that names no file."""
    try:
        yield
    except InputError as error:
        if str(source) in str(error) or _NAMES_A_FILE.match(str(error)):
            raise
        raise InputError(f"{source}: {error}") from error
