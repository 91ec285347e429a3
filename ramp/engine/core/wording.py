"""Small pieces of sentences."""


def counted(count: int, noun: str) -> str:
    """1 hold, 2 holds."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
