"""Small sheets, each with one trait of real ones. In all, 400 vehicles an hour go north."""

import pytest

import geotraffic as gt

from support.count_sheets import by_turn, links_of, notes

NBT = links_of("NB", "T")
TIMES = ("07:00", "07:15", "07:30", "07:45")

# A line with $ stands for one in each quarter of an hour, and # is its minute.
WITH_A_TENTH_HEAVY = {
    "in French": """Periode,Heure,Minute,Code_Banque,Description_Code_Banque,NBLT,NBT,Approche_Nord
        $:00,7,#,0,Autos,1,80,0
        $:00,7,#,1,Camions legers,0,10,0
        $:00,7,#,2,Camions Lourds,0,10,0
        $:00,7,#,3,Velos,0,3,0
        $:00,7,#,4,Pietons,0,0,5""",
    "a heavy flag": """Read Date,Direction,Movement,Heavy Vehicle,Volume,Bin Duration (Seconds)
        03/13/2024 $:00 AM,NORTHBOUND,THRU,false,90,900
        03/13/2024 $:00 AM,NORTHBOUND,THRU,true,10,900""",
    "heavies by approach": """Interval Start,Northbound,,15-min Total,Rolling One Hour
        ,LT,TH
        $,25,100,125,0
        Interval Start,Heavy Vehicle Totals,,Bicycles
        ,NB,SB,NB
        $,12.5,0,1""",
    "from above to": """,From: Arm A - Van Ness Ave (South)
        ,To: Arm B - North St (West),,,To: Arm C - Van Ness Ave (North)
        TIME,CAR,HGV,TOT,CAR,HGV,TOT
        $,1,0,1,90,10,100""",
    "a turn in each title": """Arm A,North
        Arm B,East
        Arm C,South
        Movement: C to A
        Time,Car,LGV,HGV,Total
        $,80,10,10,100
        Movement: C to B
        Time,Car,LGV,HGV,Total
        $,8,1,1,10""",
    "entrance and exit": """timestamp,class,entrance,exit,qty
        2024-03-13T$:00.000Z,Light,S,N,90
        2024-03-13T$:00.000Z,Bus,S,N,10""",
    "class on top": """,Cars,,Trucks
        Time,NBL,NBT,NBL,NBT
        $,1,90,0,10""",
    "heavies within all": """Time,NBL,NBT,NBL_HV,NBT_HV
        $,1,100,0,10""",
    "classes by number": """Time,Movement,FHWA Class,Count
        $,NBT,2,90
        $,NBT,9,10""",
}
WITH_NO_CLASSES = {
    "leg to leg": """Time,S to N,S to E,N-S,N>E
        $,100,1,1,1""",
    "streets in labels": """Time,Van Ness NB Left,Van Ness NB Thru,North St EB Left
        $,1,100,1""",
    "dates as headings": """Time,NBL,NBT
        2024-03-13
        $,1,90
        2024-03-14
        $,1,110""",
    "merged cells": """Node,Date,Time,NBL,NBT
        1,2024-03-13,06:45,0,0
        ,,$,1,100""",
    "turn above approach": """,Left,,Thru
        Time,NB,SB,NB,SB
        $,1,1,100,1""",
    "a table for each approach": """Northbound
        Time,R,T,L,U,Total
        $,1,100,1,0,102
        Southbound
        Time,R,T,L,U,Total
        $,1,1,1,0,3""",
    "lanes": """BinStartTime,Direction,MovementType,Lane,Volume
        3/13/2024 $,Northbound,Thru,1,60
        3/13/2024 $,Northbound,Thru,2,40""",
    "one hour": """Approach,Left,Through,Right,Total
        Northbound,1,400,1,402
        Southbound,1,1,1,3
        Total,2,401,2,405""",
}


def written(folder, text):
    lines = ["Location,Van Ness Ave & North St"]
    for line in map(str.strip, text.splitlines()):
        own = TIMES if "$" in line else [""]
        lines += [line.replace("$", time).replace("#", time[3:]) for time in own]
    (folder / "a.csv").write_text("\n".join(lines), encoding="utf-8")
    return folder / "a.csv"


@pytest.mark.parametrize("name", WITH_A_TENTH_HEAVY | WITH_NO_CLASSES)
def test_the_northbound_hour(read, tmp_path, name):
    study = read(written(tmp_path, (WITH_A_TENTH_HEAVY | WITH_NO_CLASSES)[name]))
    share = 0.1 if name in WITH_A_TENTH_HEAVY else float("nan")
    assert by_turn(study)[NBT] == 400
    assert by_turn(study, "heavy_share")[NBT] == pytest.approx(share, nan_ok=True)


def test_turns_on_red_add_to_the_right_turn(read, tmp_path):
    study = read(written(tmp_path, "Time,NB_Right,NB_RTOR\n$,10,2"))
    assert by_turn(study) == {links_of("NB", "R"): 48}


def test_a_misspelt_label_is_named_and_never_guessed(read, tmp_path):
    sheet = ",Southbound,,Norhtbound\nTime,Left,Thur,Left,Thru\n$,1,2,3,4"
    study = read(written(tmp_path, sheet))
    assert by_turn(study) == {links_of("SB", "L"): 4}
    assert "Thur" in notes(study)["unused_count_columns"]
    assert "Norhtbound" in notes(study)["unused_count_turns"]


def test_tables_side_by_side_with_other_times_are_refused(read, tmp_path):
    with pytest.raises(gt.InputError, match="side by side"):
        read(written(tmp_path, "Time,NBL,NBT,,Time,NBL,NBT\n$,1,2,,17:#,3,4"))
