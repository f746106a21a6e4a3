"""Making a file or folder appear in a second place without copying it."""

import os
import sys
from contextlib import suppress
from pathlib import Path


def symbolic_link(real: Path, place: Path) -> bool:
    """False where there are none: on Windows they need a privilege."""
    try:
        os.symlink(real, place, target_is_directory=os.path.isdir(real))
    except OSError:
        return False
    return True


def link(real: Path, place: Path) -> bool:
    """By any kind of link that can be had. False if there is none."""
    if symbolic_link(real, place):
        return True
    with suppress(OSError):
        if not os.path.isdir(real):
            os.link(real, place)
            return True
        if sys.platform == "win32":
            import _winapi

            # A junction cannot lead to a network drive, though it can be made.
            _winapi.CreateJunction(str(real), str(place))
            if os.path.isdir(place):
                return True
            os.rmdir(place)
    return False
