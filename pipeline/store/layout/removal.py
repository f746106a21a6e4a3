"""Removing groups and arrays of ours, file by file, so that a user's own files among them stay."""

from collections.abc import Collection, Iterable

from macrorep.analysis.store.storage.metadata import METADATA, copy_key, joined, path_of_copy
from macrorep.analysis.store.storage.node import Node
from macrorep.analysis.store.survey import chunk_of

from .macroreplications import PLAN
from .runs import RESPONSE, STATUS

#: Each vouches for the next, and they all vouch for a group's other arrays.
_MARKERS = (PLAN.name, STATUS.name, RESPONSE.name)


def files_of(paths: Iterable[str], keys: Collection[str]) -> list[str]:
    """The metadata of these nodes and their chunks among `keys`, in an order to remove them in.

    Wherever a kill comes, what is left is a partial store, in which no run is mislabelled.
    """
    nodes = set(paths)
    chunks = [(chunk[0], key) for key in keys if (chunk := chunk_of(key)) and chunk[0] in nodes]
    found = [key for _, key in sorted(chunks, key=lambda each: _rank(each[0]))]
    # A group's other arrays are made to match its responses, so those stay the longest.
    for path in sorted(nodes, key=lambda path: (-path.count("/"), path.endswith(RESPONSE.name))):
        found += [copy_key(path), joined(path, METADATA)]
    return found


def _rank(path: str) -> int:
    name = path.rpartition("/")[2]
    return _MARKERS.index(name) if name in _MARKERS else len(_MARKERS)


def remove_group(node: Node) -> None:
    """Remove a group and its arrays from a store that has been repaired, where each has a copy."""
    location, folder = node.location, copy_key(node.path).rpartition(".")[0]
    keys = {copy_key(node.path)}
    for path in (node.path, folder):
        keys |= {joined(path, name) for name in location.inside(path).listing()}
    ours = [path for path in map(path_of_copy, keys) if path is not None]
    for key in files_of(ours, keys):
        location.remove_file(key)
