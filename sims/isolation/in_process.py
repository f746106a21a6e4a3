"""Holding a user's model in this process, for debuggers and for runs without workers."""

import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

from macrorep.sims.loading.loaded_model import LoadedModel
from macrorep.sims.loading.model_source import ModelSource

MOST_MODELS = 8


class _Held(NamedTuple):
    model: LoadedModel
    stamps: object  # of the real files, when it was loaded
    copy: tempfile.TemporaryDirectory[str] | None


# The working folder and sys.modules belong to the whole process.
_lock = threading.RLock()
_held: dict[tuple[str, str], _Held] = {}  # the most recently used is last


@contextmanager
def model_in_process(source: ModelSource, *, keep_stdout: bool = False) -> Iterator[Any]:
    """Yield the model's function, with its working folder and modules in place."""
    with _lock:
        key = source.hash, source.archive.root
        stamps = source.archive.stamps()
        if key in _held and _held[key].stamps != stamps:
            _drop(key)
        held = _held.pop(key) if key in _held else _load(source, stamps)
        _held[key] = held
        if len(_held) > MOST_MODELS:
            _drop(next(iter(_held)))
        output = nullcontext() if keep_stdout else _printing_to_stderr()
        with held.model.active(), output:
            yield held.model.function()


@contextmanager
def _printing_to_stderr() -> Iterator[None]:
    """Standard output is for results, whether the model prints from Python or from C."""
    sys.stdout.flush()
    saved = os.dup(1)
    try:
        os.dup2(2, 1)
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def _load(source: ModelSource, stamps: object) -> _Held:
    if source.archive.matches_real_files():
        return _Held(model=LoadedModel(source, Path(source.archive.root)), stamps=stamps, copy=None)
    # The files are on another machine, or no longer those that the hash stands for.
    copy = tempfile.TemporaryDirectory(prefix="macrorep-model-")
    source.archive.unpack(Path(copy.name))
    return _Held(model=LoadedModel(source, Path(copy.name)), stamps=stamps, copy=copy)


def _drop(key: tuple[str, str]) -> None:
    if copy := _held.pop(key).copy:
        copy.cleanup()
