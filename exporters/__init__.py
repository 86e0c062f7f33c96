"""Writers of files. Private."""
