"""A limit on how deeply a study's values nest, since Python reads and checks them by recursion."""

import re
import tomllib
from typing import Any

from macrorep.errors import StudyError

MAX_DEPTH = 50
#: The parser's memory grows with the square of the number of a key's parts.
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{4 * MAX_DEPTH}}}"""
)


def too_deep(place: str) -> StudyError:
    return StudyError(f"{place} nests tables or lists more than {MAX_DEPTH} deep. Flatten them.")


def parse_toml(text: str, place: str) -> dict[str, Any]:
    """As `tomllib.loads`. `place` names the text in a message."""
    if _LONG_KEY.search(text):
        raise too_deep(place)
    try:
        keys = tomllib.loads(text)
    except RecursionError:
        raise too_deep(place) from None
    level: list[Any] = [keys]
    for _ in range(MAX_DEPTH + 1):
        inside = (
            item for each in level for item in (each.values() if isinstance(each, dict) else each)
        )
        level = [item for item in inside if isinstance(item, dict | list)]
    if level:
        raise too_deep(place)
    return keys
