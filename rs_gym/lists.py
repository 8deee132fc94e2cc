"""Lists and counts, as a sentence has them."""

from collections.abc import Iterable

_USUALLY_NAMED = 3


def first_few(parts: Iterable[str], most: int = _USUALLY_NAMED) -> str:
    """Such as "a, b, c and 4 more"."""
    listed = list(parts)
    return ", ".join(listed[:most]) + (f" and {len(listed) - most:,} more" if len(listed) > most else "")


def first_few_names(names: Iterable[str], most: int = _USUALLY_NAMED) -> str:
    """`first_few`, with each name in quotes."""
    return first_few(map(repr, names), most)


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """Such as "1 run" and "2,000 runs"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
