"""The General Modeling Network Specification. Private."""
