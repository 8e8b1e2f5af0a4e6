"""The errors that reach a user as one message."""

import difflib
from collections.abc import Iterable
from pathlib import Path


class CapbenchError(Exception):
    """A run or a check failed. The command line exits with status 1."""


class InputError(CapbenchError):
    """Bad input; the message says what is wrong and what to do. The command line exits with status 2."""

    def __init__(self, message: str, file: str | Path | None = None, line: int | None = None) -> None:
        place = "" if file is None else f"{file}: " if line is None else f"{file}, line {line}: "
        super().__init__(place + message)


def suggest(word: str, choices: Iterable[str]) -> str:
    """The remedy for an unknown name."""
    known = list(choices)
    close = difflib.get_close_matches(word.lower(), known, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Use one of: {', '.join(known)}."
