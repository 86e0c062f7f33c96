"""Gartner, Little and Gabbay's MITROP: cycle, splits and offsets in one program. Private."""
