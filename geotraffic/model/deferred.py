"""Fields of a dataclass whose values are worked out when they are first read."""

from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type)


class _Pending(partial[Any]):
    """The call that makes a field's value."""


def deferred(make: Callable[..., Any], *arguments: Any) -> Any:
    """A stand-in for `make(*arguments)`. The arguments must not change until it is read."""
    return _Pending(make, *arguments)


class _Field:
    """A descriptor that replaces a stand-in with its value."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, owner: Any, kind: type | None = None) -> Any:
        if owner is None:
            raise AttributeError(self._name)
        if isinstance(value := vars(owner)[self._name], _Pending):
            value = vars(owner)[self._name] = value()
        return value

    def __set__(self, owner: Any, value: Any) -> None:
        vars(owner)[self._name] = value


def with_deferred_fields(kind: _Class) -> _Class:
    """Let any field of a dataclass be given as `deferred`."""
    for field in fields(kind):
        setattr(kind, field.name, _Field(field.name))
    return kind
