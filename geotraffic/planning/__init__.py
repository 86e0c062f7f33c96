"""Whole analyses: the baseline, the synthetic peak hour and the search over levers. Private."""
