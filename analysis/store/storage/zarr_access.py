"""Zarr's own arrays, for stores on S3 and for arrays that macrorep did not write."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, TypeVar

import zarr
from zarr.abc.store import ByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.core.metadata.v3 import ArrayV3Metadata
from zarr.storage import FsspecStore, LocalStore, StorePath

from . import files
from .location import S3_OPTIONS, Location
from .metadata import Document

_Value = TypeVar("_Value")


def zarr_array(location: Location, path: str, document: Document) -> "zarr.Array[Any]":
    opened = zarr.AsyncArray(
        metadata=ArrayV3Metadata.from_dict(document),
        store_path=StorePath(_store(location), path),
        config={"write_empty_chunks": True},
    )
    return zarr.Array(opened)


def _store(location: Location) -> Store:
    if location.local:
        return _PatientStore(location.url)
    return FsspecStore.from_url(location.url, storage_options=dict(S3_OPTIONS))


async def _patiently(action: Callable[[], Awaitable[_Value]]) -> _Value:
    for pause in files.PAUSES:
        with suppress(PermissionError):
            return await action()
        await asyncio.sleep(pause)
    return await action()


class _PatientStore(LocalStore):
    """Zarr's own gives up at the first refusal."""

    async def get(
        self,
        key: str,
        prototype: BufferPrototype | None = None,
        byte_range: ByteRequest | None = None,
    ) -> Buffer | None:
        return await _patiently(lambda: LocalStore.get(self, key, prototype, byte_range))

    async def set(self, key: str, value: Buffer) -> None:
        await _patiently(lambda: LocalStore.set(self, key, value))
