"""A user's own aim and belief in stored files. They are code, so a file holds their names alone."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rs_gym.checks import InputError


def given_again(path: str | Path, settings: Mapping[str, Any], **given: Any) -> dict[str, Any]:
    """The parts, by keyword. Refuses others than the file was made with, which would change its answer."""
    for keyword, part in given.items():
        stored = settings.get(keyword)
        if stored is not None and getattr(part, "name", None) != stored:
            raise InputError(
                f"{path} was made with the {keyword} {stored!r}. Open it in Python, with that as {keyword}=."
            )
    return given
