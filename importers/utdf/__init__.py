"""Synchro’s UTDF, version 8."""
