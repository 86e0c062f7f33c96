"""A small agency network: nine junctions 500 m apart in UTM, with three centroids."""

import io
import sqlite3
from contextlib import closing

import geopandas as gpd
import pandas as pd
import shapely
import shapely.affinity

CRS = "EPSG:32612"
POINTS = {
    101 + 3 * y + x: (420_000 + 500 * x, 4_490_000 + 500 * y) for y in range(3) for x in range(3)
}
POINTS |= {1: (419_800, 4_489_800), 2: (421_200, 4_491_200), 3: (421_200, 4_489_800)}
STREETS = [(n, n + 1) for n in range(101, 110) if n % 3 != 1] + [
    (n, n + 3) for n in range(101, 107)
]
CONNECTORS = [(1, 101), (2, 109), (3, 103)]


def records(pairs=STREETS + CONNECTORS, **columns):
    """One two-way record for each pair. A column may be a list, or one value for all."""
    lines = [shapely.LineString([POINTS[a], POINTS[b]]) for a, b in pairs]
    ends = {"A": [a for a, _ in pairs], "B": [b for _, b in pairs]}
    return gpd.GeoDataFrame(ends | columns, geometry=lines, crs=CRS)


def lines(*shapes, **columns):
    """Lines in metres from one corner, with no node ids."""
    moved = [shapely.affinity.translate(shapely.from_wkt(s), 420_000, 4_490_000) for s in shapes]
    return gpd.GeoDataFrame(columns, geometry=moved, crs=CRS)


def pairs_of(study):
    return set(zip(study.links["from_node_id"], study.links["to_node_id"], strict=True))


def said(study, topic=""):
    """The text of the notes whose topics start in one way."""
    return " ".join(study.notes["note"][study.notes["topic"].str.startswith(topic)])


def written(folder, files):
    """A folder of text files. One whose text is None is left out."""
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        if text is not None:
            (folder / name).write_text(text, encoding="utf-8")
    return folder


# Zones 1 and 2 at the ends of a line of three links, the middle one 2 km long.
CHAIN = {
    "config.csv": "long_length,speed,crs\nkm,kph,32612\n",
    "node.csv": "node_id,x_coord,y_coord,zone_id\n1,420000,4490000,1\n11,420500,4490000,\n"
    "12,422500,4490000,\n2,423000,4490000,2\n",
    "link.csv": "link_id,from_node_id,to_node_id,lanes,free_speed,capacity\n"
    "1,1,11,1,60,900\n2,11,12,2,60,900\n3,12,2,1,60,900\n",
    "demand.csv": "o_zone_id,d_zone_id,volume\n1,2,600\n",
}


def with_columns(text, **columns):
    """A CSV with more columns. Each is a list, or one value for all."""
    return pd.read_csv(io.StringIO(text), dtype=str).assign(**columns).to_csv(index=False)


MATSIM = """<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE network SYSTEM "http://www.matsim.org/files/dtd/network_v2.dtd">
<network>
<attributes><attribute name="coordinateReferenceSystem">EPSG:32612</attribute></attributes>
<nodes><node id="a" x="420000" y="4490000"/><node id="b" x="420500" y="4490000"/>
<node id="c" x="421000" y="4490000"/><node id="d" x="420500" y="4490500"/></nodes>
<links capperiod="12:00:00">
<link id="ab" from="a" to="b" length="520" freespeed="10" capacity="36000" permlanes="2.5"
 oneway="1" modes="car,ride"><attributes>
<attribute name="type">highway.primary</attribute><attribute name="surface">sett</attribute>
<attribute name="disallowedNextLinks">{"car":[["bd"],["bc","cb"]]}</attribute></attributes></link>
<link id="bc" from="b" to="c" length="500" freespeed="20" capacity="12000" permlanes="1"/>
<link id="bd" from="b" to="d" length="500" freespeed="20" capacity="12000" permlanes="1"/>
<link id="cd" from="c" to="d" length="707" freespeed="5" capacity="600" permlanes="1" modes="bike"/>
<link id="pt" from="a" to="d" length="707" freespeed="Infinity" capacity="9" permlanes="1"
 modes="artificial,bus,pt"/>
<link id="stop" from="c" to="c" length="1" freespeed="5" capacity="600" permlanes="1" modes="bus"/>
</links></network>
"""


def aequilibrae_project(folder, **columns):
    """Centroids 1, 2 and 3 round the streets, with a footpath and a banned turn."""
    pairs = [*STREETS, *CONNECTORS, (101, 105)]
    links = records(pairs).rename(columns={"A": "a_node", "B": "b_node"})
    links = links.assign(
        link_id=range(1, 17),
        direction=[1, *[0] * 15],
        distance=links.length,
        modes=["cT"] * 14 + ["c", "w"],
        link_type=["default"] * 12 + ["centroid_connector"] * 3 + ["default"],
        capacity_ab=3000,
        capacity_ba=1000,
        travel_time_ab=1.0,
        travel_time_ba=2.0,
        b=0.5,
        power=2,
    ).assign(**columns)
    nodes = gpd.GeoDataFrame(
        {"node_id": list(POINTS), "is_centroid": [int(node < 100) for node in POINTS]},
        geometry=shapely.points(list(POINTS.values())),
        crs=CRS,
    )
    path = folder / "project_database.sqlite"
    links.to_crs(4326).to_file(path, layer="links", driver="SQLite")
    nodes.to_crs(4326).to_file(path, layer="nodes", driver="SQLite")
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(
            """ALTER TABLE links ADD COLUMN name NUMERIC; UPDATE links SET name = 'High Street';
            CREATE TABLE link_types (link_type); CREATE TABLE modes (mode_name, mode_id, pce);
            INSERT INTO modes VALUES ('car', 'c', 1), ('walk', 'w', 1), ('trucks', 'T', 2.5);
            CREATE TABLE turn_restrictions (from_node, via_node, to_node, penalty, modes);
            INSERT INTO turn_restrictions VALUES (101, 102, 105, NULL, 'c'),
                (104, 105, 108, 0.5, 'cT'), (104, 105, 106, NULL, 'w');"""
        )
    return path
