"""Holding a user's model in this process, for debuggers and for runs without workers."""

import glob
import os
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from pathlib import Path
from typing import Any

from macrorep.sims.loading.child_processes import stop_joblib_workers
from macrorep.sims.loading.loaded_model import LoadedModel
from macrorep.sims.loading.model_source import ModelSource
from macrorep.sims.loading.never_packed import may_be_sent

from .channel import PLACE_PREFIX
from .file_notes import Event, FileNote, note
from .folder.work_folder import WorkFolder

MOST_MODELS = 8
#: Files that the model has created are looked for after every call, until this many files match.
_FEW_FILES = 100
#: After that, the share of the time that may go to looking.
_LOOKING_SHARE = 0.01


class _InRealFolder:
    """Runs take turns, so they can use the user's folder for as long as its files are the same.

    A file that changes in both of the first two calls for runs is the model's own. Any other change
    is the user's edit.
    """

    def __init__(self, source: ModelSource) -> None:
        self._archive = source.archive
        self.model = LoadedModel(source, Path(source.archive.root))
        self._stamps = self._read_stamps()
        self._calls = 0
        self._own: set[str] = set()
        self._existing = self._matching_files()
        self._created: set[str] = set()
        self._next_look = 0.0

    def suits(self, source: ModelSource) -> bool:
        at_hand = Path(source.archive.root, source.archive.working).is_dir()
        return at_hand and self._changed(self._read_stamps()) <= self._own

    def after_runs(self) -> set[FileNote]:
        self._calls += 1
        if self._calls <= 2:
            now = self._read_stamps()
            changed = {label for label in self._changed(now) if not label.endswith(".py")}
            for label in self._own - changed:
                self._stamps[label] = "edited"
            self._own = changed if self._calls == 1 else self._own & changed
            self._stamps |= {label: now[label] for label in self._own}
        start = time.monotonic()
        few_files = len(self._existing) + len(self._created) < _FEW_FILES
        if few_files or self._calls <= 2 or start >= self._next_look:
            self._created |= self._matching_files() - self._existing
            self._next_look = start + (time.monotonic() - start) / _LOOKING_SHARE
        written = self._created | self._own if self._calls >= 2 else self._created
        return {FileNote(Event.WROTE, label) for label in written}

    def close(self) -> None:
        """There is nothing to remove."""

    def _changed(self, now: dict[str, object]) -> set[str]:
        return {label for label, stamp in now.items() if stamp != self._stamps[label]}

    def _read_stamps(self) -> dict[str, object]:
        stamps: dict[str, object] = dict.fromkeys(self._archive.labels)
        for label, name in self._archive.labels.items():
            try:
                state = os.stat(os.path.join(self._archive.root, name))
            except OSError:
                continue
            stamps[label] = (state.st_ctime_ns, state.st_mtime_ns, state.st_size)
        return stamps

    def _matching_files(self) -> set[str]:
        home = Path(self._archive.root, self._archive.home)
        return {
            Path(name).as_posix()
            for pattern in self._archive.patterns
            for name in glob.iglob(pattern, root_dir=home, recursive=True)
            if os.path.isfile(home / name) and may_be_sent(home / name, home)
        }


class _InWorkFolder:
    """The files are on another machine, or no longer those that the hash stands for."""

    def __init__(self, source: ModelSource) -> None:
        self._place = tempfile.TemporaryDirectory(prefix=PLACE_PREFIX, ignore_cleanup_errors=True)
        self._folder = WorkFolder(source, Path(self._place.name).resolve())
        self.model = LoadedModel(source, self._folder.root)

    def suits(self, source: ModelSource) -> bool:
        return self._folder.suits(source) and not self._folder.changed_links()

    def after_runs(self) -> set[FileNote]:
        return self._folder.save()

    def close(self) -> None:
        self._place.cleanup()


# The working folder and sys.modules belong to the whole process.
_lock = threading.RLock()
_held: dict[tuple[str, str], _InRealFolder | _InWorkFolder] = {}  # the most recently used is last


@contextmanager
def model_in_process(
    source: ModelSource, *, for_runs: bool, keep_stdout: bool = False
) -> Iterator[Any]:
    """Yield the model's function, with its working folder and modules in place."""
    with _lock:
        key = source.hash, source.archive.root
        if key in _held and not _held[key].suits(source):
            _held.pop(key).close()
        if _held and key != next(reversed(_held)):
            stop_joblib_workers()
        held = _held.pop(key) if key in _held else _load(source)
        _held[key] = held
        if len(_held) > MOST_MODELS:
            _held.pop(next(iter(_held))).close()
        output = nullcontext() if keep_stdout else _printing_to_stderr()
        try:
            with held.model.active(), output:
                yield held.model.function()
        finally:
            if for_runs:
                note(held.after_runs())


@contextmanager
def _printing_to_stderr() -> Iterator[None]:
    """Standard output is for results, whether the model prints from Python or from C."""
    sys.stdout.flush()
    saved = os.dup(1)
    try:
        os.dup2(2, 1)
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def _load(source: ModelSource) -> _InRealFolder | _InWorkFolder:
    return _InRealFolder(source) if source.archive.matches_real_files() else _InWorkFolder(source)
