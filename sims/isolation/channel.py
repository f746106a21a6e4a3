"""What a child and its parent share: messages on pipes, and a few files."""

import mmap
from pathlib import Path
from typing import IO

#: Values of the progress counter besides a run's position.
PREPARING = -1
IN_BATCH = -2

#: An argument of a child that is sure to be asked for runs.
FOR_RUNS = "--for-runs"
#: Starts the name of the temporary folder that holds a working folder.
PLACE_PREFIX = "macrorep-model-"
PROGRESS_FILE = "progress"
TRACE_FILE = "trace"


def send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8, "little") + message)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes | None:
    """The next message, or None if the other side has gone."""
    header = pipe.read(8)
    length = int.from_bytes(header, "little")
    message = pipe.read(length)
    return message if len(header) == 8 and len(message) == length else None


def map_progress(folder: Path) -> mmap.mmap:
    """One shared integer, which survives a crash and costs no system call to set."""
    with (folder / PROGRESS_FILE).open("r+b") as file:
        return mmap.mmap(file.fileno(), 8)


def as_integer(mapped: mmap.mmap) -> memoryview:
    return memoryview(mapped).cast("q")
