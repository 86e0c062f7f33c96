"""Times, counts and lists as notes and messages write them."""


def clock_time(seconds: float) -> str:
    """Seconds from midnight as 07:15, or as 07:15:30 if they are no whole minutes."""
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60 % 24:02}:{minutes % 60:02}" + (f":{rest:02}" if rest else "")


def counted(count: int, noun: str) -> str:
    """`1 signal` or `1,200 signals`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some_of(names: list[str], most: int = 12) -> str:
    """`4, 7, 9`, or the first few and `and 20 more`."""
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)
