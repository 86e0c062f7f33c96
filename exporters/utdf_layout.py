"""The order of a UTDF file's sections, rows and columns, and its text."""

import csv
import io
import re

from geotraffic.exporters.csv import FORMULA_STARTS
from geotraffic.model.settings import Settings
from geotraffic.model.utdf.approaches import TYPES
from geotraffic.model.utdf.records import DIRECTIONS, FOOT, Block, Records, Section

_TITLES = {
    "Network": "Network Settings",
    "Nodes": "Node Data",
    "Links": "Link Data",
    "Lanes": "Lane Group Data",
    "Timeplans": "Timing Plan Settings",
    "Phases": "Phasing Data",
}
_KEYS = ["RECORDNAME", "INTID"]
_HEADERS = {
    "Network": ["RECORDNAME", "DATA"],
    "Nodes": (
        "INTID,TYPE,X,Y,Z,DESCRIPTION,CBD,Inside Radius,Outside Radius,Roundabout Lanes,"
        "Circle Speed"
    ).split(","),
    "Links": [*_KEYS, *DIRECTIONS[:4]],
    "Lanes": [*_KEYS, "PED", "HOLD"],
    "Timeplans": [*_KEYS, "DATA"],
    "Phases": [*_KEYS, *(f"D{n}" for n in range(1, 9))],
}
_COLUMNS = {
    "Links": [*_KEYS, *DIRECTIONS],
    "Lanes": [*_KEYS, *(way + turn for way in DIRECTIONS for turn in TYPES), "PED", "HOLD"],
    "Phases": [*_KEYS, *(f"D{n}" for n in range(1, 100))],
}
_ROWS = {  # a ? marks those that a block has only if they hold something
    "Links": "Up ID,Lanes,Name,Distance,Speed,Time,Grade",
    "Lanes": (
        "Up Node,Dest Node,Lanes,Shared,Width,Storage,Taper,StLanes,Grade,Speed,?SignControl,"
        "?Phase1,?Phase2,?Phase3,?Phase4,?PermPhase1,?PermPhase2,?PermPhase3,?PermPhase4,?LostTime,"
        "?Lost Time Adjust,IdealFlow,SatFlow,SatFlowPerm,Allow RTOR,SatFlowRTOR,Volume,Peds,"
        "Bicycles,PHF,Growth,HeavyVehicles,BusStops,?Parking,Midblock,Distance,TravelTime,"
        "Right Channeled,?DetectPhase1,?DetectPhase2,?DetectPhase3,?DetectPhase4,CBD,"
        "Lane Group Flow"
    ),
    "Timeplans": (
        "Control Type,Cycle Length,Lock Timings,Referenced To,Reference Phase,Offset,Master,Yield,"
        "Node 0,Node 1"
    ),
    "Phases": (
        "BRP,MinGreen,MaxGreen,VehExt,TimeBeforeReduce,TimeToReduce,MinGap,Yellow,AllRed,Recall,"
        "Walk,DontWalk,PedCalls,MinSplit,DualEntry,InhibitMax,Start,End,Yield,Yield170,LocalStart,"
        "LocalYield,LocalYield170,ActGreen"
    ),
}


def new_records(settings: Settings) -> Records:
    """A file with only its `[Network]`, in the study's units."""
    records, is_metric = Records(), settings.units == "metric"
    unit, network = 1 if is_metric else FOOT, records.section("Network").block("")
    for record, value in {
        "UTDFVERSION": 8,
        "Metric": int(is_metric),
        "yellowTime": 3.5,
        "allRedTime": 1,
        "Walk": settings.walk_time,
        "DontWalk": 11,
        "HV": 0,
        "PHF": 1,
        "DefWidth": 12 * FOOT / unit,
        "DefFlow": settings.saturation_flow,
        "growth": 1,
        "PedSpeed": round(settings.walk_speed / unit, 1),
        "LostTimeAdjust": 0,
    }.items():
        network.put(record, "DATA", value)
    return records


def new_block(section: str, intid: str) -> Block:
    """A block with the rows that every one has, empty."""
    rows = _ROWS.get(section, "").split(",")
    return Block(section, intid, {record: {} for record in rows if not record.startswith("?")})


def utdf_text(records: Records) -> str:
    """The file, with the line ends of Windows."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\r\n")
    for name in {**_TITLES, **records}:
        section = records[name]
        header = _header(section)
        title = _TITLES.get(name) or _guarded(section.title)
        writer.writerows([[f"[{name}]"], [title], map(_guarded, header)])
        order = _ROWS.get(name, "").replace("?", "").split(",")
        for intid in sorted(section.blocks, key=lambda intid: int(intid or 0)):
            rows = section.blocks[intid].rows
            for record in _in_order(list(rows), order):
                cells = rows[record] | {"RECORDNAME": record, "INTID": intid}
                writer.writerow(_guarded(cells.get(column, "")) for column in header)
        writer.writerow([])
    return text.getvalue()


def _header(section: Section) -> list[str]:
    """The columns that it had, and any more that it now needs."""
    used = (c for block in section.blocks.values() for cells in block.rows.values() for c in cells)
    columns = dict.fromkeys([*(section.header or _HEADERS[section.name]), *used])
    if section.name == "Phases":
        last = max((int(c[1:]) for c in columns if re.fullmatch(r"D\d\d?", c)), default=0)
        columns |= dict.fromkeys(f"D{n}" for n in range(1, last))
    return _in_order(list(columns), _COLUMNS.get(section.name, []))


def _in_order(names: list[str], order: list[str]) -> list[str]:
    """Names in the usual order. One that is not in it stays behind the name that it follows."""
    place, places = -1, {}
    for name in names:
        places[name] = place = order.index(name) if name in order else place
    return sorted(names, key=places.__getitem__)


def _guarded(cell: str) -> str:
    """On one line, and with an apostrophe before text that a spreadsheet would run."""
    if cell.lstrip("' ").startswith(FORMULA_STARTS) and not re.fullmatch(r"-[\d.]+", cell):
        cell = "'" + cell
    return cell.replace("\r", " ").replace("\n", " ")
