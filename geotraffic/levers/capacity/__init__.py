"""Continuous capacity on chosen links. Private."""
