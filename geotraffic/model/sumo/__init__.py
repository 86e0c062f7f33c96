"""What the import from SUMO and the export to it share."""
