"""Whole analyses: completing and solving a study, calibration, and the search over levers.

Private.
"""
