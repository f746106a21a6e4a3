"""A working folder for one process, which looks like the user's own and is shared with no other.

Files are copied, so that a scratch file is private, or linked if they are large. What the model
writes is carried back to the real folder after every few runs.
"""

import os
import shutil
import stat
import uuid
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from macrorep.sims.isolation.file_notes import Event, FileNote
from macrorep.sims.loading.model_source import ModelSource
from macrorep.sims.loading.never_packed import COPIES_FOLDER

from .databases import empty_journal, has_query, is_database, is_journal
from .links import link, symbolic_link
from .own_file import OwnFile
from .survey import Stamp, Survey, sample_of, stamp_of, survey, top_above

#: Bytes of files that are copied when they could be linked, the most recently changed first.
COPIED_BYTES = 20_000_000
#: Above the model's folders, only such a file is worth copying if it cannot be linked.
_SMALL_BYTES = 100_000


class WorkFolder:
    """Lays out a model's files under `place`. `written` are real files that must not be linked."""

    def __init__(self, source: ModelSource, place: Path, written: Collection[Path] = ()) -> None:
        archive = source.archive
        self._source, self._place = source, place
        self.sees_real = archive.sees_real_folder()
        self.lacks_files = not self.sees_real
        self._real_root = Path(os.path.realpath(archive.root or os.sep))
        self._top = top_above(self._real_root)
        #: What stands for the archive's root.
        self.root = self._here(self._real_root)
        #: Whether the model has made a database, which only a new folder can share.
        self.has_new_database = False

        self._own: dict[str, OwnFile] = {}  # by the path of the copy
        self._linked: dict[Path, Stamp] = {}
        self._databases: dict[Path, Stamp | None] = {}
        self._links: set[str] = set()  # those that look like ordinary files or folders
        self._folders: set[str] = set()
        self._pieces = 0
        self._watched: dict[Path, Stamp] = {}
        self._checked_for = source.packed_at
        self._name = uuid.uuid4().hex[:8]
        self._survey = self._look() if self.sees_real else Survey()
        self._lay_out(written)

    def suits(self, source: ModelSource) -> bool:
        """False if the model has been read again, and the real folder has changed meanwhile."""
        if source.packed_at > self._checked_for:
            if not self._is_current(source):
                return False
            self._checked_for = source.packed_at
        return True

    def changed_links(self) -> set[Path]:
        """Linked files that have been written, so that runs may have read one another's values."""
        return {real for real, stamp in self._linked.items() if stamp_of(real) != stamp}

    def save(self) -> set[FileNote]:
        """Carry what the model has written since the last call over to the real folder."""
        notes: set[FileNote] = set()
        paths = list(self._files_in(str(self._place)))
        journals = set(filter(is_journal, paths))
        for journal in journals:
            empty_journal(journal)
        for path in paths:
            stamp = stamp_of(path)
            if stamp is None or path in journals or self._is_hard_link(path, stamp):
                continue
            file = self._own.get(path)
            if file is None:
                real = self._real(Path(path))
                file = self._own[path] = OwnFile(Path(path), real, self._linked.get(real))
            if stamp != file.stamp:
                notes.update(self._written(file.real), self._save(file, stamp))
        for real, before in self._databases.items():
            self._databases[real] = stamp_of(real)
            if self._databases[real] != before:
                notes.update(self._written(real))
                notes.add(FileNote(Event.SHARED_DATABASE, self._label(real)))
        return notes

    def rewritten_in_shared_folders(self) -> set[FileNote]:
        """Call this after each piece of runs. It only looks at what the second one changed."""
        self._pieces += 1
        if self._pieces == 1:
            linked = [each for each in self._survey.large if self._is_linked(each)]
            self._watched = sample_of(linked)
        if self._pieces != 2:
            return set()
        changed = [real for real, stamp in self._watched.items() if stamp_of(real) != stamp]
        return {FileNote(Event.SHARED_FOLDER, self._label(real)) for real in changed}

    # Laying out

    def _look(self) -> Survey:
        archive = self._source.archive
        names = [archive.home, archive.working, *archive.folders]
        names += map(os.path.dirname, archive.checksums)
        return survey(self._top, {self._real_root / name for name in names})

    def _is_current(self, source: ModelSource) -> bool:
        if self.sees_real != source.archive.sees_real_folder():
            return False
        if not self.sees_real:
            return True
        now = self._look()
        inside = now.files.keys() | self._survey.files.keys()
        saved = {file.real: file.real_stamp for file in self._own.values() if file.real in inside}
        same_files = now.files == self._survey.files | saved | self._databases
        return same_files and set(now.large) == set(self._survey.large)

    def _lay_out(self, written: Collection[Path]) -> None:
        archive, found = self._source.archive, self._survey
        for real in found.folders:
            self._here(real).mkdir(parents=True, exist_ok=True)
        for real in found.others:
            if self._link(real):
                continue
            stamp = stamp_of(real)
            if stamp and stamp.size <= _SMALL_BYTES and os.path.isfile(real):
                self._copy(real, stamp)
            else:
                self.lacks_files = True
        for real in found.large:
            if not self._link(real):
                self._copy_folder(real)

        packed = {self._real_root / name: name for name in archive.checksums}
        unchanged = {real for real, name in packed.items() if archive.matches_real_file(name)}
        to_unpack, room = set(packed), COPIED_BYTES
        for real, stamp in sorted(found.files.items(), key=lambda item: item[1], reverse=True):
            may_link = real not in written and (real in unchanged or real not in packed)
            if self._is_shared_database(real) and symbolic_link(real, self._here(real)):
                self._databases[real] = stamp
                to_unpack.discard(real)
            elif stamp.size > room and may_link and link(real, self._here(real)):
                self._linked[real] = stamp
                to_unpack.discard(real)
            else:
                if stamp.size <= room:
                    room -= stamp.size
                if real not in packed:
                    self._copy(real, stamp)

        # From the archive, so that the model is what its hash says even after an edit.
        archive.unpack(self.root, {packed[real] for real in to_unpack} if self.sees_real else None)
        for path in self._files_in(str(self._place), keep_folders=False):
            if path not in self._own and (real := self._real(Path(path))) not in self._linked:
                edited = real in packed and real not in unchanged
                self._adopt(real, None if edited else stamp_of(real))

    def _link(self, real: Path) -> bool:
        linked = link(real, self._here(real))
        if linked and not self._here(real).is_symlink():
            self._links.add(str(self._here(real)))
        return linked

    def _is_linked(self, real: Path) -> bool:
        return self._here(real).is_symlink() or str(self._here(real)) in self._links

    def _copy(self, real: Path, stamp: Stamp) -> None:
        # The model could not have read such a file either.
        with suppress(FileNotFoundError, PermissionError):
            _copy_writable(real, self._here(real))
            self._adopt(real, stamp)

    def _copy_folder(self, real: Path) -> None:
        with suppress(PermissionError):
            shutil.copytree(
                real, self._here(real), copy_function=_copy_writable, ignore_dangling_symlinks=True
            )

    def _adopt(self, real: Path, real_stamp: Stamp | None) -> None:
        file = OwnFile(self._here(real), real, real_stamp)
        file.mark_as_saved()
        self._own[str(file.path)] = file

    def _is_shared_database(self, path: Path) -> bool:
        return is_database(path) and not self._has_query

    @cached_property
    def _has_query(self) -> bool:
        return has_query(self._source)

    # Saving

    def _files_in(self, folder: str, *, keep_folders: bool = True) -> Iterator[str]:
        """The files that are this folder's own. A new folder is made in the real one too."""
        if folder not in self._folders:
            self._folders.add(folder)
            if keep_folders and self.sees_real:
                with suppress(OSError):
                    self._real(Path(folder)).mkdir(exist_ok=True)
        try:
            entries = list(os.scandir(folder))
        except OSError:
            return
        for entry in entries:
            if entry.is_symlink() or entry.path in self._links or entry.name == "__pycache__":
                continue
            if entry.is_dir():
                yield from self._files_in(entry.path, keep_folders=keep_folders)
            elif entry.is_file():
                yield entry.path

    def _is_hard_link(self, path: str, stamp: Stamp) -> bool:
        if path in self._own or not self._linked:
            return False
        linked = self._linked.get(self._real(Path(path)))
        return linked is not None and linked.inode == stamp.inode

    def _save(self, file: OwnFile, stamp: Stamp) -> Iterator[FileNote]:
        if not self.sees_real:
            file.stamp = stamp
            yield FileNote(Event.NOT_KEPT, self._label(file.real))
            return
        working = self._real_root / self._source.archive.working
        inside = file.real.relative_to(os.path.commonpath([file.real, working]))
        aside = working / COPIES_FOLDER / self._name / inside
        is_new = not (file.stamp and file.stamp.size) and file.real not in self._databases
        try:
            if not file.save(stamp, aside):
                yield FileNote(Event.SET_ASIDE, str(aside))
        except OSError as error:
            yield FileNote(Event.NOT_KEPT, f"{self._label(file.real)} ({error.strerror})")
        if is_new and self._is_shared_database(file.path):
            self.has_new_database = True

    def _written(self, real: Path) -> Iterator[FileNote]:
        if self._source.archive.would_pack(label := self._label(real)):
            yield FileNote(Event.WROTE, label)

    def _label(self, real: Path) -> str:
        home = self._real_root / self._source.archive.home
        return Path(os.path.relpath(real, home)).as_posix()

    def _here(self, real: Path) -> Path:
        return self._place / real.relative_to(self._top)

    def _real(self, path: Path) -> Path:
        return self._top / path.relative_to(self._place)


def _copy_writable(real: Path | str, copy: Path | str) -> None:
    """Windows cannot remove a read-only file."""
    shutil.copy2(real, copy)
    os.chmod(copy, os.stat(copy).st_mode | stat.S_IWUSR)
