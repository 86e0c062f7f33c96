"""SUMO's XML files, plain or gzipped, as elements that know their file and line."""

import gzip
import math
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, NoReturn
from xml.etree import ElementTree
from xml.parsers import expat

from geotraffic.model.errors import InputError

DETECTORS = frozenset(
    "e1Detector inductionLoop instantInductionLoop e2Detector laneAreaDetector e3Detector "
    "entryExitDetector edgeData laneData routeProbe vTypeProbe".split()
)
"""The elements that only measure, and write to their `file`."""

_CHUNK = 1 << 16
_DEEPEST = 32  # elements within one another, and files that include one another
_LARGEST = 1e12


@dataclass(slots=True)
class Element:
    """A tag with its attributes and children."""

    tag: str
    attributes: dict[str, str]
    path: Path
    line: int
    children: list["Element"] = field(default_factory=list)

    def get(self, name: str, default: str = "") -> str:
        """An attribute that may be missing."""
        return self.attributes.get(name, default)

    def refuse(self, fault: str) -> NoReturn:
        """Raise an error that names the file, the line and the element."""
        name = f"{self.tag} {self.get('id')!r}" if self.get("id") else f"<{self.tag}>"
        raise InputError(f"{self.path.name} line {self.line}: {name} {fault}")

    def text(self, name: str) -> str:
        """An attribute that must be there."""
        return self.get(name) or self.refuse(f"has no {name}; add it")

    def number(self, name: str, default: float | None = None, *, least: float = 0) -> float:
        """A number, or a time such as `7:30:00` in seconds. It is required if it has no default."""
        if default is not None and name not in self.attributes:
            return default
        value = parsed_number(self.text(name))
        if not value >= least:
            limit = f" of {least:g} or more" * math.isfinite(least)
            self.refuse(f"has {name}={self.get(name)!r}; give a number{limit}")
        return value

    def whole(self, name: str, default: int | None = None, *, least: int = 0) -> int:
        """An attribute that is a whole number. It is required if it has no default."""
        value = self.number(name, default, least=least)
        if value % 1:
            self.refuse(f"has {name}={self.get(name)!r}; give a whole number")
        return int(value)

    def flag(self, name: str) -> bool:
        """An attribute that is false if it is missing."""
        return is_true(self.get(name))

    def all(self, tag: str) -> list["Element"]:
        """The children with one tag."""
        return [child for child in self.children if child.tag == tag]

    def tree(self) -> ElementTree.Element:
        """The element and its children in `ElementTree`'s form, for writing."""
        own = ElementTree.Element(self.tag, self.attributes)
        own.extend(child.tree() for child in self.children)
        return own


def is_true(text: str) -> bool:
    """Whether a text is one of SUMO's ways of saying yes."""
    return text.lower() in ("1", "true", "yes", "on", "t", "x")


def parsed_number(text: str) -> float:
    """A number, or seconds from `h:m:s` or `d:h:m:s`. NaN if it is neither.

    >>> parsed_number("7:30:00")
    27000.0
    """
    try:
        parts = [float(part) for part in text.split(":")]
    except ValueError:
        return math.nan
    value = sum(part * unit for part, unit in zip(parts[::-1], (1, 60, 3600, 86400), strict=False))
    return value if len(parts) in (1, 3, 4) and abs(value) < _LARGEST else math.nan


def opened(path: Path) -> IO[bytes] | gzip.GzipFile:
    """A file's bytes, unpacked if it is gzipped."""
    with path.open("rb") as file:
        is_packed = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if is_packed else path.open("rb")


def elements(path: Path, within: tuple[Path, ...] = ()) -> Iterator[Element]:
    """The root, without its children, and then each of those. An `<include>` gives its file's."""
    for element in _parsed(path):
        if element.tag != "include":
            yield element
            continue
        other = (path.parent / element.text("href")).resolve()
        if other in within or len(within) > _DEEPEST:
            element.refuse("includes a file that includes it; remove one of the two")
        if not other.is_file():
            element.refuse(f"names {element.get('href')}, which is missing; correct its href")
        yield from elements(other, (*within, other))


def _parsed(path: Path) -> Iterator[Element]:
    """A file's root, without its children, and then each of those as soon as it is read."""
    parser = expat.ParserCreate()
    unclosed: list[Element] = []
    ready: list[Element] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag, attributes, path, parser.CurrentLineNumber)
        if not unclosed:
            ready.append(element)
        elif len(unclosed) > _DEEPEST:
            element.refuse("is nested deeper than anything in SUMO; close the elements before it")
        elif len(unclosed) > 1:
            unclosed[-1].children.append(element)
        unclosed.append(element)

    def end(_: str) -> None:
        element = unclosed.pop()
        if len(unclosed) == 1:
            ready.append(element)

    def refuse_entity(*_: object) -> None:
        raise InputError(
            f"{path.name} line {parser.CurrentLineNumber}: it declares an XML entity, and those "
            "are not expanded; write its text in place"
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.EntityDeclHandler = refuse_entity
    with _refusing_damage(path):
        if not path.stat().st_size:
            raise InputError(f"{path.name}: the file is empty; write or copy it again")
        with opened(path) as file:
            while True:
                chunk = file.read(_CHUNK)
                parser.Parse(chunk, not chunk)
                yield from ready
                ready.clear()
                if not chunk:
                    return


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    """Turn the errors of reading, unpacking and parsing into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except expat.ExpatError as error:
        raise InputError(
            f"{path.name} line {error.lineno}: the XML is broken "
            f"({expat.ErrorString(error.code)}); mend it there, or write the file again"
        ) from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path.name}: its gzip data is damaged; pack or copy it again") from None
    except (LookupError, ValueError):
        raise InputError(f"{path.name}: its encoding cannot be read; save it as UTF-8") from None
    except OSError as error:
        raise InputError(
            f"{path.name}: it cannot be read ({error.strerror}); check the path"
        ) from None
