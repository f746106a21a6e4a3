"""Group names. A user's name stays text in an attribute and never becomes a path as it is."""

import hashlib
import re

_PLAIN = re.compile(r"[a-z0-9][a-z0-9_-]{0,47}")
#: Windows will not make folders with these names.
_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d")


def slug(name: str) -> str:
    """A plain name as it is; any other simplified, with a hash that keeps it distinct."""
    if _PLAIN.fullmatch(name) and not _DEVICES.fullmatch(name) and "--" not in name:
        return name
    plain = re.sub(r"[^a-z0-9]+", "-", name.lower())[:48].strip("-") or "x"
    return f"{plain}--{_digest(name).hex()[:10]}"


def part_id(name: str) -> int:
    """A whole number for an input model, small enough for any JSON reader."""
    return int.from_bytes(_digest(name)[:6], "big")


def _digest(name: str) -> bytes:
    return hashlib.sha256(name.encode(errors="backslashreplace")).digest()
