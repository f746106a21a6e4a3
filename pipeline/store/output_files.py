"""Writing a file that a user asked for."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from macrorep.errors import StudyError


@contextmanager
def writing(path: Path, *, replace: bool = True) -> Iterator[TextIO]:
    """UTF-8 text that takes the file's place only once it is whole."""
    if path.is_dir() or (path.exists() and not replace):
        raise StudyError(f"{path} exists, and is left as it is. Choose another name.")
    # A device such as /dev/stdout must be written, not replaced.
    direct = path.exists() and not path.is_file()
    draft = path if direct else path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
                yield file
            if not direct:
                draft.replace(path)
        finally:
            if not direct:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise StudyError(f"Cannot write {path}: {error.strerror}.") from None
