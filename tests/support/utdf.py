"""A made-up UTDF file, and a plain reader of any that shares no code with the product's."""

import csv
import io

# Signal 1 has ends 2 (south), 3 (north) and 4 (west). East of it, 5 is a T with a stop sign,
# between the ends 6 (east) and 7 (south).
TOWN = """[Network]
Network Settings
RECORDNAME,DATA
UTDFVERSION,8
Metric,0
DefFlow,1900
ScenarioTime,8:00 am

[Nodes]
Node Data
INTID,TYPE,X,Y,Z,DESCRIPTION,Roundabout Lanes
1,0,0,0,0,,
2,1,0,-1000,0,,
3,1,0,1000,0,,
4,1,-1000,0,0,,
5,3,1000,0,0,"Mill, east gate",
6,1,2000,0,0,,
7,1,1000,-500,0,,

[Links]
Link Data
RECORDNAME,INTID,NB,SB,EB,WB
Up ID,1,2,3,4,5
Lanes,1,2,1,4,3
Name,1,Elm,Elm,Main,Main
Distance,1,1000,1000,1000,1000
Speed,1,30,30,40,40
Time,1,22.7,22.7,17.0,17.0
Grade,1,4,0,0,0
Median,1,12,12,*24,12
{ends}

[Lanes]
Lane Group Data
RECORDNAME,INTID,NBL,NBT,NBR,SBL,SBT,SBR,EBL,EBT,EBR,WBL,WBT,WBR,PED,HOLD
Up Node,1,2,2,2,3,3,3,4,4,4,5,5,5,,
Dest Node,1,4,3,5,5,2,4,3,5,2,2,4,3,,
Lanes,1,1,1,0,0,1,0,1,2,1,1,2,0,,
Shared,1,0,2,,0,3,,0,0,,0,0,,,
Width,1,12,12,12,12,12,12,10,12,12,12,12,12,,
Storage,1,100,,,,,,200,,150,200,,,,
StLanes,1,1,,,,,,1,,1,1,,,,
Phase1,1,,8,,,4,,5,2,,1,6,,9,
PermPhase1,1,8,,,4,,,2,,-1,,,,,
LostTime,1,5,5,4,5,5,4,4,5,4,4,5,4,,
Lost Time Adjust,1,0,0,0,0,0,0,0,-1,0,0,-1,0,,
IdealFlow,1,1900,1900,1900,1900,1900,1900,1900,2000,1900,1900,1900,1900,,
SatFlow,1,1,1,0,0,1,0,1,1,1,*1500,1,0,,
Allow RTOR,1,1,1,1,1,1,0,1,1,1,1,1,1,,
Volume,1,40,200,50,20,180,30,90,600,70,60,500,0,,
Peds,1,0,0,0,0,0,25,0,0,0,0,0,0,,
PHF,1,0.92,0.92,0.92,0.92,0.92,0.92,0.92,0.92,0.92,0.92,0.92,0.92,,
Growth,1,100,100,100,100,100,100,100,110,100,100,100,100,,
HeavyVehicles,1,2,2,2,2,2,2,2,10,2,2,2,2,,
BusStops,1,0,0,0,0,0,0,0,0,0,0,20,0,,
Parking,1,,,,,,,,,,,10,,,
DetectSize1,1,20,6,,,6,,20,6,20,20,6,,,
CBD,1,,0,,,,,,,,,,,,
Lane Group Flow,1,43,271,0,0,251,0,98,717,76,65,543,0,,
Up Node,5,7,,7,,,,,1,1,6,6,,,
Dest Node,5,1,,6,,,,,6,7,7,1,,,
Lanes,5,1,,0,,,,,2,0,0,2,,,
Shared,5,2,,,,,,,2,,0,1,,,
SignControl,5,1,,,,,,,0,,,0,,,
Volume,5,30,,20,,,,,700,30,10,530,,,
Lane Group Flow,5,50,,0,,,,,730,0,0,540,,,

[Timeplans]
Timing Plan Settings
RECORDNAME,INTID,DATA
Control Type,1,3
Cycle Length,1,100.0
Lock Timings,1,0
Referenced To,1,3
Reference Phase,1,206
Offset,1,20.0
Master,1,1
Node 0,1,1
Node 1,1,0

[Phases]
Phasing Data
RECORDNAME,INTID,D1,D2,D3,D4,D5,D6,D7,D8,D9
BRP,1,111,112,211,212,121,122,221,222,311
MinGreen,1,5,10,,5,5,10,,5,5
MaxGreen,1,11,34,,25,16,29,,25,12
Yellow,1,3,4,,4,3,4,,4,2
AllRed,1,1,2,,1,1,2,,1,1
Recall,1,0,3,,0,0,4,,0,0
Walk,1,,7,,,,,,,5
DontWalk,1,,12,,,,,,,7
InhibitMax,1,1,1,,1,1,1,,1,1
Start,1,5,20,,60,5,25,,60,90
End,1,20,60,,90,25,60,,90,5
Yield,1,16,54,,85,21,54,,85,2
ActGreen,1,8,50,,20,9,49,,20,3
""".format(
    ends="\n".join(
        f"{record},{node},{','.join(cells)}"
        for node, starts, lanes, lengths in (
            (2, ",1,,", ",1,,", ",1000,,"),
            (3, "1,,,", "1,,,", "1000,,,"),
            (4, ",,,1", ",,,2", ",,,1000"),
            (5, "7,,1,6", "1,,2,2", "500,,1000,1000"),
            (6, ",,5,", ",,2,", ",,1000,"),
            (7, ",5,,", ",1,,", ",500,,"),
        )
        for record, cells in (
            ("Up ID", starts.split(",")),
            ("Lanes", lanes.split(",")),
            ("Distance", lengths.split(",")),
            ("Speed", [start and "40" for start in starts.split(",")]),
            ("Grade", [start and "0" for start in starts.split(",")]),
        )
    )
)


def town(folder, *edits, name="town.csv"):
    """Save that file, with each pair of an old and a new text replaced."""
    text = TOWN
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def cells(path):
    """A file's filled cells, by section, INTID, record and column."""
    found, section, header = {}, None, None
    for row in csv.reader(io.StringIO(path.read_text("utf-8"))):
        if row and row[0].startswith("["):
            section, header = row[0].strip("[]"), None
        elif row and row[0] in ("RECORDNAME", "INTID"):
            header = row
        elif header:
            own = {name: cell.strip() for name, cell in zip(header, row, strict=False) if cell}
            key = section, own.pop("INTID", ""), own.pop("RECORDNAME", "")
            found |= {(*key, column): cell for column, cell in own.items()}
    return found


def by_code(study, node):
    """The movements of a node that the file has columns for."""
    own = study.movements[study.movements["node_id"] == node]
    return own[own["mvmt_code"] != ""].set_index("mvmt_code")
