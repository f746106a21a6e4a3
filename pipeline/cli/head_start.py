"""Making use of the second or two in which a command imports its libraries."""

import gc
import re
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path

#: More would only slow this process's own imports. The engine starts the rest.
_MOST_SPARES = 2
_PYTHON_MODEL = re.compile(rb"""\buse\s*=\s*["'][^"'\n]*:""")


def model_processes(study: Path, workers: int | None) -> AbstractContextManager[None]:
    """Start some for local workers, if the study seems to need them. A wrong guess costs time."""
    from macrorep.sims.isolation.blank import spares

    with suppress(OSError):
        if study.is_file() and _PYTHON_MODEL.search(study.read_bytes()):
            return spares(_MOST_SPARES if workers is None else min(workers, _MOST_SPARES))
    return nullcontext()


@contextmanager
def importing_libraries() -> Iterator[None]:
    """Keep the garbage collector from going through them, now and later, to find nothing."""
    if "numpy" in sys.modules:  # This is someone else's process.
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
