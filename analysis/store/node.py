"""One Zarr group. Every change can be made again, so a rerun repairs a kill at any moment."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import zarr
from numpy.typing import ArrayLike, NDArray
from zarr.abc.store import Store
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.errors import NodeTypeValidationError

from .location import Location

Region = tuple[int | slice, ...]
TEXT = np.dtypes.StringDType()
#: Values in one chunk of an array that the client writes whole.
_SMALL_CHUNK = 2**18


@dataclass(frozen=True)
class Variable:
    name: str
    dtype: Any
    fill: Any


class Node:
    def __init__(self, location: Location, path: str = "", store: Store | None = None) -> None:
        self.location, self.path = location, path
        self._store = store or location.zarr()
        self._arrays: dict[str, zarr.Array[Any]] = {}

    def __truediv__(self, name: str) -> "Node":
        return Node(self.location, self.key(name), self._store)

    def key(self, name: str) -> str:
        return f"{self.path}/{name}" if self.path else name

    @cached_property
    def attrs(self) -> dict[str, Any]:
        """Empty if the group does not exist yet."""
        group = self._group()
        return dict(group.attrs) if group is not None else {}

    def _group(self) -> zarr.Group | None:
        try:
            return zarr.Group.open(self._store_path(""), zarr_format=3)
        except FileNotFoundError:
            return None

    def _store_path(self, name: str) -> Any:
        return zarr.storage.StorePath(self._store, self.key(name) if name else self.path)

    def update(self, **attrs: Any) -> None:
        """Create the group if need be, and set these attributes in one write."""
        merged = self.attrs | json.loads(json.dumps(attrs, allow_nan=False))
        if merged == self.attrs:
            return
        if (group := self._group()) is None:
            zarr.create_group(self._store, path=self.path, attributes=merged, zarr_format=3)
        else:
            group.update_attributes(merged)
        self.attrs = merged

    def replace(self, attrs: Mapping[str, Any]) -> None:
        """Leave an existing group with just these attributes, in one write."""
        group = self._group()
        assert group is not None
        self.attrs = json.loads(json.dumps(attrs, allow_nan=False))
        group.attrs.put(self.attrs)

    def array(self, name: str) -> "zarr.Array[Any]":
        """Raises FileNotFoundError if there is none."""
        if name not in self._arrays:
            # A chunk of fill values is written too, so that a missing one always means loss.
            self._arrays[name] = zarr.open_array(
                self._store_path(name), zarr_format=3, mode="r+"
            ).with_config({"write_empty_chunks": True})
        return self._arrays[name]

    def has(self, name: str) -> bool:
        """Whether there is an array of this name."""
        try:
            self.array(name)
        except (FileNotFoundError, NodeTypeValidationError):
            return False
        return True

    def ensure(
        self, variable: Variable, sizes: Mapping[str, int], chunks: Sequence[int] | None = None
    ) -> "zarr.Array[Any]":
        """Create the array, or grow it to at least these sizes. It never shrinks."""
        shape = tuple(sizes.values())
        if not self.has(variable.name):
            zarr.create_array(
                self._store,
                name=self.key(variable.name),
                shape=shape,
                chunks=tuple(max(1, size) for size in chunks or _whole(shape)),
                dtype=str if variable.dtype == TEXT else variable.dtype,
                fill_value=variable.fill,
                dimension_names=tuple(sizes),
                # The default codecs do not notice a flipped bit.
                compressors=[ZstdCodec(level=1), Crc32cCodec()],
            )
        array = self.array(variable.name)
        if (grown := tuple(map(max, array.shape, shape))) != array.shape:
            array.resize(grown)
        return array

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

    def _holds(self, array: "zarr.Array[Any]", region: Region, data: NDArray[Any]) -> bool:
        floats = data.dtype.kind == "f"
        # Values that are all NaN would look the same if they had never been written.
        unseen = floats and bool(np.isnan(data).all())
        return not unseen and np.array_equal(array[region], data, equal_nan=floats)

    def label(self, dimension: str, labels: int | Sequence[str]) -> None:
        """Write a dimension's coordinate: so many whole numbers, or these names."""
        values = np.arange(labels) if isinstance(labels, int) else np.array(labels, dtype=TEXT)
        self.put(dimension, [dimension], values)

    def read(self, name: str, region: Region = ()) -> NDArray[Any]:
        return np.asarray(self.array(name)[region or ...])


def _whole(shape: Sequence[int]) -> list[int]:
    """Chunks that leave the first axis room to grow."""
    row = int(np.prod([max(1, size) for size in shape[1:]]))
    return [min(max(shape[0], 1024), max(1, _SMALL_CHUNK // row)), *shape[1:]]
