"""One Zarr group. Every change can be made again, so a rerun repairs a kill at any moment."""

import json
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from macrorep.analysis.store.warnings import damage_error

from .array import TEXT, Array, Region, Variable
from .location import Location
from .metadata import (
    METADATA,
    Document,
    Metadata,
    group_document,
    joined,
    read_metadata,
    write_metadata,
)

#: What an array raises for damaged metadata or a damaged chunk. Our own errors are among these.
UNREADABLE = (ValueError, TypeError, KeyError, ArithmeticError)
#: Values in one chunk of an array that the client writes whole.
_SMALL_CHUNK = 2**18


class Node:
    def __init__(self, location: Location, path: str = "") -> None:
        self.location, self.path = location, path
        self._arrays: dict[str, Array] = {}
        self._metadata: dict[str, Metadata] = {}

    def __truediv__(self, name: str) -> "Node":
        return Node(self.location, self.key(name))

    def key(self, name: str) -> str:
        """The path in the store of something in this group; with no name, of the group."""
        return joined(self.path, name)

    def metadata(self, name: str = "") -> Metadata:
        """The group's, or that of one of its arrays. Once found, it is not read again."""
        if name not in self._metadata or self._metadata[name].document is None:
            self._metadata[name] = read_metadata(self.location, self.key(name))
        return self._metadata[name]

    def forget(self) -> None:
        """Read all metadata afresh from now on."""
        self._metadata.clear()
        self._arrays.clear()

    def _document(self, name: str) -> Document | None:
        found = self.metadata(name)
        if found.document is None and found.problem:
            raise damage_error(self.location.label, joined(self.key(name), METADATA))
        return found.document

    def write_metadata(self, name: str, document: Document, added: Collection[str] = ()) -> None:
        """Of an array, or with no name of the group. `added` are attributes that are not ours."""
        write_metadata(self.location, self.key(name), document, added=added)
        self._metadata.pop(name, None)
        self._arrays.pop(name, None)

    @property
    def attrs(self) -> dict[str, Any]:
        """Empty if the group does not exist yet."""
        attrs: dict[str, Any] = (self._document("") or {}).get("attributes", {})
        return attrs

    def update(self, **attrs: Any) -> None:
        """Create the group if need be, and set these attributes in one write."""
        self._metadata.pop("", None)  # Another `Node` may have changed it.
        merged = self.attrs | json.loads(json.dumps(attrs, allow_nan=False))
        if merged != self.attrs:
            self._create_parents()
            self.write_metadata("", group_document(merged), self.metadata().added - attrs.keys())

    def replace(self, attrs: Mapping[str, Any]) -> None:
        """Leave the group with just these attributes, in one write."""
        self.write_metadata("", group_document(json.loads(json.dumps(attrs, allow_nan=False))))

    def _create_parents(self) -> None:
        if self.path and self._document("") is None:
            Node(self.location, self.path.rpartition("/")[0])._create()

    def _create(self) -> None:
        if self._document("") is None:
            self._create_parents()
            self.replace({})

    def array(self, name: str) -> Array:
        """Raises FileNotFoundError if there is none."""
        if name not in self._arrays:
            document = self._document(name)
            if document is None or document["node_type"] != "array":
                raise FileNotFoundError(f"There is no array {self.key(name)}")
            self._arrays[name] = Array(self.location, self.key(name), document)
        return self._arrays[name]

    def has(self, name: str) -> bool:
        """Whether there is an array of this name."""
        try:
            self.array(name)
        except FileNotFoundError:
            return False
        return True

    def ensure(
        self, variable: Variable, sizes: Mapping[str, int], chunks: Sequence[int] | None = None
    ) -> Array:
        """Create the array, or grow it to at least these sizes. It never shrinks."""
        name, shape = variable.name, tuple(map(int, sizes.values()))
        if not self.has(name):
            self._create()
            self.write_metadata(name, variable.document(sizes, chunks or _whole(shape)))
        grown = tuple(map(max, self.array(name).shape, shape))
        if grown != self.array(name).shape:
            found = self.metadata(name)
            assert found.document is not None
            self.write_metadata(name, found.document | {"shape": list(grown)}, found.added)
        return self.array(name)

    def put(self, name: str, dimensions: Sequence[str], values: ArrayLike) -> None:
        """Make the array start with these values, writing only if it does not already."""
        data = np.asarray(values)
        if data.dtype.kind in "UO":
            data = data.astype(TEXT)
        fill = {"T": "", "f": np.nan}.get(data.dtype.kind, -1)
        existed = self.has(name)
        sizes = dict(zip(dimensions, data.shape, strict=True))
        array = self.ensure(Variable(name, data.dtype, fill), sizes)
        region = tuple(slice(size) for size in data.shape)
        if data.size and not (existed and self._holds(array, region, data)):
            array[region] = data

    def _holds(self, array: Array, region: Region, data: NDArray[Any]) -> bool:
        floats = data.dtype.kind == "f"
        # Values that are all NaN would look the same if they had never been written.
        unseen = floats and bool(np.isnan(data).all())
        return not unseen and np.array_equal(array[region], data, equal_nan=floats)

    def label(self, dimension: str, labels: int | Sequence[str]) -> None:
        """Write a dimension's coordinate: so many whole numbers, or these names."""
        values = np.arange(labels) if isinstance(labels, int) else np.array(labels, dtype=TEXT)
        self.put(dimension, [dimension], values)

    def read(self, name: str, region: Region = ()) -> NDArray[Any]:
        array = self.array(name)
        try:
            return array[region]
        except (*UNREADABLE, RuntimeError) as error:
            # Any but the decompressor's is a failure to reach the file, which may be intact.
            if isinstance(error, RuntimeError) and "zstd" not in str(error).lower():
                raise
            raise damage_error(self.location.label, self.key(name)) from error


def _whole(shape: Sequence[int]) -> list[int]:
    """Chunks that leave the first axis room to grow."""
    row = int(np.prod([max(1, size) for size in shape[1:]]))
    return [min(max(shape[0], 1024), max(1, _SMALL_CHUNK // row)), *shape[1:]]
