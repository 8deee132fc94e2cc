"""A number that remembers how it was written. Worker processes import this, so it stays light."""

from typing import Self


class WrittenNumber(float):
    """It is 1.1 in arithmetic, and "1.10" in a name or on a command line."""

    text: str

    def __new__(cls, text: str) -> Self:
        number = super().__new__(cls, text)
        number.text = text
        return number

    def __getnewargs__(self) -> tuple[str]:  # type: ignore[override]
        return (self.text,)

    def __repr__(self) -> str:
        return self.text
