"""A study or a result as one GeoPackage."""
