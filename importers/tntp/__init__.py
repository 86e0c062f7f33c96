"""The reader of the TNTP format. Private."""
