"""Children that are between requests, so that a model is imported once and not for each block."""

import atexit
import os
import sys
import threading
import time
from collections.abc import Iterator, Set
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from macrorep.sims.loading.model_source import ModelSource

from .blank import spares
from .process import Child

IDLE_SECONDS = 60.0
#: Models whose idle children are kept. A notebook makes a new model with every edit.
MOST_MODELS = 4


class _Idle(NamedTuple):
    key: tuple[str, str]  # the model's hash and folder
    child: Child
    since: float


class Pool:
    """Lends each child to one thread at a time."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """Start empty. A forked process must not use its parent's children."""
        self._idle: list[_Idle] = []  # oldest first
        self._written: dict[tuple[str, str], frozenset[Path]] = {}
        self._lock = threading.Lock()
        self._timer: threading.Timer | None = None

    @contextmanager
    def borrow(self, source: ModelSource) -> Iterator[Child]:
        """A child with this model. Any exception ends it, since a reply may be outstanding."""
        key = source.hash, source.archive.root
        child = self._take(key, source) or Child(source, self._written.get(key, ()))
        try:
            yield child
        except BaseException:
            child.close()
            raise
        if child.worn_out:
            child.close()
            return
        with self._lock:
            self._idle.append(_Idle(key, child, time.monotonic()))
        self._retire()

    def never_link(self, source: ModelSource, files: Set[Path]) -> None:
        """Give this model's later children their own copies of some files, however large."""
        key = source.hash, source.archive.root
        with self._lock:
            self._written[key] = self._written.get(key, frozenset()) | frozenset(files)

    def close(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().child.close()

    def _take(self, key: tuple[str, str], source: ModelSource) -> Child | None:
        with self._lock:
            for idle in [idle for idle in reversed(self._idle) if idle.key == key]:
                self._idle.remove(idle)
                if idle.child.alive and idle.child.files.suits(source):
                    return idle.child
                idle.child.close()
        return None

    def _retire(self, from_timer: bool = False) -> None:
        with self._lock:
            recent = list(dict.fromkeys(idle.key for idle in reversed(self._idle)))[:MOST_MODELS]
            for idle in list(self._idle):
                if idle.key not in recent or time.monotonic() - idle.since > IDLE_SECONDS:
                    self._idle.remove(idle)
                    idle.child.close()
            if from_timer:
                self._timer = None
            if self._idle and self._timer is None:
                self._timer = threading.Timer(IDLE_SECONDS / 4, self._retire, [True])
                self._timer.daemon = True
                self._timer.start()


POOL = Pool()
atexit.register(POOL.close)
if sys.platform != "win32":
    os.register_at_fork(after_in_child=POOL.forget)


@contextmanager
def new_children(count: int) -> Iterator[None]:
    """Start so many children at once, for a study's runs. They end with the block.

    One that is idle from before would have this process's environment as it was then.
    """
    POOL.close()
    try:
        with spares(count):
            yield
    finally:
        POOL.close()
