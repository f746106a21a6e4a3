"""Telling the user a study's interval so far: beside the progress bar, and when it is stopped."""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from macrorep.analysis.store.storage.location import Location
from macrorep.analysis.store.view import StoreView
from macrorep.analysis.study.so_far import SoFar, interval_so_far
from macrorep.messages import advice, command_line

#: Looks are at least this far apart, and the first is this long after the start.
LOOK_SECONDS = 2.0
#: The most of this process's time that looks may take.
_SHARE_OF_TIME = 0.02


class Lookout:
    """Gives the latest interval as text, and looks at the store again only when it can afford to.

    Call it between tasks. On another thread, its work would pass for that of a model in this
    process, whose files and seeds are being watched.
    """

    def __init__(self, location: Location, clock: Callable[[], float] = time.monotonic) -> None:
        self._location, self._clock = location, clock
        self._next_look = clock() + LOOK_SECONDS
        self._text = ""
        self._has_looked = False

    def __call__(self) -> str:
        if (start := self._clock()) >= self._next_look:
            self._text = _in_words(self._location, SoFar.label)
            # The first look pays for imports, which the summary would need anyway.
            seconds = self._clock() - start if self._has_looked else 0.0
            self._has_looked = True
            self._next_look = self._clock() + max(LOOK_SECONDS, seconds / _SHARE_OF_TIME)
        return self._text


@contextmanager
def explaining_interrupts(location: Location, *, overwrite: bool) -> Iterator[None]:
    """Give a KeyboardInterrupt the interval so far as its message."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        lines = ["There is no interval yet."]
        if interval := _in_words(location, SoFar.sentence):
            summary = advice(
                shell=command_line("macrorep", "summary", location.label),
                python=f"macrorep.summarise({location.label!r})",
            )
            lines = [interval, f"For all the results so far: {summary}"]
        again = "again, without overwrite=True," if overwrite else "again"
        # The command has already said how to resume.
        lines.append(advice(shell="", python=f"Make the same call {again} to resume."))
        interrupt.args = ("\n".join(lines).rstrip(),)
        raise


def _in_words(location: Location, words: Callable[[SoFar], str]) -> str:
    """Empty if there is none. No fault here may stop a study: its summary will show the fault."""
    try:
        with warnings.catch_warnings(action="ignore"):
            found = interval_so_far(StoreView.of(location.url))
            return words(found) if found else ""
    except Exception:
        return ""
