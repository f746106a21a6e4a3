"""Opening a store for analysis. Nothing in it is code, and nothing is read until it is used."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from macrorep.errors import StudyError
from macrorep.messages import command

from .location import Location
from .node import Node
from .schema import FORMAT, FORMAT_VERSION

METADATA = "zarr.json"
_SOURCE = "macrorep_store"


def root_of(location: Location) -> Node:
    """The root of an existing store that this release can read."""
    with location.reaching():
        if not location.files.exists(location.url):
            raise StudyError(f"{location.label}: there is no such store.")
        root = Node(location)
        try:
            attrs = root.attrs if location.files.isfile(location.path(METADATA)) else {}
        except (ValueError, TypeError, KeyError):
            raise StudyError(
                f"{location.label}: {METADATA} is damaged, or this is not a macrorep store."
            ) from None
    check_version(attrs, location.label)
    return root


def check_version(attrs: Mapping[Any, Any], label: str) -> None:
    """Before the schema applies, the root must say that it is of a format that we read."""
    version = attrs.get("format_version")
    if attrs.get("format") != FORMAT or not isinstance(version, int | float | str):
        raise StudyError(f"{label} exists and is not a macrorep store.")
    if version != FORMAT_VERSION:
        raise StudyError(
            f"{label} has format_version {version}, which is newer than the version "
            f"{FORMAT_VERSION} that this macrorep reads. Upgrade macrorep."
        )


def contents(keys: set[str]) -> dict[str, list[str]]:
    """For each folder that has metadata, the names of the folders in it that have too."""
    paths = sorted(
        key[: -len(METADATA)].rstrip("/") for key in keys if key.split("/")[-1] == METADATA
    )
    children: dict[str, list[str]] = {path: [] for path in paths}
    for path in filter(None, paths):
        parent, _, name = path.rpartition("/")
        children.setdefault(parent, []).append(name)
    return children


def damage(location: Location, what: str) -> StudyError:
    return StudyError(
        f"{location.label} is damaged at {what}. {command('verify')} lists the damage, and "
        "running the study again redoes it."
    )


class _Checked(BackendArray):
    """An array whose checksum failures name the store."""

    def __init__(self, node: Node, name: str) -> None:
        self._node, self._name = node, name
        self.shape, self.dtype = node.array(name).shape, np.dtype(node.array(name).dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: Any) -> Any:
        try:
            return self._node.read(self._name, key)
        except (ValueError, RuntimeError) as error:
            raise damage(self._node.location, self._node.key(self._name)) from error


def _dataset(node: Node, names: list[str]) -> xr.Dataset:
    variables = {}
    for name in names:
        array = node.array(name)
        lazy = indexing.LazilyIndexedArray(_Checked(node, name))
        dimensions = array.metadata.dimension_names  # type: ignore[union-attr]
        variables[name] = xr.Variable(dimensions, lazy, encoding={"chunks": array.chunks})
    # Arrays grow one at a time, so a kill can leave some longer than others.
    sizes: dict[Any, int] = {}
    for variable in variables.values():
        for dimension, size in variable.sizes.items():
            sizes[dimension] = min(size, sizes.get(dimension, size))
    trimmed = {
        name: variable.isel({dimension: slice(sizes[dimension]) for dimension in variable.dims})
        for name, variable in variables.items()
    }
    return xr.Dataset(trimmed, attrs=node.attrs)


def open_store(store: "str | os.PathLike[str]") -> xr.DataTree:
    """Open a store as a lazy tree.

    It is what `xarray.open_datatree(store, engine="zarr", consolidated=False)` gives, but it checks
    the format, names damage, and opens a store that was killed while it grew.

    Parameters
    ----------
    store : str or path
        A store's folder, or a URL of the form s3://BUCKET/NAME.

    Returns
    -------
    xarray.DataTree
        The store's groups. No array is read until it is used.

    Examples
    --------
    >>> tree = macrorep.open_store("results.zarr")
    >>> tree.attrs["kind"], sorted(tree.children)
    ('study', ['inputs', 'methods'])
    """
    location = Location.of(store)
    root = root_of(location)
    with location.reaching():
        children = contents(location.listing())
    datasets, waiting = {}, [root]
    while waiting:
        node = waiting.pop(0)
        try:
            arrays = [name for name in children[node.path] if node.has(name)]
            datasets[f"/{node.path}"] = _dataset(node, arrays)
        except StudyError:
            raise
        except (ValueError, TypeError, KeyError) as error:
            raise damage(location, node.path) from error
        waiting += [node / name for name in children[node.path] if name not in arrays]
    tree = xr.DataTree.from_dict(datasets)
    tree.encoding[_SOURCE] = location.url
    return tree


def load_store(store: "str | os.PathLike[str]") -> xr.DataTree:
    """A store's tree, all in memory and no longer tied to its files."""
    tree = open_store(store).load()
    del tree.encoding[_SOURCE]
    return tree


def source_of(tree: xr.DataTree) -> str | None:
    """The path or URL of a tree that `open_store` opened."""
    source: str | None = tree.encoding.get(_SOURCE)
    return source
