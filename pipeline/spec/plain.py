"""A study's values as JSON, for its store and for digests.

Stores hold these digests, so what the functions here give must never change. Results use
`jsonable` instead, which may lose what JSON cannot hold.
"""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from macrorep.sims.loading.fingerprint import Fingerprint

_LONGEST_LIST = 10_000


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def plain(value: Any) -> Any:
    """Strict JSON for any value. What JSON cannot hold is named, with a digest of its content."""
    if isinstance(value, np.ndarray | np.generic) and value.size <= _LONGEST_LIST:
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, PurePath):
        return value.as_posix()
    return f"<{type(value).__name__} {Fingerprint(value, Path()).digest[:16]}>"


def unplain(value: Any) -> Any:
    """Infinite numbers as they were before `plain`."""
    if isinstance(value, Mapping):
        return {key: unplain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [unplain(item) for item in value]
    return float(value) if value in ("inf", "-inf") else value


def texts_in(value: Any) -> Iterator[str]:
    """Every text among the values of nested tables and lists."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from texts_in(item)
