import itertools
from contextlib import suppress

import pytest
import zarr

from macrorep.analysis.store.storage.location import Location
from macrorep.analysis.store.storage.metadata import copy_key, read_metadata
from macrorep.analysis.store.storage.node import Node

ATTRS = {"level": 0.1 + 0.2, "small": 1e-07, "draws": 20, "parts": [{"name": "a"}]}


@pytest.fixture
def location(tmp_path):
    location = Location.of(tmp_path / "store")
    Node(location, "group").update(**ATTRS)
    return location


@pytest.mark.parametrize("key", ["group/zarr.json", copy_key("group")])
def test_every_flipped_bit_is_found_and_the_other_file_serves(location, monkeypatch, key):
    files = {each: location.read(each) for each in ("group/zarr.json", copy_key("group"))}
    monkeypatch.setattr(Location, "read", lambda _, each: files[each])
    whole = files[key]
    for at, bit in itertools.product(range(len(whole)), range(8)):
        files[key] = whole[:at] + bytes([whole[at] ^ 1 << bit]) + whole[at + 1 :]
        found = read_metadata(location, "group")
        assert found.problem if key.endswith(".json") else found.copy_problem, files[key]
        assert found.document["attributes"] == ATTRS


@pytest.mark.parametrize("writes", range(3))
@pytest.mark.parametrize("path", ["group", "new"])
def test_a_kill_between_the_writes_is_no_damage(location, monkeypatch, path, writes):
    write, left = Location.write, iter(range(writes))

    def stopping(*arguments, **options):
        next(left)
        write(*arguments, **options)

    monkeypatch.setattr(Location, "write", stopping)
    with suppress(StopIteration):
        Node(location, path).update(draws=21)
    assert not read_metadata(location, path).problem
    is_written = writes >= (2 if path == "group" else 1)
    assert (Node(location, path).attrs.get("draws") == 21) == is_written


def test_a_users_own_attributes_and_other_line_ends_are_no_damage(location):
    for value in (1, 2):
        zarr.open_group(location.path("group")).attrs["mine"] = value
        assert not read_metadata(location, "group").problem
        Node(location, "group").update(draws=20 + value)
    for key in ("group/zarr.json", copy_key("group")):
        location.write(key, location.read(key).replace(b"\n", b"\r\n"))
    found = read_metadata(location, "group")
    assert (found.problem, found.copy_problem) == ("", "")
    assert found.document["attributes"] == ATTRS | {"mine": 2, "draws": 22}
