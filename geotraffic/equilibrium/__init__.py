"""The route-based equilibrium solver. Private."""
