"""The study, its schema and its settings. Private."""
