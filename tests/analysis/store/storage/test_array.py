"""Zarr is the reference: the same writes must leave the same files, and read the same values."""

import json

import numpy as np
import pytest
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec

from macrorep import StudyError
from macrorep.analysis.store.storage.array import TEXT, Array, Variable
from macrorep.analysis.store.storage.location import Location
from macrorep.analysis.store.storage.node import Node

KINDS = [(np.float64, np.nan), (np.int64, -1), (np.int16, -1), (np.uint8, 0), (TEXT, "")]


def files(folder):
    found = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in found}


def random_region(rng, shape, most_step):
    region = []
    for size in shape[: rng.integers(len(shape) + 1)]:
        start, stop = sorted(rng.integers(size + 2, size=2).tolist())
        step = int(rng.integers(1, most_step + 1))
        is_single = rng.random() < 0.3
        region.append(int(rng.integers(-size, size)) if is_single else slice(start, stop, step))
    return tuple(region)


@pytest.mark.parametrize(("dtype", "fill"), KINDS)
@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_files_and_values_are_those_of_zarr(tmp_path, dtype, fill, ndim):
    rng = np.random.default_rng(ndim)
    shape, chunks = (7, 4, 3)[:ndim], (3, 8, 2)[:ndim]
    sizes = dict(zip("ijk", shape, strict=False))
    theirs = zarr.create_array(
        tmp_path / "theirs",
        shape=shape,
        chunks=chunks,
        dtype=str if dtype == TEXT else dtype,
        fill_value=fill,
        dimension_names=tuple(sizes),
        compressors=[ZstdCodec(level=1), Crc32cCodec()],
        config={"write_empty_chunks": True},
    )
    node = Node(Location.of(tmp_path / "ours"))
    ours = node.ensure(Variable("x", dtype, fill), sizes, chunks)
    for _ in range(8):
        region = random_region(rng, shape, most_step=4)
        np.testing.assert_array_equal(ours[region], np.asarray(theirs[region], ours.dtype))
        assert ours[region].shape == np.empty(shape)[region].shape
        region = random_region(rng, shape, most_step=1)
        values = rng.integers(100, size=np.empty(shape)[region].shape).astype(dtype)
        if values.size and values.ndim:
            ours[region] = theirs[region] = values
        assert files(tmp_path / "ours/x") == files(tmp_path / "theirs")
    assert "_zarr" not in vars(ours)


def test_every_flipped_bit_and_every_cut_is_damage(tmp_path):
    node = Node(Location.of(tmp_path))
    node.put("x", ["i"], ["é", ""])
    assert node.read("x").tolist() == ["é", ""]
    content = node.location.read("x/c/0")
    damaged = [content[:end] for end in range(len(content))]
    damaged += [
        content[:at] + bytes([content[at] ^ 4]) + content[at + 1 :] for at in range(len(content))
    ]
    for each in damaged:
        (tmp_path / "x/c/0").write_bytes(each)
        with pytest.raises(StudyError, match="damaged"):
            node.read("x")


def test_an_array_with_other_codecs_is_left_to_zarr(tmp_path):
    zarr.create_array(tmp_path, name="x", data=np.arange(5.0), chunks=(2,), dimension_names=["i"])
    array = Array(Location.of(tmp_path), "x", json.loads((tmp_path / "x/zarr.json").read_text()))
    assert (array.shape, array.chunks, array.dimensions) == ((5,), (2,), ("i",))
    assert array[(slice(1, 4),)].tolist() == [1, 2, 3]
