"""The peak period in time, after Ghali (1991), ch. 5 and 6, in point or physical queues.

Private.
"""
