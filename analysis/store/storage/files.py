"""Local files, handled in the same way on every platform."""

import os
import re
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

#: Seconds between tries. Windows denies access to a file that is being renamed, and will not
#: replace or remove one that a reader or a virus scanner has open.
PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0)

_Value = TypeVar("_Value")


def patiently(action: Callable[[], _Value]) -> _Value:
    """Do something to a file that another process may have open for a moment."""
    for pause in PAUSES:
        with suppress(PermissionError):
            return action()
        time.sleep(pause)
    return action()


def is_leftover(key: str) -> bool:
    """Whether it is a write, ours or Zarr's, that was killed before its rename."""
    return bool(re.search(r"\.[0-9a-f]{32}\.partial$", key))


def write_whole(path: Path, content: bytes, *, durable: bool) -> None:
    """A kill leaves the old content or the new. If it is `durable`, so does a power cut."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{uuid.uuid4().hex}.partial")
    try:
        with draft.open("wb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        patiently(lambda: os.replace(draft, path))
    except BaseException:
        with suppress(OSError):
            draft.unlink()
        raise


def sync_folder(folder: Path) -> None:
    """Make the renames in a folder durable, where the system has a way to ask for that."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def files_under(folder: str) -> Iterator[str]:
    """Relative to the folder, with forward slashes. A writer may be at work in it."""
    try:
        entries = list(os.scandir(folder))
    except (FileNotFoundError, NotADirectoryError):
        return
    for entry in entries:
        if entry.is_dir(follow_symlinks=False):
            yield from (f"{entry.name}/{name}" for name in files_under(entry.path))
        else:
            yield entry.name
