"""Tuning signals in the simulation: splits, offsets, cycles, stage order and actuation."""
