"""Windows refuses to touch a file that another process has open. Here the refusals are staged."""

import os
from pathlib import Path

import numpy as np
import pytest

from macrorep.analysis.store.storage import files
from macrorep.analysis.store.storage.location import Location
from macrorep.analysis.store.storage.node import Node


@pytest.fixture
def node(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "PAUSES", (0, 0, 0))
    return Node(Location.of(tmp_path / "store [1]"), "a/b")


def refuse(monkeypatch, owner, name, times):
    """Each file is refused so many times before it is given."""
    real, tries = getattr(owner, name), {}

    def refusing(*arguments, **options):
        path = str(arguments[-1])
        tries[path] = tries.get(path, 0) + 1
        if tries[path] % (times + 1):
            raise PermissionError(13, "The file is being used by another process")
        return real(*arguments, **options)

    monkeypatch.setattr(owner, name, refusing)
    return tries


@pytest.mark.parametrize(("owner", "name"), [(os, "replace"), (os, "remove"), (Path, "read_bytes")])
def test_a_file_that_is_busy_for_a_moment_is_waited_for(node, monkeypatch, owner, name):
    tries = refuse(monkeypatch, owner, name, times=3)
    node.put("x", ["i"], [1.0, 2.0])
    assert np.array_equal(node.read("x"), [1, 2])
    node.location.remove_file("a/b/x/c/0")
    assert tries
    assert {key for key in node.location.listing() if key.startswith("a/b/")} == {
        "a/b/zarr.json",
        "a/b/x/zarr.json",
    }


def test_one_that_stays_busy_is_an_error_and_leaves_no_draft(node, monkeypatch):
    node.update(name="before")
    before = node.location.listing()
    refuse(monkeypatch, os, "replace", times=4)
    with pytest.raises(PermissionError):
        node.update(name="after")
    assert node.location.listing() == before


def test_a_zarr_json_is_on_the_disk_before_it_has_its_name(node, monkeypatch):
    synced, named, replace = set(), [], os.replace
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.add(os.fstat(descriptor).st_ino))

    def checking(draft, path):
        if path.name == "zarr.json":
            named.append(draft.stat().st_ino in synced)
        synced.clear()
        replace(draft, path)

    monkeypatch.setattr(os, "replace", checking)
    node.put("x", ["i"], [1.0])
    node.put("x", ["i"], [1.0, 2.0])
    assert named == [True] * 6  # the root, the copies' array, two groups, and the array twice
