"""Opening a store for analysis. Nothing in it is code, and nothing is read until it is used."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from macrorep.errors import StudyError

from .schema import FORMAT, FORMAT_VERSION, ArmAttributes, Holds
from .storage.array import chunk_key
from .storage.location import Location
from .storage.metadata import COPIES, METADATA, joined
from .storage.node import UNREADABLE, Node
from .survey import Survey, chunk_grid, has_arrays, holds_at
from .warnings import damage_error

_SOURCE = "macrorep_store"
_DAMAGE = "macrorep_damage"
#: How often a store is opened afresh because a writer changed it meanwhile.
_TRIES = 4


def root_of(location: Location) -> Node:
    """The root of an existing store that this release can read."""
    with location.reaching():
        if not location.files.exists(location.url):
            raise StudyError(f"{location.label}: there is no such store.")
        root = Node(location)
        found = root.metadata()
        if found.document is None and (found.problem or _has_runs(location)):
            raise StudyError(
                f"{location.label}: {METADATA} is damaged or missing and has no copy, or this is "
                "not a macrorep store. Only that file says which study the runs are of, so restore "
                "it from a backup."
            )
    # A later release may keep no copy, or another kind, so the file's own word comes first.
    if found.problem and found.as_found and _is_newer(found.as_found.get("attributes", {})):
        raise StudyError(
            f"{_too_new(found.as_found['attributes'], location.label)} If no newer one wrote it, "
            f"its {METADATA} is damaged: delete that, and its copy will serve."
        )
    check_version(root.attrs, location.label)
    return root


def _has_runs(location: Location) -> bool:
    return any(location.has(f"{folder}/{METADATA}") for folder in (Holds.METHODS, Holds.CASES))


def _is_newer(attrs: Mapping[Any, Any]) -> bool:
    version = attrs.get("format_version")
    return isinstance(version, int | float | str) and version not in range(FORMAT_VERSION + 1)


def _too_new(attrs: Mapping[Any, Any], label: str) -> str:
    return (
        f"{label} has format_version {attrs['format_version']}, which is newer than the version "
        f"{FORMAT_VERSION} that this macrorep reads. Upgrade macrorep."
    )


def check_version(attrs: Mapping[Any, Any], label: str) -> None:
    """Before the schema applies, the root must say that it is of a format that we read."""
    if attrs.get("format") != FORMAT or attrs.get("format_version") is None:
        raise StudyError(f"{label} exists and is not a macrorep store.")
    if _is_newer(attrs):
        raise StudyError(_too_new(attrs, label))


class _Checked(BackendArray):
    """An array that names its damage, where Zarr would read a lost chunk as fill values."""

    def __init__(self, node: Node, name: str, lost: Sequence[str]) -> None:
        self._node, self._name, self._lost = node, name, lost
        self.shape, self.dtype = node.array(name).shape, node.array(name).dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: Any) -> Any:
        if self._lost:
            raise damage_error(self._node.location.label, self._lost[0])
        return self._node.read(self._name, key)


class _Opening:
    """One attempt to make a tree of a store."""

    def __init__(self, root: Node) -> None:
        self._survey = survey = Survey(root)
        self._ours = set(survey.our_nodes())
        #: The files and folders that are damaged or missing.
        self.damage: list[str] = []
        #: Set if the store cannot be opened.
        self.error: StudyError | None = None
        self.datasets: dict[str, xr.Dataset] = {}
        try:
            self._node_type("")
            self._add(root)
        except StudyError as error:
            self.error = error
        if survey.attrs.complete:
            self.damage += [path for path in survey.expected if f"/{path}" not in self.datasets]

    def _node_type(self, path: str) -> str | None:
        """None for a folder that is neither a group nor an array."""
        found = self._survey.metadata(path)
        if found.document is None:
            holds_files = self._survey.members(path) or self._survey.chunks.get(path)
            if path in self._ours and (
                found.problem or holds_files or self._survey.lost_chunks(path)
            ):
                raise damage_error(self._survey.location.label, joined(path, METADATA))
            return None
        if found.problem:
            self.damage.append(joined(path, METADATA))
        return str(found.document["node_type"])

    def _add(self, node: Node) -> None:
        kinds = {name: self._node_type(node.key(name)) for name in self._survey.members(node.path)}
        try:
            arrays = [name for name, kind in kinds.items() if kind == "array"]
            self.datasets[f"/{node.path}"] = self._dataset(node, arrays)
        except StudyError:
            raise
        except UNREADABLE as error:
            raise damage_error(node.location.label, node.path) from error
        for name, kind in kinds.items():
            if kind == "group":
                self._add(self._survey.node(node.key(name)))

    def _dataset(self, node: Node, names: list[str]) -> xr.Dataset:
        dimensions = {name: node.array(name).dimensions for name in names}
        # Arrays grow one at a time, so a kill can leave some longer than others.
        sizes: dict[str, int] = {}
        for name in names:
            for dimension, size in zip(dimensions[name], node.array(name).shape, strict=True):
                sizes[dimension] = min(size, sizes.get(dimension, size))
        variables = {}
        for name in names:
            shape = [sizes[dimension] for dimension in dimensions[name]]
            lost = self._lost(node, name, shape)
            self.damage += lost
            # Without a marker the runs count as not run, and analysis uses no labels of theirs.
            if holds_at(node.path) is not None and name in ("status", "plan", *sizes):
                lost = []
            lazy = indexing.LazilyIndexedArray(_Checked(node, name, lost))
            encoding = {"chunks": node.array(name).chunks}
            variable = xr.Variable(dimensions[name], lazy, encoding=encoding)
            variables[name] = variable[tuple(map(slice, shape))]
        return xr.Dataset(variables, attrs=node.attrs)

    def _lost(self, node: Node, name: str, shape: Sequence[int]) -> list[str]:
        """The chunks that an array is known to have lost, or else its path if it has too few."""
        survey, path = self._survey, node.key(name)
        if path not in self._ours or path == COPIES:
            return []
        keys = [chunk_key(path, index) for index in self._needed(node, name, shape)]
        lost = [key for key in keys if key not in survey.keys and not survey.location.has(key)]
        if not lost and survey.lost_chunks(path):
            return [path]
        return lost

    def _needed(self, node: Node, name: str, shape: Sequence[int]) -> Iterator[tuple[int, ...]]:
        """Chunks that must be there, and whose loss the values of the runs would not show."""
        survey, kind = self._survey, holds_at(node.path)
        if node.path not in survey.expected or not has_arrays(node.path):
            return
        complete, chunks = survey.attrs.complete, node.array(name).chunks
        if kind is None and complete:
            yield from chunk_grid(shape, chunks)
        # Draws are described before they are run, and `offset` grows after the parameters have.
        if kind == Holds.PART and name == "parameters" and survey.chunks.get(node.key("status")):
            yield from chunk_grid(shape, chunks)
        if kind == Holds.ARM and name == "parameters":
            for row, column in survey.chunks.get(node.key("part"), ()):
                if (row,) in survey.chunks.get(node.key("plan"), ()) and (complete or not column):
                    yield row, column, 0, 0
        # Format version 1 has no inventory to count them against.
        counted = survey.root.metadata().inventory
        if kind == Holds.ARM and name == "status" and complete and not counted:
            yield from sorted({index[:-1] for index in survey.chunks.get(node.key("response"), ())})
        if kind == Holds.ARM and name == "plan" and complete:
            yield from chunk_grid([ArmAttributes.read(node).macroreplications], chunks)


def has_changed(root: Node) -> bool:
    """Whether a writer has begun on a complete store since its root was read."""
    return bool(root.attrs.get("complete")) and Node(root.location).attrs != root.attrs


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
    # What looks like damage may be a writer at work, so it counts only if it is seen twice.
    seen = None
    for _ in range(_TRIES):
        root = root_of(location)
        with location.reaching():
            opening = _Opening(root)
            before, seen = seen, (opening.damage, str(opening.error))
            is_sound = not opening.damage and opening.error is None
            if (is_sound or seen == before) and not has_changed(root):
                break
    if opening.error is not None:
        raise opening.error
    tree = xr.DataTree.from_dict(opening.datasets)
    tree.encoding |= {_SOURCE: location.url, _DAMAGE: opening.damage}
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


def damage_of(tree: xr.DataTree) -> list[str]:
    """The files that `open_store` found damaged or missing, and could open the store without."""
    return list(tree.encoding.get(_DAMAGE, ()))
