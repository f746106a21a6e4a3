"""The source of a model that is given by name: "FILE.py:FUNCTION" or "PACKAGE.MODULE:FUNCTION"."""

import ast
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from macrorep.errors import InputError
from macrorep.messages import suggest

from .collector import RENAMED_MODEL, Collector, IsOutput, parse
from .model_source import ModelSource, sha256
from .module_paths import absolute, installed_files, is_installed, locate


def module_source(
    use: str, folder: Path, files: Sequence[str], ignore: Sequence[Path], is_output: IsOutput | None
) -> ModelSource:
    where, _, function = use.rpartition(":")
    if not where or not all(part.isidentifier() for part in function.split(".")):
        raise InputError(
            f'The model "{use}" does not name a function. '
            'Write "FILE.py:FUNCTION" or "PACKAGE.MODULE:FUNCTION".'
        )
    if where.endswith(".py") or "/" in where or os.sep in where:
        collector, module = _from_file(absolute(folder / Path(where).expanduser()), folder, ignore)
    else:
        collector = _from_name(where, folder, ignore)
        module = where
    for pattern in files:
        collector.add_pattern(pattern)
    archive, digests = collector.pack(is_output)
    if module.partition(".")[0] in archive.modules:
        kind: Literal["module", "installed"] = "module"
    else:
        kind = "installed"
        digests |= installed_digests(module)
    return ModelSource(
        kind=kind,
        description=use,
        entry=(module, function),
        digests=digests,
        archive=archive,
        packages=collector.packages,
    )


def installed_digests(module: str) -> dict[str, str]:
    """Digests of the Python files of the installed package that holds a module."""
    return {name: sha256(path.read_bytes()) for name, path in installed_files(module).items()}


def _from_file(path: Path, folder: Path, ignore: Sequence[Path]) -> tuple[Collector, str]:
    if not path.is_file() or path.suffix != ".py":
        problem = "is not a .py file" if path.exists() else "does not exist"
        hint = _hint(path.name, [other.name for other in path.parent.glob("*.py")])
        raise InputError(f"The model's file {path} {problem}. {hint}")
    collector = Collector(path.parent, folder, ignore)
    if levels := _package_depth(path):
        root = path.parents[levels]
        module = ".".join(path.relative_to(root).with_suffix("").parts)
        collector.modules[module.partition(".")[0]] = path.parents[levels - 1]
        collector.add_import(module, root)
    else:
        # A model in queue.py must not stand in for Python's own module of that name.
        plain = path.stem.isidentifier() and not is_installed(path.stem)
        module = path.stem if plain else RENAMED_MODEL
        collector.modules[module] = path
    collector.add_file(path)
    return collector, module


def _package_depth(path: Path) -> int:
    """How many packages deep a file must be imported for its relative imports to work."""
    nodes = ast.walk(parse(path) or ast.Module([], []))
    levels = max((node.level for node in nodes if isinstance(node, ast.ImportFrom)), default=0)
    while levels and levels < len(path.parents) and (path.parents[levels] / "__init__.py").exists():
        levels += 1
    return min(levels, len(path.parents) - 1)


def _from_name(module: str, folder: Path, ignore: Sequence[Path]) -> Collector:
    top = module.partition(".")[0]
    place = Collector(folder, folder, ignore).top_level(top)
    if place is None and not (top.isidentifier() and is_installed(top)):
        names = [path.stem for path in folder.glob("*") if locate(folder, path.stem)]
        raise InputError(
            f'The model\'s module "{top}" is neither in {folder} nor installed. {_hint(top, names)}'
        )
    collector = Collector(place.parent if place else folder, folder, ignore)
    collector.add_import(module, folder)
    return collector


def _hint(name: str, choices: list[str]) -> str:
    return suggest(name, sorted(choices)) if choices else "Paths start from the study's folder."
