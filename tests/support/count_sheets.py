"""Junctions to count at, a made-up survey of one, and what a plain sum makes of it."""

import csv
import math

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import shapely

import geotraffic as gt

LON, LAT = -86.9, 39.7
BOUNDS = ("SB", "WB", "NB", "EB")
FROM = {"SB": "North", "WB": "East", "NB": "South", "EB": "West"}
WORD = {"SB": "Southbound", "WB": "Westbound", "NB": "Northbound", "EB": "Eastbound"}
STREET = {
    "SB": "Van Ness Avenue",
    "WB": "North Street",
    "NB": "Van Ness Avenue",
    "EB": "North Street",
}
TURNS = {"L": "Left", "T": "Thru", "R": "Right"}
MOVES = [(bound, turn) for bound in BOUNDS for turn in TURNS]
STARTS = list(range(420, 540, 15))
"""Minutes from midnight."""


def degrees(east, north, lon=LON, lat=LAT):
    return lon + east / 111_195 / math.cos(math.radians(lat)), lat + north / 111_195


def network(points, roads, controls=None, lon=LON, lat=LAT):
    """From nodes in metres, and roads as (start, end, name, whether two-way).

    A link's id is 1000 times its start's plus its end's.
    """
    nodes = gpd.GeoDataFrame(
        {"node_id": list(points), "ctrl_type": [(controls or {}).get(n, "none") for n in points]},
        geometry=[shapely.Point(degrees(*own, lon, lat)) for own in points.values()],
        crs=4326,
    )
    ways = [(a, b, name) for a, b, name, _ in roads]
    ways += [(b, a, name) for a, b, name, two_way in roads if two_way]
    links = pd.DataFrame(ways, columns=["from_node_id", "to_node_id", "name"])
    ids = 1000 * links["from_node_id"] + links["to_node_id"]
    return gt.Study(nodes=nodes, links=links.assign(link_id=ids, lanes=2, facility_type="arterial"))


def crossroads(junctions=2, turned=0.0, streets=None, **where):
    """Signals 1, 2, … 2 km apart. The arms of n end at 10n+100 to 10n+103, clockwise from north."""
    points, roads = {}, []
    for n in range(1, junctions + 1):
        east = 2000.0 * (n - 1)
        points[n] = east, 0.0
        for arm, bound in enumerate(BOUNDS):
            angle = math.radians(90 * arm + turned)
            points[100 + 10 * n + arm] = east + 300 * math.sin(angle), 300 * math.cos(angle)
            name = (streets or STREET)[bound] if n == 1 or arm % 2 else f"Avenue {n}"
            roads.append((100 + 10 * n + arm, n, name, True))
    return network(points, roads, dict.fromkeys(range(1, junctions + 1), "signal"), **where)


def links_of(bound, turn, node=1):
    """The links into and out of a crossroads that a turn takes."""
    arm = BOUNDS.index(bound)
    leaving = (arm + {"U": 0, "L": 1, "T": 2, "R": 3}[turn]) % 4
    return 1000 * (100 + 10 * node + arm) + node, 1000 * node + 100 + 10 * node + leaving


def survey(seed=0):
    """By class, bound, turn and start: a count. The busiest hour begins at 07:30."""
    rng = np.random.default_rng(seed)
    rise = dict(zip(STARTS, (0.5, 0.6, 1.0, 1.4, 1.1, 1.0, 0.6, 0.5), strict=True))
    return {
        (kind, bound, turn, start): int(rng.poisson(mean * rise[start] * (4 if turn == "T" else 1)))
        for kind, mean in (("cars", 20), ("trucks", 2), ("bikes", 1))
        for bound, turn in MOVES
        for start in STARTS
    }


def motors(counts, bound, turn, start):
    return counts["cars", bound, turn, start] + counts["trucks", bound, turn, start]


def hour_of(counts, start=450, node=1):
    """By pair of links: the motor vehicles of an hour."""
    quarters = range(start, start + 60, 15)
    return {
        links_of(*move, node): sum(motors(counts, *move, own) for own in quarters) for move in MOVES
    }


def clock(minutes, form="{h:02}:{m:02}"):
    hour, minute = divmod(minutes, 60)
    half = "AM" if hour % 24 < 12 else "PM"
    return form.format(h=hour, m=minute, i=(hour - 1) % 12 + 1, p=half)


def saved(path, rows):
    """A CSV file of some rows, or a workbook of those of each sheet."""
    path.parent.mkdir(exist_ok=True, parents=True)
    if path.suffix == ".csv":
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
        return path
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, own in (rows if isinstance(rows, dict) else {"Sheet1": rows}).items():
        sheet = book.create_sheet(title)
        for row in own:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(path)
    return path


def by_turn(study, column="count"):
    """By pair of links: a column of the counts, or of their movements."""
    table = study.counts.merge(study.movements, on="mvmt_id").set_index(
        ["ib_link_id", "ob_link_id"]
    )
    assert table.index.is_unique
    return table[column].to_dict()


def notes(study):
    return dict(zip(study.notes["topic"], study.notes["note"], strict=True))
