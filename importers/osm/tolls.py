"""The import pass that marks tolled roads, and asks what they cost."""

from geotraffic.importers.osm.streets import Streets
from geotraffic.model.study import Note

_MOST_QUOTED = 3


def mark_tolls(streets: Streets) -> Note:
    """Mark the road into each toll booth or gantry, and return a note that asks for prices.

    A booth on a road that is tagged as tolled marks nothing more.
    """
    extract = streets.extract
    booths = {
        node: tags
        for node, tags in extract.node_tags.items()
        if tags.get("barrier") == "toll_booth" or tags.get("highway") == "toll_gantry"
        if tags.get("toll") != "no" and not any(r.carriageway.tolled for r in streets.arms(node))
    }
    for road in streets.roads if booths else ():
        if not booths.keys().isdisjoint(road.nodes[1:]):
            road.carriageway = road.carriageway._replace(tolled=1)
    tolled = [road for road in streets.roads if road.carriageway.tolled and not road.copy_of]
    drawn = {node for road in tolled for node in road.nodes}
    marked = [way.tags for way in extract.ways if "charge" in way.tags and way.nodes[0] in drawn]
    marked += [tags for node, tags in booths.items() if node in drawn and "charge" in tags]
    charges = sorted({tags["charge"][:40] for tags in marked})[:_MOST_QUOTED]
    said = f" OSM gives {', '.join(charges)}." if charges else ""
    text = (
        "Links have a toll (`tolled` is 1), but count as free. "
        f"What is its price? Put it in `toll` of `links`.{said}"
    )
    return Note("check_tolls", len(tolled), text)
