"""The mile."""

KM_PER_MILE = 1.609344
MILE = 1609.344
"""In metres."""
