"""A progress bar with the time left, on standard error and only on a terminal."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console


class Meter:
    def __init__(self, bar: progress.Progress, unit: str) -> None:
        self._bar, self._total = bar, 0
        self._task = bar.add_task(unit, total=None)

    def expect(self, more: int) -> None:
        self._total += more
        self._bar.update(self._task, total=self._total or None)

    def advance(self, done: int) -> None:
        self._bar.advance(self._task, done)


@contextmanager
def meter(unit: str, *, show: bool) -> Iterator[Meter]:
    with progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("{task.description}"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
        console=Console(stderr=True),
        disable=not (show and sys.stderr.isatty()),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    ) as bar:
        yield Meter(bar, unit)
