"""Telling the user's own modules from installed ones."""

import importlib.util
import os
import sys
import sysconfig
from importlib import metadata
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))


def absolute(path: Path | str) -> Path:
    """Without following links, so that a linked file keeps the name that the model uses."""
    return Path(os.path.abspath(path))


def is_installed_path(path: Path) -> bool:
    in_packages = "site-packages" in path.parts or "dist-packages" in path.parts
    return in_packages or path.is_relative_to(_STANDARD_LIBRARY)


def is_installed(name: str) -> bool:
    """Whether this top-level name belongs to Python, to macrorep or to an installed package."""
    if name in sys.stdlib_module_names or name == "macrorep":
        return True
    return any(map(is_installed_path, where_imported(name)))


def where_imported(name: str) -> list[Path]:
    """The file or folders from which this process would import a top-level name."""
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    if spec.submodule_search_locations:
        return [absolute(folder) for folder in spec.submodule_search_locations if folder]
    return [absolute(spec.origin)] if spec.has_location and spec.origin else []


def installed_files(module: str) -> dict[str, Path]:
    """The Python files of the installed package that holds a module."""
    top = module.partition(".")[0]
    if top == "macrorep":
        return {}  # workers are checked for macrorep's source as a whole
    return {
        path.relative_to(place.parent).as_posix(): path
        for place in where_imported(top)
        for path in (sorted(place.rglob("*.py")) if place.is_dir() else [place])
    }


def locate(folder: Path, name: str) -> Path | None:
    """The module or package of this name in a folder. No cache, so a new file is always seen."""
    if (folder / name / "__init__.py").is_file():
        return folder / name
    for suffix in (*EXTENSION_SUFFIXES, ".py"):
        if (folder / (name + suffix)).is_file():
            return folder / (name + suffix)
    return folder / name if (folder / name).is_dir() else None


def version_of(name: str) -> str | None:
    """The version of the installed package that goes by this import name."""
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None
