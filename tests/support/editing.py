"""A small town in a GeoPackage, and the edits that a GIS makes to its layers."""

import itertools
import shutil
import sqlite3
from contextlib import closing

import geopandas as gpd
import pandas as pd
import pyogrio
import shapely

import geotraffic as gt

ORIGIN = 500_000, 4_400_000
BAN = 45, 58  # a left turn at the signal


def place(node):
    """Nodes 1 to 9 lie 400 m apart, in rows from the south-west."""
    return 400 * ((node - 1) % 3), 400 * ((node - 1) // 3)


def shape(*points):
    """A point or a line, by nodes or by metres from node 1."""
    points = [place(own) if isinstance(own, int) else own for own in points]
    points = [(ORIGIN[0] + x, ORIGIN[1] + y) for x, y in points]
    return shapely.LineString(points) if len(points) > 1 else shapely.Point(points[0])


def town():
    """Link 45 runs from node 4 to the signal at node 5, with a toll, a time and a count."""
    pairs = [
        (a, b)
        for a, b in itertools.permutations(range(1, 10), 2)
        if shape(a).distance(shape(b)) == 400
    ]
    nodes = gpd.GeoDataFrame(
        {
            "node_id": range(1, 10),
            "ctrl_type": ["signal" if n == 5 else "none" for n in range(1, 10)],
            "zone_id": [n if n % 2 == 0 else None for n in range(1, 10)],
        },
        geometry=[shape(n) for n in range(1, 10)],
        crs=32616,
    )
    rows = [{"link_id": 10 * a + b, "from_node_id": a, "to_node_id": b} for a, b in pairs]
    links = gpd.GeoDataFrame(rows, geometry=[shape(*pair) for pair in pairs], crs=32616)
    links = links.assign(lanes=2, free_speed=50.0, capacity=900.0)
    links.loc[links["link_id"] == 45, ["toll", "free_time", "length"]] = 2.0, 40.0, 480.0
    study = gt.Study(
        nodes=nodes,
        links=links,
        demand=pd.DataFrame({"o_zone_id": [4, 2], "d_zone_id": [6, 8], "volume": [500, 300]}),
        counts=pd.DataFrame({"count_id": [1], "link_id": [45], "count": [450]}),
        settings={"through_centroids": True},
    )
    study = gt.assign(study).study
    turns = study.movements
    is_banned = (turns["ib_link_id"] == BAN[0]) & (turns["ob_link_id"] == BAN[1])
    return study.replace(
        movements=turns.assign(allowed_uses=turns["allowed_uses"].mask(is_banned, ""))
    )


class Gis:
    """A copy of a file, to edit. Without its `record` it is like one of the first release."""

    def __init__(self, original, folder, record=True):
        self.path = shutil.copy(original, folder / "edited.gpkg")
        if not record:
            self.sql("DROP TABLE geotraffic_as_written")

    def sql(self, script):
        with closing(sqlite3.connect(self.path)) as database:
            for name in ("ST_IsEmpty", "ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY"):
                database.create_function(name, 1, lambda _: None)
            database.executescript(script)

    def change(self, layer, edit):
        table = edit(pyogrio.read_dataframe(self.path, layer=layer))
        pyogrio.write_dataframe(table, self.path, layer=layer)

    def replace(self, layer, key, *rows):
        """Put changed copies in place of the row whose first column is `key`. None adds rows."""

        def edit(table):
            is_own = table.iloc[:, 0] == key
            old = table[is_own].to_dict("records") or [{}]
            new = pd.DataFrame([old[0] | row for row in rows])
            both = pd.concat([pd.DataFrame(table[~is_own]), new], ignore_index=True)
            return gpd.GeoDataFrame(both, crs=table.crs) if "geometry" in table else both

        self.change(layer, edit)

    def redraw(self, link, *lines):
        """One row for each line, all with the link's values."""
        self.replace("links", link, *({"geometry": shape(*line)} for line in lines))

    def read(self):
        return gt.read(self.path)


def link(study, link_id):
    return study.links.set_index("link_id").loc[link_id]


def ends(study, link_id):
    return tuple(link(study, link_id)[["from_node_id", "to_node_id"]])


def turns(study, is_open=True):
    """Each as its three nodes."""
    links, own = study.links.set_index("link_id"), study.movements
    own = own[(own["allowed_uses"] != "") == is_open]
    start, end = (
        own["ib_link_id"].map(links["from_node_id"]),
        own["ob_link_id"].map(links["to_node_id"]),
    )
    return set(zip(start, own["node_id"], end, strict=True))


def is_drawn_true(study):
    points = study.nodes.set_index("node_id").geometry
    return all(
        shapely.get_point(row.geometry, place).distance(points[node]) < 0.01
        for row in study.links.itertuples()
        for place, node in ((0, row.from_node_id), (-1, row.to_node_id))
    )


def greens(study):
    return study.stages["green"].tolist()
