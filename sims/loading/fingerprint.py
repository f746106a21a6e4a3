"""A digest of what a callable does, the same in every process, and a list of what it uses.

A pickle will not serve: it holds file names, line numbers, random class ids and sets in hash order.
"""

import ast
import dis
import hashlib
import inspect
import os
import random
import sys
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from .module_paths import absolute, is_installed, locate
from .parts import plain_python
from .scan import Needs, imported, scan
from .stable_names import is_ours, stable_module_name, stable_name

#: Objects that are seeded before each run, so a model must get the real ones and not copies.
SHARED = {
    "random": random.random.__self__,  # type: ignore[attr-defined]
    "numpy.random": np.random.get_state.__self__,  # type: ignore[attr-defined]
}
_CLASS_NOISE = {
    *("__dict__", "__doc__", "__firstlineno__", "__module__", "__slotnames__", "__weakref__"),
    "_abc_impl",
}


class Fingerprint:
    """Walks over everything that a callable refers to.

    The script, notebook or module that defines the callable is taken from memory, piece by piece.
    Other modules count by name; the user's own are packed as files.

    Stores hold the `documented` digest, which takes in a few kinds of docstring, and line numbers
    of inner classes. The other leaves those out.
    """

    def __init__(self, model: object, folder: Path, *, documented: bool = True) -> None:
        self._documented = documented
        #: The functions' source and the numbers that they use, as keys, to show what was edited.
        self.code: dict[str, None] = {}
        #: Where the callable was defined: `folder`, for a notebook.
        self.home = folder
        self.file: Path | None = None
        self.name = ""
        self.package = ""
        self.by_value: set[str] = {"__main__"}
        self.needs = Needs()
        #: Paths that a script built from its `__file__`, relative to `home`, by object id.
        self.anchored: dict[int, str] = {}
        self._seen: dict[int, tuple[object, bytes]] = {}
        self.digest = self._digest(model).hex()

    def _digest(self, value: Any) -> bytes:
        if id(value) in self.anchored:
            return _hash("beside the model", self.anchored[id(value)])
        if isinstance(value, str | PurePath):
            self.needs.reads.add(str(value))
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            return _hash(repr(value))
        if id(value) not in self._seen:
            self._seen[id(value)] = value, _hash("itself")
            self._seen[id(value)] = value, _hash(*self._parts(value))
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Iterator[bytes | str]:
        kind = type(value)
        if isinstance(value, ModuleType) and value.__name__.partition(".")[0] == "macrorep":
            kind = ModuleType  # lazy_loader gives some of our packages a class of its own
        yield kind.__name__
        if any(value is shared for shared in SHARED.values()):
            return
        if kind in (list, tuple):
            yield from map(self._digest, value)
        elif kind in (set, frozenset):
            yield from sorted(map(self._digest, value))
        elif kind is dict and not self._documented:
            yield from (self._digest(item) for item in value.items() if not _is_remark(item[0]))
        elif kind is property and not self._documented:
            yield self._digest((value.fget, value.fset, value.fdel))
        elif kind is dict:
            yield from map(self._digest, value.items())
        elif kind is np.ndarray and not value.dtype.hasobject:
            yield from (repr((value.dtype, value.shape)), value.tobytes())
        elif isinstance(value, ModuleType):
            yield from self._module(value)
        elif isinstance(value, CodeType):
            yield from self._code(value)
        elif name := self._reference(value):
            yield name
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        elif isinstance(value, type):
            members = {key: item for key, item in vars(value).items() if key not in _CLASS_NOISE}
            yield self._digest((value.__name__, value.__bases__, members))
        elif kind.__module__.startswith("numba.") and hasattr(value, "py_func"):
            yield self._digest((value.py_func, getattr(value, "targetoptions", None)))
        elif is_cached_function(value):
            yield self._digest(value.__wrapped__)
        else:
            yield self._digest(_reduced(value))

    def _reference(self, value: Any) -> str | None:
        """The name of a function or class that a worker can import."""
        if not (isinstance(value, FunctionType | type) or is_cached_function(value)):
            return None
        name = getattr(value, "__module__", None) or "__main__"
        installed = is_installed(name.partition(".")[0])
        if not self.name and not installed:
            self._note_home(value, name)
        found: Any = sys.modules.get(name)
        if found is None or self._is_by_value(name):
            return None
        qualified = value.__qualname__
        for part in qualified.split("."):
            found = getattr(found, part, None)
        if found is not value and not (installed and isinstance(value, type)):
            return None
        self.needs.imports.add(name)
        return stable_name(value) if is_ours(value) else f"{name}:{qualified}"

    def _note_home(self, value: Any, module_name: str) -> None:
        """The first of the user's own functions or classes says where the model lives."""
        self.name = value.__name__
        self.by_value.add(module_name)
        module = sys.modules.get(module_name)
        file = getattr(module, "__file__", None)
        if file and os.path.isfile(file):
            self.file = absolute(file)
            self.home = self.file.parent
            self.package = getattr(module, "__package__", None) or ""

    def _is_by_value(self, name: str) -> bool:
        if any(f"{name}.".startswith(f"{other}.") for other in self.by_value):
            return True
        if is_installed(name.partition(".")[0]) or _has_own_file(name):
            return False
        self.by_value.add(name)
        return True

    def _module(self, module: ModuleType) -> Iterator[bytes | str]:
        if module.__name__ in sys.modules and not self._is_by_value(module.__name__):
            self.needs.imports.add(module.__name__)
            yield stable_module_name(module.__name__)
        else:
            yield self._digest({k: v for k, v in vars(module).items() if not k.startswith("__")})

    def _function(self, function: FunctionType) -> Iterator[bytes | str]:
        names = sorted(set(_global_names(function.__code__)) & function.__globals__.keys())
        used = {name: function.__globals__[name] for name in names if name != "__name__"}
        self._anchor(function, used)
        for name, cell in zip(
            function.__code__.co_freevars, function.__closure__ or (), strict=True
        ):
            with suppress(ValueError):  # not assigned yet
                used[name] = cell.cell_contents
        self._scan(function, used)
        for name, value in used.items():
            if isinstance(value, ModuleType):  # `import a.b` leaves only `a` among the globals
                self.needs.imports.update(_submodules(value, set(_names(function.__code__))))
            yield self._digest((name, value))
        defaults = (function.__defaults__, function.__kwdefaults__)
        yield self._digest((function.__code__, defaults, vars(function)))

    def _anchor(self, function: FunctionType, used: dict[str, Any]) -> None:
        if self.file is None or absolute(function.__globals__.get("__file__", "")) != self.file:
            return
        source = self.file.read_text(errors="replace")
        if "__file__" not in source:
            return
        values = (*used.values(), *(function.__defaults__ or ()), function.__globals__["__file__"])
        for value in values:
            if isinstance(value, str | Path) and str(value) not in source:
                for home in (self.home, self.home.resolve()):
                    if Path(value).is_relative_to(home):
                        self.anchored[id(value)] = Path(value).relative_to(home).as_posix()

    def _scan(self, function: FunctionType, used: dict[str, Any]) -> None:
        """The source, when there is any, shows how paths are put together and which are written."""
        known = {
            name: self.anchored.get(id(value), str(value))
            for name, value in used.items()
            if isinstance(value, str | PurePath)
        }
        self.needs.reads.update(known.values(), self.anchored.values())
        # Not text, which may be a password.
        numbers = {name: value for name, value in used.items() if type(value) in (bool, int, float)}
        self.code |= dict.fromkeys(f"{name} = {value}" for name, value in numbers.items())
        with suppress(OSError, SyntaxError, TypeError):
            text = textwrap.dedent(inspect.getsource(function.__code__))
            found = scan(ast.parse(text), known)
            self.code[plain_python(text) or ""] = None
            self.needs.reads |= found.reads
            self.needs.writes |= found.writes
            self.needs.appends |= found.appends
            self.needs.imports |= found.imports

    def _code(self, code: CodeType) -> Iterator[bytes | str]:
        # A call on a module compiles differently when its import is in the same notebook cell.
        steps = [
            s
            for s in dis.get_instructions(code)
            if s.opname not in ("PUSH_NULL", "NOP", "EXTENDED_ARG")
        ]
        if not self._documented:
            steps = _without_remarks(steps)
        arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        yield repr((arguments, code.co_flags & ~inspect.CO_NESTED & 0xFFF))
        for index, step in enumerate(steps):
            yield step.opname.replace("LOAD_METHOD", "LOAD_ATTR")
            if step.opcode in dis.hasjrel:
                yield str(sum(other.offset < step.argval for other in steps))
            elif step.opcode in dis.hasconst and step.arg is not None:
                yield self._digest(code.co_consts[step.arg])
            else:
                yield repr(step.argval)
            if step.opname == "IMPORT_NAME":
                level, names = steps[index - 2].argval, steps[index - 1].argval
                self.needs.imports.update(imported(step.argval, level, list(names or ())))


def is_cached_function(value: object) -> bool:
    return type(value).__name__ == "_lru_cache_wrapper"


def _is_remark(name: object) -> bool:
    return isinstance(name, str) and name in ("__doc__", "__firstlineno__")


def _without_remarks(steps: list[dis.Instruction]) -> list[dis.Instruction]:
    """The body of a class loads each remark and then stores it."""
    stores = {
        index
        for index, step in enumerate(steps)
        if step.opname == "STORE_NAME" and _is_remark(step.argval)
    }
    return [step for index, step in enumerate(steps) if stores.isdisjoint((index, index + 1))]


def _hash(*parts: bytes | str) -> bytes:
    digest = hashlib.sha256()
    for part in parts:
        content = part.encode(errors="backslashreplace") if isinstance(part, str) else part
        digest.update(len(content).to_bytes(8, "little") + content)
    return digest.digest()


def _reduced(value: Any) -> object:
    """What pickle would save of an object. One that it cannot save is refused when pickling."""
    reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
    try:
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    except Exception:
        return None
    if isinstance(reduced, str):
        return reduced
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _has_own_file(name: str) -> bool:
    """Whether a loaded module sits where its name says, so that importing the name can work."""
    module = sys.modules.get(name)
    file = getattr(module, "__file__", None)
    if file is None:
        return hasattr(module, "__path__")
    path = absolute(file)
    path = path.parent if path.name == "__init__.py" else path
    return locate(path.parent, name.rpartition(".")[2]) == path


def _all_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _all_code(constant)


def _names(code: CodeType) -> Iterator[str]:
    return (name for inner in _all_code(code) for name in inner.co_names)


def _global_names(code: CodeType) -> Iterator[str]:
    for inner in _all_code(code):
        for step in dis.get_instructions(inner):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                yield step.argval


def _submodules(package: ModuleType, names: set[str]) -> Iterator[str]:
    for name in names:
        module = sys.modules.get(f"{package.__name__}.{name}")
        if module and module.__name__.startswith(f"{package.__name__}."):
            yield module.__name__
            yield from _submodules(module, names)
