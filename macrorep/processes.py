"""Child processes that do not see Ctrl-C, and that never outlive their parent.

Each child has a guard, `python -m macrorep.processes FOLDER`, which reads the child's id, waits
for the parent to go, and ends the child. A thread in the child could not do that while compiled
code held the interpreter's lock. And on Windows, a thread that is blocked reading a pipe on
standard input stops its process from loading OpenBLAS: a child reads only on its main thread.
"""

import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

#: Hash order and the number of BLAS threads can both change a result.
FIXED_ENVIRONMENT = {
    "PYTHONHASHSEED": "0",
    "MKL_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
}
#: How long a killed process may go on holding its files.
RELEASE_SECONDS = 5.0

_GUARD = "macrorep.processes"


class ChildProcess:
    """Runs `python -m MODULE ARGUMENTS`, with a pipe to its standard input.

    If this process dies before it calls `end`, the child is ended all the same, and `folder` is
    removed. `environment` adds to this process's variables.
    """

    def __init__(
        self,
        module: str,
        *arguments: str | Path,
        stdout: int,
        folder: Path | None = None,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        variables = {**os.environ, **FIXED_ENVIRONMENT, **(environment or {})}
        # The guard comes first, so that the folder and the child are never long without one.
        self._guard = start_python(
            "-m", _GUARD, folder or "", stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        try:
            self.process = start_python("-m", module, *arguments, stdout=stdout, env=variables)
        except BaseException:
            _stop(self._guard)
            raise
        self._child = _find(self.process.pid)
        self._ended = False
        assert self._guard.stdin
        with suppress(OSError):  # Someone has killed it.
            self._guard.stdin.write(f"{self.process.pid}\n".encode())
            self._guard.stdin.flush()

    def end(self) -> None:
        """Kill the child and whatever it started, and wait for it. A second call does nothing."""
        if self._ended:
            return
        _kill_tree(self.process.pid, self._child)
        _stop(self.process)
        _stop(self._guard)
        self._ended = True


def remove_folder(folder: Path) -> None:
    """Remove a temporary folder if that is possible. First close your own files and maps in it.

    Windows cannot remove an open file, and a killed process takes a moment to close its own.
    """
    deadline = time.monotonic() + RELEASE_SECONDS
    while True:
        shutil.rmtree(folder, ignore_errors=True)
        if not os.path.exists(folder) or time.monotonic() > deadline:
            return
        time.sleep(0.05)


def start_python(*arguments: str | Path, **options: Any) -> subprocess.Popen[bytes]:
    """A child with no guard, which must end by itself when its standard input does."""
    # In a process group of its own, the child does not see the terminal's Ctrl-C.
    if sys.platform == "win32":
        options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
    else:
        options["start_new_session"] = True
    # -P keeps the working folder off the import path.
    command = [sys.executable, "-P", *map(str, arguments)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, **options)


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()
    with suppress(OSError):
        assert process.stdin
        process.stdin.close()


def _find(pid: int) -> psutil.Process | None:
    """Unlike a bare id, the result is never mistaken for a later process with the same id."""
    try:
        return psutil.Process(pid)
    except psutil.Error:
        return None


def _kill_tree(pid: int, child: psutil.Process | None) -> None:
    """Kill a child and its descendants, except guards, which have their own folders to remove."""
    tree = []
    if child is not None:
        with suppress(psutil.Error):
            tree = [
                child,
                *(each for each in child.children(recursive=True) if not _is_guard(each)),
            ]
    # The group also holds descendants whose parents have died. Windows has no such groups.
    if sys.platform != "win32" and _find(pid) in (None, child):
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)
    for process in tree:
        with suppress(psutil.Error):
            process.kill()


def _is_guard(process: psutil.Process) -> bool:
    try:
        return _GUARD in process.cmdline()
    except psutil.Error:
        return False


def _guard(folder: str) -> None:
    # A batch queue signals every process of a job, and the guard must be the last to go.
    for name in ("SIGTERM", "SIGINT", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    if pid := sys.stdin.buffer.readline():
        child = _find(int(pid))
        sys.stdin.buffer.read()  # until the parent has gone, however it went
        _kill_tree(int(pid), child)
    if folder:
        remove_folder(Path(folder))


if __name__ == "__main__":
    _guard(sys.argv[1])
