"""Progress on standard error: a bar on a terminal, a live line in a notebook, or lines in a log."""

import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from rich import progress
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.text import Text

from macrorep.analysis.display.text import printable
from macrorep.processes import start_python

from . import watchdog

#: A log gets a line this often, and its first after half as long.
LINE_SECONDS = 60.0
NOTEBOOK_SECONDS = 3.0
_BAR_SECONDS = 0.25
#: The time left is judged from this much of the past, since a cluster may have grown.
_RECENT_SECONDS = 300.0


class Meter:
    """Counts the work. Another thread shows it, so that it is shown when nothing happens too."""

    def __init__(self, unit: str, clock: Callable[[], float] = time.monotonic) -> None:
        self.unit, self._clock = unit, clock
        self.done = 0
        #: What has been planned so far.
        self.total = 0
        #: Whether it is redrawn in place, for someone who is watching.
        self.is_live = False
        #: The result so far, in a few words; "" if there is none.
        self.result = ""
        self._find_result: Callable[[], str] | None = None
        self._waiting = ""
        self._last_finished = clock()
        #: The longest time so far between one task's end and the next's.
        self._longest_gap = 0.0
        #: (time, done), at most once a second.
        self._recent: deque[tuple[float, int]] = deque()

    def expect(self, more: int) -> None:
        self.total += more
        self._remember()

    def advance(self, done: int) -> None:
        now = self._clock()
        self._longest_gap = max(self._longest_gap, now - self._last_finished)
        self._last_finished = now
        self.done += done
        self._remember()
        if self._find_result is not None and self.done < self.total:
            self.result = self._find_result()

    def show_result(self, find: Callable[[], str]) -> None:
        """Ask `find` for the result so far after each task, if anyone is watching."""
        if self.is_live:
            self._find_result = find

    def waiting(self, reason: str) -> None:
        """Say what the cluster is waiting for; "" if nothing."""
        self._waiting = reason

    def line(self) -> str:
        count = f"{self.done:,} of {self.total:,} {self.unit}" if self.total else "Starting"
        return "; ".join(filter(None, [count, *self.remarks(), self.result])) + "."

    def remarks(self) -> list[str]:
        """The time left, unless nothing has finished for a long while; and any wait."""
        quiet = self._clock() - self._last_finished
        found = []
        if quiet >= max(LINE_SECONDS / 3, 2 * self._longest_gap):
            found.append(f"nothing has finished for {_duration(quiet)}")
        elif (left := self._seconds_left()) is not None:
            found.append(f"about {_duration(left)} left")
        if self._waiting:
            found.append(self._waiting)
        elif quiet >= max(5 * LINE_SECONDS, 5 * self._longest_gap):
            found.append("if the model can hang, set timeout under [model]")
        return found

    def _remember(self) -> None:
        now = self._clock()
        if not self._recent or now - self._recent[-1][0] >= 1:
            self._recent.append((now, self.done))
        while len(self._recent) > 2 and now - self._recent[1][0] > _RECENT_SECONDS:
            self._recent.popleft()

    def _seconds_left(self) -> float | None:
        if not self._recent or self.done >= self.total:
            return None
        since, done_then = self._recent[0]
        if self.done == done_then:
            return None
        return (self.total - self.done) * (self._clock() - since) / (self.done - done_then)


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    if seconds < 90 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:,.1f} h"


@contextmanager
def meter(unit: str, *, show: bool, in_process: bool = False) -> Iterator[Meter]:
    """`in_process` says that the model runs in this process."""
    counted, stream = Meter(unit), sys.stderr
    if not show or stream is None:
        yield counted
    elif type(stream).__module__.startswith("ipykernel"):
        counted.is_live = True
        with _notebook_line(counted, stream):
            yield counted
    elif stream.isatty():
        counted.is_live = True
        with _bar(counted):
            yield counted
    else:
        with _log_lines(counted, stream), _watchdog(stream, wanted=in_process):
            yield counted


@contextmanager
def _bar(counted: Meter) -> Iterator[None]:
    bar = progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    task = bar.add_task(counted.unit, total=None)

    def lines() -> RenderableType:
        text = "; ".join([counted.unit, *counted.remarks()])
        bar.update(task, total=counted.total or None, completed=counted.done, description=text)
        # On a line of its own, which a narrow terminal does not cut short.
        return Group(bar, Text(printable(counted.result))) if counted.result else bar

    live = Live(
        get_renderable=lines,
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        auto_refresh=False,
    )
    with live, _repeating(live.refresh, _BAR_SECONDS):
        yield


@contextmanager
def _notebook_line(counted: Meter, stream: TextIO) -> Iterator[None]:
    """A notebook lets a carriage return rewrite a line, but has no other control codes."""
    width = 0

    def draw() -> None:
        nonlocal width
        line = counted.line()
        width = max(width, len(line))
        _write(stream, "\r" + line.ljust(width))

    try:
        with _repeating(draw, NOTEBOOK_SECONDS):
            yield
    finally:
        if width:
            _write(stream, "\r" + "".ljust(width) + "\r")


@contextmanager
def _log_lines(counted: Meter, stream: TextIO) -> Iterator[None]:
    def draw() -> None:
        _write(stream, f"{time.strftime('%H:%M:%S')} {counted.line()}\n")

    with _repeating(draw, LINE_SECONDS, first=LINE_SECONDS / 2):
        yield


@contextmanager
def _watchdog(stream: TextIO, *, wanted: bool) -> Iterator[None]:
    """Have another process write the lines if the model keeps our threads from running."""
    process = None
    if wanted:
        seconds = LINE_SECONDS * 0.75
        message = (
            f"Nothing has finished in the last {_duration(seconds)}; the model is busy in compiled "
            "code, or has hung there."
        )
        with suppress(OSError, ValueError):  # The stream has no file behind it.
            process = start_python(
                *("-I", "-S", watchdog.__file__, str(seconds), message),
                stdout=subprocess.DEVNULL,
                stderr=stream.fileno(),
                bufsize=0,
            )
    if process is None:
        yield
        return
    pipe = process.stdin
    assert pipe

    def beat() -> None:
        with suppress(OSError):
            pipe.write(b".")

    with process, _repeating(beat, LINE_SECONDS / 60):
        try:
            yield
        finally:
            process.kill()


@contextmanager
def _repeating(
    action: Callable[[], None], seconds: float, *, first: float | None = None
) -> Iterator[None]:
    """Call `action` every so many seconds, on another thread."""
    stopped = threading.Event()

    def repeat() -> None:
        wait = seconds if first is None else first
        while not stopped.wait(wait):
            action()
            wait = seconds

    thread = threading.Thread(target=repeat, name="macrorep-progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()


def _write(stream: TextIO, text: str) -> None:
    with suppress(OSError, ValueError):  # A full or closed log must not end the run.
        stream.write(text)
        stream.flush()
