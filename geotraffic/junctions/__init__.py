"""Turning movements, lane groups, conflicts and signal stages. Private."""
