"""The parent's end of one child process."""

import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from macrorep.errors import InputError
from macrorep.sims.loading.model_source import ModelSource

from . import channel

#: Hash order and the number of BLAS threads can both change a result.
FIXED_ENVIRONMENT = {
    "PYTHONHASHSEED": "0",
    **{f"{library}_NUM_THREADS": "1" for library in ("MKL", "OMP", "OPENBLAS")},
    "VECLIB_MAXIMUM_THREADS": "1",
}
#: Waits for the parent to go, then ends the child's process group and removes its folder. A thread
#: in the child could not do this while the model held the interpreter's lock. The trap is for
#: batch queues, which signal every process of a job.
GUARD = 'trap "" TERM INT HUP; read line; kill -s KILL -- "-$1"; rm -rf -- "$2"'


@dataclass
class ChildLost(Exception):
    """The child died, or was ended for taking too long."""

    progress: int  # the position of the run, or one of the channel's other values
    status: int | None  # its return code; None for a timeout
    trace: str  # faulthandler's report, if there is one


class Child:
    """A process that has one model loaded.

    It uses the real files where they are at hand and unchanged, so that what the model writes is
    kept. Otherwise it has a private copy.
    """

    def __init__(self, source: ModelSource, *, copy: bool = False) -> None:
        self._archive = source.archive
        self._stamps = source.archive.stamps()
        self.in_copy = copy or not source.archive.root or not source.archive.matches_real_files()
        self.folder = Path(tempfile.mkdtemp(prefix="macrorep-model-")).resolve()
        self.root = self.folder / "model" if self.in_copy else Path(source.archive.root)
        try:
            if self.in_copy:
                source.archive.unpack(self.root)
            (self.folder / channel.PROGRESS_FILE).write_bytes(bytes(8))
            self._progress = channel.open_progress(self.folder)
            self._process = self._start()
        except BaseException:
            shutil.rmtree(self.folder, ignore_errors=True)
            raise
        self._guard = self._start_guard()
        self._unsent = [pickle.dumps(source)]
        self._replies: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        threading.Thread(target=self._read_replies, daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    @property
    def stale(self) -> bool:
        """Whether the real files that it uses have been touched since it started."""
        return not self.in_copy and self._archive.stamps() != self._stamps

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
        reply: tuple[Any, Exception | None] = pickle.loads(self._wait(timeout))
        return reply

    def close(self) -> None:
        """End the child and whatever it started."""
        if self._guard:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        for process in filter(None, (self._process, self._guard)):
            process.kill()
            process.wait()
            with suppress(OSError):
                assert process.stdin
                process.stdin.close()
        self._guard = None
        shutil.rmtree(self.folder, ignore_errors=True)

    def _start(self) -> subprocess.Popen[bytes]:
        # -P keeps the working folder off the import path. In a session of its own, the child does
        # not see the terminal's Ctrl-C.
        return subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.child", self.folder, self.root],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | FIXED_ENVIRONMENT,
            start_new_session=True,
        )

    def _start_guard(self) -> subprocess.Popen[bytes] | None:
        if os.name != "posix":
            return None
        return subprocess.Popen(
            ["/bin/sh", "-c", GUARD, "macrorep-guard", str(self._process.pid), self.folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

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
        while True:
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
        if channel.SHOW_STACK:
            self._process.send_signal(channel.SHOW_STACK)
            deadline = time.monotonic() + 1
            while "<module>" not in self._trace() and time.monotonic() < deadline:
                time.sleep(0.005)
        return self._trace()

    def _trace(self) -> str:
        path = self.folder / channel.TRACE_FILE
        return path.read_text(errors="replace") if path.exists() else ""
