"""The colours that the map, the report and the GIS styles share."""

GRADE_COLOURS = ("#2b6cb0", "#6fb1d9", "#e5c438", "#f08c28", "#d43d2a", "#6e0b2b")
"""Levels of service A to F: blue, yellow, then ever darker, so that no red–green sense is
needed.
"""

VOLUME_COLOURS = ("#8fd0a4", "#46b3a5", "#27899f", "#325d96", "#3d3178", "#26093f")

CHANGE_COLOURS = ("#2b6cb0", "#8bbfe0", "#b9bec6", "#f5b071", "#c8461b")
"""Five classes of change in volume, from much less to much more."""
LANE_COLOURS = ("#a1208c", "#1b1f24")
"""The colours of a bus lane, and of a lane for carpools too."""
INK, QUIET = "#1b1f24", "#cfd3d8"
"""Text and marks; a link with no traffic."""

LAND, STREET = "#f4f2ed", "#ffffff"
"""The ground of a map, and the roadway under the traffic."""
CONTEXT_COLOURS = {
    "block": ("#eae6de", "#eae6de"),
    "other": ("#ebe7ee", "#c9c2d2"),
    "park": ("#dbe8d0", "#c5d9b6"),
    "water": ("#cde0ea", "#cde0ea"),
    "stream": ("#cde0ea", "#c0d8e5"),
    "path": ("#fbfaf7", "#fdfcfa"),
    "building": ("#e3ded5", "#d6d0c5"),
    "railway": ("#e6e3e0", "#b4b1b3"),
    "tram": ("#e6e3e0", "#c6c1c2"),
}
"""By kind of context: the colour of its areas, and of its lines."""
CONTEXT_INKS = {"water": "#52798f", "stream": "#52798f", "park": "#5b7a4c", "other": "#726a7d"}
"""By kind of context whose names are written on a map: the colour of the text."""
TRANSIT_COLOURS = {"bus": "#a1208c", "tram": "#0b7a5c"}
DETOUR = "#0f8a4b"
