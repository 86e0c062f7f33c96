"""The colours that the map, the report and the GIS styles share."""

GRADE_COLOURS = ("#2b6cb0", "#6fb1d9", "#e5c438", "#f08c28", "#d43d2a", "#6e0b2b")
"""From good to bad. Blue against yellow, then ever darker, so that it needs no red–green sense."""

VOLUME_COLOURS = ("#8fd0a4", "#46b3a5", "#27899f", "#325d96", "#3d3178", "#26093f")

CHANGE_COLOURS = ("#2b6cb0", "#8bbfe0", "#b9bec6", "#f5b071", "#c8461b")
"""From much less to much more."""
LANE_COLOURS = ("#a1208c", "#1b1f24")
"""A lane for buses, and one for carpools too."""
INK, QUIET = "#1b1f24", "#cfd3d8"
"""Text and marks; a link with no traffic."""
