"""The layers that hold bus and tram lines."""

from geotraffic.model.columns import Column, Layer

GAP = "|"
"""In a line's `route`: it leaves the modelled streets here, and joins them again."""
OUTSIDE = "It runs outside the area"
"""The `problem` of a line that has no stop in the area, and no route through it."""

_LINES = Layer(
    ("line_id",),
    "MultiLineString",
    (
        Column("line_id", "id", "Key: one direction and variant of a line", required=True),
        Column("name", "text", "Its number or name", default=""),
        Column("headsign", "text", "Where it goes", default=""),
        Column("route_id", "text", "The feed's route_id", default=""),
        Column("mode", "text", "Its vehicles", default="bus", choices=("bus", "tram")),
        Column("trips", "real", "Departures in the modelled hour", "veh/h", required=True),
        Column("riders", "real", "People on board each vehicle; the setting if empty"),
        Column(
            "route",
            "text",
            f"Its links, parted by spaces, with `{GAP}` where it leaves them; empty if not placed",
            default="",
        ),
        Column("problem", "text", "Why it, or a part of it, could not be placed", default=""),
    ),
    (
        Column("length", "real", "The length of its route on the modelled streets", "m"),
        Column("travel_time", "real", "Along that route, with junctions and stops", "s"),
        Column("speed", "real", "Its mean speed, with junctions and stops", "km/h"),
    ),
)

_STOPS = Layer(
    (),
    "Point",
    (
        Column("line_id", "id", "The line that calls", required=True, refers_to="transit_lines"),
        Column("stop_id", "text", "The feed's stop_id", default=""),
        Column("name", "text", "The stop's name", default=""),
        Column("link_id", "id", "The link of the route on which it stops; empty if none"),
        Column("position", "real", "Distance from the start of that link", "m"),
        Column("distance", "real", "From the stop to the line's route", "m"),
        Column("dwell", "real", "The time that it stands there; the setting if empty", "s"),
    ),
)

TRANSIT_LAYERS = {"transit_lines": _LINES, "transit_stops": _STOPS}
