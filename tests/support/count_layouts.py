"""One survey, laid out in the ways that count firms and cities lay theirs out."""

import datetime as dt

from support.count_sheets import (
    BOUNDS,
    FROM,
    LAT,
    LON,
    MOVES,
    STARTS,
    STREET,
    TURNS,
    WORD,
    clock,
    motors,
)

PLACE = "Van Ness Ave & North St"
CLASSES = ("cars", "trucks", "bikes")
ARM = dict(zip(BOUNDS, "ABCD", strict=True))
PEOPLE = dict(zip(BOUNDS, (3, 5, 7, 11), strict=True))
"""On the crossing of each approach's leg, in every interval."""


def exit_of(bound, turn):
    return BOUNDS[(BOUNDS.index(bound) + 1 + "LTR".index(turn)) % 4]


def spread(labels, width, before=1):
    return [""] * before + [cell for label in labels for cell in (label, *[""] * (width - 1))]


def synchro(c):
    return [
        ["Turning Movement Count"],
        ["15 Minute Counts"],
        ["DATE", "TIME", "INTID", *(b + t for b, t in MOVES)],
        *(
            ["5/13/2025", clock(s, "{h}{m:02}"), 1, *(motors(c, *m, s) for m in MOVES), ""]
            for s in STARTS
        ),
    ]


def _miovision_table(c, kind):
    def cells(b, s):
        turns = [0 if kind == "people" else c[kind, b, t, s] for t in "RTL"]
        return [*turns, 0, *((PEOPLE[b] - 1, 1) if kind == "people" else (0, 0))]

    return [
        ["Leg", *spread([STREET[b] for b in BOUNDS], 6, 0)],
        ["Direction", *spread([WORD[b] for b in BOUNDS], 6, 0)],
        ["Start Time", *["Right", "Thru", "Left", "U-Turn", "Peds CW", "Peds CCW"] * 4],
        *(
            [dt.datetime(2025, 5, 13, *divmod(s, 60)), *(n for b in BOUNDS for n in cells(b, s))]
            for s in STARTS
        ),
    ]


_MIOVISION = {
    **{"Lights": "cars", "Articulated Trucks": "trucks"},
    **{"Bicycles on Road": "bikes", "Pedestrians": "people"},
}
_SUMMARY = [
    ["Study Name", "Spring counts"],
    ["Bin Size", "15 minutes"],
    ["Start Time", "2025-05-13 07:00:00"],
    ["Latitude and Longitude", f"{LAT + 1e-4},{LON}"],
]


def miovision_stacked(c):
    tables = [[[name], *_miovision_table(c, kind), []] for name, kind in _MIOVISION.items()]
    return _SUMMARY + [row for table in tables for row in table]


def miovision_workbook(c):
    totals = _miovision_table(c, "people")
    for row, s in zip(totals[3:], STARTS, strict=True):
        for n, b in enumerate(BOUNDS):
            row[1 + 6 * n : 4 + 6 * n] = [sum(c[k, b, t, s] for k in CLASSES) for t in "RTL"]
    totals += [["Grand Total", *[999] * 24], ["% Approach", *["33.3%"] * 24], ["Lights", *[9] * 24]]
    sheets = {name: _miovision_table(c, kind) for name, kind in _MIOVISION.items()}
    return {"Summary": _SUMMARY, "Total Volume Class Breakdown": totals, **sheets}


def petra(c):
    def table(kind, starts):
        def cells(b, s):
            own = [c[kind, b, t, s] for t in "RTL"]
            return [*own, PEOPLE[b] * (kind == "cars"), sum(own)]

        rows = [
            [*spread([STREET[b].upper() for b in BOUNDS], 5), ""],
            [*spread([f"From {FROM[b]}" for b in BOUNDS], 5), ""],
            ["Start Time", *["Right", "Thru", "Left", "Peds", "App. Total"] * 4, "Int. Total"],
            ["Factor", *["1.0"] * 21],
        ]
        for s in starts:
            rows.append(
                [clock(s, "{i:02}:{m:02} {p}"), *(n for b in BOUNDS for n in cells(b, s)), 1]
            )
            rows += [["Total", *[500] * 21], []] * (s % 60 == 45)
        return [*rows, ["Grand Total", *[900] * 21], ["Apprch %", *[12.5] * 21]]

    return [
        ["File Name: 0042"],
        ["Site Code: 00000000"],
        ["Start Date: 5/13/2025"],
        ["Groups Printed- Cars"],
        *table("cars", STARTS),
        ["Peak Hour Analysis From 07:00 AM to 08:45 AM - Peak 1 of 1"],
        *table("cars", STARTS[2:6]),
        ["Groups Printed- Trucks"],
        *table("trucks", STARTS),
    ]


def five_minutes(c):
    """All vehicles, and then the heavy ones among them."""
    order = ("NB", "SB", "EB", "WB")

    def table(count):
        def third(b, t, s):
            whole = count(b, t, s - s % 15)
            return whole // 3 + (s % 15 == 0) * (whole % 3)

        return [
            [*spread([f"{STREET[b]} ({WORD[b]})" for b in order], 4), "Total", "Hourly Totals"],
            ["5-Min Count Period Beginning At", *["Left", "Thru", "Right", "U"] * 4, "", ""],
            *(
                [clock(s, "{i}:{m:02} {p}")]
                + [n for b in order for n in (*(third(b, t, s) for t in TURNS), 0)]
                + [100, 1200]
                for s in range(420, 540, 5)
            ),
        ]

    return [
        ["LOCATION:", "Van Ness Ave -- North St", "", "QC JOB #:", 123456],
        ["CITY/STATE:", "Somewhere, IN", "", "DATE:", "Tue, May 13 2025"],
        ["All Vehicles"],
        *table(lambda *own: motors(c, *own)),
        ["Peak 15-Min Flowrates"],
        ["All Vehicles", *[400] * 17],
        ["Heavy Trucks"],
        *table(lambda *own: c["trucks", *own]),
    ]


def with_lanes_row(c):
    order = ("NB", "SB", "EB", "WB")
    return [
        ["Location:", PLACE, "", "", "Project ID:", "25-0001"],
        ["Control:", "Signalized", "", "", "Date:", "5/13/2025"],
        ["NS/EW Streets:", *spread([STREET[b] for b in order], 4, 0)],
        ["AM", *spread([WORD[b].upper() for b in order], 4, 0)],
        ["", *[1, 2, 0, 0] * 4],
        ["", *(b[0] + t for b in order for t in "LTRU"), "TOTAL"],
        *(
            [dt.time(*divmod(s, 60))]
            + [motors(c, b, t, s) if t != "U" else 0 for b in order for t in "LTRU"]
            + [7]
            for s in STARTS
        ),
        [],
        ["", *(b[0] + t for b in order for t in "LTRU"), "TOTAL"],
        ["TOTAL VOLUMES :", *[800] * 17],
        ["APPROACH %'s :", *["25.00%"] * 16],
        ["PEAK HR :", "07:30 AM - 08:30 AM"],
        ["PEAK HR FACTOR :", *[0.875] * 17],
    ]


def centred_labels(c):
    return [
        [f"Turning count at {PLACE}"],
        ["", *(cell for b in BOUNDS for cell in ("", WORD[b], ""))],
        ["Time", *"LSR" * 4],
        *([f"{clock(s)} - {clock(s + 15)}", *(motors(c, *m, s) for m in MOVES)] for s in STARTS),
    ]


def _class_in_label(c, vehicles, people):
    names = {"cars": "cars", "trucks": "truck"}
    return [
        ["_id", "count_id", "count_date", "location_name", "longitude", "latitude", "px"]
        + ["start_time", "end_time"]
        + [vehicles(b, name, t.lower()) for name in names.values() for b, t in MOVES]
        + [people(b, name) for name in ("peds", "other") for b in BOUNDS],
        *(
            [s, 907, "2025-05-13", "A name that is not on the map", LON, LAT, 2]
            + [f"2025-05-13T{clock(own)}:00" for own in (s, s + 15)]
            + [c[kind, *m, s] for kind in names for m in MOVES]
            + [*PEOPLE.values(), 1, 1, 1, 1]
            for s in STARTS
        ),
    ]


def toronto_by_leg(c):
    def leg(b):
        return FROM[b][0].lower()

    return _class_in_label(
        c, lambda b, k, t: f"{leg(b)}_appr_{k}_{t}", lambda b, k: f"{leg(b)}_appr_{k}"
    )


def toronto_by_bound(c):
    return _class_in_label(
        c, lambda b, k, t: f"{b.lower()}_{k}_{t}", lambda b, k: f"{FROM[b][0].lower()}x_{k}"
    )


def arm_to_arm(c):
    """A table for each arm, with the classes of each exit and their passenger car units."""
    rows = [["Site 7"], ["Date:", "Tuesday 13 May 2025"]]
    rows += [[f"Arm {ARM[b]}", f"{STREET[b]} ({FROM[b][0]})"] for b in BOUNDS]
    for b in BOUNDS:
        rows += [[], spread([f"Arm {ARM[b]} to Arm {ARM[exit_of(b, t)]}" for t in TURNS], 6)]
        rows.append(["Time", *["P/C", "CAR", "LGV", "OGV1", "TOTAL", "PCU"] * 3])
        for s in STARTS:
            rows.append([f"{clock(s, '{h:02}{m:02}')}-{clock(s + 15, '{h:02}{m:02}')}"])
            for cars, trucks, bikes in ([c[k, b, t, s] for k in CLASSES] for t in TURNS):
                total = cars + trucks + bikes
                rows[-1] += [
                    bikes,
                    cars - cars // 5,
                    cars // 5,
                    trucks,
                    total,
                    total + 1.3 * trucks,
                ]
            rows += [["Hourly Total", *[300] * 18]] * (s % 60 == 45)
    return rows


def arms_by_row(c):
    title = [["Junction", PLACE]] + [[f"Arm {ARM[b]} - {FROM[b]}"] for b in BOUNDS]
    return [
        *title,
        ["Period ending", "From", "To", "Lights", "HGV"],
        *(
            [clock(s + 15), ARM[b], ARM[exit_of(b, t)], c["cars", b, t, s], c["trucks", b, t, s]]
            for s in STARTS
            for b, t in MOVES
        ),
    ]


def matrices(c):
    def cell(b, other, s):
        return next((motors(c, b, t, s) for t in TURNS if exit_of(b, t) == other), "-")

    return [
        ["node_id", "Time", "From", *(FROM[b] for b in BOUNDS), "Total"],
        *(
            [1, clock(s) * (b == "SB"), FROM[b], *(cell(b, other, s) for other in BOUNDS), 9]
            for s in STARTS
            for b in BOUNDS
        ),
    ]


def long_by_class(c):
    """With no row for a count of 0."""
    names = {"cars": "PickupTruck", "trucks": "SingleUnitTruck", "bikes": "Bicycle"}
    return [
        ["Intersection", "Timestamp", "Approach", "Turn", "Vehicle Type", "Volume"],
        *(
            [PLACE, f"2025-05-13T{clock(s)}:00-04:00", FROM[b], TURNS[t], names[kind], count]
            for (kind, b, t, s), count in c.items()
            if count
        ),
    ]


def long_by_travel(c):
    """Here "N" is the way that the traffic goes."""
    return [
        ["N/S Street", "E/W Street", "Yr", "M", "D", "HH", "MM", "Direction", "L", "T", "R"],
        *(
            ["Van Ness", "North St", 2025, 5, 13, *divmod(s, 60), b[0]]
            + [motors(c, b, t, s) for t in TURNS]
            for s in reversed(STARTS)
            for b in BOUNDS
        ),
    ]


def times_across(c):
    return [
        ["INTID", "Movement", *(clock(s, "{i}:{m:02} {p}") for s in STARTS), "Total"],
        *([1, b + t, *(motors(c, b, t, s) for s in STARTS), 999] for b, t in MOVES),
    ]


def class_above_turn(c):
    return [
        ["Latitude", LAT, "Longitude", LON],
        spread([f"{FROM[b]} Approach" for b in BOUNDS], 6),
        spread(["Cars", "Heavys"] * 4, 3),
        ["Interval", *list(TURNS.values()) * 8],
        *(
            [s / 1440, *(c[k, b, t, s] or "" for b in BOUNDS for k in CLASSES[:2] for t in TURNS)]
            for s in STARTS
        ),
    ]


def through_by_bound(c):
    return [
        ["Latitude", LAT, "Longitude", LON],
        spread([f"{FROM[b]} Approach" for b in BOUNDS], 3),
        ["Period Start", *(label for b in BOUNDS for label in ("R", b, "L"))],
        *(
            [clock(s, "{i}:{m:02} {p}"), *(motors(c, b, t, s) for b in BOUNDS for t in "RTL")]
            for s in STARTS
        ),
    ]


WITH_CLASSES = [
    *(miovision_stacked, miovision_workbook, petra, five_minutes, toronto_by_leg, toronto_by_bound),
    *(arm_to_arm, arms_by_row, long_by_class, class_above_turn),
]
WITH_PEOPLE = [miovision_stacked, miovision_workbook, petra, toronto_by_leg, toronto_by_bound]
LAYOUTS = [
    *WITH_CLASSES,
    *(synchro, with_lanes_row, centred_labels, matrices, long_by_travel, times_across),
    through_by_bound,
]
