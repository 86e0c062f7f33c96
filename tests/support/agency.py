"""A small agency network: nine junctions 500 m apart in UTM, with three centroids."""

import geopandas as gpd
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
