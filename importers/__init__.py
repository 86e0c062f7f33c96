"""Readers of files. Private."""
