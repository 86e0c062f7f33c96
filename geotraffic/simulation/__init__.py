"""A simulation of single vehicles under real signals, with finite queue storage. Private."""
