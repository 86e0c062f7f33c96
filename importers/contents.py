"""What a file holds, by its first bytes; and the way forward if it is another tool's own format."""

import re
from pathlib import Path

from geotraffic.importers.osm.formats import DAMAGE, unpacking
from geotraffic.importers.text import marked_encoding

_HEAD = 16384
_BEFORE_ROOT = re.compile(r"<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>\[]*(\[.*?\])?\s*>", re.DOTALL)

_TO_LAYER = "export its links as a shapefile, and its trips as OMX or CSV"
_TO_MATRIX = "export it as OMX or CSV"
_VISUM = "a Visum file", f"in Visum, {_TO_LAYER}"
_EMME = "an Emme file", f"in Emme, {_TO_LAYER}"
_CUBE = "a Cube network", f"in Cube, {_TO_LAYER}"
_VISSIM = (
    "a Vissim network",
    "convert it with SUMO's `netconvert --vissim-file`, and give the result",
)
_OPENDRIVE = (
    "OpenDRIVE",
    "convert it with SUMO's `netconvert --opendrive-files`, and give the result",
)
_BY_ROOT = {
    "population": ("a MATSim population", "give network.xml, and add the trips up as a CSV"),
    "plans": ("a MATSim population", "give network.xml, and add the trips up as a CSV"),
    "config": ("a MATSim configuration", "give the network file that it names"),
    "opendrive": _OPENDRIVE,
    "nodes": ("SUMO's plain XML", "build a .net.xml from it with `netconvert`"),
    "edges": ("SUMO's plain XML", "build a .net.xml from it with `netconvert`"),
    "net": ("a SUMO network", "give it a name that ends in .net.xml"),
    "sumoconfiguration": ("a SUMO configuration", "give it a name that ends in .sumocfg"),
    "kml": ("KML", "save its lines as a GeoPackage in a GIS"),
    "html": ("a web page", "download the file itself"),
}
_BY_TEXT = {
    r"\A\s*\$VISION": _VISUM,
    r"\A\s*\$[VOE][A-Z]*(;[A-Z0-9]*)*\s*$": ("a Visum matrix", f"in Visum, {_TO_MATRIX}"),
    r"^t +(nodes|links|matrices|turns)\b": _EMME,
    r"\A.{0,8}NET PGM=": _CUBE,
    r"\A.{0,8}MAT PGM=": ("a Cube matrix", f"in Cube, {_TO_MATRIX}"),
    r"\A\s*<network[^>]*vissimVersion": _VISSIM,
}
_BY_SUFFIX = {
    suffix: named
    for suffixes, named in {
        ".ver .att .dmd": _VISUM,
        ".emp .nwp .emx .211 .d211 emmebank": _EMME,
        ".net": ("a Cube or Visum network", _TO_LAYER),
        ".mat": ("a Cube matrix", f"in Cube, {_TO_MATRIX}"),
        ".dbd .cdf .bin .dcb": ("a TransCAD or TransModeler file", f"in that program, {_TO_LAYER}"),
        ".mtx": ("a TransCAD or Visum matrix", _TO_MATRIX),
        ".aem": ("an AequilibraE matrix", "in AequilibraE, export it as OMX"),
        ".inpx .inp": _VISSIM,
        ".ang": ("an Aimsun model", f"in Aimsun, {_TO_LAYER}"),
        ".ufs .ufn .ufm": ("a SATURN file", _TO_LAYER),
        ".syn .sy7 .sy8": ("a Synchro model", "in Synchro, write it as a combined UTDF .csv"),
        ".sip8 .sip9 .sipx": ("a SIDRA project", "draw its roads as a line layer, with --counts"),
        ".xodr": _OPENDRIVE,
        ".dwg .dxf .dgn .kmz .parquet .mdb": (
            "a drawing or a GIS format",
            "save it as a GeoPackage",
        ),
        ".qgz .qgs .aprx .mxd .lyr .lyrx": ("a GIS project", "give the file of its line layer"),
    }.items()
    for suffix in suffixes.split()
}


def first_text(path: Path) -> str:
    """The start of a file, unpacked if it is compressed, less what precedes an XML root."""
    try:
        with path.open("rb") as file:
            head = unpacking(file)[1].read(_HEAD)
    except DAMAGE:
        return ""
    text = head.decode(marked_encoding(head), "replace").replace("\r", "\n")
    return _BEFORE_ROOT.sub("", text) if text.lstrip().startswith("<") else text


def xml_root(text: str) -> str:
    """The lower-case name of the root, in a file's `first_text`; empty if it is no XML."""
    root = re.match(r"\s*<(?:\w+:)?(\w+)[\s>/]", text)
    return root[1].lower() if root else ""


def is_sqlite(path: Path) -> bool:
    """Whether a file is an SQLite database, as a GeoPackage is."""
    return first_text(path).startswith("SQLite format 3")


def other_format(path: Path, *, by_name: bool = True) -> str | None:
    """What a file of another tool is, and what to do; None if it is not known as one."""
    text = first_text(path)
    by_text = (own for pattern, own in _BY_TEXT.items() if re.search(pattern, text, re.MULTILINE))
    named = next(by_text, None) or _BY_ROOT.get(xml_root(text))
    if named is None and by_name:
        named = _BY_SUFFIX.get(path.suffix.lower() or path.name.lower())
    return named and f"it is {named[0]}, which cannot be read as it is; {named[1]}"
