"""Carrying what a model wrote in its own copy of a file over to the user's folder."""

import filecmp
import os
import shutil
import uuid
import zlib
from contextlib import suppress
from pathlib import Path

from .databases import has_journal
from .survey import Stamp, stamp_of

_PIECE = 2**20


class OwnFile:
    """A file in one process's working folder, and the `real` one that it stands for.

    `real_stamp` is that of the real file when the two were the same; None if there was none.
    """

    def __init__(self, path: Path, real: Path, real_stamp: Stamp | None) -> None:
        self.path, self.real, self.real_stamp = path, real, real_stamp
        self.stamp: Stamp | None = None
        self._checksum = 0
        #: How many of the first bytes the real file holds already.
        self._saved = 0

    def mark_as_saved(self) -> None:
        self._remember(stamp_of(self.path))
        self._saved = self.stamp.size if self.stamp else 0

    def save(self, stamp: Stamp, aside: Path) -> bool:
        """Append to the real file or replace it. If that would lose anything, write `aside`.

        Returns False in that last case.
        """
        before, checksum = self.stamp, self._checksum
        self._remember(stamp)
        grown = (
            before is not None
            and 0 < before.size < stamp.size
            and _checksum(self.path, before.size) == checksum
        )
        if (grown and self._append(stamp.size)) or self._replace():
            self._saved = stamp.size
        else:
            self._saved = 0  # If it turns out to be a log, all of it is still to be appended.
            if not _same_content(self.path, self.real):
                aside.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(self.path, aside)
                return False
        _remove_with_empty_folders(aside)
        return True

    def _remember(self, stamp: Stamp | None) -> None:
        self.stamp = stamp
        self._checksum = _checksum(self.path, stamp.size) if stamp else 0

    def _append(self, end: int) -> bool:
        """Several processes can add to one text file, but not to one of any other kind."""
        now = stamp_of(self.real)
        if now is None:
            return False
        with self.path.open("rb") as file:
            file.seek(self._saved)
            added = file.read(end - self._saved)
        alone = now == self.real_stamp and self._saved > 0
        if not alone and b"\0" in added:
            return False
        if not self._saved:
            added = _without_heading_of(self.real, added)
        with self.real.open("ab") as file:
            file.write(added)
        after = stamp_of(self.real)
        if alone and after and after.size == end:
            self.real_stamp = after
        return True

    def _replace(self) -> bool:
        """Only if nobody else has written the real file meanwhile, and never by halves."""
        now = stamp_of(self.real)
        protected = now is not None and not os.access(self.real, os.W_OK)
        if now not in (None, self.real_stamp) or protected or has_journal(self.real):
            return False
        target = Path(os.path.realpath(self.real))
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary = target.with_name(f".macrorep-{uuid.uuid4().hex[:8]}")
        try:
            shutil.copy(self.path, temporary)
            written = stamp_of(temporary)
            now = stamp_of(target)
            if now is None:
                if not _create(target, temporary):
                    return False
            elif now == self.real_stamp:
                shutil.copymode(target, temporary)
                os.replace(temporary, target)
            else:
                return False
        finally:
            temporary.unlink(missing_ok=True)
        self.real_stamp = written
        return True


def _create(target: Path, temporary: Path) -> bool:
    """False if another process got there first."""
    try:
        os.link(temporary, target)
    except FileExistsError:
        return False
    except OSError:  # This file system has no hard links.
        os.rename(temporary, target)
    return True


def _checksum(path: Path, length: int) -> int:
    checksum = 0
    with path.open("rb") as file:
        while length > 0 and (piece := file.read(min(length, _PIECE))):
            checksum = zlib.crc32(piece, checksum)
            length -= len(piece)
    return checksum


def _same_content(one: Path, other: Path) -> bool:
    try:
        filecmp.clear_cache()
        return filecmp.cmp(one, other, shallow=False)
    except OSError:
        return False


def _without_heading_of(real: Path, text: bytes) -> bytes:
    """Each process that starts a table writes its heading, and the real file needs it once."""
    with real.open("rb") as file:
        heading = file.readline(_PIECE)
    rest = text.removeprefix(heading)
    return text if heading in rest or not heading.endswith(b"\n") else rest


def _remove_with_empty_folders(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
        os.removedirs(path.parent)
