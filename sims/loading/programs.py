"""The source of a model that is a program."""

import json
import os
import shutil
from collections.abc import Sequence
from pathlib import Path

from macrorep.errors import InputError

from .collector import Collector, IsOutput
from .model_source import ModelSource, Part, sha256
from .module_paths import absolute
from .never_packed import may_be_sent


def command_source(
    command: Sequence[str],
    folder: Path,
    files: Sequence[str],
    ignore: Sequence[Path],
    is_output: IsOutput | None,
) -> ModelSource:
    if isinstance(command, str) or not command or not all(isinstance(c, str) for c in command):
        raise InputError(
            f"The model's command is {command!r}. No shell reads it, so give the program and each "
            'argument as strings in a list, such as ["python", "clinic.py"].'
        )
    collector = Collector(folder, folder, ignore)
    program, *arguments = command
    _check_program(program, folder)
    if os.path.dirname(program) and not os.path.isabs(program):
        path = absolute(folder / program)
        if may_be_sent(path, folder):
            collector.add_file(path, script=True)
        else:
            program = str(path)  # an environment's interpreter only works where it is
    for before, argument in zip(command, arguments, strict=False):
        if before == "-m" and (place := collector.top_level(argument.partition(".")[0])):
            _add_module(collector, argument, place)
        for name in {argument, argument.partition("=")[2]}:
            collector.watch(name)
            if collector.names_file(folder, name) and os.path.isfile(folder / name):
                path = absolute(folder / name)
                collector.import_folders.insert(0, path.parent)
                collector.add_file(path, script=True)
    for pattern in files:
        collector.add_pattern(pattern)
    archive, digests = collector.pack(is_output)
    digests["command"] = sha256(json.dumps(list(command)).encode())
    return ModelSource(
        kind="command",
        description=" ".join(command),
        entry=(program, *arguments),
        digests=digests,
        archive=archive,
        parts={"command": Part(meaning=digests["command"], code=" ".join(command))},
    )


def _add_module(collector: Collector, module: str, top: Path) -> None:
    """Add what `python -m module` runs."""
    base = top.parent.joinpath(*module.split("."))
    for path in (base.with_suffix(".py"), base / "__main__.py"):
        if path.is_file():
            collector.add_file(path, script=True)
    collector.add_import(module, top.parent)


def _check_program(program: str, folder: Path) -> None:
    path = folder / program
    if shutil.which(str(path) if os.path.dirname(program) else program):
        return
    if not os.path.isfile(path):
        advice = "was not found. Give its path from the study's folder, or put it on PATH."
        if " " in program:
            advice += " No shell reads the command: make each argument an item of the list."
    elif os.path.dirname(program):
        advice = "is not executable. Run chmod +x on it, or put its interpreter first."
    else:
        advice = f'is not on PATH. Write "./{program}", or put its interpreter first.'
    raise InputError(f'The model\'s program "{program}" {advice}')
