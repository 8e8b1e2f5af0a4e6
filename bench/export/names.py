"""Keeps users' text from becoming code."""

import re

from bench.errors import InputError

MARK = "Exported by capbench"


def comment_text(text: str) -> str:
    """One line of ASCII that can neither end a comment nor continue it, in SPICE or in C."""
    return re.sub(r"[^A-Za-z0-9.,:+()=%_-]+", " ", text).strip()[:100]


def identifier_from(text: str) -> str:
    name = "_".join(re.findall(r"[a-z0-9]+", text.lower()))[:32]
    return name if name[:1].isalpha() else f"cell_{name}".rstrip("_")


def checked_identifier(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", name):
        raise InputError(
            f"'{name}' cannot be a name. Use a letter, then up to 39 letters, digits or underscores, "
            f"such as '{identifier_from(name)}'."
        )
    return name
