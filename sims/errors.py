"""Errors that a user can put right."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad data, settings or model. The message names the place, the value and the way out."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """One sentence that offers the nearest valid choice, or lists them all."""
    names = list(choices)
    lowered = {name.lower(): name for name in names}
    nearest = difflib.get_close_matches(word.lower(), lowered, n=1)
    if nearest:
        return f'Did you mean "{lowered[nearest[0]]}"?'
    return f"Choose from: {', '.join(names)}." if names else "There are none to choose from."
