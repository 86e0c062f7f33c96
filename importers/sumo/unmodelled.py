"""Finding what a scenario says that the import does not follow, so that it can be noted."""

from collections.abc import Iterable, Iterator

from geotraffic.model.sumo.configuration import Configuration, is_about_reports
from geotraffic.model.sumo.documents import DETECTORS, Element

_OPTIONS = frozenset(
    "net-file route-files additional-files begin end step-length scale default.speeddev seed "
    "random default.departlane default.departspeed route-steps threads ignore-route-errors "
    "routing-algorithm".split()
)
_ELEMENTS = DETECTORS | frozenset(
    "additional add routes vType vTypeDistribution route routeDistribution vehicle trip flow "
    "interval tlLogic taz busStop trainStop containerStop chargingStation parkingArea poly poi "
    "location timedEvent param".split()
)
_MOVING = (
    "id type route color line depart departLane departSpeed departPos arrivalPos arrivalLane from "
    "to via fromTaz toTaz fromJunction toJunction begin end number period probability vehsPerHour "
    "perHour arrival personNumber containerNumber departPosLat arrivalPosLat"
)
_KNOWN = {  # by tag: the attributes that are followed, or that change no vehicle's time
    "vType": "id vClass length minGap accel decel sigma tau maxSpeed speedFactor speedDev "
    "carFollowModel probability color guiShape width height imgFile osgFile emissionClass mass "
    "personCapacity containerCapacity emergencyDecel latAlignment",
    "vehicle": _MOVING,
    "trip": _MOVING,
    "flow": _MOVING,
    "stop": "lane edge busStop trainStop containerStop chargingStation parkingArea startPos endPos "
    "friendlyPos duration until triggered parking actType tripId line index",
    "phase": "duration state minDur maxDur name next vehext yellow red earlyTarget finalTarget",
}
_IN_NETWORK = {  # by tag: the attributes that are not
    "lane": ("changeLeft", "changeRight"),
    "connection": ("keepClear",),
}


def unmodelled(config: Configuration, network: Element, loaded: Iterable[Element]) -> Iterator[str]:
    """The name of each such option, element and attribute, as often as it occurs."""
    for name in config.options:
        is_set = config.text(name).lower() != "false"
        if is_set and name not in _OPTIONS and not is_about_reports(name):
            yield f"--{name}"
    known = {tag: set(names.split()) for tag, names in _KNOWN.items()}
    for element in loaded:
        if element.tag not in _ELEMENTS:
            yield f"<{element.tag}>"
        else:
            yield from _within(element, known)
    for element in network.children:
        yield from _within(element, known)


def _within(element: Element, known: dict[str, set[str]]) -> Iterator[str]:
    tag, given = element.tag, element.attributes
    if tag in known:
        yield from (f"{tag} {name}" for name in given if name not in known[tag])
    yield from (f"{tag} {name}" for name in _IN_NETWORK.get(tag, ()) if name in given)
    if tag in ("stopOffset", "neigh", "personFlow"):
        yield f"<{tag}>"
    if tag == "param" and element.get("key").startswith(("has.rerouting", "device.rerouting")):
        yield f"param {element.get('key')}"
    for child in element.children:
        yield from _within(child, known)
