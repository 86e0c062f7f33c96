"""The order of a UTDF file's sections, rows and columns, and its text."""

import csv
import io
import re

from geotraffic.exporters.csv import FORMULA_STARTS
from geotraffic.model.settings import Settings
from geotraffic.model.units import FOOT
from geotraffic.model.utdf import names
from geotraffic.model.utdf.names import COLUMNS, KEYS
from geotraffic.model.utdf.records import DIRECTIONS, Block, Records, Section

_TITLES = {
    "Network": "Network Settings",
    "Nodes": "Node Data",
    "Links": "Link Data",
    "Lanes": "Lane Group Data",
    "Timeplans": "Timing Plan Settings",
    "Phases": "Phasing Data",
}
_HEADERS = (
    COLUMNS
    | {  # the columns that a new file always has
        "Links": [*KEYS, *DIRECTIONS[:4]],
        "Lanes": [*KEYS, "PED", "HOLD"],
        "Phases": COLUMNS["Phases"][: len(KEYS) + 8],
    }
)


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
    return Block(section, intid, {record: {} for record in names.rows(section, optional=False)})


def utdf_text(records: Records) -> str:
    """The file, with the line ends of Windows."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\r\n")
    for name in {**_TITLES, **records}:
        section = records[name]
        header = _header(section)
        title = _TITLES.get(name) or _guarded(section.title)
        writer.writerows([[f"[{name}]"], [title], map(_guarded, header)])
        order = names.rows(name)
        for intid in sorted(section.blocks, key=lambda intid: int(intid or 0)):
            rows = section.blocks[intid].rows
            for record in _in_order(list(rows), order):
                cells = rows[record] | {"RECORDNAME": record, "INTID": intid}
                writer.writerow([_guarded(cells[c]) if c in cells else "" for c in header])
        writer.writerow([])
    return text.getvalue()


def _header(section: Section) -> list[str]:
    """The columns that it had, and any more that it now needs."""
    used = (c for block in section.blocks.values() for cells in block.rows.values() for c in cells)
    columns = dict.fromkeys([*(section.header or _HEADERS[section.name]), *used])
    if section.name == "Phases":
        last = max((int(c[1:]) for c in columns if re.fullmatch(r"D\d\d?", c)), default=0)
        columns |= dict.fromkeys(f"D{n}" for n in range(1, last))
    return _in_order(list(columns), COLUMNS.get(section.name, []))


def _in_order(labels: list[str], order: list[str]) -> list[str]:
    """Names in the usual order. One that is not in it stays behind the name that it follows."""
    place, places = -1, {}
    for name in labels:
        places[name] = place = order.index(name) if name in order else place
    return sorted(labels, key=places.__getitem__)


def _guarded(cell: str) -> str:
    """On one line, and with an apostrophe before text that a spreadsheet would run."""
    if cell.lstrip("' ").startswith(FORMULA_STARTS) and not re.fullmatch(r"-[\d.]+", cell):
        cell = "'" + cell
    return cell.replace("\r", " ").replace("\n", " ")
