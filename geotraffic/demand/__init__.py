"""Zones, connectors and trips for a network that came without any. Private."""
