"""Import and assign on real cities, and Porto's import against OSMnx."""

import tempfile
from pathlib import Path

import osmium
from measuring import apart, data_folder, header, peak_megabytes, row, timed, warm_up

import geotraffic as gt
from geotraffic.importers.osm.access import STREETS
from geotraffic.importers.sources import read_source

CITIES = ("harrisburg", "newport", "portland", "porto-alegre", "porto")


def whole_run(source: Path) -> tuple[object, ...]:
    """What `geotraffic assign` does, step by step."""
    warm_up()
    reading, study = timed(lambda: gt.read(source))
    solving, result = timed(lambda: gt.assign(study))
    with tempfile.TemporaryDirectory() as folder:
        writing, _ = timed(lambda: gt.write(result, folder))
        size = (Path(folder) / "map.html").stat().st_size
    return (
        f"{len(study.links):,}",
        len(result.study.signals),
        *(f"{seconds:.1f}" for seconds in (reading, solving, writing)),
        f"{result.summary['relative_gap']:.1e}",
        f"{peak_megabytes():,.0f}",
        f"{size / 1e6:.1f}",
    )


def our_import(source: Path, with_demand: bool) -> float:
    """Seconds to build the study, or its network alone."""
    warm_up()
    return timed(lambda: gt.read(source) if with_demand else read_source(source, None, None, {}))[0]


def osmnx_import(source: Path) -> float:
    """Seconds for OSMnx to build a graph from an XML file of just the same streets."""
    import osmnx

    with tempfile.TemporaryDirectory() as folder:
        streets = Path(folder) / "streets.osm"
        with osmium.BackReferenceWriter(streets, source, remove_tags=False) as writer:
            for way in osmium.FileProcessor(source, osmium.osm.WAY):
                if way.tags.get("highway") in STREETS:
                    writer.add(way)
        return timed(lambda: osmnx.graph_from_xml(streets, retain_all=True))[0]


def main() -> None:
    """Print the tables."""
    folder = data_folder() / "osm"
    apart(warm_up)
    header(
        "City", "Links", "Signals", "Read, s", "Assign, s", "Write, s", "Gap", "Peak, MB", "Map, MB"
    )
    for city in CITIES:
        row(city, *apart(whole_run, folder / f"{city}.osm.pbf"))

    porto = folder / "porto.osm.pbf"
    theirs = apart(osmnx_import, porto)
    header("Importing Porto", "Seconds", "Share of OSMnx's time")
    row("OSMnx, graph", f"{theirs:.1f}", 1)
    for label, with_demand in (("network", False), ("network and synthetic demand", True)):
        ours = apart(our_import, porto, with_demand)
        row(f"geotraffic, {label}", f"{ours:.1f}", f"{ours / theirs:.2f}")


if __name__ == "__main__":
    main()
