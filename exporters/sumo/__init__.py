"""A scenario for the SUMO simulator. Private."""
