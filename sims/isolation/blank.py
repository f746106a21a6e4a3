"""Processes that have not yet been given a model. Some are started before they are needed.

This module imports little, so that a command can start them before it imports the rest.
"""

import os
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from macrorep.processes import ChildProcess, remove_folder

from . import channel


class Blank:
    """A child in a temporary folder of its own. `for_runs` has it load our samplers at once."""

    def __init__(self, *, for_runs: bool = False) -> None:
        # Undone in reverse order, since Windows cannot remove a file that is open or mapped.
        with ExitStack() as cleanup:
            self.folder = Path(tempfile.mkdtemp(prefix=channel.PLACE_PREFIX)).resolve()
            cleanup.callback(remove_folder, self.folder)
            (self.folder / channel.PROGRESS_FILE).write_bytes(bytes(8))
            mapped = cleanup.enter_context(channel.map_progress(self.folder))
            self.progress = cleanup.enter_context(channel.as_integer(mapped))
            child = ChildProcess(
                f"{__package__}.child",
                self.folder,
                *([channel.FOR_RUNS] if for_runs else []),
                stdout=subprocess.PIPE,
                folder=self.folder,
            )
            cleanup.callback(child.end)
            self.process = child.process
            #: Closing it ends the child and whatever it started, and removes the folder.
            self.cleanup = cleanup.pop_all()


_spares: deque[Blank] = deque()
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_spares.clear)


def take_blank() -> Blank:
    """The spare that has had longest to start, or else a new one."""
    try:
        return _spares.popleft()
    except IndexError:
        return Blank()


@contextmanager
def spares(count: int) -> Iterator[None]:
    """Start spares until there are so many. Those that are not taken end with the block."""
    try:
        with suppress(OSError):  # Whoever needs a child will meet this too, and explain it.
            while len(_spares) < count:
                _spares.append(Blank(for_runs=True))
        yield
    finally:
        end_spares()


def end_spares() -> None:
    with suppress(IndexError):
        while True:
            spare = _spares.pop()
            spare.cleanup.close()
            assert spare.process.stdout
            spare.process.stdout.close()
