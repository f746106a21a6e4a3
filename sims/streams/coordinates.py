"""Seeds that come from coordinates, so that no result depends on the order of work."""

import hashlib
import json

import numpy as np


def address(*coordinates: int | str) -> int:
    """A 128-bit key for a place such as (seed, purpose, case, macroreplication, input model).

    JSON keeps ("a", "bc") apart from ("ab", "c"), and 1 from "1". A key may itself be the first
    coordinate of a finer address.
    """
    text = json.dumps([part if isinstance(part, str) else int(part) for part in coordinates])
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=16).digest(), "little")


def generator(*coordinates: int | str) -> np.random.Generator:
    """The NumPy generator that belongs to these coordinates."""
    return np.random.Generator(np.random.PCG64DXSM(address(*coordinates)))
