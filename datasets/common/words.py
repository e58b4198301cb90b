"""Counts in words, for messages and tables."""


def counted(count: int, noun: str) -> str:
    """`count` with its `noun`, as in "1 run" and "1,000 runs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def counted_range(values: list[int], noun: str) -> str:
    """Such as "5 nodes", or "5 to 9 nodes" if the `values` differ."""
    low, high = min(values), max(values)
    return counted(low, noun) if low == high else f"{low:,} to {high:,} {noun}s"
