"""The search over turn bans and lane designations. Private."""
