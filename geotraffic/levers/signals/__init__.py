"""Signal timing. Private."""
