"""This module makes small pieces of sentences."""


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 hold" or "2 holds"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
