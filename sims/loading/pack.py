"""From the name of a model, or the model itself, to something that any worker can run."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from macrorep.errors import InputError
from macrorep.messages import suggest
from macrorep.sims.models import BUILT_IN_NAMES

from .callables import callable_source
from .collector import IsOutput
from .loaded_model import importing
from .model_source import ModelSource
from .module_paths import absolute
from .modules import module_source
from .programs import command_source


def pack_source(
    use: str | Callable[..., Any] | None,
    *,
    command: Sequence[str] | None = None,
    folder: Path,
    files: Sequence[str] = (),
    ignore: Sequence[Path] = (),
    is_output: IsOutput | None = None,
) -> ModelSource:
    """Read a model, with the local modules that it imports and the files that it names.

    The model is not imported. `isolation.load_source` does that too, and explains the arguments.
    """
    if importing.get():
        raise InputError(
            "The model's file starts a study when it is imported, and would do so without end. "
            'Put those lines under `if __name__ == "__main__":`.'
        )
    folder = absolute(folder)
    if isinstance(files, str):
        raise InputError(f'The model\'s files must be a list. Write ["{files}"].')
    if (use is None) == (command is None):
        raise InputError(
            f"The model has {'neither use nor' if use is None else 'both use and'} command. "
            'Give one: use = "FILE.py:FUNCTION", or command = ["PROGRAM", "ARGUMENT"].'
        )
    if command is not None:
        return command_source(command, folder, files, ignore, is_output)
    if callable(use):
        return callable_source(use, folder, files, ignore, is_output)
    if not isinstance(use, str):
        raise InputError(f'The model is {use!r}. Give a function, or "FILE.py:FUNCTION".')
    if ":" in use or use.endswith(".py") or os.sep in use:
        return module_source(use, folder, files, ignore, is_output)
    return _built_in_source(use, files)


def _built_in_source(name: str, files: Sequence[str]) -> ModelSource:
    if name not in BUILT_IN_NAMES:
        raise InputError(
            f'There is no built-in model "{name}". {suggest(name, BUILT_IN_NAMES)} '
            'For a model of your own, write "FILE.py:FUNCTION".'
        )
    if files:
        raise InputError(f'The built-in model "{name}" reads no files. Remove files.')
    return ModelSource(kind="built-in", description=name, entry=(name,))
