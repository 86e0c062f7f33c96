"""What the public functions and classes are made of. Import them from `geotraffic` itself."""
