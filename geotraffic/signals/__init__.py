"""Signals: stages and phases, and the green windows that both come down to."""
