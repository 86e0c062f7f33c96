"""Decoding users' text files."""

import codecs
import re
from pathlib import Path

from geotraffic.model.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(head: bytes) -> str:
    """The encoding that a file's first bytes show; UTF-8 if they show none."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if len(head) > 3 and head[0] and head[2] and not head[1] and not head[3]:
        return "utf-16-le"
    if len(head) > 3 and head[1] and head[3] and not head[0] and not head[2]:
        return "utf-16-be"
    return "utf-8-sig"


def plain_xml(data: bytes) -> bytes:
    """XML as parsers want it: not UTF-16 under another declaration, and with nothing before it."""
    if (encoding := marked_encoding(data)) != "utf-8-sig":
        data = re.sub(r"<\?xml.*?\?>", "", data.decode(encoding), count=1).encode()
    return data.lstrip()


def unreadable(path: Path, kind: str, error: Exception, remedy: str) -> InputError:
    """The error for a file that its parser refused."""
    reason = " ".join(str(error).split())
    if "invalid token" in reason:
        return InputError(f"{path}: it is not {kind} in UTF-8 ({reason}); save it as UTF-8")
    return InputError(f"{path}: it is cut short or is not {kind} ({reason}); {remedy}")


def decoded(path: Path, encoding: str | None) -> tuple[str, bool]:
    """A table's text, and whether it had to be guessed that it is in Windows-1252."""
    try:
        return read_text(path, encoding=encoding), False
    except InputError:
        if encoding or marked_encoding(path.read_bytes()[:4]) != "utf-8-sig":
            raise
        return read_text(path, encoding="cp1252", words_matter=False), True


def read_text(path: Path, *, words_matter: bool = True, encoding: str | None = None) -> str:
    """The text of a file, with plain line ends.

    A legacy code page cannot be told from its bytes, so it is refused, unless the file holds
    only numbers and comments, where no words matter.
    """
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    try:
        marked = marked_encoding(data)
        unmarked = marked == "utf-8-sig" and not data.startswith(codecs.BOM_UTF8)
        text = data.decode(
            encoding if encoding and unmarked else marked, "strict" if words_matter else "replace"
        )
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path} line {line}: this is not {encoding or 'UTF-8'}; save it as UTF-8"
        ) from None
    text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    return text.removesuffix("\x1a")
