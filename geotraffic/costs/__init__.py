"""Running time, junction delay, fuel and level of service. Private."""
