"""OpenStreetMap: from a file, a download or an OSMnx graph to a study. Private."""
