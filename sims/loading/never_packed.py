"""The folders that are no part of any model: stores, Python environments and caches."""

import os
from pathlib import Path

from .module_paths import is_installed_path

#: A folder that holds one of these is a store, a Python environment or a cache.
NEVER_PACKED = ("zarr.json", ".zgroup", "pyvenv.cfg", "conda-meta", "CACHEDIR.TAG")
#: Beside a model: the other versions of files that several of its processes wrote.
COPIES_FOLDER = "macrorep-copies"


def may_be_sent(path: Path, base: Path) -> bool:
    """False inside a store, an environment or a cache, unless `base` is in there too."""
    folders = [folder for folder in path.parents if not base.is_relative_to(folder)]
    return not any(map(is_never_packed, folders))


def is_never_packed(folder: Path) -> bool:
    return (
        folder.name in ("__pycache__", COPIES_FOLDER)
        or folder.suffix == ".zarr"
        or is_installed_path(Path(folder.name))
        or any(os.path.exists(folder / marker) for marker in NEVER_PACKED)
    )
