"""Single vehicles under real signals, in queues that take up room. Private."""
