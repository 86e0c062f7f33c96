"""SUMO scenarios: a network, its signal programs and its vehicles."""
