"""Mending a study after it has been edited in a GIS. Private."""
