"""The peak period in time: packets in point queues, after Ghali (1991), ch. 5 and 6. Private."""
