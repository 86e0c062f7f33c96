"""The names of UTDF's sections, rows and columns, in the order in which Synchro writes them."""

from geotraffic.model.utdf.approaches import TYPES
from geotraffic.model.utdf.records import DIRECTIONS

KEYS = ["RECORDNAME", "INTID"]
COLUMNS = {
    "Network": ["RECORDNAME", "DATA"],
    "Nodes": (
        "INTID,TYPE,X,Y,Z,DESCRIPTION,CBD,Inside Radius,Outside Radius,Roundabout Lanes,"
        "Circle Speed"
    ).split(","),
    "Links": [*KEYS, *DIRECTIONS],
    "Lanes": [*KEYS, *(way + turn for way in DIRECTIONS for turn in TYPES), "PED", "HOLD"],
    "Timeplans": [*KEYS, "DATA"],
    "Phases": [*KEYS, *(f"D{n}" for n in range(1, 100))],
}

# A ? marks the rows that a block may lack, and # stands for 1 to 4.
_ROWS = {
    "Network": "?UTDFVERSION,?Metric,?DefFlow",
    "Links": (
        "Up ID,Lanes,Name,Distance,Speed,Time,Grade,?Median,?Offset,?TWLTL,?Crosswalk Width,"
        "?Mandatory Distance,?Mandatory Distance2,?Positioning Distance,?Positioning Distance2,"
        "?Curve Pt X,?Curve Pt Y,?Curve Pt Z,?Link Is Hidden,?Street Name Is Hidden"
    ),
    "Lanes": (
        "Up Node,Dest Node,Lanes,Shared,Width,Storage,Taper,StLanes,Grade,Speed,?SignControl,"
        "?Phase#,?PermPhase#,?LostTime,?Lost Time Adjust,IdealFlow,SatFlow,SatFlowPerm,Allow RTOR,"
        "SatFlowRTOR,Volume,Peds,Bicycles,PHF,Growth,HeavyVehicles,BusStops,?Parking,Midblock,"
        "Distance,TravelTime,Right Channeled,?DetectPhase#,CBD,Lane Group Flow"
    ),
    "Timeplans": (
        "Control Type,Cycle Length,Lock Timings,Referenced To,Reference Phase,Offset,Master,Yield,"
        "Node 0,?Node #"
    ),
    "Phases": (
        "BRP,MinGreen,MaxGreen,VehExt,TimeBeforeReduce,TimeToReduce,MinGap,Yellow,AllRed,Recall,"
        "Walk,DontWalk,PedCalls,MinSplit,DualEntry,InhibitMax,Start,End,Yield,Yield170,LocalStart,"
        "LocalYield,LocalYield170,ActGreen"
    ),
}


def rows(section: str, *, optional: bool = True) -> list[str]:
    """The rows of a section that are read or written, with or without the `optional` ones."""
    listed = [name for name in _ROWS.get(section, "").split(",") if optional or "?" not in name]
    numbered = (name.strip("?").replace("#", n) for name in listed for n in "1234")
    return list(dict.fromkeys(numbered))
