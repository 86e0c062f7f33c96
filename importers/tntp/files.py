"""The files of the TNTP format: which is which, their columns by name, and their trips."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from geotraffic.importers.tables.fields import plain
from geotraffic.importers.text import marked_encoding, read_text
from geotraffic.model.errors import InputError
from geotraffic.model.limits import small_enough

_HEAD = 8192  # bytes that show what a file holds
_SUFFIXES = (".tntp", ".txt", ".dat")
_ROLES = re.compile(r"network|net|trips?|demand|od|nodes?|coord(inate)?s?|xy")
_SPACE = r"[ _-]?"
_NODE = rf"(?:{_SPACE}node(?:{_SPACE}id)?)"
LINK_NAMES = {
    "init_node": rf"(?:init(?:ial)?|tail|from|start|origin|source){_NODE}?|[ai]{_NODE}",
    "term_node": rf"(?:term(?:inal)?|head|to|end|dest(?:ination)?|target){_NODE}?|[bj]{_NODE}",
    "capacity": "capacity|cap",
    "length": "length|len|dist(?:ance)?",
    "free_flow_time": rf"(?:free{_SPACE}flow{_SPACE}|ff?{_SPACE})?(?:travel{_SPACE})?time|fftt?|t0",
    "b": "b|(?:bpr_|vdf_)?alpha",
    "power": "power|(?:bpr_|vdf_)?beta",
    "speed": rf"(?:free{_SPACE}(?:flow{_SPACE})?)?speed(?:{_SPACE}limit)?",
    "toll": "toll",
    "link_type": rf"(?:link{_SPACE})?type",
    "lanes": "(?:num_)?lanes",
    "link_id": rf"(?:link{_SPACE})?id",
}
"""Each column of a network, in the standard order, and the ways in which it is written."""
NODE_NAMES = {
    "node": rf"node(?:{_SPACE}id)?|id|n",
    "x": "x(?:_?coord)?|lon(?:g(?:itude)?)?|easting",
    "y": "y(?:_?coord)?|lat(?:itude)?|northing",
}

Lines = list[tuple[int, str]]


class Sections(NamedTuple):
    """A file's header, comments and rows. Each row comes with its line number."""

    header: dict[str, str]
    """Its `<KEY> value` lines."""
    comments: list[str]
    """The `~` lines before the first row."""
    rows: Lines


class Heading(NamedTuple):
    """One column's heading: its name, its label as written, and any unit in brackets."""

    name: str
    """The key of `LINK_NAMES` or `NODE_NAMES`, or else the label."""
    label: str
    unit: str


def tntp_kind(path: Path) -> str | None:
    """What a file holds, by its first lines: `net`, `trips` or `node`; None if none of them."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        head = file.read(_HEAD)
    text = head.decode(marked_encoding(head), "replace").replace("\r", "\n").upper()
    has_header = re.search(r"^\s*<(NUMBER OF (ZONES|LINKS|NODES)|END OF METADATA)>", text, re.M)
    is_named = path.suffix.lower() == ".tntp"
    if (has_header or is_named) and re.search(r"^\s*ORIGIN\s*\d|<TOTAL OD FLOW>", text, re.M):
        return "trips"
    if re.search("flow", path.stem, re.I) and re.search(r"VOLUME|COST", text):
        return None
    if has_header and re.search("<(NUMBER OF (LINKS|NODES)|FIRST THRU NODE)>", text):
        return "net"
    if re.match(r"[\s~]*NODE\w*[\s,]+(X|Y|LON|LAT)", text):
        return "node"
    roles = (kind for kind in ("net", "trips", "node") if path.stem.lower().endswith(f"_{kind}"))
    return next(roles, None) if is_named else None


def tntp_files(folder: Path, kind: str) -> list[Path]:
    """The files of one kind in a folder."""
    files = (own for own in sorted(folder.iterdir()) if own.suffix.lower() in _SUFFIXES)
    return [own for own in files if tntp_kind(own) == kind]


def name_words(path: Path) -> list[str]:
    """The words of a file's name, but for the one that says what it holds."""
    words = re.findall(r"[^\W_]+", path.stem.lower())
    return [word for word in words if not _ROLES.fullmatch(word)]


def partners(net: Path, files: list[Path]) -> list[Path]:
    """Those of some files that go with a network: by the same name, or by a part of its name."""
    words = name_words(net)
    if same := [own for own in files if name_words(own) == words]:
        standard = net.stem.lower().removesuffix("_net")
        return [own for own in same if own.stem.lower().rpartition("_")[0] == standard][:1] or same
    others = [name_words(own) for own in tntp_files(net.parent, "net") if own.name != net.name]
    return [
        own
        for own in files
        if (set(theirs := name_words(own)) <= set(words) or set(words) <= set(theirs))
        and theirs not in others
    ]


def sections(path: Path) -> Sections:
    """Read a file, and sort its lines into header, comments and rows."""
    small_enough(path)
    found = Sections({}, [], [])
    for number, line in enumerate(read_text(path, words_matter=False).split("\n"), 1):
        line = (line if line.isascii() else re.sub(r"[^\S\t]", " ", line)).strip()
        if line.startswith("<"):
            key, _, value = line[1:].partition(">")
            found.header[" ".join(key.upper().split())] = value.strip()
        elif line.startswith("~") and not found.rows:
            found.comments.append(line)
        elif line := line.partition("~")[0].strip("; \t"):
            found.rows.append((number, line))
    return found


def headings(line: str, names: Mapping[str, str]) -> list[Heading]:
    """The columns that a line names. A name may have several words, and a unit in brackets.

    >>> [own.name for own in headings("~ Tail  Head  Length (ft)  Free Flow Time ;", LINK_NAMES)]
    ['init_node', 'term_node', 'length', 'free_flow_time']
    """
    known = "|".join(f"(?P<{name}>{pattern})(?![\\w/])" for name, pattern in names.items())
    pattern = re.compile(
        rf"(?:{known}|(?P<other>[^\s,;~(\[]+)) *(?:[(\[](?P<unit>.*?)[)\]])?", re.I
    )
    found: list[Heading] = []
    cells = line.strip("~; \t").split("\t")
    for cell in cells:
        own = []
        for match in pattern.finditer(cell):
            name = next(name for name in (*names, "other") if match[name])
            unit = (match["unit"] or "").strip().lower()
            own.append(Heading(match[name] if name == "other" else name, match[name], unit))
        # Between tabs, words that are not all known are one name.
        if len(cells) > 2 and len(own) > 1 and any(one.name not in names for one in own):
            own = [Heading(plain(cell), cell.strip(), "")]
        found += own
    return found


def whole_number(path: Path, header: Mapping[str, str], key: str) -> int | None:
    """The integer on a `<KEY>` line of the header, or None if there is no such line."""
    if key not in header:
        return None
    text = header[key].partition("~")[0].strip("; \t")
    if not re.fullmatch(r"[0-9]{1,15}", text):
        raise InputError(f"{path}: the header's line <{key}> needs a whole number; give one")
    return int(text)


def number_at(path: Path, line: int, what: str, text: str, *, signed: bool = False) -> float:
    """A cell as a number. The error for any other text names the `line` and `what` it is."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not abs(value) < 1e30 or (value < 0 and not signed):
        wanted = "a number" if signed else "a number of 0 or more"
        shown = text.strip()[:40]
        raise InputError(f"{path} line {line}: {what} is {shown!r}; give {wanted}, like 1.5")
    return value


def trip_table(path: Path) -> pd.DataFrame:
    """Origins, destinations and volumes, indexed by their lines."""
    header, _, lines = sections(path)

    def zone(line: int, text: str) -> int:
        if not (text := text.strip()).isascii() or not text.isdecimal() or len(text) > 15:
            raise InputError(
                f"{path} line {line}: zone {text[:40]!r} is no whole number; write entries as "
                "`zone : trips;`"
            )
        return int(text)

    origin, rows = None, []
    for number, line in lines:
        if line[:6].lower() == "origin":
            first, line = [*line[6:].split(None, 1), "", ""][:2]
            origin = zone(number, first)
        elif origin is None:
            raise InputError(
                f"{path} line {number}: put a line such as `Origin 1` before the trips"
            )
        for entry in filter(str.strip, line.split(";")):
            destination, _, volume = entry.partition(":")
            rows.append(
                (
                    number,
                    origin,
                    zone(number, destination),
                    number_at(path, number, "trips", volume),
                )
            )
    if not rows:
        raise InputError(f"{path}: it lists no trips; get the whole file, or remove it")
    demand = pd.DataFrame(rows, columns=["line", "o_zone_id", "d_zone_id", "volume"])
    if "TOTAL OD FLOW" in header:
        stated = number_at(path, 2, "<TOTAL OD FLOW>", header["TOTAL OD FLOW"])
        if abs(demand["volume"].sum() - stated) > max(1e-4 * stated, 0.5):
            raise InputError(
                f"{path}: its trips add up to {demand['volume'].sum():.1f}, but its header says "
                f"{stated:.1f}; get the whole file, or correct the header"
            )
    return demand[demand["volume"] > 0].set_index("line")
