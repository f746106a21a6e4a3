"""Rewrite the signatures in docs/reference/python.md from the code.

In that page's `py` blocks, a line that begins with `macrorep.` names an object. To add one, write
its name on a line of its own, and run this script.
"""

import enum
import inspect
import re
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, TypeVar

from macrorep.analysis.display.result import Shown

PAGE = Path(__file__).parent.parent / "docs" / "reference" / "python.md"
BLOCK = re.compile(r"(?<=^```py\n).*?(?=^```$)", re.MULTILINE | re.DOTALL)
BRACKETS = r"\[(?:[^][]|\[[^][]*\])*\]"  # Nested at most once.
WIDTH = 100


def names(block: str) -> list[str]:
    return re.findall(r"^macrorep[\w.]+", block, re.MULTILINE)


def find(name: str) -> Any:
    """The object of that name. A function comes before a module of the same name."""
    owner, _, attribute = name.rpartition(".")
    return getattr(resolve_name(owner), attribute)


def wrapped(start: str, items: list[str], end: str = "") -> list[str]:
    """The items with commas between them, on as many lines as they need."""
    indent = " " * (len(start) - len(start.lstrip()) + 4)
    words = [f"{item}," for item in items[:-1]] + ["".join(items[-1:]) + end]
    lines = [start + words[0]]
    for word in words[1:]:
        if len(lines[-1]) + len(word) < WIDTH:
            lines[-1] += f" {word}"
        else:
            lines.append(indent + word)
    return lines


def short_default(parameter: inspect.Parameter) -> Any:
    """The default, or `...` if it is too long to show or is made anew for each call."""
    if parameter.default is parameter.empty:
        return parameter.empty
    text = repr(parameter.default)
    return ... if len(text) > 30 or text.startswith("<") else parameter.default


def parameters(function: Any) -> list[str]:
    """Each with its default, and `*` before the keyword-only ones. Their types are in `help()`."""
    untyped = [
        parameter.replace(annotation=parameter.empty, default=short_default(parameter))
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    text = str(inspect.Signature(untyped))[1:-1].replace("Ellipsis", "...")
    return re.split(r", (?![^()]*\))", text) if text else []


def call(name: str, function: Any) -> list[str]:
    returned = inspect.signature(function).return_annotation
    if inspect.isclass(function) or returned in (None, "None") or isinstance(returned, TypeVar):
        return wrapped(f"{name}(", parameters(function), ")")
    return wrapped(f"{name}(", parameters(function), f") -> {short_type(returned)}")


def short_type(annotation: Any) -> str:
    """A type without its modules, and without an array's or a function's details."""
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    text = re.sub(r"(\w+\.)+|['\"~]", "", text)
    return re.sub(rf"(ndarray|NDArray|Callable|Generator){BRACKETS}", r"\1", text)


def attributes(docstring: str) -> list[str]:
    """The public names in a docstring's Attributes section."""
    section = re.search(r"^Attributes\n-+\n(.*?)(?=^\w+\n---|\Z)", docstring, re.M | re.S)
    lines = re.findall(r"^[a-zA-Z][\w, ]*\b", section[1], re.MULTILINE) if section else []
    return [name for line in lines for name in line.split(", ")]


def methods(owner: type) -> dict[str, Any]:
    """Our public methods of a class, apart from those that every result has."""
    return {
        name: method
        for name, method in inspect.getmembers(owner, inspect.isroutine)
        if not name.startswith("_")
        and str(getattr(method, "__module__", None)).startswith("macrorep")
        and not isinstance(method, cached_property)
        and not (issubclass(owner, Shown) and hasattr(Shown, name))
    }


def class_lines(name: str, owner: type) -> list[str]:
    """How to build it, if users do; then its documented attributes and its methods."""
    if issubclass(owner, enum.Enum):
        return wrapped(f"{name}: ", list(owner.__members__))
    docstring = inspect.cleandoc(owner.__doc__ or "")
    lines = call(name, owner) if "Parameters\n---" in docstring else [name]
    members = [f".{each}" for each in attributes(docstring)]
    members += [f".{each}()" for each, method in methods(owner).items() if not parameters(method)]
    if members:
        lines += wrapped("    ", members)
    for each, method in methods(owner).items():
        if parameters(method):
            lines += call(f"    .{each}", method)
    return lines


def entry(name: str) -> list[str]:
    thing = find(name)
    if inspect.isclass(thing):
        return class_lines(name, thing)
    return call(name, thing) if inspect.isfunction(thing) else [name]


def rewritten(page: str) -> str:
    def signatures(block: re.Match[str]) -> str:
        return "".join(f"{line}\n" for name in names(block[0]) for line in entry(name))

    return BLOCK.sub(signatures, page)


if __name__ == "__main__":
    PAGE.write_text(rewritten(PAGE.read_text()))
