"""What a model did with files, for whoever asked for its runs."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum, auto
from typing import NamedTuple


class Event(Enum):
    #: It wrote a file that would count as part of the model. The name is like those of the digests.
    WROTE = auto()
    #: Another process wrote the same file, so this version is kept under the absolute path given.
    SET_ASIDE = auto()
    #: It wrote a file that could not be put in the user's folder.
    NOT_KEPT = auto()
    #: A database that all processes share changed during its runs.
    SHARED_DATABASE = auto()
    #: So did a file in a folder that is too large to be copied.
    SHARED_FOLDER = auto()


class FileNote(NamedTuple):
    event: Event
    name: str


_notes: ContextVar[set[FileNote] | None] = ContextVar("file_notes", default=None)


@contextmanager
def noting_files(notes: set[FileNote]) -> Iterator[None]:
    """Add to `notes` what any model does that is called inside this block."""
    token = _notes.set(notes)
    try:
        yield
    finally:
        _notes.reset(token)


def note(found: Iterable[FileNote]) -> None:
    if (notes := _notes.get()) is not None:
        notes.update(found)


def names_of(event: Event, notes: Iterable[FileNote]) -> list[str]:
    return sorted(each.name for each in notes if each.event == event)
