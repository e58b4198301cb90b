"""Counts in words, for messages and tables."""


def counted(count: int, noun: str) -> str:
    """`count` with its `noun`, as in "1 run" and "1,000 runs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
