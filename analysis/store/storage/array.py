"""One Zarr array. Chunks of ours on a local disk are read and written here, the rest by Zarr.

A store has hundreds of small chunks, and Zarr spends ten times as long on passing each between
its threads as on the file. The bytes are the same either way.
"""

import itertools
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, Zstd
from numpy.typing import NDArray

from .location import Location
from .metadata import COPIES_DOCUMENT, Document

if TYPE_CHECKING:
    import zarr

Region = tuple[int | slice, ...]
#: A chunk's position in an array's grid of chunks.
Index = tuple[int, ...]
TEXT = np.dtypes.StringDType()

_NUMBERS = [np.dtype(code) for code in np.typecodes["AllInteger"] + "fd"]
#: By their names in Zarr's metadata.
_DTYPES: dict[str, np.dtype[Any]] = {"string": TEXT} | {dtype.name: dtype for dtype in _NUMBERS}
_ZSTD = Zstd(level=1, checksum=False)


@dataclass(frozen=True)
class Variable:
    name: str
    dtype: Any
    fill: Any

    def document(self, sizes: Mapping[str, int], chunks: Sequence[int]) -> Document:
        """The metadata of a new array, as Zarr writes it."""
        dtype = np.dtype(self.dtype)
        fill = np.array(self.fill, dtype=dtype).item()
        return _document(
            shape=[int(size) for size in sizes.values()],
            chunks=[max(1, int(size)) for size in chunks],
            data_type="string" if dtype == TEXT else dtype.name,
            fill="NaN" if dtype.kind == "f" and np.isnan(fill) else fill,
            dimensions=list(sizes),
        )


def _document(
    *, shape: list[int], chunks: list[int], data_type: str, fill: Any, dimensions: list[str]
) -> Document:
    serializer: dict[str, Any]
    if data_type == "string":
        serializer = {"name": "vlen-utf8", "configuration": {}}
    elif _DTYPES[data_type].itemsize == 1:
        serializer = {"name": "bytes"}
    else:
        serializer = {"name": "bytes", "configuration": {"endian": "little"}}
    return {
        "shape": shape,
        "data_type": data_type,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunks}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": fill,
        "codecs": [
            serializer,
            {"name": "zstd", "configuration": {"level": _ZSTD.level, "checksum": False}},
            # The default codecs do not notice a flipped bit.
            {"name": "crc32c"},
        ],
        "attributes": {},
        "dimension_names": dimensions,
        "zarr_format": 3,
        "node_type": "array",
        "storage_transformers": [],
    }


def _is_as_we_write(document: Document) -> bool:
    """False for a user's array, and for metadata that damage has changed in kind."""
    try:
        shape, dimensions = document["shape"], document["dimension_names"]
        chunks = document["chunk_grid"]["configuration"]["chunk_shape"]
        variable = Variable("", _DTYPES[document["data_type"]], document["fill_value"])
        ours = variable.document(dict(zip(dimensions, shape, strict=True)), chunks)
    except (KeyError, TypeError, ValueError, OverflowError):
        return False
    return (
        document == ours
        and len(chunks) == len(shape) > 0
        and all(type(size) is int and size >= 0 for size in (*shape, *chunks))
        and all(isinstance(name, str) for name in dimensions)
    )


def chunk_key(array: str, index: Index) -> str:
    return "/".join([array, "c", *map(str, index)])


class _Overlap(NamedTuple):
    """What a region and a chunk share, along one axis."""

    chunk: int
    in_chunk: slice
    in_region: slice
    #: Whether that is all of the chunk that lies within the array.
    is_whole: bool


def _overlaps(wanted: range, size: int, step: int) -> Iterator[_Overlap]:
    done = 0
    while done < len(wanted):
        chunk = wanted[done] // step
        first = chunk * step
        end = bisect_left(wanted, first + step)
        yield _Overlap(
            chunk=chunk,
            in_chunk=slice(wanted[done] - first, wanted[end - 1] + 1 - first, wanted.step),
            in_region=slice(done, end),
            is_whole=end - done == min(step, size - first),
        )
        done = end


class Array:
    """It keeps the shape that it was opened with, and drops what is written beyond that."""

    def __init__(self, location: Location, path: str, document: Document) -> None:
        self._location, self._path, self._document = location, path, document
        is_ours = _is_as_we_write(document)
        # On S3, Zarr's requests for several chunks at once are worth their cost.
        self._is_direct = is_ours and location.local
        self.dtype: np.dtype[Any]
        self.shape: tuple[int, ...]
        self.chunks: tuple[int, ...]
        if is_ours or document == COPIES_DOCUMENT:
            self.dtype, self.shape = _DTYPES[document["data_type"]], tuple(document["shape"])
            self.chunks = tuple(document["chunk_grid"]["configuration"]["chunk_shape"])
        else:
            self.dtype, self.shape = self._zarr.dtype, self._zarr.shape
            self.chunks = self._zarr.chunks
        self.dimensions: tuple[str, ...] = tuple(document.get("dimension_names") or ())

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, region: Region) -> NDArray[Any]:
        """Fill values stand for a chunk that is missing."""
        if not self._is_direct:
            return np.asarray(self._zarr[region or ...])
        wanted = self._ranges(region)
        values = np.empty([len(axis) for axis in wanted], dtype=self.dtype)
        for index, in_chunk, in_region, _ in self._chunks_in(wanted):
            chunk = self._read_chunk(index)
            values[in_region] = self._fill if chunk is None else chunk[in_chunk]
        return values.squeeze(axis=_single_axes(region))

    def __setitem__(self, region: Region, values: NDArray[Any]) -> None:
        """A chunk of fill values is written too, so that a missing one always means loss."""
        if not self._is_direct:
            self._zarr[region or ...] = values
            return
        values = np.expand_dims(values, _single_axes(region))
        for index, in_chunk, in_region, is_whole in self._chunks_in(self._ranges(region)):
            before = None if is_whole else self._read_chunk(index)
            chunk = np.full(self.chunks, self._fill if before is None else before, self.dtype)
            chunk[in_chunk] = values[in_region]
            self._write_chunk(index, chunk)

    @cached_property
    def _zarr(self) -> "zarr.Array[Any]":
        from .zarr_access import zarr_array  # Importing Zarr takes longer than most stores do.

        return zarr_array(self._location, self._path, self._document)

    @property
    def _fill(self) -> NDArray[Any]:
        return np.array(self._document["fill_value"], dtype=self.dtype)

    def _ranges(self, region: Region) -> list[range]:
        whole = [slice(None)] * (self.ndim - len(region))
        picked = [range(size)[key] for size, key in zip(self.shape, (*region, *whole), strict=True)]
        return [each if isinstance(each, range) else range(each, each + 1) for each in picked]

    def _chunks_in(self, wanted: Sequence[range]) -> Iterator[tuple[Index, Region, Region, bool]]:
        """As `_Overlap`, along all the axes."""
        for overlaps in itertools.product(*map(_overlaps, wanted, self.shape, self.chunks)):
            index, in_chunk, in_region, is_whole = zip(*overlaps, strict=True)
            yield index, in_chunk, in_region, all(is_whole)

    def _read_chunk(self, index: Index) -> NDArray[Any] | None:
        content = self._location.read(chunk_key(self._path, index))
        if content is None:
            return None
        packed = content[:-4]
        if content[-4:] != _checksum(packed):
            raise ValueError("The chunk fails its checksum.")
        raw = _ZSTD.decode(packed)
        flat: NDArray[Any]
        if self.dtype == TEXT:
            flat = VLenUTF8().decode(raw)
        else:
            flat = np.frombuffer(raw, dtype=self.dtype.newbyteorder("<"))
        return flat.reshape(self.chunks)

    def _write_chunk(self, index: Index, chunk: NDArray[Any]) -> None:
        if self.dtype == TEXT:
            raw = VLenUTF8().encode(chunk)
        else:
            raw = chunk.astype(self.dtype.newbyteorder("<"), copy=False)
        packed = _ZSTD.encode(raw)
        key = chunk_key(self._path, index)
        self._location.write(key, packed + _checksum(packed), durable=False)


def _single_axes(region: Region) -> tuple[int, ...]:
    """Those that a region picks one position of, and that its values therefore lack."""
    return tuple(axis for axis, key in enumerate(region) if not isinstance(key, slice))


def _checksum(content: bytes) -> bytes:
    return int(google_crc32c.value(content)).to_bytes(4, "little")
