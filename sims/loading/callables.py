"""The source of a model that is given as a Python object."""

import ast
import inspect
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from macrorep.errors import InputError

from .collector import Collector, IsOutput, parse
from .fingerprint import Fingerprint
from .model_source import Archive, ModelSource, Part, sha256
from .pickles import dump_callable
from .stable_names import is_ours, stable_file_digests

_READ_ONLY_METHODS = ("get", "items", "keys", "values")


def callable_source(
    model: object,
    folder: Path,
    files: Sequence[str],
    ignore: Sequence[Path],
    is_output: IsOutput | None = None,
) -> ModelSource:
    try:
        found = Fingerprint(model, folder)
        meaning = Fingerprint(model, folder, documented=False).digest
        pickled = dump_callable(model, found)
    except Exception as error:
        raise InputError(
            f"The model {getattr(model, '__name__', type(model).__name__)} cannot be sent to a "
            f"worker: {error}. Make that object inside the function, or move the model to a file "
            'and give it as "FILE.py:FUNCTION".'
        ) from None

    collector = Collector(found.home, folder, ignore)
    if found.package:
        depth = len(found.package.split("."))
        above_package = found.home.joinpath(*[".."] * depth).resolve()
        collector.import_folders.insert(0, above_package)
        if any(name.startswith(".") for name in found.needs.imports):
            collector.add_import(found.package, found.home)
    if found.file:
        collector.leave_out(found.file)
    collector.add_needs(found.needs, found.home)
    if any(collector.names_file(folder, name) for name in found.needs.reads):
        collector.working = folder  # where its relative paths point when it is called directly
    for pattern in files:
        collector.add_pattern(pattern)
    archive, digests = collector.pack(is_output)
    _check_loaded_modules(archive)

    name = found.name or getattr(model, "__name__", type(model).__name__)
    if not found.name:  # all of it is installed, so the fingerprint holds only its name
        digests |= _file_digests(model)
    digests[f"function {name}"] = found.digest
    return ModelSource(
        kind="callable",
        description=name,
        entry=(),
        digests=digests,
        archive=archive,
        pickled=pickled,
        packages=collector.packages,
        parts={f"function {name}": Part(meaning=meaning, code="\n".join(found.code) or None)},
    )


def _file_digests(model: Any) -> dict[str, str]:
    """The digest of the file that defines an installed model, if there is such a file."""
    try:
        function = inspect.unwrap(model)
        file = Path(inspect.getfile(function))
        if is_ours(function):
            return stable_file_digests(function)
        return {file.name: sha256(file.read_bytes())}
    except (TypeError, OSError):
        return {}


def _check_loaded_modules(archive: Archive) -> None:
    """Workers import helpers from their files, so a constant changed in memory would be lost."""
    files = {str(Path(archive.root, name)) for name in archive.checksums}
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] not in archive.modules:
            continue
        file = getattr(module, "__file__", None)
        tree = parse(Path(file)) if file in files else None
        if tree is None:
            continue
        for constant, value in _constants(tree).items():
            current = getattr(module, constant, value)
            if type(current) not in (type(value), int, float) or _differs(current, value):
                raise InputError(
                    f"{name}.{constant} is {current!r} in this process but {value!r} in {file}, "
                    "which is what workers import. If you edited the file, reload the module; "
                    "otherwise give the value to the model as a setting."
                )


def _differs(current: object, value: object) -> bool:
    try:
        return bool(current != value)
    except ValueError:  # it holds an array, which no literal does
        return True


def _constants(tree: ast.Module) -> dict[str, object]:
    """Names that the module sets once, to a literal, and never changes itself."""
    changes: Counter[str] = Counter()
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            changes[node.id] += 1
        elif isinstance(node, ast.Attribute) and node.attr not in _READ_ONLY_METHODS:
            changes[ast.unparse(node.value)] += 1
        elif isinstance(node, ast.Subscript) and not isinstance(node.ctx, ast.Load):
            changes[ast.unparse(node.value).partition("[")[0]] += 1
    constants = {}
    for node in tree.body:
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            name = ast.unparse(node.targets[0] if isinstance(node, ast.Assign) else node.target)
            with suppress(ValueError, TypeError):
                value = ast.literal_eval(node.value)
                if changes[name] == 1 and value not in ([], {}, set()):
                    constants[name] = value
    return constants
