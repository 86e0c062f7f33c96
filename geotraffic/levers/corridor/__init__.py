"""Ramp meters and reserved lanes."""
