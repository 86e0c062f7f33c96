"""Telling OpenStreetMap's file formats by their content, whatever the file is called."""

import bz2
import gzip
import html
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO, Any

from geotraffic.importers.text import marked_encoding

DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)
"""What the decompressors and parsers raise for a damaged file."""

HEAD = 16384  # bytes that show the format

_PACKINGS: dict[bytes, tuple[str, Callable[..., Any]]] = {
    b"\x1f\x8b": ("gz", gzip.open),
    b"BZh": ("bz2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
}
_OWN_NAME = re.compile(r"\.(pbf|o5m|opl|os[mhc])(\.(gz|bz2|xz))?$", re.IGNORECASE)
_BEFORE_ROOT = re.compile(r"<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>]*>", re.DOTALL)
_ROOTS = {"osm": "xml", "osmChange": "changes", "osmAugmentedDiff": "changes"}
_JSON_ELEMENTS = re.compile(r'"elements"\s*:\s*\[')
_JSON_SIGNS = re.compile(r'"osm3s"|Overpass|(?i:openstreetmap)|"type"\s*:\s*"(node|way|relation)"')
_OPL = re.compile(r"[nwr]-?\d+ (v\d+|d[VD]|T\S*|x-?[\d.]+|Nn-?\d\S*)\s")
_OTHER_NETWORKS = (".shp", ".gpkg", "link.csv")


def unpacking(file: IO[bytes]) -> tuple[str, IO[bytes]]:
    """How a file is compressed, if at all, and its plain bytes."""
    magic = file.read(8)
    file.seek(0)
    for start, (packing, opener) in _PACKINGS.items():
        if magic.startswith(start):
            return packing, opener(file)
    return "", file


def format_of(head: bytes) -> str | None:
    """`pbf`, `o5m`, `opl`, `xml`, `json` or `changes`, from a file's first plain bytes."""
    if b"OSMHeader" in head[:16]:
        return "pbf"
    if head.startswith(b"\xff\xe0\x04o5m2"):
        return "o5m"
    text = head.decode(marked_encoding(head), "replace").lstrip()
    if text.startswith("{"):
        return "json" if _JSON_ELEMENTS.search(text) and _JSON_SIGNS.search(text) else None
    if root := re.match(r"\s*<(\w+)[\s>/]", _BEFORE_ROOT.sub("", text)):
        return _ROOTS.get(root[1])
    return "opl" if _OPL.match(text) else None


def _has_osm_content(file: IO[bytes]) -> bool:
    return format_of(unpacking(file)[1].read(HEAD)) is not None


def zipped_osm(path: Path) -> list[str]:
    """The OSM files in a zip, unless it holds a network of another kind too."""
    found = []
    with zipfile.ZipFile(path) as archive:
        names = [n for n in archive.namelist() if "__MACOSX" not in n and not n.endswith("/")]
        if any(name.lower().endswith(_OTHER_NETWORKS) for name in names):
            return []
        for name in names:
            with archive.open(name) as member:
                is_hidden = PurePosixPath(name).name.startswith("._")
                if not is_hidden and (_OWN_NAME.search(name) or _has_osm_content(member)):
                    found.append(name)
    return found


def is_osm_file(path: Path) -> bool:
    """Whether a file holds OSM data, or has a name that only such a file has."""
    if path.is_dir():
        return False
    if _OWN_NAME.search(path.name):
        return True
    try:
        with path.open("rb") as file:
            return bool(zipped_osm(path)) if is_zip(file) else _has_osm_content(file)
    except (*DAMAGE, zipfile.BadZipFile):
        return False


def is_zip(file: IO[bytes]) -> bool:
    """Whether a file starts as a zip does."""
    magic = file.read(4)
    file.seek(0)
    return magic == b"PK\x03\x04"


def page_text(page: bytes) -> str:
    """What a server's page of complaint says, briefly."""
    text = page[:HEAD].decode(errors="replace")
    text = re.sub(r"(?is)<(head|script|style)\b.*?</\1>|<[^>]*>", " ", text)
    words = " ".join(html.unescape(text).split())
    return words[max(words.find("Error"), 0) :][:200] or "it gives no reason"
