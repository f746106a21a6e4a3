"""The parent's end of one child process."""

import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from macrorep.errors import InputError, RunError
from macrorep.sims.loading.model_source import ModelSource

from . import channel, requests
from .blank import take_blank
from .folder.work_folder import WorkFolder
from .pacing import MemoryWatch


@dataclass
class ChildLost(Exception):
    """The child died, or was ended for taking too long."""

    progress: int  # the position of the run, or one of the channel's other values
    status: int | None  # its return code; None for a timeout
    trace: str  # faulthandler's report, if there is one


class Abandoned(BaseException):
    """Nobody wants the answer any more. It is to a thread what Ctrl-C is to the main one."""


_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


@contextmanager
def abandoning_when(event: threading.Event) -> Iterator[None]:
    """Inside this block, a wait for a child raises `Abandoned` once the event is set."""
    token = _abandoned.set(event)
    try:
        yield
    finally:
        _abandoned.reset(token)


class Child:
    """A process that has one model loaded, in a working folder of its own.

    `written` are large files of the user's that the model is known to write.
    """

    def __init__(self, source: ModelSource, written: Collection[Path] = ()) -> None:
        self._cleanup = ExitStack()
        try:
            self._start(source, written)
        except BaseException as error:
            self.close()
            if isinstance(error, OSError):
                raise RunError(
                    f"The model's process could not be set up in {tempfile.gettempdir()}: {error}. "
                    "If that folder is full, set TMPDIR to another."
                ) from error
            raise
        self.memory = MemoryWatch()
        self._unsent = [pickle.dumps((source, self.files.root))]
        self._replies: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        threading.Thread(target=self._read_replies, daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    @property
    def worn_out(self) -> bool:
        """Whether the next runs need a new process."""
        return self.memory.leaking or self.files.has_new_database

    def ask(self, request: tuple[Any, ...], timeout: float | None) -> tuple[Any, Exception | None]:
        """The reply's value and error. `timeout` applies to each run. Raises `ChildLost`."""
        try:
            self._unsent.append(cloudpickle.dumps(request))
        except (TypeError, pickle.PicklingError) as error:
            return None, InputError(f"A setting cannot be sent to the model: {error}.")
        self._progress[0] = channel.PREPARING
        assert self._process.stdin
        with suppress(OSError):  # it has died, as the wait will find
            while self._unsent:
                channel.send(self._process.stdin, self._unsent.pop(0))
        value, failure, resident = pickle.loads(self._wait(timeout))
        if request[0] is requests.run:
            self.memory.see(resident)
        return value, failure

    def close(self) -> None:
        """End the child and whatever it started, and remove its folder."""
        self._cleanup.close()

    def _start(self, source: ModelSource, written: Collection[Path]) -> None:
        blank = take_blank()
        self._cleanup.push(blank.cleanup)
        self.folder, self._progress, self._process = blank.folder, blank.progress, blank.process
        # The child imports its libraries meanwhile.
        self.files = WorkFolder(source, self.folder / "files", written)

    def _read_replies(self) -> None:
        assert self._process.stdout
        with self._process.stdout as pipe:
            while (message := channel.receive(pipe)) is not None:
                self._replies.put(message)
        self._replies.put(None)

    def _wait(self, timeout: float | None) -> bytes:
        interval = min(0.25, timeout / 10) if timeout else 0.25
        position = channel.PREPARING
        since = time.monotonic()
        abandoned = _abandoned.get()
        while True:
            if abandoned is not None and abandoned.is_set():
                raise Abandoned
            try:
                reply = self._replies.get(timeout=interval)
            except queue.Empty:
                if not self.alive:  # a process that it forked is keeping the pipe open
                    raise self._death() from None
            else:
                if reply is None:
                    raise self._death()
                return reply
            if self._progress[0] != position:
                position = self._progress[0]
                since = time.monotonic()
            elif timeout and position != channel.PREPARING and time.monotonic() - since > timeout:
                raise ChildLost(position, None, self._stack())

    def _death(self) -> ChildLost:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        self._process.kill()
        return ChildLost(self._progress[0], self._process.wait(), self._trace())

    def _stack(self) -> str:
        if sys.platform != "win32":
            self._process.send_signal(signal.SIGUSR2)
            deadline = time.monotonic() + 1
            while "<module>" not in self._trace() and time.monotonic() < deadline:
                time.sleep(0.005)
        return self._trace()

    def _trace(self) -> str:
        path = self.folder / channel.TRACE_FILE
        return path.read_text(errors="replace") if path.exists() else ""
